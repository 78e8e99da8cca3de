// bzip2 streams, of which pbzip2 writes many to a file. The packages on npm unpack a block's 45 MB
// at once or drop the later streams, so this reader is our own.
import { setImmediate } from 'node:timers/promises';
import type { ByteQueue } from '../../format/byte-queue.js';
import { Fault } from '../fault.js';
import { Bits, readBlock } from './bzip2-block.js';

const PIECE = 256 * 1024;
/** No block is larger: 900,000 symbols of up to 20 bits, and their tables. */
const LARGEST_BLOCK = 2_400_000;

const CRC_TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte << 24;
  for (let bit = 0; bit < 8; bit++) crc = (crc << 1) ^ (crc < 0 ? 0x04c11db7 : 0);
  return crc;
});

function crcOf(bytes: Uint8Array, before: number): number {
  let crc = before;
  for (let i = 0; i < bytes.length; i++) {
    crc = (crc << 8) ^ (CRC_TABLE[(crc >>> 24) ^ (bytes[i] as number)] as number);
  }
  return crc;
}

/** Undoes the first step of packing, in which four equal bytes are followed by a count of more. */
class Runs {
  #at = 0;
  #last = -1;
  #equal = 0;

  constructor(private readonly packed: Uint8Array) {}

  next(): Buffer | undefined {
    const { packed } = this;
    if (this.#at === packed.length) return undefined;
    const piece = Buffer.allocUnsafeSlow(Math.min(PIECE, packed.length * 2) + 256);
    let [at, last, equal, size] = [this.#at, this.#last, this.#equal, 0];
    while (at < packed.length && size < piece.length - 255) {
      const byte = packed[at++] as number;
      if (equal === 4) {
        for (let i = 0; i < byte; i++) piece[size++] = last;
        equal = 0;
      } else {
        equal = byte === last ? equal + 1 : 1;
        piece[size++] = last = byte;
      }
    }
    [this.#at, this.#last, this.#equal] = [at, last, equal];
    return piece.subarray(0, size);
  }
}

function* pieces(packed: Uint8Array): Generator<Buffer> {
  const runs = new Runs(packed);
  for (let piece; (piece = runs.next());) yield piece;
}

export async function* bunzip2(input: ByteQueue): AsyncGenerator<Buffer> {
  const work = new Uint32Array(900_000);
  const bits = new Bits(input);
  while (await input.need(1)) {
    await bits.prepare(LARGEST_BLOCK);
    const [magic, level] = [bits.read(24), bits.read(8) - 0x30];
    if (magic !== 0x425a68 || level < 1 || level > 9) {
      throw Fault.damage('something else follows its bzip2 data');
    }
    for (let total = 0; ;) {
      await bits.prepare(LARGEST_BLOCK);
      const mark = bits.read(24) * 2 ** 24 + bits.read(24);
      const expected = (bits.read(16) << 16) | bits.read(16);
      if (mark === 0x177245385090) {
        if (expected !== total) throw Fault.damage('the bzip2 checksum is wrong');
        break;
      }
      if (mark !== 0x314159265359) {
        throw Fault.damage('a bzip2 block does not start where it should');
      }
      const packed = readBlock(bits, work.subarray(0, level * 100_000));
      // Checked first, so that nothing of a damaged block is handed on.
      let crc = -1;
      for (const piece of pieces(packed)) crc = crcOf(piece, crc);
      if (~crc !== expected) throw Fault.damage("a bzip2 block's checksum is wrong");
      total = ((total << 1) | (total >>> 31)) ^ expected;
      yield* pieces(packed);
      await setImmediate();
    }
    bits.align();
  }
}
