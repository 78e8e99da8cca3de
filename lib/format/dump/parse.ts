// From the bytes of a dump to its keys. Encoding and format are told from the content.
import { isUtf8 } from 'node:buffer';
import type { ByteQueue } from '../byte-queue.js';
import { decodeText } from '../codec.js';
import { MidasError } from '../errors.js';
import { SNIFF_BYTES, seemsToBe } from '../sniff.js';
import { Dump, MOST_DUMP_BYTES, MOST_VALUES } from './dump.js';
import { parseJson } from './parse-json.js';
import { parseOdbText } from './parse-odb.js';
import { parseXml } from './parse-xml.js';

function decodeCharacters(bytes: Buffer, file: string): string {
  // Each format starts with an ASCII character, so a zero byte shows UTF-16 even without its mark.
  const little = (bytes[0] === 0xff && bytes[1] === 0xfe) || bytes[1] === 0;
  const big = (bytes[0] === 0xfe && bytes[1] === 0xff) || bytes[0] === 0;
  if (little || big) {
    if (bytes.length % 2) {
      throw new MidasError('DB_FILE_ERROR', `${file}: the UTF-16 ends halfway through a character`);
    }
    return (big ? Buffer.from(bytes).swap16() : bytes).toString('utf16le');
  }
  if (isUtf8(bytes)) return bytes.toString();
  // One ODB can hold both encodings, so each name and value is judged on its own.
  return bytes
    .toString('latin1')
    .replace(/^\xef\xbb\xbf/, '')
    .replace(/[\x80-\xff][^\n"<>=]*/g, (piece) => decodeText(Buffer.from(piece, 'latin1')));
}

function decodeDump(bytes: Buffer, file: string): string {
  let text = decodeCharacters(bytes, file).replace(/^\ufeff+/, '');
  let end = text.length;
  // NUL from MIDAS, Ctrl-Z from old Windows programs.
  while (end > 0 && '\0\x1a'.includes(text.charAt(end - 1))) end--;
  text = text.slice(0, end);
  // Only the first line tells: in a file with plain line ends, a CR is part of a string.
  const lineEnd = /\r*\n|\r/.exec(text.slice(0, 65536))?.[0] ?? '\n';
  return lineEnd === '\n' ? text : text.replaceAll(lineEnd, '\n');
}

/** Throws if a file that starts with these bytes cannot be a dump. */
function requireDumpStart(start: Buffer, file: string): void {
  const { what, text } = seemsToBe(start);
  if (!text) {
    throw new MidasError('DB_FILE_ERROR', `${file}: not an ODB dump; it seems to be ${what}`);
  }
}

export function parseDump(bytes: Buffer, file: string, mostValues = MOST_VALUES): Dump {
  requireDumpStart(bytes, file);
  const dump = new Dump(decodeDump(bytes, file), file, mostValues);
  const first = dump.text.search(/\S/);
  if (first < 0) throw dump.error(0, 'the file is empty');
  const start = dump.text.slice(first, first + 256);
  if (start.startsWith('<')) parseXml(dump);
  else if (/^(?:\{|\/[/*]|\[\s*(?:[[{"\]]|-?[\d.]+\s*,))/.test(start)) parseJson(dump);
  else parseOdbText(dump);
  return dump;
}

/** Reads a dump to its end, unless it is plainly something else or never ends. */
export async function readDump(queue: ByteQueue, file: string, mostValues?: number): Promise<Dump> {
  const chunks: Buffer[] = [];
  try {
    await queue.need(SNIFF_BYTES);
    requireDumpStart(queue.peek(SNIFF_BYTES), file);
    while (await queue.need(1)) {
      chunks.push(queue.take(queue.available));
      if (queue.position > MOST_DUMP_BYTES) {
        const why = `a dump may hold at most ${MOST_DUMP_BYTES >> 20} MiB`;
        throw new MidasError('DB_FILE_ERROR', `${file}: ${why}`);
      }
    }
  } finally {
    await queue.close();
  }
  return parseDump(Buffer.concat(chunks), file, mostValues);
}
