// Hands an equipment the events that it receives, each in the run that it belongs to.
import { setTimeout } from 'node:timers/promises';
import { finishesWithin } from '../backend/patience.js';
import type { MidasEvent } from '../format/decode.js';
import type { EventBuffer, ReceiveOptions } from '../client/events/buffers.js';
import { isDisconnection } from '../client/lifetime.js';

/** Half of the time that MIDAS gives a client for a transition by default. */
const CATCH_UP_MS = 60_000;
const SKIP_MS = 5000;
const LOOK_EVERY_MS = 2;

export interface Consumer {
  /** Whether the equipment reads in the state that it was last told. */
  wanted(): boolean;
  onEvent(event: MidasEvent): unknown;
  succeed(activity: string): void;
  fail(activity: string, error: unknown): void;
}

export class Analyser {
  readonly #abort = new AbortController();
  readonly #events: AsyncIterableIterator<MidasEvent>;
  /** An event has been taken from the buffer, and is not done with. */
  #busy = false;
  #skipping = false;
  #skipped = 0;
  /** The call of `onEvent` in progress, if that is async. */
  #handling: Promise<unknown> | undefined;
  /** The run handler in progress. */
  #held: Promise<unknown> | undefined;

  constructor(
    private readonly buffer: EventBuffer,
    private readonly options: Omit<ReceiveOptions, 'signal'>,
    private readonly consumer: Consumer,
  ) {
    this.#events = buffer.receive({ ...options, signal: this.#abort.signal });
    this.#run().catch(
      (error: unknown) => isDisconnection(error) || consumer.fail('Receiving', error),
    );
  }

  /**
   * Resolves when the analysers have had every event that is in the buffer. They are looked at
   * together, since one that is far behind keeps the others from the buffer. With `skip`, and in
   * mode `sample`, the backlog is not analysed.
   */
  static async catchUp(all: readonly Analyser[], skip: boolean): Promise<void> {
    if (all.length === 0) return;
    const within = async (ms: number) => {
      for (const end = performance.now() + ms; performance.now() < end;) {
        // From a timer, so that no event is between the buffer and `onEvent`.
        await setTimeout(LOOK_EVERY_MS);
        if (all.every((one) => !one.#busy && !one.buffer.receiver.pull(one.#events))) return true;
      }
      return false;
    };
    try {
      for (const one of all) one.#skipping = skip || one.options.mode === 'sample';
      if (skip || !(await within(CATCH_UP_MS))) {
        for (const one of all) [one.#skipping, one.#skipped] = [true, 0];
        const emptied = await within(SKIP_MS);
        if (!skip) for (const one of all) one.#reportBehind(emptied);
      } else for (const one of all) one.consumer.succeed('Catching up');
    } finally {
      for (const one of all) one.#skipping = false;
    }
  }

  /** Calls `handler` while `onEvent` is not being called. */
  async apart(handler: () => unknown): Promise<void> {
    let release = () => {};
    this.#held = new Promise<void>((resolve) => (release = resolve));
    try {
      if (this.#handling) await finishesWithin(this.#handling, SKIP_MS);
      await handler();
    } finally {
      this.#held = undefined;
      release();
    }
  }

  /** Resolves when `onEvent` has returned for the last time. */
  stop(): Promise<void> {
    this.#abort.abort();
    return this.apart(() => {});
  }

  #reportBehind(emptied: boolean): void {
    if (this.options.mode === 'sample' || (emptied && this.#skipped === 0)) return;
    const text = `${emptied ? '' : 'over '}${this.#skipped} events were left out after ${CATCH_UP_MS / 1000} s`;
    this.consumer.fail('Catching up', new Error(text));
  }

  async #run(): Promise<void> {
    const { consumer } = this;
    for await (const event of this.#events) {
      this.#busy = true;
      while (this.#held) await this.#held;
      try {
        if (!consumer.wanted() || this.#abort.signal.aborted) continue;
        if (this.#skipping) {
          this.#skipped++;
          continue;
        }
        const result = consumer.onEvent(event);
        if (result instanceof Promise) {
          this.#handling = result.catch(() => {});
          await result;
        }
        consumer.succeed('onEvent');
      } catch (error) {
        consumer.fail('onEvent', error);
      } finally {
        this.#busy = false;
        this.#handling = undefined;
      }
    }
  }
}
