// What operators see of an instrument's state: the status line, messages, NaN and the alarm.
import { elementName, leavesOf, treeWith, valueAt } from '../client/odb/leaves.js';
import type { DriverHost } from '../frontend/driver.js';
import type { Readings } from './readings.js';
import type { AnyInstrumentOptions, Instrument, InstrumentState } from './types.js';
import { failuresOf, some } from './wording.js';

const ALARM_AFTER_MS = 5000;
/** An alarm that an operator has reset comes back after this, as MIDAS's own do. */
const ALARM_AGAIN_MS = 60_000;
const DEFAULT_CLASS = 'Alarm';
const NAME_BYTES = 31;
const DEVICE = 'The device';
const SENDING = 'Sending settings';

export class Display {
  #blank = false;
  #awaySince: number | undefined;
  #raisedAt = -Infinity;
  /** True at first, since an earlier process may have left the alarm standing. */
  #mayStand = true;

  constructor(
    private readonly host: DriverHost,
    private readonly options: AnyInstrumentOptions,
    private readonly readings: Readings,
  ) {}

  show(instrument: Instrument, state: InstrumentState): void {
    const { host, options } = this;
    if (options.staleAsNaN !== false) {
      void host.guard('Marking Variables as stale', () => this.#blankVariables(state));
    }
    if (options.alarm !== false) void host.guard('Updating the alarm', () => this.#alarm(state));
    void host.guard('report', () =>
      options.report ? options.report(instrument, state) : this.#report(state),
    );
  }

  #report({ phase, error, pending }: InstrumentState): void {
    const { status } = this.host;
    const { faults } = status;
    if (phase === 'stopped') return;
    if (phase === 'disabled') {
      faults.drop(DEVICE);
      faults.drop(SENDING);
    } else if (error) {
      faults.fail(DEVICE, `Device fault: ${error.message}`);
    } else if (phase === 'live') {
      faults.succeed(DEVICE);
    }
    const failures = failuresOf(pending);
    if (phase !== 'disabled' && failures) faults.fail(SENDING, failures);
    else if (phase === 'live') faults.succeed(SENDING);
    else faults.drop(SENDING);
    const waiting = pending.filter(({ error }) => !error);
    const names = waiting.map(({ key, index }) => elementName(key, index));
    const notes = Object.entries({ Setting: names, 'No reading of': this.readings.missing })
      .filter(([, listed]) => listed.length > 0)
      .map(([words, listed]) => `${words} ${some(listed)}`);
    if (phase !== 'live') status.activity = error ? undefined : 'Connecting';
    else status.activity = notes.join('; ') || undefined;
    this.host.showStatus();
  }

  #blankVariables({ phase }: InstrumentState): void {
    if (phase === 'live') this.#blank = false;
    // While the device is open, the first read may be writing them.
    if (phase === 'live' || (phase === 'open' && this.#blank)) return;
    const floats = leavesOf(this.options.variables ?? {}).filter(({ declared }) =>
      declared.type.startsWith('float'),
    );
    if (floats.length === 0) return;
    const { variables } = this.host;
    // Looking each time also undoes a loaded ODB, and a step that wrote after it was given up.
    const { values } = variables.refresh();
    for (const { key } of floats) {
      const value = valueAt(values, key);
      if ([value].flat().every(Number.isNaN)) continue;
      variables.write(treeWith(key, Array.isArray(value) ? value.map(() => NaN) : NaN));
    }
    this.#blank = true;
  }

  #alarm({ phase, error }: InstrumentState): void {
    const { name: equipment, midas } = this.host;
    const { alarms } = midas;
    const long = `${equipment} link`;
    const name = Buffer.byteLength(long) > NAME_BYTES ? equipment : long;
    const now = performance.now();
    if (phase === 'stopped') return;
    if (phase === 'live' || phase === 'disabled') {
      this.#awaySince = undefined;
      this.#raisedAt = -Infinity;
      if (this.#mayStand) alarms.reset(name);
      this.#mayStand = false;
      return;
    }
    // Sending many settings after a start takes long, and is no outage.
    if (phase === 'open' && !error) return void (this.#awaySince = undefined);
    this.#awaySince ??= now;
    if (now - this.#awaySince < ALARM_AFTER_MS || now - this.#raisedAt < ALARM_AGAIN_MS) return;
    const again = this.#raisedAt > -Infinity;
    if (!again || !alarms.list().some((alarm) => alarm.name === name && alarm.triggered)) {
      const message = `${equipment}: ${error?.message ?? 'the device does not answer'}`;
      alarms.trigger(name, message, { class: this.#alarmClass() });
    }
    this.#mayStand = true;
    this.#raisedAt = now;
  }

  #alarmClass(): string {
    const { alarm } = this.options;
    const { alarms, log } = this.host.midas;
    const exists = (name: string) =>
      alarms.classes().some((known) => known.toLowerCase() === name.toLowerCase());
    if (typeof alarm === 'string') {
      if (exists(alarm)) return alarm;
      // A typing error must not silence the alarm.
      log.error(`${this.host.name}: there is no alarm class "${alarm}"; using ${DEFAULT_CLASS}`);
    }
    if (!exists(DEFAULT_CLASS)) alarms.defineClass(DEFAULT_CLASS);
    return DEFAULT_CLASS;
  }
}
