import { createGunzip } from 'node:zlib';
import type { ByteQueue } from '../../format/byte-queue.js';
import { Fault } from '../fault.js';

/** Not a pipeline, which drops what it has already unpacked when it meets the end of a cut file. */
export async function* gunzip(input: ByteQueue): AsyncGenerator<Buffer> {
  const zlib = createGunzip({ chunkSize: 512 * 1024 });
  let wake = () => {};
  let writing = false;
  for (const event of ['readable', 'end', 'error']) zlib.on(event, () => wake());
  try {
    while (!zlib.readableEnded) {
      const chunk = zlib.read() as Buffer | null;
      if (chunk) yield chunk;
      else if (zlib.errored) {
        throw (zlib.errored as NodeJS.ErrnoException).code === 'Z_BUF_ERROR'
          ? Fault.cut('inside its gzip data')
          : Fault.damage(
              `gzip: ${zlib.errored.message.replace(/(data|length) check/, 'checksum')}`,
            );
      } else if (writing || zlib.writableEnded) await new Promise<void>((done) => (wake = done));
      else if (await input.need(1)) {
        writing = true;
        zlib.write(input.take(input.available), () => {
          writing = false;
          wake();
        });
      } else zlib.end();
    }
  } finally {
    zlib.destroy();
  }
}
