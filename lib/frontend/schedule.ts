// When to read one equipment out. There is one loop, so readouts never overlap.
import { TimeSlice } from '../client/events/time-slice.js';

const POLL_PAUSE_MS = 1;
const AFTER_FAULT_MS = 100;
const LONGEST_TIMER_MS = 2 ** 31 - 1;

export interface Scheduled {
  /** Whether the equipment should be read in the present state. */
  readonly active: boolean;
  /** Milliseconds, or undefined for polled equipment. */
  readonly period: number | undefined;
  /** Never rejects. */
  read(): Promise<'read' | 'nothing' | 'failed'>;
}

export class Schedule {
  #stopped = false;
  readonly #sleeper = new Sleeper();
  readonly #slice = new TimeSlice();

  constructor(private readonly target: Scheduled) {}

  async run(): Promise<void> {
    let last = -Infinity;
    while (!this.#stopped) {
      const { active, period } = this.target;
      const now = performance.now();
      if (!active || (period !== undefined && period <= 0)) {
        last = -Infinity;
        await this.#sleep(LONGEST_TIMER_MS);
      } else if (period === undefined) {
        const result = await this.target.read();
        if (result === 'read') await this.#slice.pause();
        else await this.#sleep(result === 'failed' ? AFTER_FAULT_MS : POLL_PAUSE_MS);
      } else if (now < last + period) {
        await this.#sleep(last + period - now);
      } else {
        // Keeps the beat, but does not make up for beats that were missed.
        last = now - last < 2 * period ? last + period : now;
        await this.target.read();
        await this.#slice.pause();
      }
    }
  }

  /** `active` or `period` may have changed. */
  wake(): void {
    this.#sleeper.wake();
  }

  stop(): void {
    this.#stopped = true;
    this.wake();
  }

  async #sleep(ms: number): Promise<void> {
    if (!this.#stopped) await this.#sleeper.sleep(ms);
  }
}

/** A sleep that can be cut short. */
export class Sleeper {
  wake = () => {};

  sleep(ms: number): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, Math.min(Math.max(Math.ceil(ms), 1), LONGEST_TIMER_MS));
      this.wake = () => {
        clearTimeout(timer);
        resolve();
      };
    });
  }
}
