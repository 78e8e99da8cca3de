// Everything that operators see: Variables, Readback, the status line, messages, alarms, the journal.
import { isDeepStrictEqual } from 'node:util';
import type { Values } from '../index.js';
import { Annunciator, isGuarded } from './annunciator.js';
import {
  fromArrays,
  inTimeOrder,
  label,
  listTrips,
  parseLabels,
  savedLabels,
  toArrays,
  type Trip,
} from './channels.js';
import { FaultFilter, plainFault } from './faults.js';
import { Journal } from './journal/index.js';
import { PATIENCE_MS } from './lapses.js';
import type { Reading } from './device/protocol.js';
import type { READBACK, Request, VARIABLES, WatchdogEquipment } from './settings.js';
import { listings, stateName, statusLine, statusOf, type DeviceView } from './status.js';
import { Trips, type HeldFirstOut } from './trips.js';

const LONGEST_HISTORY_WAIT_S = 5;
const OVERDUE = plainFault('link', `no reply understood for ${PATIENCE_MS / 1000} s`);

type Keys = Values<{ Variables: typeof VARIABLES; Readback: typeof READBACK }>;

export class Reporter {
  readonly trips: Trips;
  /** The address that this copy holds. */
  address = '';
  /** When the device was first asked for a reply that has not been understood yet. */
  waitingSince: number | undefined;
  #latest: DeviceView = { phase: 'connecting' };
  #lastPoll: number;
  /** The address from which the trips were last read. */
  #readFrom = '';
  #loggedState = '';
  #lastFailure = '';
  readonly #faults = new FaultFilter();
  readonly #alarms: Annunciator;
  readonly #journal: Journal;

  constructor(
    private readonly equipment: WatchdogEquipment,
    public request: Request,
  ) {
    const { FirstOut, LastPoll, LastTrip, Unacknowledged } = equipment.readback.refresh().values;
    const known = fromArrays(equipment.variables.refresh().values);
    const first = known.find((trip) => label(trip) === FirstOut);
    // An older frontend kept no account of what was acknowledged.
    this.trips = new Trips(
      known,
      first,
      LastTrip ? parseLabels(Unacknowledged) : inTimeOrder(known),
    );
    this.#lastPoll = LastPoll;
    this.#alarms = new Annunciator(equipment, this.trips, LastTrip);
    if (!LastTrip && known.length > 0) this.#alarms.noteTrip();
    this.#journal = new Journal(equipment);
  }

  log(level: 'info' | 'error', text: string): void {
    this.equipment.midas.log[level](`${this.equipment.name}: ${text}`);
  }

  /** Takes in a reply to TRIGGERED, which `show` then publishes. True if trips have vanished. */
  record(reading: Reading, clear: 'certain' | 'possible' | undefined, askedAt: number): boolean {
    const { trips } = this;
    const isNew = ({ channel, firstMs }: Trip) =>
      !trips.live.some((trip) => trip.channel === channel && trip.firstMs === firstMs);
    if (reading.trips.some(isNew)) this.attempt(() => this.#followReset(true));
    const { added, vanished } = trips.update(reading, clear, performance.now());
    if (!reading.problem) this.#lastPoll = Math.floor(Date.now() / 1000);
    if (added.length > 0) this.#alarms.noteTrip();
    const told = this.#journal.record({
      trips: trips.live,
      firstOut: trips.firstOut,
      understood: !reading.problem,
      askedAt,
      cleared: clear !== undefined,
      afresh: !reading.problem && clear === 'certain',
      names: this.request.names,
    });
    const loss =
      this.#readFrom && this.address && this.#readFrom !== this.address
        ? `the address has changed, and the device at ${this.#readFrom} may still hold:`
        : 'the device has forgotten trips without a Clear from here; did it reboot? They were:';
    if (!reading.problem && this.address) this.#readFrom = this.address;
    this.attempt(() => {
      const lost = vanished.length > 0 ? listings(loss, vanished, this.request.names) : [];
      for (const line of [...lost, ...told]) this.log('error', line);
    });
    return vanished.length > 0;
  }

  /** The device has done a Clear that a person asked for when `count` trips had been published. */
  acknowledgeByClear(count: number): void {
    this.#acknowledge('Clear', count);
    this.#alarms.noteClear();
  }

  show(view: DeviceView = this.#latest): void {
    this.#latest = view;
    this.#report(() => this.#publish(this.#keys()));
  }

  /** Twice a second: undoes foreign writes, such as a loaded ODB's, and lets time pass. */
  maintain(): void {
    this.#report(() => {
      const { variables, readback } = this.equipment;
      const found = { Variables: variables.refresh().values, Readback: readback.refresh().values };
      const keys = this.#keys();
      const young = this.trips.anySince(this.#historyHorizon());
      if (young || !isDeepStrictEqual(found, keys)) this.#publish(keys);
      else this.#showStatus(keys.Readback.Status);
    });
  }

  /** However long the timeout, nothing stays green while its reply is overdue. */
  get #view(): DeviceView {
    const view = this.#latest;
    const overdue = performance.now() - (this.waitingSince ?? Infinity) >= PATIENCE_MS;
    if (!overdue || (!view.sighted && view.faults?.length)) return view;
    return { ...view, sighted: false, faults: [OVERDUE] };
  }

  get #waiting(): number[] {
    return this.trips.unacknowledged.map(({ channel }) => channel);
  }

  get #held(): HeldFirstOut {
    return this.#journal.heldFirstOut(this.#waiting);
  }

  #report(publish: () => void): void {
    const running = this.#latest.phase !== 'stopped';
    this.attempt(() => this.#followReset(false));
    this.attempt(publish);
    this.attempt(() => this.#logChanges());
    const { sighted = false, armed = false } = this.#view;
    this.#journal.watch({ sighted, guarding: sighted && armed });
    if (!running) return;
    this.attempt(() => this.#alarms.updateTrip(this.request, this.#held));
    this.attempt(() => this.#alarms.updateWatch(this.#view, this.request, this.waitingSince));
  }

  #followReset(atOnce: boolean): void {
    if (this.#alarms.sawReset(atOnce)) this.#acknowledge('alarm reset');
  }

  #acknowledge(by: 'Clear' | 'alarm reset', count?: number): void {
    this.trips.acknowledge(count);
    this.#journal.acknowledge(by, this.#waiting);
  }

  /**
   * mlogger records at most once in `Log history` seconds. So a young trip is written repeatedly,
   * and stays in Variables for that long even if it is cleared at once.
   */
  #historyHorizon(): number {
    const seconds = this.equipment.common['Log history'];
    const horizon = performance.now() - (seconds + 1) * 1000;
    const matters =
      seconds > 0 && seconds <= LONGEST_HISTORY_WAIT_S && this.trips.anySince(horizon);
    return matters && this.equipment.midas.clients.exists('Logger') ? horizon : Infinity;
  }

  #keys(): Keys {
    const view = this.#view;
    const { firstOut, live, unacknowledged } = this.trips;
    return {
      Variables: toArrays(this.trips.withRecent(this.#historyHorizon())),
      Readback: {
        Status: statusOf(view),
        TriggeredPins: listTrips(live),
        FirstOut: firstOut ? label(firstOut) : '',
        LastPoll: this.#lastPoll,
        AckState: stateName(view.armed),
        AckMask: view.mask ?? '',
        Unacknowledged: savedLabels(unacknowledged),
        LastTrip: this.#alarms.lastTrip,
        Unconfirmed: view.unconfirmed?.join(' ') ?? '',
        Guarded: isGuarded(view, this.request),
        Blind: !view.sighted,
        Address: view.phase === 'stopped' ? '' : this.address,
      },
    };
  }

  #publish({ Variables, Readback }: Keys): void {
    const { equipment } = this;
    try {
      // mlogger records every write, and would record "not tripped" for a time when nobody knew.
      const stands =
        Readback.Blind &&
        isDeepStrictEqual(fromArrays(equipment.variables.refresh().values), fromArrays(Variables));
      equipment.publish(stands ? { Readback } : { Variables, Readback });
    } catch (error) {
      // Readback may be stuck on an old ARMED; say otherwise wherever that is still possible.
      equipment.setStatus(`ERROR: cannot publish: ${(error as Error).message}`, 'red');
      equipment.readback.write({ Status: 'ERROR: cannot write the ODB', Guarded: false });
      throw error;
    }
    this.#showStatus(Readback.Status);
  }

  #showStatus(status: string): void {
    const { names, nothingWatched } = this.request;
    const allMasked = this.#latest.mask === nothingWatched;
    this.equipment.setStatus(
      ...statusLine(status, this.trips, {
        held: this.#held,
        names,
        allMasked,
        strayAlarm: this.#alarms.stray,
      }),
    );
  }

  #logChanges(): void {
    const { faults = [], sighted = false, armed, mask } = this.#view;
    const settled = sighted && armed !== undefined && mask !== undefined;
    const recovered = settled && faults.length === 0 && this.#faults.any;
    const complete = settled || (sighted && faults.length > 0);
    for (const text of this.#faults.news(faults, complete)) this.log('error', text);
    const state = `the device is ${stateName(armed)} with mask ${mask}`;
    if (!recovered && (!settled || state === this.#loggedState)) return;
    this.#loggedState = state;
    this.log('info', recovered ? `recovered: ${state}` : state);
  }

  /** Trouble with MIDAS must not stop the polling, or one failure the other reports. */
  attempt(action: () => void): void {
    try {
      action();
    } catch (error) {
      const { message } = error as Error;
      if (message === this.#lastFailure) return;
      this.#lastFailure = message;
      try {
        this.log('error', `cannot report: ${message}`);
      } catch {
        // MIDAS is gone, which ends the frontend with the reason.
      }
    }
  }
}
