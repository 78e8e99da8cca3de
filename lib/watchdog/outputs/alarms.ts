// Keeps the three alarms as the Snapshot has them, and tells when a person has reset the trip alarm.
import type { Alarms, HeldAlarm } from '../../index.js';
import type { Snapshot } from '../model/assess.js';

/** A load writes an alarm's keys one by one, and for a moment can look like a reset. */
const RESET_HOLDS_MS = 200;

export class AlarmOutput {
  readonly trip: HeldAlarm;
  readonly #link: HeldAlarm;
  readonly #guard: HeldAlarm;
  #shown: Snapshot['alarms']['trip'];
  #resetSeenAt: number | undefined;

  constructor(alarms: Alarms, box: string) {
    this.trip = alarms.hold(`${box} trip`);
    this.#link = alarms.hold(`${box} link`);
    this.#guard = alarms.hold(`${box} guard`);
  }

  /** The trips that a reset has acknowledged. It counts at once if `next` would raise the alarm again. */
  takeReset({ alarms: { trip: next } }: Snapshot): readonly string[] | undefined {
    const shown = this.#shown ?? next;
    const reset = shown && next && this.trip.wasReset(shown.id);
    this.#resetSeenAt = reset ? (this.#resetSeenAt ?? performance.now()) : undefined;
    if (!reset) return undefined;
    const held = performance.now() - (this.#resetSeenAt ?? 0) >= RESET_HOLDS_MS;
    return held || next.id !== shown.id ? shown.seen : undefined;
  }

  show({ alarms: { class: alarmClass, trip, link, guard } }: Snapshot): void {
    // What comes after a reset was not seen by whoever made it.
    if (this.#resetSeenAt === undefined || trip?.id !== this.#shown?.id) this.#shown = trip;
    if (!alarmClass) return [this.trip, this.#link, this.#guard].forEach((alarm) => alarm.end());
    // One that a loaded ODB has brought is left to a person.
    if (trip) this.trip.raise({ ...trip, class: alarmClass, urgent: true });
    for (const [alarm, occasion] of [
      [this.#link, link],
      [this.#guard, guard],
    ] as const) {
      if (!occasion) alarm.end();
      else if (occasion !== 'undecided') alarm.raise({ ...occasion, class: alarmClass });
    }
  }
}
