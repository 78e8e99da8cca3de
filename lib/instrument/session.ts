// One opening of a device. Whatever ends it ends the step in progress too.
import { EventEmitter } from 'node:events';
import { setImmediate } from 'node:timers/promises';
import { finishesWithin } from '../backend/patience.js';
import { messageOf } from '../format/errors.js';
import { deadline } from '../net/deadline.js';
import { HungUp, LineError } from '../net/line-error.js';
import { Step } from '../net/step.js';

/** What a device may have. */
interface Closable {
  readonly closed?: unknown;
  close?(): unknown;
  destroy?(): unknown;
}

export const asError = (thrown: unknown): Error =>
  thrown instanceof Error ? thrown : new Error(messageOf(thrown), { cause: thrown });

/** An urgent command has cut into the step. */
export class Interrupted extends Error {}

export interface StepOptions {
  readonly timeout?: number | undefined;
  readonly urgent?: boolean;
}

export interface SessionOptions {
  timeout(): number;
  readonly dispose: ((device: unknown) => unknown) | undefined;
  /** An urgent command may come. Only then are steps tracked, which slows every promise. */
  readonly interruptible: boolean;
  onEnd(): void;
}

/** A device that closes sooner after a step may have done so because of it. */
const IDLE_MS = 50;
/** Short, since not every device settles `closed` when it is closed from this side. */
const CLOSED_MS = 200;
const GONE = 'the device closed the connection';

export class Session {
  /** Why it ended. */
  error: Error | undefined;
  /** It was ended on purpose, so `error` is no fault. */
  deliberate = false;
  /** The device has closed the connection while nothing was asked of it. */
  closedIdle = false;
  /** Set while an urgent command has the device. Never rejects. */
  emergency: Promise<void> | undefined;
  /** Settles when the device has been closed. Never rejects. */
  released: Promise<unknown> = Promise.resolve();
  #device: Closable | undefined;
  readonly #abort = new AbortController();
  readonly #steps = new Map<(error: Error) => void, Step | undefined>();
  #steppedAt = Infinity;

  constructor(private readonly options: SessionOptions) {}

  get isOpen(): boolean {
    this.check();
    return this.#device !== undefined && !this.error;
  }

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
      const end = (why: unknown) => this.#onClosed(why);
      (closed as PromiseLike<unknown>).then(end, end);
    });
  }

  /** Rejects with `error` if the session ends first, as it does when `work` takes too long. */
  step<T>(
    what: string,
    work: (device: unknown) => T | Promise<T>,
    { timeout, urgent }: StepOptions = {},
  ): Promise<T> {
    this.check();
    if (this.error) return Promise.reject(this.error);
    const limit = timeout ?? this.options.timeout();
    // What `open` leaves behind, such as timers, must not count as part of a step.
    const step = this.options.interruptible && this.#device ? new Step(urgent) : undefined;
    return new Promise<T>((resolve, reject) => {
      const cancel = deadline(limit, () =>
        this.end(new Error(`timeout: ${what} took over ${limit} ms`)),
      );
      const settling =
        <V>(settle: (value: V) => void) =>
        (value: V) => {
          cancel();
          if (this.#steps.delete(fail)) this.#steppedAt = performance.now();
          if (step?.cutBy && !this.error) {
            reject(new Interrupted(`${what} was interrupted: ${step.cutBy}`));
          } else settle(value);
        };
      const fail = settling(reject);
      this.#steps.set(fail, step);
      const call = () => work(this.#device);
      (step?.run(call) ?? new Promise<T>((done) => done(call()))).then(settling(resolve), fail);
    });
  }

  /** A step is in progress that `cutIn` can cut off. */
  get canCut(): boolean {
    return !this.emergency && [...this.#steps.values()].some(Boolean);
  }

  /** Cuts the step in progress off, and calls `urgent` without waiting for it to end. */
  cutIn<T>(why: string, urgent: () => Promise<T>): Promise<T> {
    const cut = [...this.#steps.values()].flatMap((step) =>
      step && !step.urgentQueue ? step.cut(why) : [],
    );
    const done = urgent();
    const over: Promise<void> = Promise.allSettled([this.emergency, done])
      .then(() => Promise.all(cut.map((recover) => recover())))
      // Lets a connection that was closed for the cut say so.
      .then(() => setImmediate())
      .then(() => {
        if (this.emergency === over) this.emergency = undefined;
      });
    this.emergency = over;
    return done;
  }

  /** Streams have `closed` as a flag, which has to be looked at. */
  check(): void {
    if (this.#device?.closed === true) this.#onClosed(undefined);
  }

  #onClosed(why: unknown): void {
    if (this.error) return;
    const unused = this.#steps.size === 0 && performance.now() - this.#steppedAt >= IDLE_MS;
    this.closedIdle = unused && (why instanceof HungUp || !(why instanceof LineError));
    this.end(why instanceof Error ? why : new Error(GONE));
  }

  end(error: Error, deliberate = false): void {
    if (this.error) return;
    this.error = error;
    this.deliberate = deliberate;
    this.#release();
    this.#abort.abort(error);
    for (const fail of this.#steps.keys()) fail(error);
    this.options.onEnd();
  }

  #release(): void {
    const device = this.#device;
    const { dispose } = this.options;
    const close = () => {
      if (device !== undefined && dispose) return dispose(device);
      return typeof device?.close === 'function' ? device.close() : device?.destroy?.();
    };
    // A device that is broken often cannot be closed either, which is no news.
    this.released = new Promise((done) => done(close()))
      .then(() => finishesWithin(Promise.resolve(device?.closed), CLOSED_MS))
      .catch(() => {});
  }
}
