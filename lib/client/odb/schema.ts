// Declaring a subtree once, with TypeScript types inferred from the declaration.
import {
  NUMBER_TYPES,
  TIDS,
  checkNumber,
  describe,
  textSize,
  type OdbScalar,
  type OdbType,
} from '../../format/codec.js';
import { NAME_BYTES, requireInteger, requireText } from '../../format/text.js';
import type { OdbChange } from './watches.js';

/** One key of a schema; made by the functions of `key`. */
export class Key<T = OdbScalar | OdbScalar[]> {
  constructor(
    readonly type: OdbType,
    readonly initial: T,
    readonly size?: number,
    readonly min?: number | bigint,
    readonly max?: number | bigint,
    readonly staleAfter?: number,
    readonly display: Pick<KeyOptions, 'unit' | 'digits' | 'names' | 'description'> = {},
  ) {}
}

export interface Schema {
  readonly [name: string]: Key | Schema;
}

/** What reading a schema gives. */
export type Values<S> = { -readonly [K in keyof S]: S[K] extends Key<infer T> ? T : Values<S[K]> };

/** What can be written to a schema: any part of its values. */
export type Update<S> = {
  readonly [K in keyof S]?: S[K] extends Key<infer T>
    ? T extends (infer Element)[]
      ? ArrayLike<Element> & object
      : T
    : Update<S[K]>;
};

/** Each key of a schema as `{ key, value }`, with a path such as `Inner/Mask`. */
type Entry<S, Above extends string = ''> = string extends keyof S
  ? { key: string; value: OdbScalar | OdbScalar[] }
  : {
      [K in keyof S & (string | number)]: S[K] extends Key<infer T>
        ? { key: `${Above}${K}`; value: T }
        : Entry<S[K], `${Above}${K}/`>;
    }[keyof S & (string | number)];

export type KeyName<S> =
  Entry<S> extends infer E ? (E extends { key: string } ? E['key'] : never) : never;

type ElementsOf<E> = E extends { key: infer K; value: infer T }
  ? T extends (infer Element)[]
    ? [key: K, index: number, value: Element]
    : never
  : never;
/** An array of a schema, an index and a value for that element. */
export type ElementWrite<S> = ElementsOf<Entry<S>>;

type Written<K, Index, T> = Readonly<{ path: string; key: K; index: Index; value: T }>;
type ChangesOf<E> = E extends { key: infer K; value: infer T }
  ? [T] extends [(infer Element)[]]
    ? Written<K, number, Element> | Written<K, undefined, T>
    : Written<K, number | undefined, T>
  : never;

/**
 * A write below a schema. `key` narrows `value`, and is undefined for a directory, a key that is not
 * declared, or a value that cannot be read as its declared type.
 */
export type SchemaChange<S> = ChangesOf<Entry<S>> | (OdbChange & { readonly key: undefined });

export interface KeyOptions {
  /** Makes an array of this many copies of the default. */
  readonly length?: number;
  /** A string's initial size in bytes, with its terminator. It grows to fit. */
  readonly size?: number;
  /** An instrument sends no value outside these, and an equipment's status reports one. */
  readonly min?: number | bigint;
  readonly max?: number | bigint;
  /** For an equipment's Variable: the milliseconds without a write after which it is stale. */
  readonly staleAfter?: number;
  /** Such as `mbar`, shown beside the value. */
  readonly unit?: string;
  /** How many digits are shown after the point. The value itself is not rounded. */
  readonly digits?: number;
  /** A name for each element of an array, on the equipment's page and in history. */
  readonly names?: readonly string[];
  /** What the key means, shown under its name on the equipment's page. */
  readonly description?: string;
}

type OptionsFor<T> = Omit<
  KeyOptions,
  [T] extends [number | bigint] ? 'length' : 'length' | 'min' | 'max'
>;

export interface KeyMaker<T> {
  (initial: T, options: OptionsFor<T> & { length: number }): Key<T[]>;
  (initial?: T, options?: OptionsFor<T>): Key<T>;
  (initial: readonly T[], options?: OptionsFor<T>): Key<T[]>;
}

function requireLimits(type: OdbType, { min, max }: KeyOptions, what: string): void {
  for (const limit of [min, max]) {
    if (limit === undefined) continue;
    if (type === 'string' || type === 'bool') throw new TypeError(`${what}: takes no min or max`);
    if (typeof limit !== 'bigint' && (typeof limit !== 'number' || Number.isNaN(limit))) {
      throw new TypeError(`${what}: min and max must be numbers, not ${describe(limit)}`);
    }
  }
  if (min !== undefined && max !== undefined && min > max) {
    throw new RangeError(`${what}: min ${min} is above max ${max}`);
  }
}

/** `elements` is undefined for a key that is no array. */
function displayOf(
  options: KeyOptions,
  elements: number | undefined,
  what: string,
): Key['display'] {
  const { unit, digits, names, description } = options;
  if (unit !== undefined) requireText(unit, `${what}: unit`);
  if (description !== undefined) requireText(description, `${what}: description`);
  if (digits !== undefined) requireInteger(digits, `${what}: digits`, 0, 20);
  if (names === undefined) return { unit, digits, description };
  if (!Array.isArray(names) || names.length !== elements) {
    throw new TypeError(`${what}: names is a list with one name for each element of an array`);
  }
  const seen = new Set<string>();
  const checked = Array.from(names, (given) => {
    const name = requireText(given, `${what}: a name`);
    const flaw =
      (Buffer.byteLength(name) > NAME_BYTES &&
        `is over the ${NAME_BYTES} bytes that history holds`) ||
      (!/\S$/.test(name) && 'is empty, or ends in a space') ||
      (seen.size === seen.add(name.toLowerCase()).size && 'is used twice');
    if (flaw) throw new RangeError(`${what}: the name ${describe(name)} ${flaw}`);
    return name;
  });
  return { unit, digits, names: checked, description };
}

function maker<T extends OdbScalar>(type: OdbType, zero: T): KeyMaker<T> {
  const make = (initial: T | readonly T[] = zero, options: KeyOptions = {}) => {
    const { length, size, min, max, staleAfter } = options;
    const what = `key.${type}()`;
    const values: unknown[] = Array.isArray(initial) ? [...(initial as T[])] : [initial];
    const numberType = NUMBER_TYPES[TIDS[type]];
    if (values.length === 0) throw new RangeError(`${what}: the ODB cannot hold an empty array`);
    if (numberType) for (const value of values) checkNumber(value, numberType, what);
    else textSize(values, what);
    if (size !== undefined) requireInteger(size, `${what}: size`, 1, 2 ** 24);
    if (staleAfter !== undefined) requireInteger(staleAfter, `${what}: staleAfter`, 1, 2 ** 31 - 1);
    requireLimits(type, options, what);
    const keyOf = (value: unknown) => {
      const display = displayOf(options, Array.isArray(value) ? value.length : undefined, what);
      return new Key(type, value, size, min, max, staleAfter, display);
    };
    if (length === undefined) return keyOf(Array.isArray(initial) ? values : initial);
    if (Array.isArray(initial)) {
      throw new TypeError(`${what}: with a length, give one default, not ${describe(initial)}`);
    }
    const copies = new Array<unknown>(requireInteger(length, `${what}: length`, 1, 2 ** 24));
    return keyOf(copies.fill(initial));
  };
  return make as KeyMaker<T>;
}

/** Declares a key by its MIDAS type and default: `key.uint32(0, { length: 64 })`. */
export const key = {
  uint8: maker<number>('uint8', 0),
  int8: maker<number>('int8', 0),
  uint16: maker<number>('uint16', 0),
  int16: maker<number>('int16', 0),
  uint32: maker<number>('uint32', 0),
  int32: maker<number>('int32', 0),
  uint64: maker<bigint>('uint64', 0n),
  int64: maker<bigint>('int64', 0n),
  float32: maker<number>('float32', 0),
  float64: maker<number>('float64', 0),
  bool: maker<boolean>('bool', false),
  string: maker<string>('string', ''),
};
