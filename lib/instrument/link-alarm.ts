// The alarm for a device that is away, or whose readings have stopped coming.
import type { HeldAlarm } from '../client/alarms/held.js';
import { NAME_BYTES } from '../format/text.js';
import type { DriverHost } from '../frontend/driver.js';
import type { InstrumentState } from './types.js';

const ALARM_AFTER_MS = 5000;
/** An alarm that an operator has reset comes back after this, as MIDAS's own do. */
const ALARM_AGAIN_MS = 60_000;

export class LinkAlarm {
  readonly #alarm: HeldAlarm;
  #awaySince: number | undefined;
  #occasion: { id: string; at: number } | undefined;
  /** True at first, since an earlier process may have left the alarm standing. */
  #mayStand = true;

  constructor(
    private readonly host: DriverHost,
    private readonly alarmClass: string | undefined,
  ) {
    const long = `${host.name} link`;
    this.#alarm = host.midas.alarms.hold(Buffer.byteLength(long) > NAME_BYTES ? host.name : long);
  }

  update({ phase, error }: InstrumentState, now: number): void {
    if (phase === 'stopped') return;
    // Sending many settings after a start takes long, and is no outage.
    const away = phase === 'away' || (phase === 'open' && error !== undefined);
    this.#awaySince = away ? (this.#awaySince ?? now) : undefined;
    const stale = phase === 'live' ? this.host.staleness : undefined;
    if (stale) this.#raise(stale, now);
    else if (now - (this.#awaySince ?? now) >= ALARM_AFTER_MS) {
      this.#raise(error?.message ?? 'the device does not answer', now);
    } else if (phase === 'live' || phase === 'disabled') {
      if (this.#mayStand) this.#alarm.end();
      [this.#mayStand, this.#occasion] = [false, undefined];
    }
  }

  #raise(cause: string, now: number): void {
    const last = this.#occasion;
    const again = !last || (now - last.at >= ALARM_AGAIN_MS && !this.#alarm.triggered);
    const message = `${this.host.name}: ${cause}`;
    const { id } = (this.#occasion = again ? { id: new Date().toISOString(), at: now } : last);
    this.#mayStand = true;
    this.#alarm.raise({ id, message, class: this.alarmClass });
  }
}
