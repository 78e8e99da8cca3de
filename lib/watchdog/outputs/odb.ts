// Shows a Snapshot in Variables, Readback, Common/Status and the page's key.
import { isDeepStrictEqual } from 'node:util';
import type { Odb } from '../../index.js';
import { fromArrays, label, listTrips, savedLabels, toArrays, type Trip } from '../channels.js';
import type { Snapshot } from '../model/assess.js';
import type { WatchdogEquipment } from '../settings.js';
import { HistoryHold } from './history.js';

const LONGEST_HISTORY_WAIT_S = 5;
/** Taken at once, for the day when the ODB is full. */
const SNAPSHOT_BYTES = 6 * 1024;
const SNAPSHOT_EVERY_MS = 900;

/** Undefined for a key that cannot be read. Many are missing, and an error for each would be slow. */
export const valuesAt = (odb: Odb, paths: string[]): unknown[] =>
  paths.map((path) => {
    const [found] = odb.exists(path) ? odb.getMany([path]) : [];
    return found?.ok ? found.value : undefined;
  });

export class OdbOutput {
  /** The address that this copy holds. */
  address = '';
  readonly #hold = new HistoryHold<Trip>();
  #published: unknown;
  #stored = { text: '', at: -Infinity };

  constructor(private readonly equipment: WatchdogEquipment) {}

  /** With `check`, it also undoes foreign writes, such as a loaded ODB's. */
  show(snapshot: Snapshot, check: boolean): void {
    const { equipment } = this;
    const { variables, readback } = equipment;
    const { status, confirmed, tripsKnown, lastPoll, lastTrip, line } = snapshot;
    const live = snapshot.trips.filter(({ gone }) => !gone);
    const first = live.find(({ leads }) => leads);
    const holdMs = this.#historyHoldMs();
    const Variables = toArrays(
      this.#hold.with(
        live.map((trip) => [trip.channel, trip]),
        holdMs,
      ),
    );
    const Readback = {
      Status: status,
      TriggeredPins: listTrips(live),
      FirstOut: first ? label(first) : '',
      LastPoll: Math.floor((lastPoll ?? 0) / 1000),
      AckState: confirmed.state,
      AckMask: confirmed.mask,
      Unacknowledged: savedLabels(snapshot.unacknowledged),
      LastTrip: lastTrip ? new Date(lastTrip).toISOString() : '',
      Unconfirmed: snapshot.unconfirmed.join(' '),
      Guarded: snapshot.guarded,
      Blind: !tripsKnown,
      Address: status === 'Stopped' ? '' : this.address,
    };
    const keys = { Variables, Readback };
    const isOverwritten = () =>
      !isDeepStrictEqual(
        { Variables: variables.refresh().values, Readback: readback.refresh().values },
        keys,
      );
    const published = JSON.stringify([keys, lastPoll]);
    try {
      if (
        published !== this.#published ||
        (check && (this.#hold.hasYoung(holdMs) || isOverwritten()))
      ) {
        // mlogger records every write, and would record "not tripped" for a time when nobody knew.
        const stands =
          !tripsKnown &&
          isDeepStrictEqual(fromArrays(variables.refresh().values), fromArrays(Variables));
        equipment.publish(stands ? { Readback } : keys);
        this.#published = published;
      }
    } catch (error) {
      // Readback may be stuck on an old ARMED; say otherwise wherever that is still possible.
      equipment.setStatus(`ERROR: cannot publish: ${(error as Error).message}`, 'red');
      readback.write({ Status: 'ERROR: cannot write the ODB', Guarded: false });
      throw error;
    }
    equipment.setStatus(line.text, line.color);
  }

  /** As one line of JSON. A full ODB gets the banner and as many trips as fit. */
  store(snapshot: Snapshot): void {
    const text = JSON.stringify({ ...snapshot, time: 0, alarms: undefined });
    if (text === this.#stored.text && performance.now() - this.#stored.at < SNAPSHOT_EVERY_MS) {
      return;
    }
    this.#stored = { text, at: performance.now() };
    const { midas, path } = this.equipment;
    const write = (json: string) =>
      midas.odb.set(`${path}/Snapshot`, `${json}\n`, { size: SNAPSHOT_BYTES });
    try {
      write(text.replace('"time":0', `"time":${snapshot.time}`));
    } catch (error) {
      const trips = snapshot.trips.slice(0, 8);
      write(
        JSON.stringify({
          ...snapshot,
          trips,
          quiet: 'unknown',
          masks: [],
          unacknowledged: [],
          alarms: undefined,
        }),
      );
      throw error;
    }
  }

  /**
   * mlogger records at most once in `Log history` seconds. So a young trip is written repeatedly,
   * and stays in Variables for that long even if it is cleared at once.
   */
  #historyHoldMs(): number {
    const seconds = this.equipment.common['Log history'];
    const ms = (seconds + 1) * 1000;
    const matters = seconds > 0 && seconds <= LONGEST_HISTORY_WAIT_S && this.#hold.hasYoung(ms);
    return matters && this.equipment.midas.clients.exists('Logger') ? ms : 0;
  }
}
