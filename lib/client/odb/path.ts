import { NAME_BYTES, requireName, requireText } from '../../format/text.js';

const PATH_BYTES = 255;
const MOST_ELEMENTS = 2 ** 26;
const MOST_REMEMBERED = 20_000;

export interface OdbPath {
  /** Absolute, without an index or a trailing slash. */
  readonly key: string;
  /** The first element meant, or -1 for the whole key. */
  readonly first: number;
  /** How many elements a range such as `[2-5]` means; undefined for anything else. */
  readonly count: number | undefined;
}

const parsed = new Map<unknown, OdbPath>();

/** Stores in a map that is emptied instead of growing without end. */
export function remember<K, V>(cache: Map<K, V>, key: K, value: V): V {
  if (cache.size >= MOST_REMEMBERED) cache.clear();
  cache.set(key, value);
  return value;
}

export function childPath(directory: string, name: string): string {
  // A key that exists may be named in Latin-1, which takes one byte where UTF-8 takes two.
  const latin1 = name.length <= NAME_BYTES && !/[\u0100-\uffff]/.test(name);
  requireName(name, `${directory}: the key name`, latin1 ? 2 * NAME_BYTES : NAME_BYTES);
  const path = `${directory === '/' ? '' : directory}/${name}`;
  if (Buffer.byteLength(path) > PATH_BYTES) {
    throw new RangeError(`${path}: an ODB path holds at most ${PATH_BYTES} bytes`);
  }
  return path;
}

function parse(text: string): OdbPath {
  if (requireText(text, 'An ODB path') === '') throw new RangeError('An ODB path cannot be empty');
  const [, names = text, from, to] = /^(.*[^/])\[(?:\*|(\d+)(?:-(\d+))?)\]$/.exec(text) ?? [];
  const key = names.split('/').filter(Boolean).reduce(childPath, '/');
  const first = from === undefined ? -1 : Number(from);
  const last = Number(to ?? first);
  if (last < first) throw new RangeError(`${text}: the range runs backwards`);
  if (last >= MOST_ELEMENTS) throw new RangeError(`${text}: the index is too large`);
  return { key, first, count: to === undefined ? undefined : last - first + 1 };
}

export const parsePath = (text: string): OdbPath =>
  parsed.get(text) ?? remember(parsed, text, parse(text));

/** For calls that act on a key as a whole. */
export function keyPath(text: string): string {
  const { key, first } = parsePath(text);
  if (first >= 0) throw new RangeError(`${text}: this call takes a whole key, not an index`);
  return key;
}

export function linkTarget(text: string): string {
  const { key, first, count } = parsePath(text);
  if (key === '/' || count !== undefined) {
    throw new RangeError(`${text}: a link cannot lead to the root or a range`);
  }
  const target = first < 0 ? key : `${key}[${first}]`;
  if (Buffer.byteLength(target) > PATH_BYTES) {
    throw new RangeError(`${text}: the link's target is too long`);
  }
  return target;
}
