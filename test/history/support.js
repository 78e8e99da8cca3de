// History files, made without MIDAS.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { openHistory } from 'midas-daq/files';
import { scratchFolder } from '../support/midas.js';
import { word } from '../files/support.js';

export const NOON = Date.UTC(2024, 4, 17, 12) / 1000;
const name = (text) => Buffer.from(text.padEnd(32, '\0'), 'latin1');
const header = (mark, id, time, size) => [Buffer.from(mark), ...[id, time, 0, size].map(word)];

/** Its tags are float32, and given as { name: length }. */
export function definition(id, time, event, tags) {
  const list = Object.entries(tags).flatMap(([tag, length]) => [name(tag), word(9), word(length)]);
  const bytes = Buffer.concat(list);
  return Buffer.concat([...header('HSDF', id, time, bytes.length), name(event), bytes]);
}

export function values(id, time, ...numbers) {
  const bytes = Buffer.from(Float32Array.from(numbers).buffer);
  return Buffer.concat([...header('HSDA', id, time, bytes.length), bytes]);
}

/** The header of a file of FILE history, with tags as for `definition`. */
export function mhfHeader(time, event, tags) {
  const lines = Object.entries(tags).map(
    ([tag, length]) => `tag: FLOAT ${length} ${4 * length} ${tag}\n`,
  );
  const size = Object.values(tags).reduce((sum, length) => sum + 4 * length, 4);
  const start = `version: 2.0\nevent_name: ${event}\ntime: ${time}\ntag: /DWORD 1 4 /timestamp\n`;
  return Buffer.from(
    `${start}${lines.join('')}record_size: ${size}\ndata_offset: 1024\n`.padEnd(1024, '\0'),
    'latin1',
  );
}

export const mhfRecord = (time, ...numbers) =>
  Buffer.concat([word(time), Buffer.from(Float32Array.from(numbers).buffer)]);

/** The history of a folder with these files, and the problems that it has met so far. */
export async function historyOf(files, folder = scratchFolder()) {
  for (const [file, records] of Object.entries(files)) {
    writeFileSync(join(folder, file), Buffer.concat(records));
  }
  const problems = [];
  const history = await openHistory(folder, { onProblem: (problem) => problems.push(problem) });
  return { history, problems };
}
