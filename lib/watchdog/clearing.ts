// Settings/Clear: which request is waiting, which trips it acknowledges, and whether it worked. No I/O.
import type { Trip } from './channels.js';
import type { Verdict } from './device/protocol.js';

/** A loaded ODB writes all these within a moment, which a person who asks for a Clear does not. */
const LOADED_TOGETHER = ['host', 'armed', 'maskhi', 'clear'];
const MOMENT_MS = 250;

interface Request {
  /** How many trips had been published when it was made. Undefined if no person is known to have. */
  covers: number | undefined;
  /** It was found by reading the key, and its hotlink is still to come. */
  unannounced?: boolean;
}

interface Attempt {
  readonly request: Request;
  readonly held: readonly Trip[];
  /** Undefined if the reply never came. */
  verdict?: Verdict;
  /** A poll has shown that the trips are still there. */
  failed?: boolean;
}

export class Clearing {
  #request: Request | undefined;
  #attempt: Attempt | undefined;
  #refusal: Verdict | undefined;
  readonly #writtenAt = new Map<string, number>();

  /** A request from before this start. `spent` gives the trips that its unconfirmed CLEAR left. */
  inherit(covers: number | undefined, spent?: readonly Trip[]): void {
    const request = (this.#request = { covers });
    const verdict = { outcome: 'unconfirmed', against: [] } as const;
    if (spent) this.#attempt = { request, held: spent, verdict };
  }

  /** Whether CLEAR should be sent. One that was unconfirmed never is again. */
  get due(): boolean {
    return this.#request !== undefined && this.#request !== this.#attempt?.request;
  }

  /** Whether Settings/Clear still stands for the request that was last sent. */
  get current(): boolean {
    return this.#request !== undefined && !this.due;
  }

  /** How sure it is that a CLEAR has taken effect since the last poll that was understood. */
  get effect(): 'certain' | 'possible' | undefined {
    if (!this.#attempt || this.#attempt.failed) return undefined;
    return this.#attempt.verdict?.outcome === 'confirmed' ? 'certain' : 'possible';
  }

  get setback(): Verdict | undefined {
    const verdict = this.#attempt?.verdict;
    return this.#refusal ?? (verdict?.outcome === 'unconfirmed' ? verdict : undefined);
  }

  /** The key's value as just read. Call it before publishing a trip, or that would count as seen. */
  see(asked: boolean, published: number): void {
    if (asked) this.#request ??= { covers: published, unannounced: true };
    else this.#request = this.#refusal = undefined;
    if (!asked && this.#attempt?.failed) this.#attempt = undefined;
  }

  /** A hotlink. True for a request, which shows only as a write while the key is already 1. */
  written(setting: string, value: unknown, published: number, now: number): boolean {
    const asked = setting === 'clear' && Number(value) !== 0;
    if (asked && this.#request?.unannounced) this.#request.unannounced = false;
    else if (asked) this.#request = { covers: published };
    if (setting !== 'clear' || asked) this.#writtenAt.set(setting, now);
    const recent = (name: string) => now - (this.#writtenAt.get(name) ?? -Infinity) < MOMENT_MS;
    if (this.#request && LOADED_TOGETHER.every(recent)) this.#request.covers = undefined;
    return asked;
  }

  sending(held: readonly Trip[]): void {
    if (this.#request) this.#attempt = { request: this.#request, held };
  }

  answered(verdict: Verdict): void {
    const refused = verdict.outcome === 'refused';
    this.#refusal = refused && this.#request ? verdict : undefined;
    if (refused) this.#attempt = undefined;
    else if (this.#attempt) this.#attempt.verdict = verdict;
  }

  /** Takes in a poll that was understood. Gives the request that it shows to be done, if any. */
  polled(trips: readonly Trip[]): { covers: number | undefined; current: boolean } | undefined {
    const attempt = this.#attempt;
    if (!attempt) return undefined;
    const remains = attempt.held.some((old) =>
      trips.some(({ channel, firstMs }) => channel === old.channel && firstMs === old.firstMs),
    );
    const done = this.effect === 'certain' || !remains;
    const { current } = this;
    attempt.failed = !done;
    // Without a reply, and with the trips still there, the command was lost and is sent again.
    if (done || !attempt.verdict || !current) this.#attempt = undefined;
    return done ? { covers: attempt.request.covers, current } : undefined;
  }
}
