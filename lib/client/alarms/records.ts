// The records of alarms and their classes in the ODB.
import { Read, type Backend } from '../../backend/backend.js';
import { TIDS } from '../../format/codec.js';
import { MidasError } from '../../format/errors.js';
import { foldCase } from '../../format/node.js';
import type { Odb } from '../odb/odb.js';
import { parsePath } from '../odb/path.js';
import { key, type Key } from '../odb/schema.js';
import { findNode, isPlainObject } from '../odb/values.js';
import { Writer } from '../odb/writer.js';

export const ALARMS = '/Alarms/Alarms';
export const CLASSES = '/Alarms/Classes';
export const DEFAULT_CLASS = 'Alarm';
export const TYPES = [undefined, 'internal', 'program', 'evaluated', 'periodic'] as const;

// libmidas reads these as C structures, so their order and sizes matter.
const ALARM_RECORD = {
  Active: key.bool(),
  Triggered: key.int32(),
  Type: key.int32(3),
  'Check interval': key.int32(60),
  'Checked last': key.uint32(),
  'Time triggered first': key.string('', { size: 32 }),
  'Time triggered last': key.string('', { size: 32 }),
  Condition: key.string('', { size: 256 }),
  'Alarm Class': key.string('', { size: 32 }),
  'Alarm Message': key.string('', { size: 80 }),
};
const CLASS_RECORD = {
  'Write system message': key.bool(true),
  'Write Elog message': key.bool(),
  'System message interval': key.int32(60),
  'System message last': key.uint32(),
  'Execute command': key.string('', { size: 256 }),
  'Execute interval': key.int32(),
  'Execute last': key.uint32(),
  'Stop run': key.bool(),
  'Display BGColor': key.string('red', { size: 32 }),
  'Display FGColor': key.string('black', { size: 32 }),
};

/** An alarm as the ODB has it. */
export interface Alarm {
  /** Its key in `/Alarms/Alarms`. */
  readonly name: string;
  /** `internal` is one that a program raises. */
  readonly type: NonNullable<(typeof TYPES)[number]> | 'other';
  /** The class, which says what happens when it is raised. */
  readonly class: string;
  /** What the banner says. */
  readonly message: string;
  /** What an evaluated alarm tests. */
  readonly condition: string;
  /** False where an operator has switched the alarm off. */
  readonly enabled: boolean;
  /** True from when it is raised until it is reset. */
  readonly triggered: boolean;
}

type Layout = Record<string, Key>;
type Fields = Record<string, string | number | boolean>;

/** Later versions of MIDAS have more keys, and cannot add them while anyone watches `/Alarms`. */
function layoutOf(lines: string, known: Layout): Layout {
  const layout: Layout = {};
  for (const [, name = '', type = '', size, value = ''] of lines.matchAll(
    /^(.+?) = (\w+) : (?:\[(\d+)\] ?)?(.*)$/gm,
  )) {
    if (known[name]) layout[name] = known[name];
    else if (size) layout[name] = key.string(value, { size: Number(size) });
    else if (type === 'BOOL') layout[name] = key.bool(value === 'y');
    else layout[name] = (/^(DWORD|UINT)/.test(type) ? key.uint32 : key.int32)(Number(value));
  }
  return { ...layout, ...known };
}

/** In a full ODB libmidas leaves keys out, or makes them without data, which then read as garbage. */
function isSound(fields: Map<string, unknown>): boolean {
  return (
    Object.keys(ALARM_RECORD).every((name) => fields.has(foldCase(name))) &&
    TYPES[Number(fields.get('type'))] !== undefined &&
    /^$|\d:\d/.test(String(fields.get('time triggered first')))
  );
}

export class AlarmRecords {
  constructor(
    private readonly backend: Backend,
    private readonly odb: Odb,
  ) {}

  /** Undefined for a key that is missing. */
  value(path: string): unknown {
    return this.odb.exists(path) ? this.odb.get(path) : undefined;
  }

  /** Sets a key if it exists. */
  update(path: string, value: number | string): void {
    if ((this.value(path) ?? value) !== value) this.odb.set(path, value);
  }

  names(directory: string): string[] {
    return this.odb.exists(directory) ? this.odb.list(directory) : [];
  }

  hasClass(name: string): boolean {
    return this.names(CLASSES).some((known) => foldCase(known) === foldCase(name));
  }

  /** The classes that act for an alarm of this class: every alarm also triggers "All". */
  actingClasses(name: string): string[] {
    return (foldCase(name) === 'all' ? [name] : [name, 'All']).filter((one) => this.hasClass(one));
  }

  /** False if operators have switched off this alarm, or all of them. */
  isAllowed(name: string): boolean {
    return [
      `${ALARMS}/${name}/Active`,
      '/Alarms/Alarm system active',
      '/Runinfo/Online Mode',
    ].every((path) => Boolean(this.value(path) ?? true));
  }

  read(name: string): Alarm | undefined {
    const fields = this.#fields(name);
    if (!fields) return undefined;
    const text = (field: string) =>
      typeof fields.get(field) === 'string' ? (fields.get(field) as string) : '';
    return {
      name,
      type: TYPES[Number(fields.get('type'))] ?? 'other',
      class: text('alarm class'),
      message: text('alarm message'),
      condition: text('condition'),
      enabled: fields.get('active') === true,
      triggered: Number(fields.get('triggered')) > 0,
    };
  }

  /** Makes an alarm's record, whole or not at all, or repairs one that is half made. */
  prepare(name: string): void {
    const found = this.#fields(name);
    if (found && isSound(found)) return;
    const path = `${ALARMS}/${name}`;
    const layout = layoutOf(this.backend.alarmLayout('alarm'), ALARM_RECORD);
    const values = {
      Active: found?.get('active') !== false,
      Type: TYPES.indexOf('internal'),
      'Alarm Class': DEFAULT_CLASS,
    };
    try {
      if (found) this.odb.delete(path);
    } catch (error) {
      if (!(error instanceof MidasError) || error.code !== 'DB_OPEN_RECORD') throw error;
      // While it is watched it has to stay, and is written over.
      this.#resizeStrings(path, layout);
    }
    this.#write(path, layout, values);
  }

  writeAlarm(name: string, values: Fields): void {
    this.prepare(name);
    this.odb.set(`${ALARMS}/${name}`, values);
  }

  writeClass(name: string, values: Fields): void {
    const path = `${CLASSES}/${name}`;
    const layout = layoutOf(this.backend.alarmLayout('class'), CLASS_RECORD);
    if (this.odb.exists(path)) this.odb.bind(path, CLASS_RECORD).write(values);
    else this.#write(path, layout, values);
  }

  #write(path: string, layout: Layout, values: Fields): void {
    const keys = Object.entries(layout);
    new Writer(this.backend).write(
      parsePath(path),
      new Map(keys.map(([name, { initial }]) => [name, values[name] ?? initial])),
      { keys: new Map(keys.map(([name, { type, size }]) => [name, { type: TIDS[type], size }])) },
    );
  }

  #resizeStrings(record: string, layout: Layout): void {
    for (const [name, { type, size: itemSize = 0 }] of Object.entries(layout)) {
      const path = `${record}/${name}`;
      const found = findNode(this.backend, path, Read.followLast);
      if (type !== 'string' || found?.type !== TIDS.string) continue;
      const shape = { found, type: found.type, itemSize, index: -1 };
      this.backend.write([{ path, encodedPath: Buffer.from(path), ...shape, values: [''] }]);
    }
  }

  #fields(name: string): Map<string, unknown> | undefined {
    const record = this.value(`${ALARMS}/${name}`);
    if (!isPlainObject(record)) return undefined;
    return new Map(Object.entries(record).map(([field, value]) => [foldCase(field), value]));
  }
}
