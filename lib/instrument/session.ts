// One opening of a device. Whatever ends it ends the step in progress too.
import { EventEmitter } from 'node:events';
import { finishesWithin } from '../backend/patience.js';
import { describe } from '../format/codec.js';
import { messageOf } from '../format/errors.js';
import { deadline } from '../net/deadline.js';

/** What a device may have. */
interface Closable {
  readonly closed?: unknown;
  close?(): unknown;
  destroy?(): unknown;
}

export const asError = (thrown: unknown): Error =>
  thrown instanceof Error ? thrown : new Error(messageOf(thrown), { cause: thrown });

export function requireTimeout(ms: unknown, what: string): number {
  if (typeof ms === 'number' && ms > 0) return ms;
  throw new RangeError(`${what} must be a positive number of milliseconds, not ${describe(ms)}`);
}

/** Short, since not every device settles `closed` when it is closed from this side. */
const CLOSED_MS = 200;
const GONE = 'the device closed the connection';

export class Session {
  /** Why it ended. */
  error: Error | undefined;
  /** It was ended on purpose, so `error` is no fault. */
  deliberate = false;
  /** Settles when the device has been closed. Never rejects. */
  released: Promise<unknown> = Promise.resolve();
  #device: Closable | undefined;
  readonly #abort = new AbortController();
  readonly #steps = new Set<(error: Error) => void>();

  constructor(
    private readonly timeout: () => number,
    private readonly onEnd: () => void,
  ) {}

  async open(open: (signal: AbortSignal) => unknown): Promise<void> {
    await this.step('open', async () => {
      const device = (await open(this.#abort.signal)) as Closable | undefined;
      if (device === undefined || device === null) throw new TypeError('open returned no device');
      this.#device = device;
      // Without a listener, a stream's or a driver's error would end the process.
      if (device instanceof EventEmitter) device.on('error', (error) => this.end(asError(error)));
      if (this.error) return this.#release();
      const { closed } = device;
      if (typeof (closed as PromiseLike<unknown> | undefined)?.then !== 'function') return;
      const end = (why: unknown) => this.end(why instanceof Error ? why : new Error(GONE));
      (closed as PromiseLike<unknown>).then(end, end);
    });
  }

  /** Rejects with `error` if the session ends first, as it does when `work` takes too long. */
  step<T>(what: string, work: (device: unknown) => T | Promise<T>): Promise<T> {
    this.check();
    if (this.error) return Promise.reject(this.error);
    const limit = this.timeout();
    return new Promise<T>((resolve, reject) => {
      const cancel = deadline(limit, () =>
        this.end(new Error(`timeout: ${what} took over ${limit} ms`)),
      );
      const finish = () => (cancel(), this.#steps.delete(fail));
      const fail = (error: unknown) => (finish(), reject(error));
      this.#steps.add(fail);
      new Promise<T>((done) => done(work(this.#device))).then(
        (result) => (finish(), resolve(result)),
        fail,
      );
    });
  }

  /** Streams have `closed` as a flag, which has to be looked at. */
  check(): void {
    if (this.#device?.closed === true) this.end(new Error(GONE));
  }

  end(error: Error, deliberate = false): void {
    if (this.error) return;
    this.error = error;
    this.deliberate = deliberate;
    this.#release();
    this.#abort.abort(error);
    for (const fail of this.#steps) fail(error);
    this.onEnd();
  }

  #release(): void {
    const device = this.#device;
    const close = () =>
      typeof device?.close === 'function' ? device.close() : device?.destroy?.();
    // A device that is broken often cannot be closed either, which is no news.
    this.released = new Promise((done) => done(close()))
      .then(() => finishesWithin(Promise.resolve(device?.closed), CLOSED_MS))
      .catch(() => {});
  }
}
