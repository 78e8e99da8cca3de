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
import { requireInteger } from '../../format/text.js';

/** One key of a schema; made by the functions of `key`. */
export class Key<T = OdbScalar | OdbScalar[]> {
  constructor(
    readonly type: OdbType,
    readonly initial: T,
    readonly size?: number,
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

export interface KeyOptions {
  /** Makes an array of this many copies of the default. */
  readonly length?: number;
  /** A string's initial size in bytes, with its terminator. It grows to fit. */
  readonly size?: number;
}

export interface KeyMaker<T> {
  (initial: T, options: KeyOptions & { length: number }): Key<T[]>;
  (initial?: T, options?: Omit<KeyOptions, 'length'>): Key<T>;
  (initial: readonly T[], options?: Omit<KeyOptions, 'length'>): Key<T[]>;
}

function maker<T extends OdbScalar>(type: OdbType, zero: T): KeyMaker<T> {
  const make = (initial: T | readonly T[] = zero, { length, size }: KeyOptions = {}) => {
    const what = `key.${type}()`;
    const values: unknown[] = Array.isArray(initial) ? [...(initial as T[])] : [initial];
    const numberType = NUMBER_TYPES[TIDS[type]];
    if (values.length === 0) throw new RangeError(`${what}: the ODB cannot hold an empty array`);
    if (numberType) for (const value of values) checkNumber(value, numberType, what);
    else textSize(values, what);
    if (size !== undefined) requireInteger(size, `${what}: size`, 1, 2 ** 24);
    if (length === undefined) return new Key(type, Array.isArray(initial) ? values : initial, size);
    if (Array.isArray(initial)) {
      throw new TypeError(`${what}: with a length, give one default, not ${describe(initial)}`);
    }
    return new Key(
      type,
      new Array<unknown>(requireInteger(length, `${what}: length`, 1, 2 ** 24)).fill(initial),
      size,
    );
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
