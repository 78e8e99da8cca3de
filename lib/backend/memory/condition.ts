// An alarm's condition as libmidas reads it, with its oddities.
import { TIDS, decodeElements, type OdbScalar } from '../../format/codec.js';
import { COMPARISONS } from '../../format/comparisons.js';
import { unixTime } from '../../format/event-header.js';
import { Tid } from '../../format/node.js';
import { Read, RunStates } from '../backend.js';
import type { Records } from './records.js';

/** C reads as much of a number as there is, and otherwise 0. */
function atof(text: string): number {
  const [, sign, digits = '0'] =
    /^\s*([+-]?)(0x[\da-f]+|(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|inf|nan)?/i.exec(text) ?? [];
  return (sign === '-' ? -1 : 1) * (/^inf/i.test(digits) ? Infinity : Number(digits));
}

/** MIDAS prints a value, and compares what it reads back. */
function print(value: OdbScalar, type: number): string {
  if (typeof value === 'boolean') return value ? 'y' : 'n';
  if (typeof value !== 'number') return String(value);
  if (type === Tid.bitfield) return '';
  if (type === Tid.char) return String.fromCharCode(value);
  return String(Number(value.toPrecision(type === TIDS.float32 ? 7 : 16)));
}

/** The first value that meets the condition, as it goes into the message. */
export function evaluateCondition(records: Records, condition: string): string | undefined {
  const [, left = '', operator = '', operand = ''] =
    /^(.*?) *([<>=!&]{1,2}) *([^<>=!&]*)$/.exec(condition) ?? [];
  const [, call = '', inner = left] = /^([^(]*)\((.*)\)$/.exec(left) ?? [];
  const [, path = '', all, from = '0', to = from] =
    /^(.*?)(?:\[(?:(\*)|(\d+)(?:-(\d+))?)\])?$/.exec(inner) ?? [];
  const node = records.odb.read(`/${path.replace(/^\/+/, '')}`, Read.followLast | Read.data, -1);
  if (!node) return undefined;

  let texts: string[];
  if (/^access(_running)?$/i.test(call)) {
    const counts = /^access$/i.test(call) || records.get('/Runinfo/State') === RunStates.running;
    texts = [String(counts ? unixTime() - node.lastWritten : 0)];
  } else {
    const values = node.type === Tid.directory ? [] : decodeElements(node);
    texts = (all ? values : values.slice(Number(from), Number(to) + 1)).map((value) =>
      print(value, node.type),
    );
  }
  const read = node.type === TIDS.bool ? (text: string) => Number(/^[y1]/i.test(text)) : atof;
  const at = texts.findIndex((text) => COMPARISONS[operator]?.(read(text), read(operand)));
  return at >= 0 && texts.length > 1 ? `[${Number(from) + at}] ${texts[at]}` : texts[at];
}
