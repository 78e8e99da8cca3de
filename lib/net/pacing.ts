// When the next command may go out.

/** A line that has been silent for this long is not in the middle of a reply. */
export const QUIET_MS = 100;

export class Pacing {
  #heardAt = -Infinity;
  #spokeAt = -Infinity;
  /** The silence that has to come first, counted from `from` at the earliest. */
  #drain: { ms: number; from: number } | undefined;
  /** Until when a reply is waited for that nobody wants any more. */
  #owedUntil = -Infinity;

  constructor(private readonly gap: number) {}

  heard(now: number): void {
    this.#heardAt = now;
  }

  /** A command has been written, or its reply has ended. */
  spoke(now: number): void {
    this.#spokeAt = now;
  }

  /** Input is discarded until the line has been quiet for `ms`. */
  drain(ms: number, now: number): void {
    this.#drain = { ms: Math.max(ms, this.#drain?.ms ?? 0), from: now };
  }

  /** A reply is owed until then. One that has come is owed until `-Infinity`. */
  owe(until: number): void {
    this.#owedUntil = until;
  }

  /** The milliseconds to wait. An urgent command keeps only the gap, without which it might be dropped. */
  wait(urgent: boolean, now: number): number {
    const gap = this.#spokeAt + this.gap - now;
    if (urgent || !this.#drain) return gap;
    const { ms, from } = this.#drain;
    const draining = Math.max(Math.max(from, this.#heardAt) + ms, this.#owedUntil) - now;
    if (draining <= 0) this.#drain = undefined;
    return Math.max(gap, draining);
  }

  get isDraining(): boolean {
    return this.#drain !== undefined;
  }

  isOwed(now: number): boolean {
    return now < this.#owedUntil;
  }
}
