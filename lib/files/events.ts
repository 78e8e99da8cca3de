// The events or batches of a run's files, one after another.
import type { RunFile } from './run-file.js';

type Result<T> = IteratorResult<T, undefined>;

/** Written out, because an async generator costs more for each event than reading it does. */
export class RunIterator<T> implements AsyncIterableIterator<T> {
  #file: RunFile | undefined;
  /** The last call that has had to wait, while it does. Later calls queue behind it. */
  #waiting: Promise<unknown> | undefined;

  constructor(
    private readonly files: AsyncGenerator<RunFile, void>,
    private readonly take: (file: RunFile) => T | undefined,
    private readonly signal: AbortSignal | undefined,
  ) {}

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<Result<T>> {
    const value =
      this.#waiting || this.signal?.aborted ? undefined : this.#file && this.take(this.#file);
    return value ? Promise.resolve({ value, done: false }) : this.#inTurn(this.#wait);
  }

  return(): Promise<Result<T>> {
    return this.#inTurn(() => this.#finish());
  }

  #inTurn(step: () => Promise<Result<T>>): Promise<Result<T>> {
    const result = (this.#waiting ? this.#waiting.then(step, step) : step()).finally(() => {
      if (this.#waiting === result) this.#waiting = undefined;
    });
    this.#waiting = result;
    return result;
  }

  // A field, so that next() makes no closure.
  readonly #wait = async (): Promise<Result<T>> => {
    try {
      while (!this.signal?.aborted) {
        const value = this.#file && this.take(this.#file);
        if (value) return { value, done: false };
        if (await this.#file?.advance()) continue;
        this.#file = (await this.files.next()).value ?? undefined;
        if (!this.#file) break;
      }
    } catch (error) {
      await this.#finish();
      throw error;
    }
    return this.#finish();
  };

  async #finish(): Promise<Result<T>> {
    this.#file = undefined;
    await this.files.return();
    return { value: undefined, done: true };
  }
}
