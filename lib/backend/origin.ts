// MIDAS starts an error message with the file, line and routine that sent it.
import { basename } from 'node:path';
import { head } from '../format/text.js';

// With these, the longest message still fits the 1,000 bytes that MIDAS reads back of a line.
const FILE_BYTES = 24;
const ROUTINE_BYTES = 14;
const LIBRARY = new URL('..', import.meta.url).href;
const FRAME = /^\s*at (?:async )?(?:(.*?) \()?(.+):(\d+):\d+\)?$/;

type Origin = [file: string, line: number, routine: string];
export const NO_ORIGIN: Origin = ['', 0, ''];

const word = (text: string, bytes: number) => head(text.replace(/[^\p{L}\p{N}_.-]/gu, ''), bytes);

/** The nearest place in the program's own code, or else the part of this library that complains. */
export function origin(): Origin {
  const frames = String(new Error().stack)
    .split('\n')
    .flatMap((text) => {
      const [, routine = '', file = 'node:', line] = FRAME.exec(text) ?? [];
      return file.startsWith('node:') ? [] : [{ routine, file, line: Number(line) }];
    });
  const {
    file = process.argv[1] ?? 'node',
    line = 0,
    routine = '',
  } = frames.find(({ file }) => !file.startsWith(LIBRARY)) ??
  frames.find(({ file }) => !/^(backend|client\/log)/.test(file.slice(LIBRARY.length))) ??
  {};
  const name = word(routine.replace(/ \[as .*|^.*\./g, ''), ROUTINE_BYTES);
  return [
    word(basename(file.replace(/%[\dA-F]{2}|\?.*/g, '')), FILE_BYTES),
    Math.min(line, 99_999),
    name && name !== 'anonymous' ? name : 'main',
  ];
}
