// Two history traces beside those of Variables, and a panel that shows them.
import type { Odb } from '../../index.js';

export const HISTORY_GROUP = 'Watchdog';
/** mhttpd draws a line straight across NaN, which would read as "no trip". */
const UNKNOWN = -1;
const EVERY_MS = 1000;

/** mlogger reads a key some time after it is written, so bad news is held long enough. */
function lingering(): (good: boolean) => boolean {
  let [was, fellAt] = [true, -Infinity];
  return (good) => {
    if (was && !good) fellAt = performance.now();
    was = good;
    return good && performance.now() - fellAt >= EVERY_MS;
  };
}

export class Traces {
  readonly #event: string;
  #written: { Guarding: number; Trips: number } | undefined;
  #writtenAt = -Infinity;
  /** Since the last write. */
  #polled = false;
  #peak = { count: 0, at: -Infinity };
  readonly #guarding = lingering();
  readonly #sighted = lingering();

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

  notePoll(count: number): void {
    this.#polled = true;
    // A count lingers too.
    if (count >= this.#heldCount()) this.#peak = { count, at: performance.now() };
  }

  write(isGuarding: boolean, isSighted: boolean, count: number): void {
    const [guarding, sighted] = [this.#guarding(isGuarding), this.#sighted(isSighted)];
    const trips = Math.max(count, this.#heldCount());
    const values = { Guarding: Number(guarding), Trips: sighted || trips > 0 ? trips : UNKNOWN };
    const same =
      values.Guarding === this.#written?.Guarding && values.Trips === this.#written.Trips;
    // A little early, so that polls a second apart each give a record.
    if (same && performance.now() - this.#writtenAt < 0.9 * EVERY_MS) return;
    // Good news is repeated only on a new reply: the device may have just fallen silent.
    if (same && sighted && !this.#polled) return;
    this.#polled = false;
    this.#written = values;
    this.#writtenAt = performance.now();
    // Keys, not links: a link left dangling by deleting the equipment would stop all of mlogger's history.
    const path = `/History/Links/${this.#event}`;
    const [stored] = this.odb.getMany([`${path}/Trips`]);
    // mlogger records both traces for each key that is written.
    const onlyGuarding = stored?.ok && stored.value === values.Trips;
    this.odb.set(path, onlyGuarding ? { Guarding: values.Guarding } : values, { type: 'int32' });
  }

  #heldCount(): number {
    return performance.now() - this.#peak.at < EVERY_MS / 2 ? this.#peak.count : 0;
  }
}
