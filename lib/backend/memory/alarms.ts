// The in-memory alarm system. It runs no class's command and stops no run.
import { MidasError } from '../../format/errors.js';
import { unixTime } from '../../format/event-header.js';
import { evaluateCondition } from './condition.js';
import type { Records } from './records.js';

const INTERNAL = 1;
const EVALUATED = 3;

export class MemoryAlarms {
  constructor(
    private readonly records: Records,
    private readonly announce: (text: string) => void,
  ) {
    records.set('/Alarms', { 'Alarm system active': true });
    records.makeDirectory('/Alarms/Alarms');
    for (const name of ['Alarm', 'Warning']) {
      records.set(`/Alarms/Classes/${name}`, {
        'Write system message': true,
        'System message interval': 60,
        'System message last': 0,
      });
    }
  }

  /** The client has made the record. */
  trigger(name: string, message: string, condition: string): void {
    const path = `/Alarms/Alarms/${name}`;
    this.records.set(path, { Type: INTERNAL, Condition: condition });
    if (!this.#due(path)) return;
    this.records.set(path, { 'Alarm Message': message });
    this.#raise(path, message);
  }

  reset(name: string): void {
    const path = `/Alarms/Alarms/${name}`;
    if (this.records.get(`${path}/Type`) === undefined) throw new MidasError('AL_INVALID_NAME');
    const times = { 'Time triggered first': '', 'Time triggered last': '', 'Checked last': 0 };
    this.records.set(path, { Triggered: 0, ...times });
    this.records.set(this.#classOf(path), { 'System message last': 0 });
  }

  check(): void {
    for (const name of this.records.names('/Alarms/Alarms')) {
      const path = `/Alarms/Alarms/${name}`;
      if (this.records.get(`${path}/Type`) !== EVALUATED || !this.#due(path)) continue;
      const value = evaluateCondition(this.records, String(this.records.get(`${path}/Condition`)));
      if (value === undefined) this.records.set(path, { 'Checked last': unixTime() });
      else {
        this.#raise(
          path,
          String(this.records.get(`${path}/Alarm Message`)).replace(/%[%s]/g, (slot) =>
            slot === '%s' ? value : '%',
          ),
        );
      }
    }
  }

  #classOf(path: string): string {
    return `/Alarms/Classes/${this.records.get(`${path}/Alarm Class`)}`;
  }

  #due(path: string): boolean {
    const get = (name: string) => Number(this.records.get(`${path}/${name}`));
    const enabled = this.records.get('/Alarms/Alarm system active') === true && get('Active') === 1;
    return enabled && unixTime() - get('Checked last') >= get('Check interval');
  }

  #raise(path: string, message: string): void {
    const count = Number(this.records.get(`${path}/Triggered`));
    const now = new Date().toString().slice(0, 24);
    if (count === 0) this.records.set(path, { 'Time triggered first': now });
    const setting = (name: string) => Number(this.records.get(`${this.#classOf(path)}/${name}`));
    const since = unixTime() - setting('System message last');
    if (setting('Write system message') && since >= setting('System message interval')) {
      this.records.set(this.#classOf(path), { 'System message last': unixTime() });
      this.announce(`${this.records.get(`${path}/Alarm Class`)}: ${message}`);
    }
    this.records.set(path, {
      Triggered: count + 1,
      'Time triggered last': now,
      'Checked last': unixTime(),
    });
  }
}
