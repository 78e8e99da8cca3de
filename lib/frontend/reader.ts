// One equipment's readouts: which run their events belong to, and what is wrong with them.
import { finishesWithin } from '../backend/patience.js';
import type { Banks } from '../format/encode.js';
import { TimeSlice } from '../client/events/time-slice.js';
import type { ReadoutResult } from './definition.js';

/** How long a transition waits for a readout, which must not hold up the experiment. */
export const PATIENCE_MS = 5000;
const DRAIN_MS = 2000;
const LATE = 'Waiting for the readout';

export type ReadResult = 'read' | 'nothing' | 'failed';

export interface Source {
  poll(): boolean | Promise<boolean> | undefined;
  readout(): ReadoutResult | Promise<ReadoutResult>;
  send(banks: Banks): Promise<void>;
  succeed(activity: string): void;
  fail(activity: string, error: unknown): void;
}

export class Reader {
  /** The readout in progress began before a transition that has gone on without it. */
  overtaken = false;
  #reading: Promise<unknown> | undefined;
  #stage: 'poll' | 'readout' | 'send' = 'poll';
  #began = 0;

  constructor(private readonly source: Source) {}

  get busy(): boolean {
    return this.#reading !== undefined;
  }

  /** Never rejects. With `ask`, `poll` decides whether there is anything to read. */
  async read(ask: boolean): Promise<ReadResult> {
    const { source } = this;
    let finish = () => {};
    this.#reading = new Promise<void>((resolve) => (finish = resolve));
    this.#stage = 'poll';
    let activity = 'Polling';
    try {
      const ready = !ask || (await source.poll());
      if (ask) source.succeed(activity);
      if (!ready) return 'nothing';
      activity = 'Readout';
      this.#stage = 'readout';
      this.#began = performance.now();
      const result = await source.readout();
      this.#stage = 'send';
      if (Array.isArray(result)) for (const banks of result as Banks[]) await source.send(banks);
      else if (result !== undefined) await source.send(result as Banks);
      source.succeed(activity);
      return 'read';
    } catch (error) {
      source.fail(activity, error);
      return 'failed';
    } finally {
      this.#reading = undefined;
      this.overtaken = false;
      finish();
    }
  }

  /** Reports a readout that outlasts both its period and our patience. `poll` may wait for ever. */
  checkOverdue(period: number): void {
    const limit = Math.max(period, PATIENCE_MS);
    if (!this.#reading || this.overtaken || this.#stage === 'poll') return;
    if (performance.now() - this.#began < limit) return;
    const why = this.#stage === 'send' ? 'the event buffer has been full' : 'it has not returned';
    this.source.fail('Readout', new Error(`overdue: ${why} for over ${limit / 1000} s`));
  }

  /**
   * Waits for the readout in progress, so that its events stay in their run. A transition that is
   * `flushing` has to wait for room in the buffer anyway, so that time is not held against it.
   */
  async settle(flushing: boolean): Promise<void> {
    do {
      if (!this.#reading || this.overtaken) return;
      if (await finishesWithin(this.#reading, PATIENCE_MS)) return;
    } while (flushing && this.#stage === 'send');
    this.overtaken = true;
    const text = `still busy after ${PATIENCE_MS / 1000} s; its events will be refused`;
    this.source.fail(LATE, new Error(text));
    void this.#reading?.then(() => this.source.succeed(LATE));
  }

  /** One readout in a transition. */
  async once(ask: boolean, flushing: boolean): Promise<ReadResult> {
    if (this.#reading) return 'failed';
    const result = this.read(ask);
    await this.settle(flushing);
    return this.overtaken ? 'failed' : result;
  }

  /** Reads until `poll` is false. Rejects if that does not come in time. */
  async drain(): Promise<void> {
    if (this.#reading) throw new Error('a readout is still busy; the rest is left unread');
    const slice = new TimeSlice();
    const deadline = performance.now() + DRAIN_MS;
    while ((await this.once(true, true)) === 'read') {
      if (performance.now() > deadline) {
        throw new Error(`poll is still true after ${DRAIN_MS / 1000} s; the rest is left unread`);
      }
      await slice.pause();
    }
  }
}
