// What an unknown line may mean, and so what is suggested for ReplyIgnore and ReplyAccept. No I/O.
//
// A suggestion gets pasted without much thought, so a line that looks like bad news gets none. The
// lists of words here only add caution; nothing is believed because it is missing from them.
import { LONGEST_SAVED } from '../../channels.js';
import { TRIGGERED, orderOf, statesArming, understand, withMaskNamed } from '../protocol.js';
import { escapeRegExp, type ReplyFormat } from '../reply-format.js';
import { leansAgainst, type Order } from '../wording/orders.js';
import { isGreeting, lacksValue, unprompted } from '../wording/words.js';

export type Suggestion = { readonly value: string } | { readonly unsafe: string };

// Only a measurement or a clock may vary. Any other number may be a result, a count or a bitmap.
const AMOUNT = String.raw`(?!0+(?![\d.]))\d+(?:\.\d+)?(?![\dx])`;
const GAUGE = String.raw`\b(?:up|uptime|time|t|millis|temp|temperature|vcc|ram|free|seq)[ =:(]+`;
const UNIT = String.raw` ?(?:[mu]?s|secs?|seconds|min|h|m?v|ma|°?c|hz|bytes)(?![a-z\d])`;
const READING = new RegExp(`((?<=${GAUGE})${AMOUNT}|(?<![\\w.])${AMOUNT}(?=${UNIT}))`, 'i');

const TRIP = String.raw`(?:trip|trig|latch|alarm|alert|fault|fired|err|warn)[a-z]*`;
const DENIED = new RegExp(
  String.raw`\b(?:no|0|zero) ${TRIP}|\b${TRIP}[ =:]+(?:0x0+|00+|none|no|false)\b|\b${TRIP}(?:s|ed)[ =:]+0\b`,
  'gi',
);
const TRIP_WORD = new RegExp(String.raw`\b${TRIP}|\bat \d`, 'i');
const NAMES_CHANNEL = /(?<![a-z])(?:ch|chan|channel|pin|input)[ =:#]*[ad]?\d/i;
const FAILURE =
  /\?|n't\b|\b(?:err|fail|unknown|unrecog|invalid|illegal|unable|refus|reject|den[iy]|ignor|unchanged|busy|wait|pending|timeout|usage|syntax|sorry|leak|emergency|broken|over(?:temp|heat|load)|(?:not?|nope|dead|high|cannot|never|nac?k|bad|false|locked|open|low|lost)\b)/i;
const NIL = /\b0 (?:channels|inputs)|\b(?:nothing|none)\b|(?<!\w)(?:-\d|[!~][\w{])/i;
const TROUBLE =
  /\b(?:trip|trig|latch|alarm|alert|fault|fired|leak|quench|emergency|over(?:temp|heat))/i;
const OUTCRY =
  /!|\b(?:interlock|permit|dump\w*|abort\w*|shut ?down|stop\w*|kill\w*|cut|hot|warn\w*|fail\w*|open|low|high|lost|broken|bad|dead|no flow)\b/i;
const NO_REPORT =
  /^\W*(?:ERR|OK|ACK|MASK|no\b|nothing|all\b)|armed|hello|welcome|good|busy|wait|command|unknown|syntax/i;
const SET_NUMBER =
  /0x0*[1-9a-f]\w*|\b(?=[a-f]*0)[0a-f]*[a-f][0a-f]*\b|\b(?:[a-f]{8,}|f{2,})\b|[1-9]\d*/gi;
/** Versions, addresses, dates and masks. */
const SERIALS =
  /\d+(?:\.\d+)+|\d{4}-\d\d-\d\d|\d\d:\d\d:\d\d|0x\w+|\b[\da-f]{8}(?:[\da-f]{8})?\b/gi;
const UNDONE = /\b(?:old|was|off|cleared|reset)\b/i;
const START_UP = /\b(?:(?:re)?boot|restart|starting|init|setup|brown|power|ready\b)/i;

/** Quotes and the like are spelled out, so that the value survives the log, a shell and odbedit. */
export const literal = (text: string) =>
  escapeRegExp(text).replace(/[^ -~]|["'<`]/g, (character) => {
    const code = character.charCodeAt(0).toString(16);
    return code.length > 2 ? `\\u${code.padStart(4, '0')}` : `\\x${code.padStart(2, '0')}`;
  });

const withoutReadings = (line: string) =>
  line
    .split(READING)
    .filter((_, i) => i % 2 === 0)
    .join(' ');

function patternFor(line: string): string {
  const wild = (amount: string) => amount.replace(/\d+/g, '\\d+').replace('.', '\\.');
  const parts = line.split(READING).map((part, i) => (i % 2 ? wild(part) : literal(part)));
  return `^${parts.join('').replaceAll('\\{mask\\}', '{mask}')}$`;
}

function joined(present: string | undefined, added: readonly string[]): Suggestion {
  const value = [...new Set([...(present ? [present] : []), ...added])].join('|');
  // Cut short, it would match more.
  return value.length > LONGEST_SAVED
    ? { unsafe: `it would be over ${LONGEST_SAVED} characters, which a saved ODB cuts off` }
    : { value };
}

/** How many of its numbers may stand for channels. */
function unexplainedNumbers(line: string): number {
  const rest = withoutReadings(line).replace(/\b64 (?:channels|inputs)|\barmed[ =:]+1\b/gi, '');
  return rest.match(SET_NUMBER)?.length ?? 0;
}

/**
 * Whether a line that is not understood may report a trip. A greeting and the reply to an order
 * have versions, codes and masks of their own, so there it takes more. In a `list` of trips, it takes less, and from a `touchy` device,
 * which a trip may disarm, any words will do.
 */
export function mayReportTrip(
  raw: string,
  context?: 'greeting' | 'list' | 'touchy' | Order,
): boolean {
  const line = unprompted(raw).replace(DENIED, '');
  if (NAMES_CHANNEL.test(line) || (context !== 'CLEAR' && TROUBLE.test(line))) return true;
  const starting = context === 'greeting' || START_UP.test(line) || isGreeting(line);
  if (starting || (context && context !== 'list' && context !== 'touchy')) {
    return unexplainedNumbers(line.replace(SERIALS, '')) > 1;
  }
  if (context === 'touchy' && !/\d/.test(raw)) return true;
  const isPhrase = line === unprompted(raw) && /[a-z]\W+[a-z]/i.test(line) && !/\d/.test(line);
  if (context === 'list' && isPhrase && !NO_REPORT.test(line)) return true;
  return unexplainedNumbers(line) > 0 || OUTCRY.test(line);
}

function whyNotIgnore(line: string): string | undefined {
  // The state is read from an ignored line too.
  if (statesArming(line)) return undefined;
  if (understand(line).kind === 'count') {
    return 'a count that disagrees shows that trips are missed';
  }
  const rest = line.replace(DENIED, '');
  if (TRIP_WORD.test(rest) || NAMES_CHANNEL.test(line)) return 'the line may report a trip';
  if (isGreeting(line) || START_UP.test(line)) return 'it would hide a reboot';
  if (FAILURE.test(rest)) return 'the line may report a failure';
  return unexplainedNumbers(rest) > 0 ? 'its number may stand for tripped channels' : undefined;
}

/** The ReplyIgnore that passes over this line as well. It answered TRIGGERED, or came `unasked`. */
export function ignoreFor(raw: string, { ignore }: ReplyFormat, unasked = false): Suggestion {
  const line = unprompted(raw);
  const unsafe = line.length > LONGEST_SAVED ? undefined : whyNotIgnore(line);
  if (unsafe) return { unsafe };
  // The 0 that means "no trips" may mean "failed" in reply to ARM.
  const isCode = !unasked && /\d|^[^a-z]*$/i.test(withoutReadings(line));
  return joined(ignore?.source, [`${isCode ? `${TRIGGERED}:` : ''}${patternFor(line)}`]);
}

function whyNotAccept(order: Order, line: string): string | undefined {
  if (NAMES_CHANNEL.test(line)) return 'the line may report a trip';
  if (isGreeting(line) || /boot|restart/i.test(line)) return 'it would hide a reboot';
  if (leansAgainst(order, line)) return 'the line sounds like the opposite';
  const undone = order === 'MASK' && UNDONE.test(line);
  const negative =
    undone || lacksValue(line) || NIL.test(line) || FAILURE.test(line.replace(DENIED, ''));
  // "Not watching" is an ordinary yes to DISARM.
  if (negative && !(order === 'DISARM' && /^\W*(?:not|no longer) \w+ing\W*$/i.test(line))) {
    return 'the line sounds like a no';
  }
  const bits = order === 'MASK' ? /0x|\b[0-9a-f]{8,}\b/i : /\b(?:0x)?[0-9a-f]{16}\b/i;
  return bits.test(withoutReadings(line))
    ? 'the line shows a mask other than the one sent'
    : undefined;
}

/** The ReplyAccept that takes these lines for a yes as well, each to its own order only. */
export function acceptFor(
  answers: readonly { readonly command: string; readonly against: readonly string[] }[],
  { accept }: ReplyFormat,
  mask?: string,
): Suggestion {
  const added: string[] = [];
  for (const { command, against } of answers) {
    for (const raw of against.slice(0, LONGEST_SAVED)) {
      const line = withMaskNamed(raw, command.split(' ')[1] ?? mask);
      const unsafe = whyNotAccept(orderOf(command), line);
      if (unsafe) return { unsafe };
      added.push(`${orderOf(command)}:${patternFor(line)}`);
    }
  }
  return joined(accept?.source, added);
}
