// Checks and cleaning for text on its way into MIDAS.
import { describe } from './codec.js';

export const NAME_BYTES = 31;

export function requireText(value: unknown, what: string): string {
  if (typeof value !== 'string') {
    throw new TypeError(`${what} must be a string, not ${describe(value)}`);
  }
  if (value.includes('\0')) throw new RangeError(`${what} cannot hold NUL`);
  return value;
}

export function requireInteger(value: unknown, what: string, min: number, max: number): number {
  if (typeof value !== 'number') {
    throw new TypeError(`${what} must be a number, not ${describe(value)}`);
  }
  if (!Number.isInteger(value) || value < min || value > max) {
    throw new RangeError(`${what} must be a whole number from ${min} to ${max}, not ${value}`);
  }
  return value;
}

export function requireTimeout(ms: unknown, what: string): number {
  if (typeof ms === 'number' && ms > 0) return ms;
  throw new RangeError(`${what} must be a positive number of milliseconds, not ${describe(ms)}`);
}

export function requireFunction(value: unknown, what: string): void {
  if (typeof value !== 'function') {
    throw new TypeError(`${what} must be a function, not ${describe(value)}`);
  }
}

export function requireOneOf<T extends object>(
  choices: T,
  value: unknown,
  what: string,
): T[keyof T] {
  if (typeof value === 'string' && Object.hasOwn(choices, value)) return choices[value as keyof T];
  throw new TypeError(
    `${what} must be one of ${Object.keys(choices).join(', ')}, not ${describe(value)}`,
  );
}

/** A name that becomes an ODB key. */
export function requireName(value: unknown, what: string, mostBytes = NAME_BYTES): string {
  const name = requireText(value, what);
  const refuse = (why: string) => new RangeError(`${what} ${JSON.stringify(name)} ${why}`);
  if (name === '' || name === '.' || name === '..') throw refuse('is not a name');
  if (/[/[\]\p{Cc}\p{Surrogate}]/u.test(name)) throw refuse('holds /, [, ] or a control character');
  if (/^ | $/.test(name)) throw refuse('starts or ends with a space');
  if (Buffer.byteLength(name) > mostBytes) throw refuse(`is longer than ${mostBytes} bytes`);
  return name;
}

/** The longest start of `text` within `bytes` that ends between characters. */
export function head(text: string, bytes: number): string {
  return text.slice(0, new TextEncoder().encodeInto(text, new Uint8Array(bytes)).read);
}

export function shorten(text: string, bytes: number): string {
  return Buffer.byteLength(text) <= bytes ? text : `${head(text, Math.max(bytes - 3, 0))}...`;
}

/** One line that opens no tag: mhttpd puts messages and statuses into its pages as HTML. */
export function plainLine(text: string): string {
  return text
    .replace(/\p{Cc}+/gu, ' ')
    .replace(/\p{Surrogate}/gu, '\ufffd')
    .replace(/<(?=[a-z/!?])/gi, '‹');
}
