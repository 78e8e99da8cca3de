// The value that is suggested for ReplyFormat. No I/O.
//
// A wrong template names the wrong channel, or drops one, and nothing would show it. So there is a
// suggestion only where the line itself tells what each of its numbers is.
import { CHANNELS } from '../../channels.js';
import { understand } from '../protocol.js';
import { compileTemplate, type Field } from '../reply-format.js';
import { fieldNamed } from '../wording/trip-line.js';
import { unprompted } from '../wording/words.js';
import type { Suggestion } from './patterns.js';

const LONGEST_LINE = 200;
const NUMBER = /(?<![a-z])[ad]\d+|0x[0-9a-f]+|\d+(?:\.\d+)*/gi;
/** Labels that are too loose to be believed without a person's say. */
const LOOSE_LABELS = new Map<string, Found['field']>([
  ...['input', 'interlock', 'sensor', 'zone'].map((word) => [word, 'ch'] as const),
  ...['lvl', 'level', 'state', 'val', 'value', 'of'].map((word) => [word, 'skip'] as const),
  ...['f', 't', 'time', 'at', 'since'].map((word) => [word, 'first'] as const),
  ['p', 'pin'],
  ['l', 'last'],
]);
const SAYS_WELL = /(?<!not )\b(?:ok|clear|normal|good)\W*$|\b(?:not|un) ?(?:trig|trip)/i;

interface Found {
  readonly text: string;
  /** Words stand between it and the number before. */
  readonly worded: boolean;
  /** Undefined where nothing tells what it is. */
  field: Field | 'skip' | undefined;
}

const isTime = ({ text }: Pick<Found, 'text'>) => /^\d+$/.test(text) && Number(text) >= CHANNELS;

function fieldOf(before: string, text: string, after: string): Found['field'] {
  const words: string[] = before.toLowerCase().match(/[a-z]+/g) ?? [];
  const word = words.at(-1) ?? '';
  const measured = isTime({ text }) || /^ ?ms\b/i.test(after);
  const loose = LOOSE_LABELS.get(word);
  // The T of `T,3,12` is no time.
  const fits = measured || (loose !== 'first' && loose !== 'last');
  const field = fieldNamed(words) ?? (fits ? loose : undefined);
  if (field === 'ch' || field === 'pin') return field;
  if (/^[ad]/i.test(text)) return 'pin';
  // The times are kept as whole milliseconds.
  const otherUnit = /^ ?(?:[uµ]?s|sec|seconds|micros|min)\b/i.test(after);
  if (field === 'hits' || otherUnit || (text.includes('.') && word)) return 'skip';
  if (field) return field;
  // A place in a list, or a named quantity that cannot be a channel.
  return (before === '' && /^[.)] /.test(after)) || (measured && word && word !== 'ms')
    ? 'skip'
    : undefined;
}

function numbersOf(line: string): Found[] {
  let end = 0;
  return [...line.matchAll(NUMBER)].map(({ 0: text, index }) => {
    const before = line.slice(end, index);
    end = index + text.length;
    return { text, field: fieldOf(before, text, line.slice(end)), worded: /[a-z]/i.test(before) };
  });
}

/** Gives the numbers without a label their fields, in the usual order. Says why if it cannot. */
function complete(numbers: Found[]): string | undefined {
  const having = (field: Found['field']) => numbers.filter((found) => found.field === field);
  if (having('ch').length > 1 || having('pin').length > 1) {
    return 'the line names several channels, and a template reads one';
  }
  const open = having(undefined);
  const pinIsNext = open[0] === numbers[0] && numbers[1]?.field === 'pin' && !numbers[1].worded;
  const timesFollow = open.length >= 4 && open.slice(2, 4).every(isTime);
  if (having('ch').length === 0 && !pinIsNext && !timesFollow) {
    return 'its numbers may be a count, a bitmap or a list of channels';
  }
  const usual: Field[] = ['ch', 'pin', 'first', 'last'];
  const spare = usual.filter((field) => having(field).length === 0);
  const pinFollows = open.slice(-2).every(isTime) && open.length >= 3;
  for (const found of open) {
    if (spare[0] === 'pin' && !pinFollows && !timesFollow) spare.shift();
    const field = spare.shift() ?? 'skip';
    if ((field === 'first' || field === 'last') && !isTime(found)) {
      return 'a number without a label may be another channel';
    }
    found.field = field;
  }
  for (const later of having('first').slice(1)) later.field = 'skip';
  const [channel] = having('ch');
  if (!channel) return 'the line names no channel';
  return /^\d{1,2}$/.test(channel.text) ? undefined : 'its number may be a bitmap';
}

/** The ReplyFormat that reads this line as a trip. Undefined for a line without a number. */
export function templateFor(raw: string): Suggestion | undefined {
  const line = unprompted(raw);
  if (!/\d/.test(line)) return undefined;
  const unreadable = { unsafe: 'no template reads the line as a trip on a channel from 0 to 63' };
  if (line.length > LONGEST_LINE || /\p{Cc}/u.test(line.replaceAll('\t', ' '))) return unreadable;
  const numbers = numbersOf(line);
  const unsafe = complete(numbers) ?? (SAYS_WELL.test(line) && 'the line says that all is well');
  if (unsafe) return { unsafe };
  const value = line.replace(NUMBER, () => `{${numbers.shift()?.field}}`);
  try {
    const { kind } = understand(line, { template: compileTemplate(value) });
    return kind === 'trip' ? { value } : unreadable;
  } catch {
    return unreadable;
  }
}
