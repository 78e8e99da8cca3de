// A class's Execute command. libmidas gives it to sprintf as the format, with 256 bytes to fill.
import { shorten } from '../../format/text.js';
import { announcement, MESSAGE_BYTES, shellWords } from './text.js';

const LINE_BYTES = 255;
// The rest means nothing to printf and passes through, as in `date +%H:%M`.
const CONVERSION = /%(?![DHJKMNOPQRTUVWYkrvy])/;

/** The line for the shell: each `%s` is the announcement, and `%%` is `%`. */
export function commandLine(command: string, alarmClass: string, text: string): string {
  const words = shellWords(announcement(alarmClass, text));
  // A number that touches > would be taken for a file descriptor.
  return command.replace(/%%|%s([<>]?)/g, (_, redirect?: string) =>
    redirect === undefined ? '%' : `${words}${redirect && ' '}${redirect}`,
  );
}

const withoutEscapes = (command: string) =>
  command.replace(/%%|(%s)/g, (_, slot?: string) => slot ?? '_');
const isFormat = (command: string) => !CONVERSION.test(withoutEscapes(command).replace('%s', ''));

/** The bytes of a message with which libmidas can run this command. Below 0, it never can. */
export function roomIn(command: string, alarmClass: string): number {
  if (!isFormat(command)) return -1;
  const plain = withoutEscapes(command);
  const used = Buffer.byteLength(plain.replace('%s', () => announcement(alarmClass, '')));
  return plain.includes('%s') || used > LINE_BYTES ? LINE_BYTES - used : Infinity;
}

/** The message as libmidas may put it into all of these commands. */
export function fitted(text: string, commands: { line: string; alarmClass: string }[]): string {
  const gap = commands.some(({ line }) => /%s[<>]/.test(line)) ? ' ' : '';
  const room = Math.min(...commands.map(({ line, alarmClass }) => roomIn(line, alarmClass)));
  return room <= '...'.length ? '' : shorten(shellWords(text), room - gap.length) + gap;
}

/** Why libmidas may overflow its buffer with this command, if it may. */
export function hazardOf(command: string, alarmClass: string): string | undefined {
  const room = roomIn(command, alarmClass);
  if (room >= MESSAGE_BYTES) return undefined;
  return !isFormat(command)
    ? 'has a % that MIDAS cannot fill in: use one %s, and write any other % as %%'
    : `is ${MESSAGE_BYTES - room} bytes too long for MIDAS: put it in a script`;
}
