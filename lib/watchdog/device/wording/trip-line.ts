// A trip given as labelled fields, such as `CH3 PIN12 FIRST=1000 LAST=2000`. No I/O.
import { pinNumber, type Field, type Fields, type ReplyFormat } from '../reply-format.js';
import { phrase } from './phrase.js';
import { SUBJECT, isNumber, unprompted } from './words.js';

const TRIPPED = '(trip|tripped|trig|trigger|triggered|latched)';
const ID = '(no|nr|num|number|id|index)?';
const time = (which: string) =>
  `(t|time)? ${which} (seen|time|trip|trigger|triggered|hit)? (ms|millis)?`;
const LABELS: [Field | 'hits', string][] = [
  ['ch', `(ch|chn|chan|channel) ${ID}`],
  ['pin', `(pin|gpio) ${ID} (d|a)? | d | a`],
  ['first', time('first')],
  ['last', time('last')],
  [
    'hits',
    '(hit|trip|trigger)? (count|cnt) | hits | times | total | events | num | trips | triggers | n | x',
  ],
];
// A label's words may be run together, as in `firstMS`.
const SPELLINGS = LABELS.map(([field, grammar]) => {
  phrase(grammar);
  return [field, new RegExp(`^(?:${grammar.replaceAll(' ', '')})$`)] as const;
});
const opens = phrase(`ok? (${SUBJECT} is?)? ${TRIPPED}{0,2} on?`);
const joins = phrase(`(ms|millis)? ((is|was|has)? ${TRIPPED})? (on|and)?`);
const closes = phrase(`(ms|millis)? ((is|was|has)? ${TRIPPED})?`);
const countsHits = phrase('hit|hits|times|x');
const follows = phrase('at');
const dates = phrase(`((is|was|has)? ${TRIPPED})? at`);
const isUnit = phrase('ms|millis');

/** The field that these words, which stand before a number, end by naming. */
export function fieldNamed(
  words: readonly string[],
  filler: (words: readonly string[]) => boolean = () => true,
): Field | 'hits' | undefined {
  const label = follows(words.slice(-1)) ? words.slice(0, -1) : words;
  for (let start = 0; start < label.length; start++) {
    const joined = label.slice(start).join('');
    const field = SPELLINGS.find(([, spelling]) => spelling.test(joined))?.[0];
    if (field && filler(label.slice(0, start))) return field;
  }
  return undefined;
}

export function labelledFields(line: readonly string[]): Fields | undefined {
  const tokens = line.filter((token) => token !== ',' && token !== '#');
  const fields: Fields & { hits?: number } = {};
  let words: string[] = [];
  for (let at = 0; at < tokens.length; at++) {
    const token = tokens[at] ?? '';
    if (!isNumber(token)) {
      words.push(token);
      continue;
    }
    let field = fieldNamed(words, Object.keys(fields).length === 0 ? opens : joins);
    if (!field && dates(words) && isUnit(tokens.slice(at + 1, at + 2))) field = 'first';
    if (!field && closes(words) && countsHits(tokens.slice(at + 1, at + 2))) {
      field = 'hits';
      at++;
    }
    if (!field || field in fields) return undefined;
    const analog = field === 'pin' && words.join('').endsWith('a');
    fields[field] = analog ? pinNumber(`A${token}`) : Number(token);
    words = [];
  }
  return closes(words) && 'ch' in fields && 'pin' in fields ? fields : undefined;
}

const cellsOf = (line: string) =>
  unprompted(line)
    .trim()
    .split(/[,\t]/.test(line) ? / *[,\t][ \t]*/ : / +/);

/** The reader for the rows below a header such as `ch,pin,first_ms,last_ms`, if this line is one. */
export function headerOf(line: string): ReplyFormat['template'] {
  if (/[^a-z_,\s()[\]]/i.test(unprompted(line))) return undefined;
  const columns = cellsOf(line.replace(/ +[([]?ms\b/gi, '_ms')).map((cell) =>
    fieldNamed(cell.toLowerCase().match(/[a-z]+/g) ?? [], (words) => words.length === 0),
  );
  const distinct = new Set(columns).size === columns.length && !columns.includes(undefined);
  if (!distinct || columns.length < 2 || !columns.includes('ch')) return undefined;
  return (row) => {
    const cells = cellsOf(row);
    const fits = (cell: string, i: number) =>
      (columns[i] === 'pin' ? /^[ad]?\d+$/i : /^\d+$/).test(cell);
    if (cells.length !== columns.length || !cells.every(fits)) return undefined;
    return Object.fromEntries(cells.map((cell, i) => [String(columns[i]), pinNumber(cell)]));
  };
}
