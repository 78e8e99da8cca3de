// A line as words, and the phrases that replies to every command share. No I/O.
import { phrase } from './phrase.js';

const PROMPT = /^(?:[ \t]|(?:wd|watchdog|arduino|haicu|cmd)?(?:>|[$#](?![^ \t])))+/i;
const TOKEN = /0x[0-9a-f]+|\d+|[a-z]+/g;
// Signs that can negate, ask or compare are not punctuation: `!ARMED`, `OK?`, `COUNT>0`, `-1`, `.5`.
const MEANINGFUL = /[^\w \t,;:=|/#"'()[\]{}.*!-]|(?<![a-z\d!])!|![^ \t!"')\]]|[-.]\d|^-[a-z]/;
const SIGN_AS_VALUE = /(?:[:=][ "']*[-*._#/|]|[ \t][-*_#/|])[^a-z\d]*$|[[({] *[-*._#/|]+ *[\])}]/i;
const NO_VALUE = /[:=][^a-z\d]*$|[[({] *[\])}]|"[ ]*"/i;
const FRAMES = '-=*_#|';
const PAUSE = /[,;:=|/()[\]{}.!]|\s-|-\s/;
const QUANTITY = /^(?:\d.*|no|not|none|nothing|zero)$/;
const COMPOUND = /\b(no|mask|trip|trigger|num)(trips?|triggers?|trig|set|count|hi|lo)\b/g;

export const unprompted = (line: string): string =>
  line.replace(PROMPT, '').replace(/(?<![ \t\r])[ \t\r]+$/, '');

export const isNumber = (word: string): boolean => /^\d/.test(word);

/** Only a prompt, a ruled line or the brackets of a list. */
export const isBlank = (line: string): boolean =>
  /^(?:[-=*_#]{3,}|[[\]{} ]*)$/.test(unprompted(line));

/** Without the signs on both sides of `*** text ***`. */
function unframed(line: string): string {
  const bare = unprompted(line);
  let [start, end] = [0, bare.length];
  const sign = bare[0] ?? '';
  if (!FRAMES.includes(sign) || !bare.endsWith(sign)) return bare;
  while (start < end && bare[start] === sign) start++;
  while (start < end && bare[end - 1] === sign) end--;
  return bare.slice(start, end).trim();
}

/** A sign where a value would stand, which could mean anything: `Triggered: *`, `[-] Armed`. */
export const hasSignAsValue = (line: string): boolean => SIGN_AS_VALUE.test(unframed(line));

/** That, a label with nothing after it, or an empty box: `Armed:`, `[ ] Armed`. */
export const lacksValue = (line: string): boolean =>
  hasSignAsValue(line) || NO_VALUE.test(unframed(line));

/**
 * The words and numbers in lower case, or undefined if anything else is more than punctuation.
 * Two marks are kept: `,` for a pause after a quantity ("No, triggered"), and `#` before a number
 * that is an item, not an amount ("Triggered: [0]").
 */
export function wordsOf(line: string): string[] | undefined {
  const bare = unframed(line);
  // Before folding the case, which turns some other letters into ASCII.
  if (/[^\t -~]/.test(bare)) return undefined;
  const text = bare
    .toLowerCase()
    .replace(/^<(.*)>$|^\+(?=[a-z])/, '$1')
    .replace(/[-=]>(?= *[a-z]| +\d| *0x)/g, ':')
    .replace(/\(s\)/g, 's')
    .replace(/n't\b/g, ' not')
    .replace(/(?<=\d) ?\/ ?64\b/, ' of 64')
    .replace(COMPOUND, '$1 $2');
  if (MEANINGFUL.test(text)) return undefined;
  const words: string[] = [];
  let end = 0;
  let quantified = false;
  for (const { 0: word, index } of text.matchAll(TOKEN)) {
    const gap = text.slice(end, index);
    if (quantified && PAUSE.test(gap)) words.push(',');
    if (isNumber(word) && /[#[{] *$/.test(gap)) words.push('#');
    words.push(word);
    quantified ||= QUANTITY.test(word);
    end = index + word.length;
  }
  return words;
}

export const SUBJECT = '(the? (watchdog|wd|system|device|interlock|arduino|haicu|board){1,3})';
export const TAG = '(status|state|mode|info|result|reply|response|cmd|command)';
/** What may open any line without changing it, such as "Watchdog status:". */
export const LEAD = `(${TAG}? ${SUBJECT}? ${TAG}?)`;
export const IS = '(is|are|(has|have) now? been)';
export const NOW = '(now|already|currently|successfully|still)';
export const ACK = `((ok|success) true|ok|okay|ack|done|success|successful|accepted|acknowledged
  |complete|completed|executed)`;
/** A line that acknowledges, and says nothing else. */
export const BARE_ACK = `(${LEAD} | (${SUBJECT} ${TAG}? | ${TAG}) is ${NOW}?)
  (${ACK}{1,3} | ${ACK}? no (error|errors))`;

const NAME = `(the? (watchdog|wd|interlock|arduino|haicu|mega|due){1,4})`;
const MAKE = '(simulator|server|controller|firmware|console)';
const VERSION = '((v|ver|version) N{1,3})';
const greets = phrase(`
  ((hello|welcome){1,2} (there|client|(to|from)? ${NAME} ${MAKE}? ${VERSION}?)?
    | ${NAME} (${MAKE} ${VERSION}? | ${VERSION}))
  (,? ready)?`);

/** Whether the line is one with which a sketch introduces itself. */
export function isGreeting(line: string): boolean {
  const words = wordsOf(line.replace(/(?<=\d)\.(?=\d)/g, ' '));
  return words !== undefined && greets(words);
}
