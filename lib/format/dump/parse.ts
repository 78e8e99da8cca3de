// From the bytes of a dump to its keys. Encoding and format are told from the content.
import type { ByteQueue } from '../byte-queue.js';
import { MidasError } from '../errors.js';
import { SNIFF_BYTES, seemsToBe } from '../sniff.js';
import { Dump } from './dump.js';
import { Budget, MOST_DUMP_BYTES } from './limits.js';
import { parseJson } from './parse-json.js';
import { parseOdbText } from './parse-odb.js';
import { parseXml } from './parse-xml.js';

const [CR, LF] = [13, 10];
/** NUL from MIDAS, Ctrl-Z from old Windows programs. */
const END_MARKS = [0, 0x1a];

/** Makes plain line ends in place, and gives the new length. */
function unifyLineEnds(units: Uint8Array | Uint16Array, first: string): number {
  const returns = first.replace('\n', '').length;
  let size = 0;
  for (let i = 0; i < units.length; i++) {
    let after = i;
    while (after < i + returns && units[after] === CR) after++;
    const ends = after === i + returns && (first === '\r' || units[after] === LF);
    units[size++] = ends ? LF : (units[i] as number);
    if (ends) i += first.length - 1;
  }
  return size;
}

/** A dump that is yet to be parsed, with the text between the marks at the ends of `bytes`. */
function dumpOf(bytes: Buffer, file: string, ours: boolean, budget: Budget): Dump {
  // Each format starts with an ASCII character, so a zero byte shows UTF-16 even without its mark.
  const little = (bytes[0] === 0xff && bytes[1] === 0xfe) || bytes[1] === 0;
  const big = (bytes[0] === 0xfe && bytes[1] === 0xff) || bytes[0] === 0;
  const [encoding, width] = little || big ? (['utf16le', 2] as const) : (['latin1', 1] as const);
  if (bytes.length % width) {
    throw new MidasError('DB_FILE_ERROR', `${file}: the UTF-16 ends halfway through a character`);
  }
  const changeable = () => (ours ? bytes : Buffer.from(new Uint8Array(bytes).buffer));
  if (width === 2) [bytes, ours] = [big ? changeable().swap16() : changeable(), true];
  const start = bytes.toString(encoding, 0, 65536);
  // Only the first line tells: in a file with plain line ends, a CR is part of a string.
  const lineEnd = /\r{0,4}\n|\r/.exec(start)?.[0] ?? '\n';
  if (lineEnd !== '\n') bytes = changeable();
  const units =
    width === 1 ? bytes : new Uint16Array(bytes.buffer, bytes.byteOffset, bytes.length / 2);
  let end = lineEnd === '\n' ? units.length : unifyLineEnds(units, lineEnd);
  const whole = end;
  while (END_MARKS.includes(units[end - 1] ?? -1)) end--;
  const marks = /^(?:\ufeff|\xef\xbb\xbf)*/.exec(start)?.[0].length ?? 0;
  const text = bytes.toString(encoding, marks * width, end * width);
  const dump = new Dump(text, width === 1, file, budget);
  // One alone ends a string of C.
  dump.zerosFollow = whole - end > 1 && units[end] === 0;
  return dump;
}

/** Throws if a file that starts with these bytes cannot be a dump. */
function requireDumpStart(start: Buffer, file: string): void {
  const { what, text } = seemsToBe(start);
  if (!text) {
    throw new MidasError('DB_FILE_ERROR', `${file}: not an ODB dump; it seems to be ${what}`);
  }
}

function parsed(dump: Dump): Dump {
  const first = dump.text.search(/\S/);
  if (first < 0) throw dump.error(0, 'the file is empty');
  const start = dump.text.slice(first, first + 256);
  if (start.startsWith('<')) parseXml(dump);
  else if (/^(?:\{|\/\*|\/\/.*\n(?:.*\n)*?\s*\{|\[\s*(?:[[{"\]]|-?[\d.]+\s*,))/.test(start)) {
    parseJson(dump);
  } else parseOdbText(dump);
  return dump;
}

export function parseDump(bytes: Buffer, file: string): Dump {
  requireDumpStart(bytes, file);
  return parsed(dumpOf(bytes, file, false, new Budget(true)));
}

/** Node 20 has it, but not the language version that we compile for. */
const Resizable = ArrayBuffer as unknown as new (
  size: number,
  options: { maxByteLength: number },
) => ArrayBuffer & { resize(size: number): void };

/** Reads a dump to its end, unless it is plainly something else or never ends. */
export async function readDump(queue: ByteQueue, file: string, limited = true): Promise<Dump> {
  // It grows without a copy, and is given back before the keys take their memory.
  const memory = new Resizable(0, { maxByteLength: MOST_DUMP_BYTES });
  try {
    await queue.need(SNIFF_BYTES);
    requireDumpStart(queue.peek(SNIFF_BYTES), file);
    while (await queue.need(1)) {
      const [at, chunk] = [memory.byteLength, queue.take(queue.available)];
      if (at + chunk.length > MOST_DUMP_BYTES) {
        const why = `a dump may hold at most ${MOST_DUMP_BYTES >> 20} MiB`;
        throw new MidasError('DB_FILE_ERROR', `${file}: ${why}`);
      }
      memory.resize(at + chunk.length);
      new Uint8Array(memory).set(chunk, at);
    }
  } finally {
    await queue.close();
  }
  const dump = dumpOf(Buffer.from(memory, 0, memory.byteLength), file, true, new Budget(limited));
  memory.resize(0);
  return parsed(dump);
}
