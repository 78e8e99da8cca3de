// .hst files, made without MIDAS.
import { word } from '../../files/support.js';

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
