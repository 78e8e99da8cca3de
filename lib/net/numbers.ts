import { LineError } from './line-error.js';

const DECIMAL = /^[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?$/i;
const QUOTED = 80;
/** What SCPI instruments answer for no reading, and for an overload. */
const SCPI_CODES = new Map([
  [9.91e37, NaN],
  [9.9e37, Infinity],
  [-9.9e37, -Infinity],
]);

/** Every field must be a number: skipping one would move the rest to other channels. */
export function parseNumbers(command: string, lines: readonly string[]): [number, ...number[]] {
  const fields = lines
    .filter((line) => line.trim() !== '')
    .flatMap((line) => line.split(/[,;]/))
    .flatMap((field) => field.trim().split(/\s+/));
  if (fields.length === 0) {
    throw new LineError('NOT_A_NUMBER', `the reply to ${command} is empty`, lines);
  }
  if (!fields.every((field) => DECIMAL.test(field) && Number.isFinite(Number(field)))) {
    const quoted = JSON.stringify(lines.join(' ').slice(0, QUOTED));
    throw new LineError('NOT_A_NUMBER', `the reply to ${command} is not numbers: ${quoted}`, lines);
  }
  return fields.map(Number).map((value) => SCPI_CODES.get(value) ?? value) as [number, ...number[]];
}
