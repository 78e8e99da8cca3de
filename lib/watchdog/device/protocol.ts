// What the device's replies mean. No I/O. Only what is recognised is believed: any other line is
// "not understood" or "unconfirmed", never "no trip" or "done".
import { CHANNELS, type Trip } from '../channels.js';
import type { Fields, ReplyFormat } from './reply-format.js';
import { answerTo, leansAgainst, respell, type Order } from './wording/orders.js';
import { remembered } from './wording/remembered.js';
import { countIn, saysNothing } from './wording/reports.js';
import { headerOf, labelledFields } from './wording/trip-line.js';
import { hasSignAsValue, isBlank, unprompted, wordsOf } from './wording/words.js';

export const TRIGGERED = 'TRIGGERED';

export type Meaning =
  | { readonly kind: 'trip'; readonly trip: Trip; readonly timed: boolean }
  | { readonly kind: 'count'; readonly count: number }
  | { readonly kind: 'unclear'; readonly why: string }
  | { readonly kind: 'blank' | 'echo' | 'ok' | 'title' | 'refusal' | 'ignored' };

export interface Reading {
  readonly trips: readonly Trip[];
  /** Every trip came with the device's time for it. */
  readonly timed: boolean;
  /** Set unless the reply is the whole truth. Then no trip may be removed on its word. */
  readonly problem: string | undefined;
  /** The lines that were not understood. */
  readonly unclear: readonly string[];
}

export interface Verdict {
  readonly outcome: 'confirmed' | 'refused' | 'unconfirmed';
  /** The lines that stand against a confirmation. */
  readonly against: readonly string[];
  /** It was refused with ERR, and so changed nothing. */
  readonly erred?: boolean;
}

const LARGEST_TIME = 0xffffffff;
const UNKNOWN: Meaning = { kind: 'unclear', why: 'it is not a trip in any known format' };
const ALONE: Meaning = { kind: 'unclear', why: 'no trip or count comes with it' };

export const isEnd = (line: string): boolean => /^end$/i.test(unprompted(line.trim()));
export const isRefusal = (line: string): boolean => /^\W*ERR/i.test(unprompted(line));
export const orderOf = (command: string): Order => command.split(' ')[0] as Order;

/** A line of the device's, fit for a status or a message. */
export function quote(line: string): string {
  const shown = line.trim().replace(/[\p{Cc}\p{Surrogate}]/gu, '?');
  return `"${[...shown].slice(0, 80).join('')}${shown.length > 80 ? '...' : ''}"`;
}

function toTrip({ ch = -1, pin = -1, first, last = 0 }: Fields): Meaning {
  const firstMs = first ?? 0;
  if (ch < 0 || ch >= CHANNELS) return { kind: 'unclear', why: 'the channel is outside 0-63' };
  if (!(pin < 2 ** 31)) return { kind: 'unclear', why: 'the pin is too large' };
  if (firstMs > LARGEST_TIME || last > LARGEST_TIME) {
    return { kind: 'unclear', why: 'a time is over 32 bits' };
  }
  const trip = { channel: ch, pin, firstMs, lastMs: last };
  return { kind: 'trip', trip, timed: first !== undefined };
}

const byGrammar = remembered((raw: string): Meaning => {
  const line = unprompted(raw);
  const words = wordsOf(raw) ?? [];
  const fields = labelledFields(words);
  if (fields) return toTrip(fields);
  if (hasSignAsValue(line)) return UNKNOWN;
  const count = countIn(line, words);
  if (count !== undefined) return { kind: 'count', count };
  const kind = saysNothing(line, words);
  return kind ? { kind } : UNKNOWN;
});

/** One line of a reply to TRIGGERED. */
export function understand(raw: string, format: ReplyFormat = {}): Meaning {
  if (isBlank(raw)) return { kind: 'blank' };
  if (isRefusal(raw)) return { kind: 'refusal' };
  const line = unprompted(raw);
  const fields = format.template?.(raw.trim()) ?? format.template?.(line);
  const meaning = fields ? toTrip(fields) : byGrammar(raw);
  // ReplyIgnore must never hide a trip, even one that is out of range.
  const isTrip = meaning.kind === 'trip' || (meaning.kind === 'unclear' && meaning !== UNKNOWN);
  return !isTrip && format.ignore?.(line, TRIGGERED) ? { kind: 'ignored' } : meaning;
}

/** Lines that came together. A header among them says how to read the rows below it. */
export function understandAll(lines: readonly string[], format: ReplyFormat = {}) {
  let row: ReplyFormat['template'];
  const template = (line: string) => format.template?.(line) ?? row?.(line);
  const found = lines.map((line): [string, Meaning] => {
    const header = headerOf(line);
    row = header ?? row;
    return [line, header ? { kind: 'ok' } : understand(line, { ...format, template })];
  });
  const listed = found.some(([, { kind }]) => kind === 'trip' || kind === 'count');
  return found.map(
    ([line, meaning]) => [line, meaning.kind === 'title' && !listed ? ALONE : meaning] as const,
  );
}

/** The lines of a reply to TRIGGERED, without END. */
export function readTrips(lines: readonly string[], format?: ReplyFormat): Reading {
  // A device may announce a trip just before it lists it, and the list says more.
  const trips = new Map<number, Meaning & { kind: 'trip' }>();
  const unclear: string[] = [];
  const counts: [line: string, count: number][] = [];
  let tripLines = 0;
  let problem: string | undefined;
  for (const [line, meaning] of understandAll(lines, format)) {
    if (meaning.kind === 'trip') {
      tripLines++;
      if (!trips.get(meaning.trip.channel)?.timed) trips.set(meaning.trip.channel, meaning);
    } else if (meaning.kind === 'count') counts.push([line, meaning.count]);
    else if (meaning.kind === 'refusal') {
      problem ??= `the device refused ${TRIGGERED}: ${quote(line)}`;
    } else if (meaning.kind === 'unclear') {
      unclear.push(line);
      problem ??= `reply not understood: ${quote(line)}: ${meaning.why}`;
    }
  }
  const wrong = counts.find(([, count]) => count !== tripLines && count !== trips.size);
  if (wrong && !problem) {
    unclear.push(wrong[0]);
    problem = `reply not understood: ${quote(wrong[0])}: the reply lists ${tripLines} trips`;
  }
  const found = [...trips.values()];
  const timed = found.every((meaning) => meaning.timed);
  return { trips: found.map(({ trip }) => trip), timed, problem, unclear };
}

/** The line as ReplyAccept also sees it: with `{mask}` for the requested mask, however spelled. */
export const withMaskNamed = (line: string, mask: string | undefined): string =>
  mask ? respell(unprompted(line), mask).replaceAll(mask, '{mask}') : unprompted(line);

/** Whether the line says that the device is not in this state, whatever else it says. */
export const denies = (line: string, armed: boolean): boolean =>
  answerTo(armed ? 'ARM' : 'DISARM', line) === 'no';

/** Whether the line says no more than that the device is armed, or that it is disarmed. */
export const statesArming = (line: string): boolean =>
  /armed/i.test(line) && (answerTo('ARM', line) === 'yes' || answerTo('DISARM', line) === 'yes');

/** An error such as `ERR already armed` says that there was nothing to do. */
function answerOfError(order: Order, line: string, mask?: string): 'yes' | 'no' {
  const reason = unprompted(line).replace(/^\W*ERR[a-z]*\W*(?:\d+\b\W*)?/i, '');
  const bare = reason.replace(/^(?:ARM|DISARM|CLEAR)\b\W*/, '');
  const needless = /\balready\b|^not armed\W*$|^no(?:thing)? (?!err)/i.test(bare);
  return needless && answerTo(order, bare, mask) === 'yes' ? 'yes' : 'no';
}

/** The reply to an order. `mask` is the device's, which a reply to ARM or DISARM may repeat. */
export function judge(
  command: string,
  lines: readonly string[],
  { accept, ignore }: ReplyFormat = {},
  mask?: string,
): Verdict {
  const unknown: string[] = [];
  const [order, wanted] = [orderOf(command), command.split(' ')[1] ?? mask];
  const accepted = (line: string) => {
    // What was written with ARM in mind must not confirm DISARM.
    const takes = (text: string) =>
      accept?.(text, order) && !(accept(text) && leansAgainst(order, text));
    return (
      takes(unprompted(line)) ||
      takes(withMaskNamed(line, wanted)) ||
      ignore?.(unprompted(line), order)
    );
  };
  for (const line of lines.filter((text) => !isBlank(text))) {
    const answer = (isRefusal(line) ? answerOfError : answerTo)(order, line, wanted);
    if (answer === 'no') return { outcome: 'refused', against: [line], erred: isRefusal(line) };
    if (!answer && !accepted(line)) unknown.push(line);
  }
  return { outcome: unknown.length > 0 ? 'unconfirmed' : 'confirmed', against: unknown };
}

/** Whether a reply might be a greeting: it ends in something that does not answer `command`. */
export function mayBeGreeting(
  command: string,
  lines: readonly string[],
  format: ReplyFormat = {},
): boolean {
  const last = lines.findLast((line) => !isBlank(line));
  if (last === undefined) return false;
  if (command !== TRIGGERED) {
    return judge(command, [last], { accept: format.accept }).outcome === 'unconfirmed';
  }
  const meaning = understandAll(lines, format).findLast(([line]) => line === last)?.[1];
  return ['unclear', 'ignored', 'title'].includes(meaning?.kind ?? '');
}

/** Whether a line is recognised as answering some command. */
export const isAnswer = (line: string): boolean =>
  understand(line).kind !== 'unclear' ||
  (['ARM', 'CLEAR', 'MASK'] as const).some((order) => answerTo(order, line) !== undefined);
