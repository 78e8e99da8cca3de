import { plainLine, shorten } from '../../format/text.js';

const MESSAGE_BYTES = 79;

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
