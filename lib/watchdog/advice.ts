// The exact setting that would make a firmware's wording understood. No I/O.
import { understand } from './protocol.js';
import {
  compileTemplate,
  escapeRegExp,
  type Field,
  type Pattern,
  type ReplyFormat,
} from './reply-format.js';
import { fieldNamed } from './wording/trip-line.js';
import { unprompted } from './wording/words.js';

const MOST_LINES = 8;
const LONGEST_LINE = 200;
const NUMBER = /(?<![a-z])[ad]\d+|0x[0-9a-f]+|\d+/gi;
// Only what looks like a reading or a clock may vary: `RC=0` must not come to cover `RC=1`.
const READING = /(\d+\.\d+|\d{2,})/;
const CLOCK = /(0x[0-9a-f]{16}|\d{4,}|\d+(?= ?ms\b))/i;

/** Quotes and the like are spelled out, so that the value survives the log, a shell and odbedit. */
const literal = (text: string) =>
  escapeRegExp(text).replace(/[^ -~]|["'<`]/g, (character) => {
    const code = character.charCodeAt(0).toString(16);
    return code.length > 2 ? `\\u${code.padStart(4, '0')}` : `\\x${code.padStart(2, '0')}`;
  });

function patternFor(lines: readonly string[], varying: RegExp, present?: Pattern): string {
  const patterns = lines.map(unprompted).map((line) => {
    const parts = line.slice(0, LONGEST_LINE).split(/[a-z]/i.test(line) ? varying : /$^/);
    const wild = (part: string) =>
      /^0x/i.test(part) ? '0x[0-9a-f]{16}' : part.replace(/\d+/g, '\\d+').replace('.', '\\.');
    const body = parts.map((part, i) => (i % 2 ? wild(part) : literal(part))).join('');
    return `^${body}${line.length > LONGEST_LINE ? '' : '$'}`;
  });
  const added = [...new Set(patterns)].slice(0, MOST_LINES);
  return [...(present ? [present.source] : []), ...added].join('|');
}

/** The ReplyIgnore that passes over these lines as well. */
export const ignoreFor = (lines: readonly string[], { ignore }: ReplyFormat): string =>
  patternFor(lines, READING, ignore);

/** The ReplyAccept that takes these lines for a yes as well. */
export const acceptFor = (lines: readonly string[], { accept }: ReplyFormat): string =>
  patternFor(lines, CLOCK, accept);

/** Fields go by their labels; without a channel's label, in the usual order. */
function templateOf(line: string): string {
  const numbers = [...line.matchAll(NUMBER)];
  const labelled = numbers.map(({ index }, i) => {
    const before = line.slice(numbers[i - 1]?.index ?? 0, index).replace(/^[ad]?\d+/i, '');
    return fieldNamed(before.toLowerCase().match(/[a-z]+/g) ?? []);
  });
  const usual: Field[] = ['ch', 'pin', 'first', 'last'];
  const spare = labelled.includes('ch') ? [] : usual.filter((field) => !labelled.includes(field));
  const fields = labelled.map((field, i) =>
    field ? labelled.indexOf(field) === i && field !== 'hits' && field : spare.shift(),
  );
  return line
    .replace(NUMBER, (number) => {
      const field = fields.shift() || 'skip';
      return `${/^[ad]/i.test(number) && !['pin', 'skip'].includes(field) ? number[0] : ''}{${field}}`;
    })
    .replace(/\{skip\}(?:[.+-]\{skip\})+/g, '{skip}');
}

/** The ReplyFormat that reads this line as a trip, if one can. */
export function templateFor(line: string): string | undefined {
  if (line.length > LONGEST_LINE || /\p{Cc}/u.test(line.replaceAll('\t', ' '))) return undefined;
  const text = templateOf(unprompted(line));
  try {
    return understand(line, { template: compileTemplate(text) }).kind === 'trip' ? text : undefined;
  } catch {
    return undefined;
  }
}

/** What lines that differ only in their numbers have in common. */
export const shapeOf = (line: string): string => line.replace(NUMBER, '0');

/** The first line of each shape, and only a few. */
export function distinct(lines: readonly string[]): string[] {
  const firsts = new Map(lines.toReversed().map((line) => [shapeOf(line), line]));
  return [...new Set(lines.map(shapeOf))]
    .slice(0, MOST_LINES)
    .map((shape) => firsts.get(shape) ?? '');
}

/** For the log. */
export function adviceOnReport(line: string, format: ReplyFormat): string {
  const template = templateFor(line);
  const ignore = `never means a trip or a failure, set Settings/ReplyIgnore to '${ignoreFor([line], format)}'`;
  return template
    ? `If that is a trip, check the order of the fields and set Settings/ReplyFormat to '${template}'. If it ${ignore}`
    : `If that ${ignore}`;
}

export const adviceOnOrder = (lines: readonly string[], format: ReplyFormat): string =>
  `If that means yes, set Settings/ReplyAccept to '${acceptFor(lines, format)}'`;
