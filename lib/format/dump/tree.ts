// A dump as a plain object, as `odb.get('/')` would give it.
import { NUMBER_TYPES, type OdbScalar } from '../codec.js';
import { Tid, foldCase } from '../node.js';
import {
  MOST_DEPTH,
  MOST_VALUES,
  isDirectory,
  type Dump,
  type DumpDirectory,
  type DumpEntry,
  type DumpKey,
} from './dump.js';

/** `null` stands for a broken or circular link inside a directory. */
export type OdbValue = OdbScalar | OdbScalar[] | OdbDirectory | null;
export interface OdbDirectory {
  [name: string]: OdbValue;
}

/**
 * An OdbDirectory in which a path can be followed without casts, as in `tree.Runinfo.State`. Like a
 * missing key, the `null` of a broken link is not in the type.
 */
export interface OdbTree {
  [name: string]: OdbTree & (OdbScalar | OdbScalar[] | OdbTree);
}

const MOST_LINKS = 32;
const MOST_KEYS_BY_LINKS = 200_000;

interface Place {
  readonly entry: DumpEntry;
  /** The one element that a link led to. */
  readonly element?: number | undefined;
}

/** What an element holds that nobody has set. */
export function zeroOf(type: number): OdbScalar {
  const kind = NUMBER_TYPES[type]?.kind;
  return !kind ? '' : kind === 'bool' ? false : kind === 'big' ? 0n : 0;
}

/** The dump's top directory, under those above it when it lies at `path`. */
export function placedAt(dump: Dump, path: string): DumpDirectory {
  const names = path.split('/').filter(Boolean);
  if (names.length > MOST_DEPTH) throw dump.tooDeep(0);
  return names.reduceRight<DumpDirectory>(
    (below, name) => ({ ...dump.top, entries: new Map([[foldCase(name), { ...below, name }]]) }),
    dump.top,
  );
}

/** Where a key leads: to itself, unless it is a link. Undefined where the dump lacks the target. */
export function follow(
  root: DumpDirectory,
  entry: DumpEntry,
  trail = { links: 0 },
): Place | 'circle' | undefined {
  if (isDirectory(entry) || entry.type !== Tid.link) return { entry };
  if (++trail.links > MOST_LINKS) return 'circle';
  const target = String(entry.values[0] ?? '');
  if (target.length > 1024) return undefined;
  const [, path = target, index] = /^(.*)\[(\d+)\]$/.exec(target) ?? [];
  const names = path.split('/').filter(Boolean);
  let place: Place = { entry: root };
  for (const name of names) {
    const child = isDirectory(place.entry) && place.entry.entries.get(foldCase(name));
    const next = child ? follow(root, child, trail) : undefined;
    if (typeof next !== 'object') return next;
    place = next;
  }
  if (index === undefined) return names.length > 0 ? place : undefined;
  if (isDirectory(place.entry)) return undefined;
  const length = place.element === undefined ? place.entry.values.length : 1;
  return Number(index) < length ? { ...place, element: place.element ?? Number(index) } : undefined;
}

function valueOf({ values, type }: DumpKey, element: number | undefined): OdbValue {
  const zero = zeroOf(type);
  if (values.length === 0) return null;
  if (values.length === 1 || element !== undefined) return values[element ?? 0] ?? zero;
  return Array.from(values, (value) => value ?? zero);
}

export function treeOf(dump: Dump): OdbTree {
  const root = placedAt(dump, dump.root ?? '/');
  const above = new Set<DumpDirectory>();
  // Links to directories of links multiply, so a small file could fill any memory.
  let [keys, values] = [0, 0];
  const read = (entry: DumpEntry): OdbValue => {
    const place = follow(root, entry);
    if (typeof place !== 'object') return null;
    const target = place.entry;
    if (!isDirectory(target)) {
      values += place.element !== undefined ? 1 : target.values.length;
      if (target !== entry) values += String(target.values[0]).length >> 3;
    }
    if (
      ++keys > dump.keyCount + MOST_KEYS_BY_LINKS ||
      values > 3 * MOST_VALUES ||
      above.size > 4 * MOST_DEPTH
    ) {
      throw dump.error(entry.offset, 'with its links followed, the dump is too large');
    }
    if (!isDirectory(target)) return valueOf(target, place.element);
    if (target !== entry && above.has(target)) return null;
    const first = !above.has(target);
    above.add(target);
    const members = Array.from(target.entries.values(), (child) => [child.name, read(child)]);
    if (first) above.delete(target);
    return Object.fromEntries(members) as OdbDirectory;
  };
  return read(root) as OdbTree;
}
