// A dump as a plain object, as `odb.get('/')` would give it.
import { NUMBER_TYPES, isText, type OdbScalar } from '../codec.js';
import { Tid, foldCase } from '../node.js';
import type { ProblemOptions } from '../problem.js';
import {
  isDirectory,
  type Dump,
  type DumpDirectory,
  type DumpEntry,
  type DumpKey,
} from './dump.js';
import { Cost, MOST_DEPTH } from './limits.js';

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

/**
 * MIDAS lists every element, so an array that lacks some is damaged or written by hand. It gets
 * odbedit's zeros, unless the file ends there, and is reported.
 */
function completeArrays(dump: Dump, directory: DumpDirectory, above: string): void {
  for (const entry of directory.entries.values()) {
    if (isDirectory(entry)) completeArrays(dump, entry, `${above}/${entry.name}`);
    else if (entry.values.includes(undefined)) {
      const values = entry.values as (OdbScalar | undefined)[];
      const [path, zero] = [`${above}/${entry.name}`, zeroOf(entry.type)];
      const cut = entry.offset === dump.openArray;
      const why = cut
        ? 'the file ends inside the array'
        : `element ${values.findIndex((value) => value === undefined)} is not listed; ` +
          `all that are not are given as ${zero === '' ? 'empty' : zero}`;
      dump.problem(entry.offset, `${path}: ${why}`, path);
      if (cut) values.length = 0;
      for (let i = 0; i < values.length; i++) values[i] ??= zero;
    }
  }
}

function valueOf({ values }: DumpKey, element: number | undefined): OdbValue {
  const all = values as OdbScalar[];
  return all.length > 1 && element === undefined ? all : (all[element ?? 0] ?? null);
}

/** The tree takes over the dump's arrays. Its problems go to `onProblem`. */
export function treeOf(dump: Dump, onProblem: ProblemOptions['onProblem']): OdbTree {
  const root = placedAt(dump, dump.root ?? '/');
  completeArrays(dump, root, '');
  const above = new Set<DumpDirectory>();
  // Links to directories of links multiply, so a small file could fill any memory.
  let keysByLinks = 0;
  const read = (entry: DumpEntry, path: string, byLink: boolean): OdbValue => {
    const place = follow(root, entry);
    if (typeof place !== 'object') return null;
    const target = place.entry;
    const copy = byLink || target !== entry;
    if (
      (byLink && (++keysByLinks > MOST_KEYS_BY_LINKS || !dump.budget.take(Cost.key))) ||
      above.size > 4 * MOST_DEPTH
    ) {
      const most = `links may add at most ${MOST_KEYS_BY_LINKS} keys, and ${dump.budget.wholeLimit}`;
      throw dump.error(entry.offset, `with its links followed, the dump is too large: ${most}`);
    }
    if (!isDirectory(target)) {
      const value = valueOf(target, place.element);
      if (!copy || value === null) return value;
      // Strings are shared, but whoever prints the tree pays for each.
      const all = Array.isArray(value) ? value : [value];
      const letters =
        dump.budget.allows(8 * all.length) && isText(target.type)
          ? all.reduce<number>((sum, one) => sum + (one as string).length, 0)
          : 0;
      const bytes = 8 * all.length + letters;
      if (dump.budget.allows(bytes)) {
        dump.charge(bytes, entry.offset);
        return Array.isArray(value) ? value.slice() : value;
      }
      dump.problem(entry.offset, `${path}: too large; ${dump.budget.valueLimit}`, path);
      return null;
    }
    if (target !== entry && above.has(target)) return null;
    const first = !above.has(target);
    above.add(target);
    const tree = Object.fromEntries(members(target, path, copy)) as OdbDirectory;
    if (first) above.delete(target);
    return tree;
  };
  function* members(directory: DumpDirectory, path: string, byLink: boolean) {
    for (const child of directory.entries.values()) {
      yield [child.name, read(child, `${path}/${child.name}`, byLink)];
    }
  }
  const tree = read(root, '', false) as OdbTree;
  dump.problems.report(onProblem);
  return tree;
}
