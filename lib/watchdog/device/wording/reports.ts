// The lines of a reply to TRIGGERED that are not trips: counts, "none" and headings. No I/O.
//
// Order matters as much as words do: "1 channel tripped" is a count, and "channel 1 tripped" is not.
import { phrase } from './phrase.js';
import { ACK, BARE_ACK, IS, LEAD, NOW, SUBJECT, isNumber, lacksValue } from './words.js';

const TRIPPED = '(triggered|tripped|latched|fired)';
export const TRIPS =
  '((trip|trigger|watchdog)? (trips|triggers|latches|faults|alarms|events|entries))';
const TRIP = `(${TRIPS}|trip|trigger|trig|fault|alarm)`;
export const CHANNELS = '(channels|pins|inputs|chans|interlocks|signals|sensors|lines)';
const CHANNEL = `(${CHANNELS}|channel|pin|input|ch)`;
const BE = `((${IS}|has|have|was|were)? ${NOW}?)`;
const FOUND = `(${BE} (${TRIPPED}|detected|recorded|found|present|active|seen|reported|logged
  |stored|occurred) | to report)`;
const SO_FAR = '(yet|now|currently|so far|since the? last? (clear|arm|arming|reset|boot))?';
const THERE = '(currently? (there (is|are|were|have been) currently? | found)?)';
/** What follows an amount. */
const OF_TRIPS = `((${TRIPPED}|active|pending)? ${TRIP} ${FOUND}? | ${TRIPPED} ${CHANNEL} ${FOUND}?
  | ${CHANNEL} ${BE} ${TRIPPED}) ${SO_FAR}`;
const LIST = `((${TRIPPED}|active)? ${TRIPS} | ${TRIPPED} ${CHANNELS})`;
const COUNTED = `(${LIST} | ${CHANNELS}? ${TRIPPED} | ${TRIPS} ${FOUND})`;
const A_LIST = `(the? (list of ${LIST} | (trip|trigger|triggered (channel|pin)?) (list|log|report)))`;
const ALL_WELL = `((all ${CHANNELS}? | everything) ((is|are)? ${NOW}?) (clear|ok|good|normal|quiet|fine))`;

export const NO_TRIPS = `(
  ${THERE} (no|zero) ${OF_TRIPS}
  | ${THERE} (nothing | none (of the ${CHANNELS})?) ${BE} ${TRIPPED} ${SO_FAR}
  | (nothing|none) (to report|found|detected|recorded)
  | (${SUBJECT} (is|has) ${NOW}?)? not yet? ${TRIPPED} ${SO_FAR}
  | ${SUBJECT} has no ${OF_TRIPS}
  | (${A_LIST}|list) is? empty
  | ${ALL_WELL})`;

const TOTAL = '(count|cnt|total|num|n)';
const AMOUNT = '(N (out? of 64)?)';
const COUNT = `(
  ${THERE} ${AMOUNT} (${OF_TRIPS} | ${BE} ${TRIPPED}) (in? total)?
  | (${TOTAL}{1,2} | (total|num|n|of|(total? number|count) of)? ${COUNTED}
      | (trip|trigger|${COUNTED}) (count|cnt|total)) is? ${AMOUNT}
  | (total|count|triggered) ${AMOUNT} (${OF_TRIPS}|${TRIPPED}) | ${TRIPPED} ${AMOUNT} ${CHANNELS})`;

const OPENING = `${LEAD} ${ACK}? ${LEAD} currently?`;
const CLOSING = `(,? (${ACK}|${ALL_WELL}))?`;
const counts = phrase(`${OPENING} ${COUNT} (,? ${ACK})?`);
// "None OK" would say that no channel is well.
const deniesTrips = phrase(`${OPENING} (${NO_TRIPS} ${CLOSING} | ${ALL_WELL} ${NO_TRIPS}
  | ((${COUNTED}|${TRIP})? (none|nothing|empty) | (${TRIPPED}|${TRIPS}) (no|false)) (, ${ACK})?)`);
// "Watchdog triggered" and "channels tripped" are news, where "Triggered channels" is a title.
const heads = phrase(
  `${ACK}? (currently? ${TRIPPED} ${CHANNELS} | ${A_LIST} | (ch|channel) pin (first ms? last ms?)? (count|hits)?)`,
);
const headsWithColon = phrase(`${ACK}? (${LIST} | ${CHANNELS}? ${TRIPPED})`);
const acknowledges = phrase(BARE_ACK);
const repeats = phrase(`${ACK}? triggered | triggered ${ACK}`);
const titles = phrase(`${SUBJECT}? (trip|trigger)? (status report? | report)`);

/** The number of trips that the words state. */
export function countIn(line: string, words: readonly string[]): number | undefined {
  if (deniesTrips(words)) return lacksValue(line) ? undefined : 0;
  return counts(words) ? Number(words.find(isNumber)) : undefined;
}

/**
 * Whether the line is an echo, an acknowledgement or a heading, which say nothing of trips.
 * A `title` is a heading only above trips or a count: alone, `*** TRIGGERED ***` is news.
 */
export function saysNothing(
  line: string,
  words: readonly string[],
): 'echo' | 'ok' | 'title' | undefined {
  if (line === 'TRIGGERED') return 'echo';
  if (line.includes('!') && words.some((word) => word.startsWith('tri'))) return undefined;
  if (acknowledges(words)) return lacksValue(line) ? undefined : 'ok';
  if (heads(words)) return line.includes('..') ? 'title' : 'ok';
  if (/^[{\w"].*:[ [\](){}]*$/.test(line) && headsWithColon(words)) return 'ok';
  // The command just as it was sent, beside a plain acknowledgement.
  if (repeats(words) && /^(?:\w+ TRIGGERED|TRIGGERED \w+)$/.test(line)) return 'ok';
  const listed = line.includes(':') && headsWithColon(words);
  return listed || repeats(words) || titles(words) ? 'title' : undefined;
}
