// Values as mhttpd gives them, as they are shown, and as they are typed. No DOM.
import type { Field, OdbField } from '../../format/equipment-page.js';

export type Value = number | string | boolean;

const FLOAT32_MAX = 3.4028234e38;
const DECIMAL = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$|^0x[\da-f]+$/i;
const SHORTEST_PLOT = 32;

/** mhttpd gives the names of keys in lower case, as far as they are ASCII. */
export const lookUp = (tree: unknown, path: string): unknown =>
  path
    .replace(/[A-Z]/g, (letter) => letter.toLowerCase())
    .split('/')
    .reduce((above, name) => (above as Record<string, unknown> | null)?.[name], tree);

export const isNumeric = ({ type }: Field): boolean => type !== 'bool' && type !== 'string';

/** Undefined for NaN, and for what is missing or cannot be read as the declared type. */
export function decode({ type }: Field, raw: unknown): Value | undefined {
  if (type === 'string') return typeof raw === 'string' ? raw : undefined;
  if (type === 'bool') return typeof raw === 'boolean' ? raw : undefined;
  // Unsigned integers come as hexadecimal text.
  const number = typeof raw === 'number' || (typeof raw === 'string' && raw) ? Number(raw) : NaN;
  if (Number.isNaN(number)) return undefined;
  return type === 'float32' ? Number(number.toPrecision(7)) : number;
}

/** A setpoint is shown `exact`: rounding would hide what the device is sent. */
export function format(value: Value | undefined, digits?: number, exact = false): string {
  if (value === undefined) return '?';
  if (typeof value === 'boolean') return value ? 'on' : 'off';
  if (typeof value === 'string') return value;
  const rounded = digits === undefined ? undefined : value.toFixed(digits);
  if (rounded && (!exact || Number(rounded) === value)) return rounded;
  return String(exact || Number.isInteger(value) ? value : Number(value.toPrecision(7)));
}

/** Such as `0 to 25 V`. Empty if none is declared. */
export function limitsOf({ min, max, unit }: Field): string {
  const range =
    min === undefined
      ? max !== undefined && `at most ${max}`
      : max === undefined
        ? `at least ${min}`
        : `${min} to ${max}`;
  return range ? `${range} ${unit ?? ''}`.trim() : '';
}

export const isOutside = ({ min = -Infinity, max = Infinity }: Field, value: unknown): boolean =>
  typeof value === 'number' && (value < min || value > max);

/** Throws what is wrong with the text. */
export function parse(field: Field, typed: string): Value {
  if (field.type === 'string') return typed;
  const text = typed.trim();
  if (field.type === 'bool') {
    if (!/^(on|off)$/i.test(text)) throw new Error('type on or off');
    return /^on$/i.test(text);
  }
  if (!DECIMAL.test(text)) throw new Error(text ? `"${text}" is not a number` : 'type a number');
  const value = Number(text);
  if (isOutside(field, value)) throw new Error(`${text} is outside the limits, ${limitsOf(field)}`);
  const [, unsigned, bits] = /^(u?)int(\d+)$/.exec(field.type) ?? [];
  if (bits) {
    // JSON carries no more than 53 bits.
    const top = 2 ** Math.min(Number(bits) - (unsigned ? 0 : 1), 53);
    const [min, max] = [unsigned ? 0 : -top, top - 1];
    if (Number.isInteger(value) && value >= min && value <= max) return value;
    throw new Error(`${text} is not a whole number from ${min} to ${max}`);
  }
  const most = field.type === 'float32' ? FLOAT32_MAX : Number.MAX_VALUE;
  if (Math.abs(value) > most) throw new Error(`${text} is too large`);
  return value;
}

export function duration(ms: number): string {
  const seconds = Math.max(Math.round(ms / 1000), 0);
  if (seconds < 120) return `${seconds} s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${Math.round(seconds / 3600)} h`;
}

/** Arrays of one length share a table, unless their names differ. Long readings alone are plots. */
export function arrange(fields: readonly OdbField[]): {
  singles: OdbField[];
  tables: OdbField[][];
  plots: OdbField[];
} {
  const groups: OdbField[][] = [];
  for (const field of fields.filter(({ length }) => length)) {
    const fits = ({ length, names }: Field) =>
      length === field.length && (!names || !field.names || names.join() === field.names.join());
    const group = groups.find((members) => members.every(fits));
    if (group) group.push(field);
    else groups.push([field]);
  }
  const isPlot = (field: OdbField) =>
    field.directory !== 'Settings' &&
    isNumeric(field) &&
    !field.names &&
    Number(field.length) >= SHORTEST_PLOT;
  return {
    singles: fields.filter(({ length }) => !length),
    tables: groups.filter((group) => !group.every(isPlot)),
    plots: groups.filter((group) => group.every(isPlot)).flat(),
  };
}

/** Round numbers, about `count` of them, from `low` or below to `high` or above. */
export function ticks(low: number, high: number, count: number, leastStep = 0): number[] {
  const rough = Math.max((high - low) / count || 1, leastStep);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * ([1, 2, 5].find((factor) => factor * power >= rough) ?? 10);
  const first = Math.floor(low / step);
  const length = Math.max(Math.ceil(high / step) - first, 1) + 1;
  return Array.from({ length }, (_, i) => Number(((first + i) * step).toPrecision(12)));
}
