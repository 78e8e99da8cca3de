// Turns a condition as a reader understands it into one that MIDAS reads the same way.
import { Read, type Backend } from '../../backend/backend.js';
import { NUMBER_TYPES, TIDS, decodeElements } from '../../format/codec.js';
import { COMPARISONS } from '../../format/comparisons.js';
import { MidasError } from '../../format/errors.js';
import { Tid } from '../../format/node.js';
import { parsePath } from '../odb/path.js';
import { findNode, requireNode } from '../odb/values.js';

const CONDITION_BYTES = 255;
const FORM =
  /^\s*(?:(access(?:_running)?)\((\/[^<>=!&]+)\)|(\/[^<>=!&]*[^<>=!&\s]))\s*([<>=!]=|[<>=&])\s*([\w.+-]+)\s*$/;
/** What both `atof` and a person read as a number. */
const NUMBER = /^(?:[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|0x[\da-f]+|inf(?:inity)?))$/i;
const WORDS = new Map([
  ...['y', 'yes', 'true', 'on'].map((word) => [word, 1] as const),
  ...['n', 'no', 'false', 'off'].map((word) => [word, 0] as const),
]);

const numberOf = (text: string) =>
  (text.startsWith('-') ? -1 : 1) *
  Number(text.replace(/^[+-]/, '').replace(/^inf.*/i, 'Infinity'));

type Refuse = (why: string) => RangeError;

/** MIDAS takes only what starts with y or 1 for true, on both sides. */
function booleanTest(operator: string, operand: string, refuse: Refuse): string {
  const limit = NUMBER.test(operand) ? numberOf(operand) : WORDS.get(operand.toLowerCase());
  const [ifFalse, ifTrue] = [0, 1].map((value) => COMPARISONS[operator]?.(value, limit ?? NaN));
  if (ifFalse === ifTrue) throw refuse('tests a boolean, so it must end in "== y" or "== n"');
  return /^[yn01]$/.test(operand) ? `${operator} ${operand}` : `== ${ifTrue ? 'y' : 'n'}`;
}

function numberTest(operator: string, operand: string, refuse: Refuse): string {
  if (!NUMBER.test(operand)) {
    const meant = WORDS.get(operand.toLowerCase()) ?? Number(operand.replaceAll('_', ''));
    throw refuse(`must end in a plain number, such as ${Number.isFinite(meant) ? meant : 80}`);
  }
  const mask = numberOf(operand);
  if (operator === '&' && !(Number.isInteger(mask) && mask > 0 && mask < 2 ** 32)) {
    throw refuse('needs a mask from 1 to 0xffffffff');
  }
  return `${operator} ${operand}`;
}

/** MIDAS follows a link to an element only as far as the array. */
function throughLinks(backend: Backend, path: string): string {
  for (let key = path; ;) {
    const node = findNode(backend, key, 0);
    if (node?.type !== Tid.link) return path;
    key = String(decodeElements(node)[0]);
    if (key.endsWith(']')) return key;
  }
}

/** The key and its index as MIDAS must be given them, and the key's type. */
function subjectOf(backend: Backend, written: string): [subject: string, type: number] {
  const { key, first, count = 1 } = parsePath(written);
  const { type, length } = requireNode(backend, key, Read.followLast);
  // libmidas overflows its buffers for text, and reads a BITFIELD as anything.
  if (type === Tid.char || type === Tid.bitfield) {
    throw new TypeError(`${key}: MIDAS cannot test a CHAR or a BITFIELD; use a UINT32`);
  }
  if (!NUMBER_TYPES[type]) throw new TypeError(`${key}: a condition needs a number or a boolean`);
  if (first + count > length) {
    throw new MidasError('DB_OUT_OF_RANGE', `the key's length is ${length}`, key);
  }
  const target = throughLinks(backend, key);
  if (target !== key) return [target, type];
  const index = /\[[^/]*\]$/.exec(written)?.[0];
  // Without an index, MIDAS tests only the first element, and takes a last ")" to end a function.
  return [`${key}${index ?? (length > 1 || key.endsWith(')') ? '[*]' : '')}`, type];
}

/** Throws, with the form that works, if MIDAS cannot be made to test what `condition` says. */
export function translateCondition(backend: Backend, condition: string): string {
  const refuse: Refuse = (why) =>
    new RangeError(`The condition ${JSON.stringify(condition)} ${why}`);
  const [, age, aged = '', path, operator, operand = ''] = FORM.exec(condition) ?? [];
  if (!operator) throw refuse('is not of the form "/Path > 5"');
  let translated: string;
  if (path) {
    const [subject, type] = subjectOf(backend, path);
    const test = type === TIDS.bool ? booleanTest : numberTest;
    translated = `${subject} ${test(operator, operand, refuse)}`;
  } else {
    const { key } = parsePath(aged);
    if (requireNode(backend, key, Read.followLast).type === TIDS.bool) {
      throw refuse('cannot work, as MIDAS reads the age of a boolean as y or n: name another key');
    }
    translated = `${age}(${key}) ${numberTest(operator, operand, refuse)}`;
  }
  if (Buffer.byteLength(translated) <= CONDITION_BYTES) return translated;
  throw refuse(`is too long: MIDAS holds ${CONDITION_BYTES} bytes. A link gives a shorter path`);
}
