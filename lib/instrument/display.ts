// What operators see of an instrument's state: the status line, messages, NaN and the alarm.
import { elementName, leavesOf, treeWith, valueAt } from '../client/odb/leaves.js';
import type { DriverHost } from '../frontend/driver.js';
import { some } from '../frontend/status.js';
import { LinkAlarm } from './link-alarm.js';
import type { Readings } from './readings.js';
import type { AnyInstrumentOptions, Instrument, InstrumentState } from './types.js';
import { failuresOf } from './wording.js';

const DEVICE = 'The device';
const SENDING = 'Sending settings';

export class Display {
  #blank = false;
  readonly #alarm: LinkAlarm | undefined;

  constructor(
    private readonly host: DriverHost,
    private readonly options: AnyInstrumentOptions,
    private readonly readings: Readings,
  ) {
    const { alarm = true } = options;
    if (alarm !== false) this.#alarm = new LinkAlarm(host, alarm === true ? undefined : alarm);
  }

  show(instrument: Instrument, state: InstrumentState): void {
    const { host, options } = this;
    if (options.staleAsNaN !== false) {
      void host.guard('Marking Variables as stale', () => this.#blankVariables(state));
    }
    if (this.#alarm) {
      void host.guard('Updating the alarm', () => this.#alarm?.update(state, performance.now()));
    }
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
}
