// Which channels count as tripped, given what the device has said, and which of those no person has
// acknowledged. No I/O.
import { firstOut, inTimeOrder, type Trip } from './channels.js';
import type { Reading } from './device/protocol.js';

interface Entry {
  readonly trip: Trip;
  readonly since: number;
  /** How many whole replies came before the one that showed it, and so were without it. */
  readonly poll: number;
}

export type Named = Pick<Trip, 'channel' | 'pin'>;

/** Undefined if none is held, and null if the order of those that are held is not known. */
export type HeldFirstOut = Named | null | undefined;

export class Trips {
  /** How many trips have been recorded. It numbers them. */
  count = 0;
  /** Undefined unless the order is known. */
  firstOut: Trip | undefined;
  readonly #live = new Map<number, Entry>();
  readonly #gone = new Map<number, Entry>();
  readonly #unacknowledged = new Map<number, Named & { readonly number: number }>();
  #polls = 1;

  /** With what an earlier process left. */
  constructor(known: readonly Trip[], first: Trip | undefined, unacknowledged: readonly Named[]) {
    this.firstOut = first;
    for (const trip of known) {
      this.#live.set(trip.channel, { trip, since: -Infinity, poll: trip === first ? -1 : 0 });
    }
    for (const trip of unacknowledged) this.#awaitPerson(trip);
  }

  get live(): Trip[] {
    return [...this.#live.values()].map(({ trip }) => trip);
  }

  /** Earliest first, whether or not the device still holds them. */
  get unacknowledged(): Named[] {
    return [...this.#unacknowledged.values()];
  }

  /** Acknowledges the first `count` trips. */
  acknowledge(count = this.count): void {
    for (const [channel, { number }] of this.#unacknowledged) {
      if (number <= count) this.#unacknowledged.delete(channel);
    }
  }

  /** Also those that are gone, but appeared after `time`. */
  withRecent(time: number): Trip[] {
    const recent = [...this.#gone.values()].filter(
      ({ trip, since }) => since > time && !this.#live.has(trip.channel),
    );
    return [...this.live, ...recent.map(({ trip }) => trip)];
  }

  anySince(time: number): boolean {
    return [...this.#live.values(), ...this.#gone.values()].some(({ since }) => since > time);
  }

  wouldRemove(reported: readonly Trip[]): boolean {
    return this.live.some(({ channel }) => !reported.some((trip) => trip.channel === channel));
  }

  /**
   * Only a reply without a problem removes trips. After a CLEAR that is `certain`, all that it lists
   * are new. `vanished` are those that went with no CLEAR to explain it.
   */
  update(
    { trips: reported, timed, problem, unclear }: Reading,
    clear: 'certain' | 'possible' | undefined,
    now: number,
  ): { added: Trip[]; vanished: Trip[] } {
    const vanished: Trip[] = [];
    const afresh = !problem && clear === 'certain';
    for (const [channel, entry] of this.#live) {
      const trip = reported.find((candidate) => candidate.channel === channel);
      if (!afresh && (trip ? trip.firstMs === entry.trip.firstMs : problem)) continue;
      this.#live.delete(channel);
      this.#gone.set(channel, entry);
      if (!clear) vanished.push(entry.trip);
    }
    const added = reported.filter(({ channel }) => !this.#live.has(channel));
    for (const trip of reported) {
      const { since = now, poll = this.#polls } = this.#live.get(trip.channel) ?? {};
      this.#live.set(trip.channel, { trip, since, poll });
    }
    for (const trip of inTimeOrder(added)) this.#awaitPerson(trip);
    if (!problem) {
      this.#polls++;
      this.firstOut = this.#findFirst(timed);
    } else if (unclear.length > 0 || added.length > 0) this.firstOut = undefined;
    return { added, vanished };
  }

  #awaitPerson({ channel, pin }: Named): void {
    this.#unacknowledged.set(channel, { channel, pin, number: ++this.count });
  }

  /** By the device's times, and of those that are equal, by the poll that showed them. */
  #findFirst(timed: boolean): Trip | undefined {
    const earliest = firstOut(this.live)?.firstMs;
    const [first, second] = [...this.#live.values()]
      .filter(({ trip }) => !timed || trip.firstMs === earliest)
      .sort((a, b) => a.poll - b.poll);
    return first?.poll === second?.poll ? undefined : first?.trip;
  }
}
