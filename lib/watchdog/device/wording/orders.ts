// What one line says of ARM, DISARM, MASK or CLEAR. No I/O.
import { phrase } from './phrase.js';
import { remembered } from './remembered.js';
import { CHANNELS, NO_TRIPS, TRIPS } from './reports.js';
import {
  ACK,
  BARE_ACK,
  IS,
  LEAD,
  NOW,
  SUBJECT,
  TAG,
  lacksValue,
  unprompted,
  wordsOf,
} from './words.js';

const TRUE = '(1|true|yes|on)';
const FALSE = '(0|false|no|off)';
/** Stands for the requested mask, however it was spelled. No line has this word of its own. */
const SAME = '0same';

// The verb needs its subject first, or "is the watchdog armed" would pass.
const stated = (subject: string, result: string) =>
  `((${subject} ${IS}?)? ${NOW}{0,2} ${result} ${NOW}?)`;
const ARMABLE = `(${SUBJECT} ${TAG}? | ${TAG} | all? ${CHANNELS} | all | it)`;
const arming = (result: string, value: string, synonyms: string) => `(
  ${stated(ARMABLE, result)} | ${ARMABLE} (was ${result} successfully | set to ${result})
  | (arm|armed) (state|status)? is? ${value} | is armed ${value}
  | the? (watchdog|wd|monitoring) ${IS}? ${NOW}{0,2} ${synonyms})`;
const ARMED = arming(
  `((re? armed | rearmed) (all ${CHANNELS} | at N ms
    | and? (ready | monitoring started | (watching|monitoring) ((all 64?|64) ${CHANNELS})?))?)`,
  TRUE,
  '(enabled|on|active|activated|started)',
);
const DISARMED = arming(
  `((disarmed|unarmed) (${TRUE} | at N ms)? | (not|no longer) armed)`,
  FALSE,
  '(disabled|off|inactive|deactivated|stopped)',
);

const MASK =
  '(the? (new|current|active)? (watchdog|channel|pin|input|monitor|enable)? mask value?)';
const SET = '(set|updated|applied|changed|stored|saved|loaded|written|accepted|configured)';
const MASK_SET = `(${MASK} ${IS}? ${NOW}? (${SET} ${NOW}? (to? ${SAME})? | ${ACK}? ${SAME} (,? ${SET})?)
  | ${SET} ${MASK} to? ${SAME} | (updated|applied|stored|saved) ${MASK} | (${SET} to?)? ${SAME})`;

const RECORD = '(list|log|history|flags|records|counters)';
const HELD = `(all? the? ((triggered|tripped|latched)? (${TRIPS}|${CHANNELS})
  | (trip|trigger|triggered|latch) (${RECORD}|state|states|status|data)? | ${RECORD}) | all)`;
const SOME = `(N (triggered|tripped)? (${TRIPS}|${CHANNELS}|trip|trigger|channel|pin))`;
const CLEARED = `(${stated(`(${HELD}|${SOME}|${SUBJECT}|${TAG})`, 'cleared')}
  | ${HELD} (was|were) cleared | cleared (${HELD}|${SOME}|1|true|yes) | ${HELD} ${IS}? ${NOW}? (reset|erased)
  | (cleared ,?)? ${NO_TRIPS} | (nothing|no ${TRIPS}) to clear)`;

/** `alone` is a yes only as the whole line: "Command disabled" is not. */
function confirming(command: string, doing: string, result: string, alone?: string) {
  const YES = `(${ACK}|yes)`;
  return phrase(`${BARE_ACK} | yes ${alone ? `| (${ACK}|status|state)? ${alone}` : ''}
    | ${LEAD} (${YES} ${command} (,? ${ACK})? | (${command}|${doing}) ,? command? ${ACK}{1,2})
    | ${LEAD} ${YES}? (${command}|${doing})? ,? ${LEAD} ${result} (,? ${ACK})?`);
}

// A contradiction counts even among unknown words, so that ReplyAccept cannot override it.
const NOT = '(not( yet| be| been| get)?|never|no longer)';
const PRESENT = `(?<!\\b(was|were|from|previously|${NOT}) )`;
const anywhere = (source: string) => new RegExp(`\\b(${source})\\b`);
const SAYS_ARMED = anywhere(
  `${PRESENT}armed( ${TRUE}|$)|still armed|${NOT} disarmed|disarmed ${FALSE}`,
);
const SAYS_DISARMED = anywhere(
  `${PRESENT}(disarmed|unarmed)(?! ${FALSE}\\b)|${NOT} armed|armed ${FALSE}`,
);
const DENIES_MASK = anywhere(`mask( is| was| has)? (${NOT} ${SET}|set (false|no))`);
const DENIES_CLEAR = anywhere(`${NOT} cleared|cleared (false|no)`);

const WITH_MASK = `(,? with? mask ${SAME})?`;
const confirms = {
  ARM: confirming('arm', `arming ${SUBJECT}?`, `${ARMED} ${WITH_MASK}`, 'enabled'),
  DISARM: confirming('disarm', `disarming ${SUBJECT}?`, `${DISARMED} ${WITH_MASK}`, 'disabled'),
  CLEAR: confirming('clear', `clearing ${HELD}?`, CLEARED),
  MASK: confirming(`mask ${SAME}`, `((setting|set) ${MASK} (to? ${SAME})? | mask)`, MASK_SET),
};
const acknowledgesMask = phrase(`${LEAD} ${ACK} set? mask`);
const namesMask = phrase(`mask (${IS}|${NOW}|${SET}|${ACK}|to){0,4}`);

export type Order = keyof typeof confirms;

const unpadded = (digits: string) => digits.replace(/^0+(?=.)/, '');

/** Rewrites the ways in which a sketch, which cannot print 64 bits at once, spells `mask`. */
export function respell(line: string, mask: string): string {
  const [high, low] = [mask.slice(2, 10), mask.slice(10)].map(
    (half) => `(?:0x)?0*${unpadded(half)}`,
  );
  const half = (name: string) => `(?:mask_?)?${name}[ =:]+`;
  const [hi, lo] = [half('hi(?:gh)?'), half('low?')];
  const spellings = [
    `${hi}${high}[ ,;]+${lo}${low}`,
    `${lo}${low}[ ,;]+${hi}${high}`,
    `${high}[ ,:_]+${low}`,
    `0x0*${unpadded(mask.slice(2))}`,
    mask.slice(2),
    // Alone, a short number could be anything.
    ...(/mask/i.test(line) ? [`0*${unpadded(mask.slice(2))}`, String(BigInt(mask))] : []),
  ];
  return line.replace(new RegExp(`(?<![\\w.-])(?:${spellings.join('|')})(?!\\w)`, 'gi'), mask);
}

function showsOtherMask(line: string, mask: string): boolean {
  const [high = '', low = ''] = [mask.slice(2, 10), mask.slice(10)].map(unpadded);
  const numbers = [...line.matchAll(/\b(?:0x[0-9a-f]+|[0-9a-f]{8,}|0)\b/gi)];
  const shown = numbers.map(([number]) => unpadded(number.replace(/^0x/i, '')).toUpperCase());
  // Halves in another order, or run together without their zeros, may be this very mask.
  if (line.includes(mask) || [low + ' ' + high, high + low].includes(shown.join(' '))) return false;
  return numbers.some(({ 0: number, index }) => {
    const before: string[] =
      line
        .slice(0, index)
        .toLowerCase()
        .match(/[a-z]+/g) ?? [];
    const named = before.slice(before.lastIndexOf('mask')).filter((word) => !/^(hi|lo)/.test(word));
    return /^(?:0x)?[0-9a-f]{16}$/i.test(number) || namesMask(named);
  });
}

function contradicts(order: Order, line: string, words: readonly string[] | undefined): boolean {
  const loose = (
    line
      .toLowerCase()
      .replace(/n't\b/g, ' not')
      .match(/[a-z]+|\d+/g) ?? []
  ).join(' ');
  if (order === 'MASK') return DENIES_MASK.test(loose);
  // Without the sign, 0 may be how many were cleared.
  if (order === 'CLEAR') return DENIES_CLEAR.test(loose) || /cleared *= *0\b/i.test(line);
  const [asked, opposite] =
    order === 'ARM' ? [SAYS_ARMED, SAYS_DISARMED] : [SAYS_DISARMED, SAYS_ARMED];
  if (opposite.test(loose) && !asked.test(loose)) return true;
  const other = order === 'ARM' ? 'DISARM' : 'ARM';
  if (unprompted(line).toUpperCase() === other) return true;
  return words !== undefined && confirms[other](words) && !confirms[order](words);
}

const ON = /\b(?:(?:enabl|engag|activat|start)ed|active|on|(?:runn|guard|watch|monitor)ing)\b/i;
const OFF = /\b(?:(?:disabl|disengag|deactivat|stopp|paus|halt)ed|inactive|off|idle|standby)\b/i;

/** Whether a line that is neither yes nor no sounds like the answer to the opposite order. */
export function leansAgainst(order: Order, line: string): boolean {
  const off = OFF.test(line) || (ON.test(line) && /\b(?:not?|false)\b|[=:] *0\b/i.test(line));
  return order === 'ARM' ? off : order === 'DISARM' && !off && ON.test(line);
}

/** `mask` is the one that the device should have. Undefined if the line is neither yes nor no. */
export const answerTo = remembered((order: Order, raw: string, mask?: string) => {
  const line = mask && order === 'MASK' ? respell(raw, mask) : raw;
  // Only a plain echo: `ARM...` has not happened yet.
  if (order !== 'MASK' && unprompted(line).toUpperCase() === order) return 'yes';
  const words = (lacksValue(line) ? undefined : wordsOf(line))
    ?.filter((word) => word !== '#')
    .map((word) => (word === mask?.toLowerCase() ? SAME : word));
  if (words && (confirms[order](words) || (order === 'MASK' && acknowledgesMask(words)))) {
    return 'yes';
  }
  const otherMask = order === 'MASK' && mask !== undefined && showsOtherMask(line, mask);
  return otherMask || contradicts(order, line, words) ? 'no' : undefined;
});
