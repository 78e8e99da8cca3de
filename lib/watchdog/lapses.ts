// The times for which the device was not known to guard. Short ones add up, or a device that keeps
// rebooting would never be missed for long enough to raise an alarm. No I/O.

export const PATIENCE_MS = 5000;
const WINDOW_MS = 60_000;
/** A fault that is over in a moment may have begun at any time since the poll before. */
const LEAST_MS = 1000;
/** Guarding for this long without a break ends a run of lapses. */
const STEADY_MS = 15_000;

export class Lapses {
  /** When the present lapse began. */
  since: number | undefined;
  /** The latest fault, while short lapses have added up and the device is not yet steady. */
  repeated: string | undefined;
  #fault: string | undefined;
  #past: { readonly end: number; readonly length: number }[] = [];
  #faultAt = -Infinity;

  /** A lapse without a `fault`, such as while a new mask is sent, does not add up. */
  see(unguarded: boolean, fault: string | undefined, now: number): void {
    if (unguarded) {
      this.since ??= now;
      this.#fault = fault ?? this.#fault;
    }
    if (this.#fault) this.#faultAt = now;
    if (unguarded) return;
    const length = Math.max(now - (this.since ?? now), LEAST_MS);
    // A long one has had an alarm of its own.
    if (this.#fault && length < PATIENCE_MS) {
      this.#past = [...this.#past.filter(({ end }) => now - end < WINDOW_MS), { end: now, length }];
      const total = this.#past.reduce((sum, lapse) => sum + lapse.length, 0);
      if (total >= PATIENCE_MS) this.repeated = this.#fault;
    }
    this.since = this.#fault = undefined;
    if (now - this.#faultAt >= STEADY_MS) this.repeated = undefined;
  }
}
