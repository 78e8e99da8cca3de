// A schema's key may exist with another type, such as a port stored as an integer.
import { NUMBER_TYPES, checkNumber, type OdbScalar } from '../../format/codec.js';

const NUMERAL = /^\s*(?:0x[0-9a-f]+|[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?)\s*$/i;

/** The same value in the type `tid`. Throws where that would take a guess. */
export function convert(value: OdbScalar, tid: number, path: string): OdbScalar {
  const type = NUMBER_TYPES[tid];
  if (!type) return String(value);
  const readable = typeof value === 'boolean' || (typeof value === 'string' && NUMERAL.test(value));
  const number = readable ? Number(value) : value;
  if (type.kind === 'bool' && (number === 0 || number === 1)) return number === 1;
  return checkNumber(number, type, path);
}
