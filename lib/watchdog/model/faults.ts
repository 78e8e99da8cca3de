// What can be wrong, in the words of Status and of the log. No I/O.
import {
  adviceOnOrder,
  adviceOnReport,
  distinct,
  shapeOf,
  type Setback,
} from '../device/advice/index.js';
import { orderOf, quote, type Reading } from '../device/protocol.js';
import type { ReplyFormat } from '../device/reply-format.js';

/** Line noise is never the same twice, and must not fill the log. */
const MOST_OF_A_KIND = 10;

export interface Fault {
  readonly text: string;
  /** Faults of one kind and cause are the same fault, whatever their texts. */
  readonly kind: string;
  readonly cause: string;
  /** What the log adds. */
  readonly advice?: () => string;
}

export const plainFault = (kind: string, text: string): Fault => ({ kind, text, cause: text });

/** A link that fails during one command and then during another has failed for one cause. */
export function faultOfLink({ message, code = '' }: { message: string; code?: string }): Fault {
  const cause = ['CONNECTION_LOST', 'TOO_LONG'].includes(code)
    ? code
    : message.replace(/\b(?:MASK \w+|ARM|DISARM|CLEAR|TRIGGERED)\b/, '');
  return { kind: 'link', text: message, cause };
}

// Advice builds on the present settings, so it is given again when they change.
const wordingCause = (lines: readonly string[], { ignore, accept }: ReplyFormat) =>
  JSON.stringify([lines.map(shapeOf), ignore?.source, accept?.source]);

export function faultsOfReading({ problem, unclear }: Reading, format: ReplyFormat): Fault[] {
  if (!problem) return [];
  const lines = distinct(unclear).map((line) => ({
    kind: 'wording',
    text: problem.includes(quote(line)) ? problem : `reply not understood: ${quote(line)}`,
    cause: wordingCause([line], format),
    advice: () => adviceOnReport(line, format),
  }));
  if (lines[0]?.text === problem) return lines;
  return [{ kind: 'reply', text: problem, cause: shapeOf(problem) }, ...lines];
}

export const faultOfDenial = (line: string): Fault => ({
  kind: 'denial',
  text: `the device has left the state that it confirmed: ${quote(line)}`,
  cause: shapeOf(line),
});

/** The advice on each covers the others too, so that one value mends them all. */
export const faultsOfOrders = (
  setbacks: readonly Setback[],
  format: ReplyFormat,
  mask: string | undefined,
): Fault[] =>
  setbacks.map((one) =>
    faultOfOrder(one, format, () => adviceOnOrder(one, setbacks, format, mask)),
  );

function faultOfOrder(setback: Setback, format: ReplyFormat, advice: () => string): Fault {
  const { command, outcome, against } = setback;
  const kind = orderOf(command);
  const line = against[0] === undefined ? 'the trips are still there' : quote(against[0]);
  if (outcome === 'refused') {
    const text = `the device refused ${kind}: ${line}`;
    return { kind, text, cause: text.replace(/\d{4,}/g, '') };
  }
  return {
    kind,
    text: `${kind} is unconfirmed: ${line}`,
    cause: wordingCause(against, format),
    ...(against.length > 0 && { advice }),
  };
}

/** Those that are not among the `told`, so that the log gets each cause once. */
export function untold(faults: readonly Fault[], told: readonly Fault[]): Fault[] {
  const news: Fault[] = [];
  for (const fault of faults) {
    const fellows = [...told, ...news].filter(({ kind }) => kind === fault.kind);
    const known = fellows.some(({ cause }) => cause === fault.cause);
    if (!known && fellows.length < MOST_OF_A_KIND) news.push(fault);
  }
  return news;
}
