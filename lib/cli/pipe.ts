// A pipe whose start can be read twice, for a file that may be of either of two kinds.
import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import type { Readable } from 'node:stream';

/** Each iteration starts at the first byte, until `settle` is called. */
export class RewindablePipe {
  readonly #chunks: AsyncIterator<Buffer>;
  readonly #kept: Buffer[] = [];
  #settled = false;

  private constructor(
    private readonly stream: Readable,
    /** Names it in messages. */
    readonly path?: string,
  ) {
    this.#chunks = stream[Symbol.asyncIterator]();
  }

  /** Undefined for what can simply be opened again. `-` is standard input. */
  static async at(file: string): Promise<RewindablePipe | undefined> {
    if (file === '-') return new RewindablePipe(process.stdin);
    const stats = await stat(file);
    if (stats.isFile() || stats.isDirectory()) return undefined;
    return new RewindablePipe(createReadStream(file), file);
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Buffer> {
    yield* this.#kept;
    for (let next; !(next = await this.#chunks.next()).done;) {
      if (!this.#settled) this.#kept.push(next.value);
      yield next.value;
    }
  }

  /** The present or next iteration is the last, so nothing more is kept. */
  settle(): void {
    this.#settled = true;
  }

  close(): void {
    this.stream.destroy();
  }
}
