// gzip members. Their frames are read here, because Node's gunzip drops the last piece that it has
// unpacked when the checksum is wrong or something else follows.
import { crc32, createInflateRaw } from 'node:zlib';
import { ByteQueue } from '../../format/byte-queue.js';
import { Fault } from '../fault.js';

const MAGIC = Buffer.of(0x1f, 0x8b, 8);
const Flag = { headerChecksum: 2, extra: 4, name: 8, comment: 16 } as const;

/** The most zeros that a member ends with: an empty one's last byte of data, and its trailer. */
const OWN_ZEROS = 9;
const ZEROS = 64 * 1024;

const cut = () => Fault.cut('inside its gzip data');

async function field(input: ByteQueue, size: number): Promise<Buffer> {
  if (!(await input.need(size))) throw cut();
  return input.take(size);
}

/** Passes bytes up to the first that `stops`. False if the input ends first. */
async function passUntil(input: ByteQueue, stops: (byte: number) => boolean): Promise<boolean> {
  while (await input.need(1)) {
    const found = input.peek(input.available).findIndex(stops);
    input.at += found < 0 ? input.available : found;
    if (found >= 0) return true;
  }
  return false;
}

async function passHeader(input: ByteQueue): Promise<void> {
  await input.need(3);
  if (!MAGIC.subarray(0, input.available).equals(input.peek(3))) {
    throw Fault.damage('something else follows its gzip data');
  }
  const flags = (await field(input, 10)).readUInt8(3);
  if (flags & Flag.extra) await field(input, (await field(input, 2)).readUInt16LE());
  for (const text of [Flag.name, Flag.comment]) {
    if (flags & text && (await passUntil(input, (byte) => byte === 0))) input.at++;
  }
  if (flags & Flag.headerChecksum) await field(input, 2);
}

/** Not a pipeline, which drops what it has already unpacked when it meets the end of a cut file. */
async function* inflate(input: ByteQueue, endedEarly: () => Fault): AsyncGenerator<Buffer> {
  const zlib = createInflateRaw({ chunkSize: 512 * 1024 });
  let wake = () => {};
  /** Also once the data has ended, and zlib has left some of the input. */
  let busy = false;
  for (const event of ['readable', 'end', 'error']) zlib.on(event, () => wake());
  try {
    while (!zlib.readableEnded) {
      const chunk = zlib.read() as Buffer | null;
      if (chunk) yield chunk;
      else if (zlib.errored) {
        throw (zlib.errored as NodeJS.ErrnoException).code === 'Z_BUF_ERROR'
          ? endedEarly()
          : Fault.garbled(`gzip: ${zlib.errored.message}`);
      } else if (busy || zlib.writableEnded) await new Promise<void>((done) => (wake = done));
      else if (await input.need(1)) {
        const before = zlib.bytesWritten;
        busy = true;
        zlib.write(input.peek(input.available), () => {
          input.at += zlib.bytesWritten - before;
          busy = input.available > 0;
          wake();
        });
      } else zlib.end();
    }
  } finally {
    zlib.destroy();
  }
}

/** Zeros unpack to a pattern that can pass for events, so they wait until something follows them. */
async function* withoutZeroTail(raw: ByteQueue, tail: { zeros: number }): AsyncGenerator<Buffer> {
  let held = 0;
  for await (const chunk of raw.drain()) {
    const end = chunk.findLastIndex(Boolean) + 1;
    if (end > 0) {
      for (; held > 0; held -= Math.min(held, ZEROS)) yield Buffer.alloc(Math.min(held, ZEROS));
      yield chunk.subarray(0, end);
    }
    held += chunk.length - end;
  }
  tail.zeros = held;
  yield Buffer.alloc(Math.min(held, OWN_ZEROS));
}

export async function* gunzip(raw: ByteQueue): AsyncGenerator<Buffer> {
  const tail = { zeros: 0 };
  const input = new ByteQueue(withoutZeroTail(raw, tail));
  const endedEarly = () =>
    tail.zeros > OWN_ZEROS ? Fault.garbled('zeros in place of the rest of its gzip data') : cut();
  // Tapes pad a file with zeros.
  while (await passUntil(input, (byte) => byte !== 0)) {
    await passHeader(input);
    let [checksum, size] = [0, 0];
    for await (const chunk of inflate(input, endedEarly)) {
      [checksum, size] = [crc32(chunk, checksum), (size + chunk.length) >>> 0];
      yield chunk;
    }
    const trailer = await field(input, 8);
    if (trailer.readUInt32LE(0) !== checksum || trailer.readUInt32LE(4) !== size) {
      throw Fault.damage('the gzip checksum is wrong');
    }
  }
}
