// LZ4 frames. mlogger writes one, of linked 4 MB blocks and with a checksum of the content.
import xxhash, { type XXHashAPI } from 'xxhash-wasm';
import type { ByteQueue } from '../../format/byte-queue.js';
import { messageOf } from '../../format/errors.js';
import type { ChunkMemory } from '../chunk-memory.js';
import { Fault } from '../fault.js';
import { BlockDecoder } from './lz4-block.js';

const MAGIC = 0x184d2204;
const SKIPPABLE = 0x184d2a50;
const Flag = { dictionary: 1, checksum: 4, size: 8, blockChecksums: 16, independent: 32 } as const;

const cut = () => Fault.cut('inside its LZ4 data');

let hashes: XXHashAPI | undefined;
/** Kept for the next file, since making one reserves memory. */
let spare: BlockDecoder | undefined;

async function take(input: ByteQueue, count: number): Promise<Buffer> {
  if (!(await input.need(count))) throw cut();
  return input.take(count);
}

const word = async (input: ByteQueue) => (await take(input, 4)).readUInt32LE();

/** Passes `count` bytes, copying them if there is a place. Returns how many there were. */
async function pass(input: ByteQueue, count: number, to?: Buffer): Promise<number> {
  let done = 0;
  while (done < count && (await input.need(1))) {
    const piece = input.take(count - done);
    to?.set(piece, done);
    done += piece.length;
  }
  return done;
}

async function* frame(
  input: ByteQueue,
  blocks: BlockDecoder,
  hash: XXHashAPI,
  allocate: ReturnType<ChunkMemory>,
) {
  if (!(await input.need(2))) throw cut();
  const [flags = 0, sizes = 0] = input.peek(2);
  const header = await take(input, 3 + (flags & Flag.size ? 8 : 0) + (flags & Flag.dictionary) * 4);
  const checked = ((hash.h32Raw(header.subarray(0, -1)) >>> 8) & 0xff) === header.at(-1);
  if (!checked || flags >> 6 !== 1 || sizes >> 6 !== 1) {
    throw Fault.damage("an LZ4 frame's header is wrong");
  }
  // Now, since the header's memory may be used again.
  const announced = flags & Flag.size ? header.readBigUInt64LE(2) : undefined;
  const most = 1 << (8 + 2 * (sizes >> 4));
  const content = flags & Flag.checksum ? hash.create32() : undefined;
  let total = 0;
  blocks.forget();
  for (let field; (field = await word(input)) !== 0;) {
    const size = field & 0x7fffffff;
    if (size > most) throw Fault.damage(`an LZ4 block announces ${size} bytes`);
    const found = await pass(input, size, blocks.input(size));
    const whole = found === size && (!(flags & Flag.blockChecksums) || (await input.need(4)));
    if (whole && flags & Flag.blockChecksums) {
      const right = (await word(input)) === hash.h32Raw(blocks.input(size)) >>> 0;
      if (!right) throw Fault.damage("an LZ4 block's checksum is wrong");
    }
    if (flags & Flag.independent) blocks.forget();
    for (const piece of blocks.decode(found, field !== size, most, whole)) {
      content?.update(piece);
      total += piece.length;
      if (piece.length === 0) continue;
      const copy = allocate(piece.length);
      copy.set(piece);
      yield copy;
    }
    if (!whole) throw cut();
  }
  if (content && (await word(input)) !== content.digest() >>> 0) {
    throw Fault.damage('the LZ4 checksum is wrong');
  }
  if (announced !== undefined && announced !== BigInt(total)) {
    throw Fault.damage('an LZ4 frame does not have the size that it announces');
  }
}

export async function* unlz4(input: ByteQueue, memory: ChunkMemory): AsyncGenerator<Buffer> {
  const allocate = memory();
  let blocks = spare;
  spare = undefined;
  try {
    blocks ??= new BlockDecoder();
    hashes ??= await xxhash();
  } catch (cause) {
    const remedy = 'under `ulimit -v`, start node with --disable-wasm-trap-handler';
    throw new Error(`The LZ4 decoder could not start (${messageOf(cause)}); ${remedy}`, { cause });
  }
  try {
    while (await input.need(1)) {
      const magic = await word(input);
      if (magic === MAGIC) yield* frame(input, blocks, hashes, allocate);
      else if ((magic & ~0xf) === SKIPPABLE) {
        const size = await word(input);
        if ((await pass(input, size)) < size) throw cut();
      } else throw Fault.damage('something else follows its LZ4 data');
    }
  } finally {
    spare = blocks;
  }
}
