import { describe } from '../format/codec.js';
import { requireFunction, requireName } from '../format/text.js';
import { leavesOf } from '../client/odb/leaves.js';
import type { Schema, Update } from '../client/odb/schema.js';
import type { AnyOptions, EquipmentDefinition, NoKeys } from '../frontend/definition.js';
import { DRIVER } from '../frontend/driver.js';
import { sendersOf } from './demands.js';
import { RunningInstrument } from './instrument.js';
import { requireTimeout } from './session.js';
import type { AnyInstrumentOptions, InstrumentOptions } from './types.js';

function check(options: AnyInstrumentOptions): void {
  const { name, settings = {}, address = [], timeout, alarm } = options;
  for (const step of ['open', 'adopt', 'read', 'report'] as const) {
    // eslint-disable-next-line @typescript-eslint/unbound-method -- it is not called here
    const given = options[step];
    if (given !== undefined || step === 'open') requireFunction(given, `${name}: ${step}`);
  }
  if (!Array.isArray(address)) throw new TypeError(`${name}: address is a list of settings`);
  const leaves = leavesOf(settings);
  for (const key of address) {
    if (!leaves.some((leaf) => leaf.key === key)) {
      throw new TypeError(`${name}: address names ${describe(key)}, which is not a setting`);
    }
  }
  sendersOf(options.apply ?? {}, settings, `${name}: apply`);
  if (timeout !== undefined && typeof timeout !== 'function') {
    requireTimeout(timeout, `${name}: timeout`);
  }
  if (alarm !== undefined && typeof alarm !== 'boolean') {
    requireName(alarm, `${name}: the alarm class`);
  }
}

/** The compiler lets a function return keys that its result's type lacks, unless told otherwise. */
type OnlyKeysOf<V, Read, Extra = Read extends object ? Exclude<keyof Read, keyof V> : never> = [
  Extra,
] extends [never]
  ? unknown
  : { read: `Variables has no key ${Extra & string}` };

/** Equipment that keeps a device open, in the state that Settings ask for, and read into Variables. */
export function defineInstrument<
  S extends Schema = NoKeys,
  V extends Schema = NoKeys,
  R extends Schema = NoKeys,
  D = unknown,
  Read extends Update<V> | undefined | void = void,
>(options: InstrumentOptions<S, V, R, D, Read> & OnlyKeysOf<V, Read>): EquipmentDefinition {
  const untyped = options as unknown as AnyInstrumentOptions;
  check(untyped);
  const equipment: AnyOptions = {
    ...(untyped as AnyOptions),
    [DRIVER]: (host) => new RunningInstrument(host, untyped),
  };
  return equipment;
}
