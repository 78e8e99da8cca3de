// Type names and values as the .odb and XML formats spell them.
import { NUMBER_TYPES, TIDS, checkNumber, describe, isText, type OdbScalar } from '../codec.js';
import { Tid } from '../node.js';

/** By TID. */
export const TYPE_NAMES = (
  'NULL UINT8 INT8 CHAR UINT16 INT16 UINT32 INT32 BOOL FLOAT DOUBLE BITFIELD STRING ARRAY STRUCT ' +
  'KEY LINK INT64 UINT64'
).split(' ');
/** Before 2020. */
const OLD_TYPE_NAMES = 'NULL BYTE SBYTE CHAR WORD SHORT DWORD INT'.split(' ');

/** -1 for a name that is no type's. */
export const typeNumber = (name: string): number =>
  Math.max(TYPE_NAMES.indexOf(name), OLD_TYPE_NAMES.indexOf(name));

export function typeNamed(name: string, path: string): number {
  const type = typeNumber(name);
  if (type < 1 || type === Tid.directory) {
    throw new Error(`${path}: ${describe(name)} is not a MIDAS type`);
  }
  return type;
}

export function wholeNumber(text: string | undefined, what: string): number {
  if (text === undefined) throw new Error(`${what} is missing`);
  if (/^\s*\d{1,10}\s*$/.test(text)) return Number(text);
  throw new Error(`${what} must be a whole number, not ${describe(text)}`);
}

const BITFIELD = TYPE_NAMES.indexOf('BITFIELD');
const INTEGER = /^(?:[-+]?\d{1,30}|0x[0-9a-f]{1,30})$/i;
const DECIMAL = /^[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?$/i;

/** A number as the type `tid` holds it and `odb.get` gives it. Throws if it does not fit. */
export function fitted(value: unknown, tid: number, path: string): OdbScalar {
  const type = NUMBER_TYPES[tid];
  if (!type) throw new Error(`${path}: MIDAS type ${tid} cannot be loaded`);
  // odbedit's eight digits can round the largest float32 upwards.
  const single = tid === TIDS.float32 && typeof value === 'number' && Math.fround(value);
  const number = checkNumber(Number.isFinite(single) ? single : value, type, path);
  return type.kind === 'bool' ? number === 1 : number;
}

// Old Windows prints 1.#INF and 1.#QNAN, and pads them with zeros as if they were digits.
const INFINITE = /^[-+]?(?:inf(?:inity)?|1\.#INF0*(?:e\+0+)?)$/i;
const NOT_A_NUMBER = /^[-+]?(?:[qs]?nan[qs]?(?:\(\w*\))?|1\.#(?:IND|[QS]NAN)0*(?:e\+0+)?)$/i;

/** Infinity or NaN, if the word is one of the C libraries' spellings of them. */
export function notFinite(word: string): number | undefined {
  if (INFINITE.test(word)) return word.startsWith('-') ? -Infinity : Infinity;
  return NOT_A_NUMBER.test(word) ? NaN : undefined;
}

function parseFloating(word: string): unknown {
  // The largest double, rounded upwards to MIDAS's sixteen digits.
  if (/^-?1\.797693134862316e\+308$/.test(word)) {
    return word.startsWith('-') ? -Number.MAX_VALUE : Number.MAX_VALUE;
  }
  return DECIMAL.test(word) && Number.isFinite(Number(word))
    ? Number(word)
    : (notFinite(word) ?? word);
}

/** Undefined for what MIDAS writes in place of a value that it cannot print. */
export function parseValue(text: string, tid: number, path: string): OdbScalar | undefined {
  if (text.includes('\0') && isText(tid)) throw new Error(`${path}: zero bytes in its text`);
  if (isText(tid)) return text;
  const word = text.trim();
  const kind = NUMBER_TYPES[tid]?.kind;
  if (!kind || word === '<unknown>' || word === '<NULL>' || (tid === BITFIELD && word === '')) {
    return undefined;
  }
  let value: unknown = word;
  if (tid === Tid.char) {
    const character = word || text.slice(0, 1);
    if (character.length <= 1) value = character.charCodeAt(0) || 0;
  } else if (kind === 'bool') {
    if (/^(?:y|yes|t|true|1)$/i.test(word)) value = true;
    if (/^(?:n|no|f|false|0)$/i.test(word)) value = false;
  } else if (kind === 'float') value = parseFloating(word);
  else if (INTEGER.test(word)) value = kind === 'big' ? BigInt(word) : Number(word) || 0;
  return fitted(value, tid, path);
}

/** The reverse of `parseValue`, with all the digits that it takes to read the same number back. */
export function printValue(value: OdbScalar, tid: number): string {
  if (typeof value === 'boolean') return value ? 'y' : 'n';
  if (typeof value !== 'number') return String(value);
  if (tid === Tid.char) return value ? String.fromCharCode(value) : '';
  if (Number.isNaN(value)) return 'NAN';
  if (!Number.isFinite(value)) return value < 0 ? '-inf' : 'inf';
  if (Object.is(value, -0)) return '-0';
  for (let digits = 6; tid === TIDS.float32 && digits <= 9; digits++) {
    const short = Number(value.toPrecision(digits));
    if (Math.fround(short) === value) return String(short);
  }
  return String(value);
}

/** Text as its UTF-8 bytes, one to a character. A CHAR is one byte already. */
export const utf8Bytes = (text: string, tid?: number): string =>
  tid === Tid.char || !/[^\0-\x7f]/.test(text) ? text : Buffer.from(text).toString('latin1');

/** The size that a string key needs once its Latin-1 has become UTF-8. */
export const sizeFor = (values: readonly OdbScalar[], itemSize: number): number =>
  values.reduce<number>(
    (size, text) => Math.max(size, Buffer.byteLength(String(text)) + 1),
    itemSize,
  );
