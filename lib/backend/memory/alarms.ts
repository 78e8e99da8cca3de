// The in-memory alarm system. It runs no class's command and stops no run.
import { MidasError } from '../../format/errors.js';
import { unixTime } from '../../format/event-header.js';
import type { Records } from './records.js';

const INTERNAL = 1;
const EVALUATED = 3;

const COMPARISONS: Record<string, (left: number, right: number) => boolean> = {
  '=': (left, right) => left === right,
  '==': (left, right) => left === right,
  '!=': (left, right) => left !== right,
  '<': (left, right) => left < right,
  '>': (left, right) => left > right,
  '<=': (left, right) => left <= right,
  '>=': (left, right) => left >= right,
  '&': (left, right) => (left & right) !== 0,
};

export class MemoryAlarms {
  constructor(
    private readonly records: Records,
    private readonly announce: (text: string) => void,
  ) {
    records.set('/Alarms', { 'Alarm system active': true });
    records.makeDirectory('/Alarms/Alarms');
    for (const name of ['Alarm', 'Warning']) {
      records.set(`/Alarms/Classes/${name}`, { 'Write system message': true });
    }
  }

  trigger(name: string, message: string, alarmClass: string): void {
    const path = `/Alarms/Alarms/${name}`;
    if (this.records.get(`${path}/Type`) === undefined) {
      const counters = { Triggered: 0, Type: INTERNAL, 'Check interval': 60, 'Checked last': 0 };
      this.records.set(path, { Active: true, ...counters, 'Alarm Class': alarmClass });
    }
    if (!this.#due(path)) return;
    this.records.set(path, { Type: INTERNAL, 'Alarm Message': message });
    this.#raise(path, message);
  }

  reset(name: string): void {
    const path = `/Alarms/Alarms/${name}`;
    if (this.records.get(`${path}/Type`) === undefined) throw new MidasError('AL_INVALID_NAME');
    const times = { 'Time triggered first': '', 'Time triggered last': '', 'Checked last': 0 };
    this.records.set(path, { Triggered: 0, ...times });
  }

  check(): void {
    for (const name of this.records.names('/Alarms/Alarms')) {
      const path = `/Alarms/Alarms/${name}`;
      if (this.records.get(`${path}/Type`) !== EVALUATED || !this.#due(path)) continue;
      const value = this.#evaluate(String(this.records.get(`${path}/Condition`)));
      if (value === undefined) this.records.set(path, { 'Checked last': unixTime() });
      else {
        this.#raise(
          path,
          String(this.records.get(`${path}/Alarm Message`)).replace('%s', `${value}`),
        );
      }
    }
  }

  #due(path: string): boolean {
    const get = (name: string) => Number(this.records.get(`${path}/${name}`));
    const enabled = this.records.get('/Alarms/Alarm system active') === true && get('Active') === 1;
    return enabled && unixTime() - get('Checked last') >= get('Check interval');
  }

  #raise(path: string, message: string): void {
    const count = Number(this.records.get(`${path}/Triggered`));
    const now = new Date().toString().slice(0, 24);
    if (count === 0) {
      this.records.set(path, { 'Time triggered first': now });
      this.announce(`${this.records.get(`${path}/Alarm Class`)}: ${message}`);
    }
    this.records.set(path, {
      Triggered: count + 1,
      'Time triggered last': now,
      'Checked last': unixTime(),
    });
  }

  /** The first value that meets the condition. */
  #evaluate(condition: string): number | undefined {
    const [, path = '', all, from = '0', to = from, operator = '', operand = ''] =
      /^(.*?)(?:\[(?:(\*)|(\d+)(?:-(\d+))?)\])?\s*([<>=!&]+)\s*(.*)$/.exec(condition) ?? [];
    const limit = /^y/i.test(operand) ? 1 : Number(operand) || 0;
    const values = this.records.elements(path).map(Number);
    return (all ? values : values.slice(Number(from), Number(to) + 1)).find((value) =>
      COMPARISONS[operator]?.(value, limit),
    );
  }
}
