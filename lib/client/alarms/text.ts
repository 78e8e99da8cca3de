// An alarm's text on its way into web pages, sprintf and the shell.
import { foldCase } from '../../format/node.js';
import { plainLine, shorten } from '../../format/text.js';

export const MESSAGE_BYTES = 79;

// Look-alikes: an alarm's message goes into web pages as HTML, and into a class's shell command.
const HARMLESS: Record<string, string> = {
  '<': '‹',
  '>': '›',
  '"': '”',
  "'": '’',
  '`': '’',
  $: '＄',
  '\\': '/',
  ';': ',',
  '&': '+',
  '|': '¦',
};
export const harmless = (text: string) =>
  shorten(
    plainLine(text).replace(/[<>"'`$\\;&|]/g, (c) => HARMLESS[c] ?? ''),
    MESSAGE_BYTES,
  );

// These matter only to a shell that gets the message without quotes, or that passes it to another.
const UNQUOTED = /[()[\]{}*?#~]/g;
const FULL_WIDTH = 0xfee0;

/** A harmless text as words that a shell leaves alone. */
export const shellWords = (text: string): string =>
  text.replace(UNQUOTED, (c) => String.fromCharCode(c.charCodeAt(0) + FULL_WIDTH));

/** What the log, the elog and the command are told. */
export const announcement = (alarmClass: string, text: string): string =>
  `${foldCase(alarmClass) === 'all' ? 'General alarm' : alarmClass}: ${text}`;

/** libmidas hands these texts to sprintf with one string. */
export function requireFormat(text: string, what: string): string {
  if (
    text
      .replace(/%%|(%s)/g, '$1')
      .replace('%s', '')
      .includes('%')
  ) {
    throw new RangeError(`${what} can hold one %s; write any other % as %%`);
  }
  return text;
}
