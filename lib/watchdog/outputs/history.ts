// Two history traces beside those of Variables, and a panel that shows them.
import type { Odb } from '../../index.js';
import type { Snapshot } from '../model/assess.js';

export const HISTORY_GROUP = 'Watchdog';
/** mhttpd draws a line straight across NaN, which would read as "no trip". */
const UNKNOWN = -1;
const EVERY_MS = 1000;

/** mlogger reads a key some time after it is written, so what is brief has to be held for it. */
export class HistoryHold<T> {
  #items = new Map<unknown, { item: T; since: number; present: boolean }>();

  /** The `present` items, and those that are gone but came less than `ms` ago. */
  with(present: readonly (readonly [key: unknown, item: T])[], ms: number): T[] {
    const now = performance.now();
    const next = new Map(
      [...this.#items]
        .filter(([, { since }]) => now - since < ms)
        .map(([key, one]) => [key, { ...one, present: false }]),
    );
    for (const [key, item] of present) {
      const before = this.#items.get(key);
      next.set(key, { item, since: before?.present ? before.since : now, present: true });
    }
    this.#items = next;
    return [...next.values()].map(({ item }) => item);
  }

  /** Whether any came less than `ms` ago. */
  hasYoung(ms: number): boolean {
    return [...this.#items.values()].some(({ since }) => performance.now() - since < ms);
  }
}

export class HistoryOutput {
  readonly #event: string;
  #written: { Guarding: number; Trips: number; at: number; poll: number | null } | undefined;
  /** Bad news: numbers of trips, and what is wrong. */
  readonly #hold = new HistoryHold<number | 'unguarded' | 'blind'>();

  constructor(
    private readonly odb: Odb,
    private readonly equipment: string,
  ) {
    this.#event = `${equipment} guard`;
  }

  /** Only where there is none, so that a site's edits stay. */
  createPanel(): void {
    const path = `/History/Display/${HISTORY_GROUP}/${this.equipment}`;
    if (this.odb.exists(path)) return;
    const panel = {
      Variables: [`${this.#event}:Guarding`, `${this.#event}:Trips`],
      Label: ['Guarding (line at 0.5)', `Trips (${UNKNOWN}: unknown)`],
      Colour: ['#00A040', '#E00000'],
      // mhttpd joins records by straight lines, also across a time without the frontend. With 0 far
      // below the axis, the line leaves the picture at the last 1, and shows beside 64 trips too.
      // It runs at 0.5, where no number of trips can hide it.
      Formula: ['999.5*x-999', ''],
      'Show raw value': [true, false],
      Timescale: '24h',
      Minimum: UNKNOWN - 0.5,
      Maximum: Infinity,
      'Zero ylow': false,
      'Log axis': false,
      'Show run markers': true,
      'Show values': true,
      'Show fill': false,
    };
    this.odb.set(path, panel, { size: 64 });
  }

  show({ guarding, tripsKnown, trips, lastPoll }: Snapshot): void {
    const news = [
      trips.filter(({ gone }) => !gone).length,
      ...(guarding ? [] : (['unguarded'] as const)),
      ...(tripsKnown ? [] : (['blind'] as const)),
    ];
    const held = this.#hold.with(
      news.map((item) => [item, item]),
      EVERY_MS,
    );
    const count = Math.max(...held.filter((item) => typeof item === 'number'));
    const blind = held.includes('blind');
    const values = {
      Guarding: Number(!held.includes('unguarded')),
      Trips: blind && count === 0 ? UNKNOWN : count,
    };
    const last = this.#written;
    if (values.Guarding === last?.Guarding && values.Trips === last.Trips) {
      // A little early, so that polls a second apart each give a record.
      if (performance.now() - last.at < 0.9 * EVERY_MS) return;
      // Good news is repeated only on a new reply: the device may have just fallen silent.
      if (!blind && lastPoll === last.poll) return;
    }
    this.#written = { ...values, at: performance.now(), poll: lastPoll };
    // Keys, not links: a link left dangling by deleting the equipment would stop all of mlogger's history.
    const path = `/History/Links/${this.#event}`;
    const [stored] = this.odb.getMany([`${path}/Trips`]);
    // mlogger records both traces for each key that is written.
    const onlyGuarding = stored?.ok && stored.value === values.Trips;
    this.odb.set(path, onlyGuarding ? { Guarding: values.Guarding } : values, { type: 'int32' });
  }
}
