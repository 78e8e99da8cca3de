import { describe } from '../format/codec.js';
import { requireFunction, requireName, requireTimeout } from '../format/text.js';
import { leavesOf } from '../client/odb/leaves.js';
import type { Key, Schema, Update } from '../client/odb/schema.js';
import type { AnyOptions, EquipmentDefinition, NoKeys } from '../frontend/definition.js';
import { DRIVER } from '../frontend/driver.js';
import { sendersOf } from './demands.js';
import { RunningInstrument } from './instrument.js';
import type { AnyInstrumentOptions, InstrumentOptions } from './types.js';

function check(options: AnyInstrumentOptions): void {
  const { name, settings = {}, address = [], timeout, alarm } = options;
  for (const step of ['open', 'dispose', 'adopt', 'read', 'report'] as const) {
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

/** The keys of a result that the schema lacks, or that may be there and hold `undefined`. */
type Strays<S, Result> = string extends keyof S
  ? never
  : Result extends object
    ? {
        [K in keyof Result & string]-?: [Result[K]] extends [undefined]
          ? object extends Pick<Result, K>
            ? never
            : K
          : K extends keyof S
            ? | (object extends Pick<Result, K> ? never : undefined extends Result[K] ? K : never)
              | (S[K] extends Key<unknown> ? never : `${K}/${Strays<S[K], Result[K]> & string}`)
            : K;
      }[keyof Result & string]
    : never;

/** The compiler lets a function return such keys, unless told otherwise. */
type Exact<Step extends string, S, Result> = [Strays<S, Result>] extends [never]
  ? unknown
  : Record<Step, `${Strays<S, Result> & string} is not declared, or may be undefined`>;

/** Equipment that keeps a device open, in the state that Settings ask for, and read into Variables. */
export function defineInstrument<
  S extends Schema = NoKeys,
  V extends Schema = NoKeys,
  R extends Schema = NoKeys,
  D = unknown,
  Read extends Update<V> | undefined | void = void,
  Adopted extends Update<S> = Update<S>,
  C = NoKeys,
>(
  options: InstrumentOptions<S, V, R, D, Read, Adopted, C> &
    Exact<'read', V, Read> &
    Exact<'adopt', S, Adopted>,
): EquipmentDefinition {
  const untyped = options as unknown as AnyInstrumentOptions;
  check(untyped);
  const equipment: AnyOptions = {
    ...(untyped as AnyOptions),
    [DRIVER]: (host) => new RunningInstrument(host, untyped),
  };
  return equipment;
}
