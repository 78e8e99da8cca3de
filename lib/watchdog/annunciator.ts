// When the trip, link and guard alarms stand.
import { WatchdogAlarm } from './alarms.js';
import { Lapses, PATIENCE_MS } from './lapses.js';
import { statusOf, tripAlarmText, type DeviceView } from './status.js';
import type { Request, WatchdogEquipment } from './settings.js';
import type { HeldFirstOut, Trips } from './trips.js';

const RECOVERY_MS = 2000;
/** A load writes an alarm's keys one by one, and for a moment can look like a reset. */
const RESET_HOLDS_MS = 200;

const isArmedAsAsked = ({ sighted, armed, mask }: DeviceView, request: Request): boolean =>
  Boolean(sighted && armed) && mask !== undefined && mask === request.mask;

export const isGuarded = (view: DeviceView, request: Request): boolean =>
  isArmedAsAsked(view, request) && view.mask !== request.nothingWatched;

/** A time of `performance.now()`. */
const wallClock = (time: number) => new Date(performance.timeOrigin + time).toISOString();

export class Annunciator {
  readonly #box: string;
  readonly #trip: WatchdogAlarm;
  readonly #link: WatchdogAlarm;
  readonly #guard: WatchdogAlarm;
  #resetSeenAt: number | undefined;
  #lapses = new Lapses();
  #linkDownAt = -Infinity;
  /** The present occasion of the guard alarm. */
  #unguarded: { cause: string; time: string } | undefined;
  #cleared = false;
  /** The trips for which the alarm has been able to name the first-out. */
  #ordered = '';

  /** `lastTrip` is when the newest trip was published. */
  constructor(
    { midas, name, index }: WatchdogEquipment,
    private readonly trips: Trips,
    public lastTrip: string,
  ) {
    this.#box = index === undefined ? 'Watchdog' : name;
    this.#trip = new WatchdogAlarm(midas, `${name} trip`);
    this.#link = new WatchdogAlarm(midas, `${name} link`);
    this.#guard = new WatchdogAlarm(midas, `${name} guard`);
  }

  /** The trip alarm stands for no trip that is known, as after loading an ODB. */
  get stray(): boolean {
    return !this.#cleared && this.trips.unacknowledged.length === 0 && this.#trip.stands;
  }

  noteTrip(): void {
    // Two occasions within a millisecond must still differ.
    const previous = Date.parse(this.lastTrip);
    this.lastTrip = new Date(Date.now() + Number(Date.now() === previous)).toISOString();
  }

  noteClear(): void {
    this.#cleared = true;
  }

  /** Whether a person has reset the trip alarm. `atOnce` is for when it is about to be raised again. */
  sawReset(atOnce: boolean): boolean {
    const now = performance.now();
    const reset = this.trips.unacknowledged.length > 0 && this.#trip.wasReset(this.lastTrip);
    this.#resetSeenAt = reset ? (this.#resetSeenAt ?? now) : undefined;
    return reset && (atOnce || now - (this.#resetSeenAt ?? now) >= RESET_HOLDS_MS);
  }

  updateTrip({ names, alarmClass }: Request, held: HeldFirstOut): void {
    const { unacknowledged, firstOut } = this.trips;
    const cleared = this.#cleared;
    this.#cleared = false;
    if (unacknowledged.length === 0) {
      if (cleared || !alarmClass) this.#trip.end();
      return;
    }
    if (firstOut) this.#ordered = this.lastTrip;
    const occasion = {
      time: this.lastTrip,
      message: `${this.#box}: ${tripAlarmText(this.trips, held, names)}`,
      revision: `${unacknowledged.length} ${this.#ordered === this.lastTrip}`,
      urgent: true,
    };
    this.#trip.raise(occasion, alarmClass);
  }

  /** `waitingSince` is when the device was first asked for a reply that has not been understood yet. */
  updateWatch(view: DeviceView, request: Request, waitingSince: number | undefined): void {
    const now = performance.now();
    const overdue = (since: number | undefined) =>
      since !== undefined && now - since >= PATIENCE_MS;
    const why = statusOf(view).replace(/^ERROR: /, '');
    const linkDown = overdue(waitingSince);
    // An Armed that cannot be read may be asking for it.
    const wanted = request.armed !== false;
    const fault = view.faults?.[0]?.kind;
    if (!wanted) this.#lapses = new Lapses();
    // To mask every channel is a person's choice, and raises no alarm.
    this.#lapses.see(wanted && !isArmedAsAsked(view, request), fault && why, now);

    // Until 5 s have passed or the device has answered, an alarm from before this start stays.
    if (linkDown) {
      const message = `${this.#box} link down: ${why}`;
      this.#link.raise({ time: wallClock(waitingSince ?? now), message }, request.alarmClass);
      this.#linkDownAt = now;
    }
    if (waitingSince === undefined || !request.alarmClass) this.#link.end();

    const { since, repeated } = this.#lapses;
    if (linkDown || !request.alarmClass || (since === undefined && !repeated)) {
      this.#unguarded = undefined;
      return this.#guard.end();
    }
    // A link that fails a moment after the guard was lost gets the one alarm.
    const answering = view.sighted || waitingSince === undefined || this.#guard.stands;
    // After an outage, the device needs a moment to confirm its orders.
    const recovering = !fault && now - this.#linkDownAt < RECOVERY_MS;
    if (overdue(since) && answering && !recovering) {
      this.#raiseGuard(fault ?? view.phase, why, request);
    } else if (repeated) this.#raiseGuard('repeated', `lost again and again: ${repeated}`, request);
  }

  /** A reset silences one cause. Another, or the same after an outage, is a new occasion. */
  #raiseGuard(cause: string, why: string, { alarmClass }: Request): void {
    const last = this.#unguarded;
    const same = last && (last.cause === cause || !this.#guard.wasReset(last.time));
    const time = same ? last.time : wallClock(performance.now());
    this.#unguarded = { cause, time };
    const message = `${this.#box} not guarding: ${why}`;
    this.#guard.raise({ time, message, revision: cause }, alarmClass);
  }
}
