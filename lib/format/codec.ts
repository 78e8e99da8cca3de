// ODB values to bytes and back.
import { isUtf8 } from 'node:buffer';
import { Tid, align8, type OdbNode, type Shape } from './node.js';

export type OdbScalar = number | bigint | boolean | string;

/** MIDAS's TID_ numbers. */
export const TIDS = {
  uint8: 1,
  int8: 2,
  uint16: 4,
  int16: 5,
  uint32: 6,
  int32: 7,
  bool: 8,
  float32: 9,
  float64: 10,
  string: 12,
  int64: 17,
  uint64: 18,
} as const;
export type OdbType = keyof typeof TIDS;

export type NumberArray =
  | Uint8Array
  | Int8Array
  | Uint16Array
  | Int16Array
  | Uint32Array
  | Int32Array
  | Float32Array
  | Float64Array
  | BigInt64Array
  | BigUint64Array;

interface ArrayClass {
  new (buffer: ArrayBufferLike, offset: number, length: number): NumberArray;
}

export interface NumberType {
  readonly name: OdbType;
  readonly array: ArrayClass;
  /** Bytes per element. */
  readonly width: number;
  readonly kind: 'integer' | 'big' | 'float' | 'bool';
  readonly min: number | bigint;
  readonly max: number | bigint;
}

const FLOAT32_MAX = 3.4028234663852886e38;

/** The fixed-size types, by TID. */
export const NUMBER_TYPES: (NumberType | undefined)[] = [];
for (const [name, array, kind, min, max] of [
  ['uint8', Uint8Array, 'integer', 0, 0xff],
  ['int8', Int8Array, 'integer', -0x80, 0x7f],
  ['uint16', Uint16Array, 'integer', 0, 0xffff],
  ['int16', Int16Array, 'integer', -0x8000, 0x7fff],
  ['uint32', Uint32Array, 'integer', 0, 0xffffffff],
  ['int32', Int32Array, 'integer', -0x80000000, 0x7fffffff],
  ['bool', Uint32Array, 'bool', 0, 1],
  ['float32', Float32Array, 'float', -FLOAT32_MAX, FLOAT32_MAX],
  ['float64', Float64Array, 'float', -Infinity, Infinity],
  ['int64', BigInt64Array, 'big', -(2n ** 63n), 2n ** 63n - 1n],
  ['uint64', BigUint64Array, 'big', 0n, 2n ** 64n - 1n],
] as const) {
  NUMBER_TYPES[TIDS[name]] = { name, array, width: array.BYTES_PER_ELEMENT, kind, min, max };
}
// Two old types that other programs may have left in an ODB.
NUMBER_TYPES[Tid.char] = NUMBER_TYPES[TIDS.uint8];
NUMBER_TYPES[Tid.bitfield] = NUMBER_TYPES[TIDS.uint8];

/** libmidas gives a BITFIELD one byte in the ODB and in history, but its banks hold 32-bit words. */
export const BANK_TYPES = NUMBER_TYPES.with(Tid.bitfield, NUMBER_TYPES[TIDS.uint32]);

/** The TID of a typed array's elements. The tag also identifies subclasses such as Buffer. */
export function tidOfArray(value: unknown): number | undefined {
  switch (ArrayBuffer.isView(value) && (value as NumberArray)[Symbol.toStringTag]) {
    case 'Uint8Array':
      return TIDS.uint8;
    case 'Int8Array':
      return TIDS.int8;
    case 'Uint16Array':
      return TIDS.uint16;
    case 'Int16Array':
      return TIDS.int16;
    case 'Uint32Array':
      return TIDS.uint32;
    case 'Int32Array':
      return TIDS.int32;
    case 'Float32Array':
      return TIDS.float32;
    case 'Float64Array':
      return TIDS.float64;
    case 'BigInt64Array':
      return TIDS.int64;
    case 'BigUint64Array':
      return TIDS.uint64;
    default:
      return undefined;
  }
}

/** Memory with a view of each type, made once: making a view costs more than copying a bank. */
export class TypedMemory {
  readonly bytes: Uint8Array;
  readonly #views: (NumberArray | undefined)[] = [];

  /** `size` is a multiple of 8. */
  constructor(size: number) {
    this.bytes = new Uint8Array(size);
  }

  /** Stores values that fit the type `tid`, at a byte offset. */
  set(tid: number, values: ArrayLike<unknown>, at: number): void {
    const { array, width } = NUMBER_TYPES[tid] as NumberType;
    if (at % width !== 0) {
      const aligned = new TypedMemory(align8(values.length * width));
      aligned.set(tid, values, 0);
      return this.bytes.set(aligned.bytes.subarray(0, values.length * width), at);
    }
    const view = (this.#views[tid] ??= new array(this.bytes.buffer, 0, this.bytes.length / width));
    (view as Uint8Array).set(values as ArrayLike<number>, at / width);
  }
}

export const isText = (tid: number): boolean => tid === Tid.string || tid === Tid.link;

export function describe(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value.slice(0, 60));
  if (Array.isArray(value)) return 'an array';
  if (typeof value === 'function') return 'a function';
  return typeof value === 'object' && value !== null ? 'an object' : String(value);
}

/** The value as `type` stores it. Throws if it is of another kind or does not fit. */
export function checkNumber(value: unknown, type: NumberType, path: string): number | bigint {
  const { kind, min, max, name } = type;
  if (kind === 'bool' && typeof value === 'boolean') return value ? 1 : 0;
  if (kind === 'bool' || (typeof value !== 'number' && typeof value !== 'bigint')) {
    throw new TypeError(`${path}: ${describe(value)} cannot be stored as ${name}`);
  }
  const number = Number(value);
  let fits = value >= min && value <= max;
  if (kind === 'float') {
    const exact =
      typeof value === 'number' || (Number.isFinite(number) && BigInt(number) === value);
    fits = exact && (fits || !Number.isFinite(number));
  } else if (typeof value === 'number') {
    fits &&= Number.isSafeInteger(value);
  }
  if (!fits) throw new RangeError(`${path}: ${value} does not fit ${name}`);
  return kind === 'big' ? BigInt(value) : number;
}

/** The commonest arrays, checked with integer arithmetic alone. */
function allWords(values: ArrayLike<unknown>, signed: boolean): boolean {
  for (let i = 0, { length } = values; i < length; i++) {
    const value = values[i];
    if (typeof value !== 'number' || (signed ? value | 0 : value >>> 0) !== value) return false;
  }
  return true;
}

function allPlain(values: ArrayLike<unknown>, type: NumberType): boolean {
  const [min, max, whole] = [Number(type.min), Number(type.max), type.kind === 'integer'];
  for (let i = 0; i < values.length; i++) {
    const value = values[i];
    if (typeof value !== 'number' || !(value >= min && value <= max)) return false;
    if (whole && Math.floor(value) !== value) return false;
  }
  return whole || type.kind === 'float';
}

/** The values as the type `tid` stores them; usually the very same array. Throws like `checkNumber`. */
export function checkNumbers(
  values: ArrayLike<unknown>,
  tid: number,
  path: string,
): ArrayLike<unknown> {
  const type = NUMBER_TYPES[tid] as NumberType;
  if (tidOfArray(values) === tid) return values;
  const plain =
    tid === TIDS.int32 || tid === TIDS.uint32
      ? allWords(values, tid === TIDS.int32)
      : allPlain(values, type);
  return plain ? values : Array.from(values, (value) => checkNumber(value, type, path));
}

/** The item size that holds all these strings. */
export function textSize(values: ArrayLike<unknown>, path: string): number {
  let longest = 0;
  for (let i = 0; i < values.length; i++) {
    const value = values[i];
    if (typeof value !== 'string') {
      throw new TypeError(`${path}: ${describe(value)} cannot be stored as string`);
    }
    if (/[\0\p{Surrogate}]/u.test(value)) {
      throw new RangeError(`${path}: a string cannot hold NUL or half a surrogate pair`);
    }
    longest = Math.max(longest, Buffer.byteLength(value));
  }
  return longest + 1;
}

/** Writes a key's new bytes at an offset that is a multiple of 8. */
export function encodeInto(
  memory: TypedMemory,
  at: number,
  { type, itemSize, values }: Pick<Shape, 'type' | 'itemSize'> & { values: ArrayLike<unknown> },
): void {
  if (values.length === 0) return;
  if (!isText(type)) return memory.set(type, values, at);
  const bytes = Buffer.from(memory.bytes.buffer, at, values.length * itemSize).fill(0);
  for (let i = 0; i < values.length; i++) bytes.write(values[i] as string, i * itemSize);
}

/** UTF-8 where the bytes are valid as such, and Latin-1 otherwise. */
export function decodeText(bytes: Uint8Array, start = 0, end = bytes.length): string {
  // Buffer's toString() is a call into C++, which short ASCII text is not worth.
  let text = '';
  for (let i = start; i < end; i++) {
    const code = bytes[i] as number;
    if (code > 0x7f || end - start > 12) {
      const all = Buffer.from(bytes.buffer, bytes.byteOffset + start, end - start);
      text = all.toString();
      return text.includes('\ufffd') && !isUtf8(all) ? all.toString('latin1') : text;
    }
    text += String.fromCharCode(code);
  }
  return text;
}

/** Each name of a path has its own encoding. */
function decodePath(bytes: Uint8Array, start: number, end: number): string {
  const slash = bytes.indexOf(0x2f, start);
  if (slash < 0 || slash >= end) return decodeText(bytes, start, end);
  return `${decodeText(bytes, start, slash)}/${decodePath(bytes, slash + 1, end)}`;
}

/** A key's elements. Empty for a type without a JavaScript form. */
export function decodeElements(node: Shape & Pick<OdbNode, 'data'>): OdbScalar[] {
  const { data, length, itemSize } = node;
  const values: OdbScalar[] = [];
  if (isText(node.type)) {
    for (let start = 0; values.length < length; start += itemSize) {
      let end = start;
      while (end < start + itemSize && data[end]) end++;
      values.push((node.type === Tid.link ? decodePath : decodeText)(data, start, end));
    }
    return values;
  }
  const type = NUMBER_TYPES[node.type];
  if (type?.width !== itemSize) return values;
  const elements = new type.array(data.buffer, data.byteOffset, length);
  // Sized at once: growing a long array copies it again and again.
  const numbers = new Array<number | bigint>(length);
  for (let i = 0; i < length; i++) numbers[i] = elements[i] as number | bigint;
  return type.kind === 'bool' ? numbers.map(Boolean) : numbers;
}
