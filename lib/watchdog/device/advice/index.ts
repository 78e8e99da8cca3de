// What the log says of wording that is not recognised: the exact setting that would make it
// understood, or why none is safe. No I/O.
import type { Verdict } from '../protocol.js';
import type { ReplyFormat } from '../reply-format.js';
import { acceptFor, ignoreFor, type Suggestion } from './patterns.js';
import { templateFor } from './template.js';

const MOST_LINES = 8;

export interface Setback extends Verdict {
  readonly command: string;
}

/** What lines that differ only in their numbers have in common. */
export const shapeOf = (line: string): string =>
  line.replace(/(?<![a-z])[ad]\d+|0x[0-9a-f]+|\d+/gi, '0');

/** The first line of each shape, and only a few. */
export function distinct(lines: readonly string[]): string[] {
  const firsts = new Map(lines.toReversed().map((line) => [shapeOf(line), line]));
  return [...new Set(lines.map(shapeOf))]
    .slice(0, MOST_LINES)
    .map((shape) => firsts.get(shape) ?? '');
}

const sentence = (condition: string, setting: string, found: Suggestion) =>
  'value' in found
    ? `If that ${condition} set Settings/${setting} to '${found.value}'`
    : `No ${setting} is suggested: ${found.unsafe}`;

export const adviceOnAside = (line: string, format: ReplyFormat, unasked = true): string =>
  sentence('never means a trip or a failure,', 'ReplyIgnore', ignoreFor(line, format, unasked));

export function adviceOnReport(line: string, format: ReplyFormat): string {
  const template = templateFor(line);
  const ifTrip = 'is a trip, check the order of the fields and';
  const asTrip = template ? `${sentence(ifTrip, 'ReplyFormat', template)}. ` : '';
  return asTrip + adviceOnAside(line, format, false);
}

export function adviceOnOrder(
  one: Setback,
  all: readonly Setback[],
  format: ReplyFormat,
  mask: string | undefined,
): string {
  const isSafe = (...some: Setback[]) => 'value' in acceptFor(some, format, mask);
  const open = all.filter((other) => other.outcome === 'unconfirmed' && isSafe(other));
  return open.length > 1 && open.includes(one) && isSafe(...open)
    ? sentence('and the other replies mean yes,', 'ReplyAccept', acceptFor(open, format, mask))
    : sentence('means yes,', 'ReplyAccept', acceptFor([one], format, mask));
}
