// Checks and encodes a whole value, then hands it to the backend as one batch.
//
// Encoding needs each key's type, and asking first would take the ODB lock twice. So the shapes
// seen last time are assumed, and the backend verifies them by path under the lock that it writes
// under. If one is wrong, nothing is written and the value is encoded again.
import { Read, type Backend, type KeyWrite } from '../../backend/backend.js';
import { Tid, foldCase, type Shape } from '../../format/node.js';
import {
  NUMBER_TYPES,
  TIDS,
  decodeElements,
  describe,
  checkNumbers,
  isText,
  textSize,
  tidOfArray,
} from '../../format/codec.js';
import { MidasError } from '../../format/errors.js';
import { requireName } from '../../format/text.js';
import { childPath, remember, type OdbPath } from './path.js';
import { findNode, isPlainObject, requireNode } from './values.js';

const STRING_STEP = 32;
const LARGEST_KEY = 256 * 1024 * 1024;
const ATTEMPTS = 20;

/** How to create a key that does not exist. */
export interface Hint {
  /** For a directory: that of every key below without a hint of its own. */
  readonly type?: number | undefined;
  /** A string's least size, with its terminator. */
  readonly size?: number | undefined;
  readonly keys?: ReadonlyMap<string, Hint>;
}

/** What is remembered of a key that has been written. */
interface Known {
  readonly path: string;
  readonly encodedPath: Uint8Array;
  shape: Shape | undefined;
  children: Map<string, Known> | undefined;
}

/** A directory's value. Files are loaded as Maps, which keep the order of names such as "0". */
type Directory = Map<string, unknown> | Record<string, unknown>;

const isDirectory = (value: unknown): value is Directory =>
  !Array.isArray(value) && (value instanceof Map || isPlainObject(value));

function inferType(values: ArrayLike<unknown>, path: string): number {
  const sample = values[0];
  const typed = tidOfArray(values);
  if (typed) return typed;
  if (typeof sample === 'number') return TIDS.float64;
  if (typeof sample === 'string') return TIDS.string;
  if (typeof sample === 'boolean') return TIDS.bool;
  if (typeof sample !== 'bigint') {
    throw new TypeError(`${path}: ${describe(sample)} cannot be stored in the ODB`);
  }
  return Array.from(values).some((value) => (value as bigint) >= 2n ** 63n)
    ? TIDS.uint64
    : TIDS.int64;
}

export class Writer {
  readonly #known = new Map<string, Known>();

  constructor(readonly backend: Backend) {}

  write(path: OdbPath, value: unknown, hint: Hint): void {
    const known =
      this.#known.get(path.key) ??
      remember(this.#known, path.key, {
        path: path.key,
        encodedPath: Buffer.from(path.key),
        shape: undefined,
        children: undefined,
      });
    if (known.shape) {
      let writes: KeyWrite[] | undefined;
      try {
        writes = this.#plan(known, value, hint, path, false, []);
      } catch {
        // Only a fresh look can tell a bad value from an outdated shape.
      }
      if (writes && writes.length > 0 && this.backend.write(writes)) return;
    }
    for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
      known.shape = this.#look(path.key, hint);
      if (this.backend.write(this.#plan(known, value, hint, path, true, []))) return;
    }
    throw new MidasError(
      'DB_TYPE_MISMATCH',
      'another client keeps changing its type or size',
      path.key,
    );
  }

  #look(path: string, hint: Hint): Shape | undefined {
    return findNode(this.backend, path, hint.type === Tid.link ? 0 : Read.followLast);
  }

  #plan(
    known: Known,
    value: unknown,
    hint: Hint,
    range: OdbPath | undefined,
    fresh: boolean,
    writes: KeyWrite[],
  ): KeyWrite[] {
    const { path, encodedPath, shape } = known;
    if (!shape && encodedPath.length > path.length) this.#requireCreatable(path);
    if (!isDirectory(value)) {
      writes.push(this.#encode(known, value, hint, range));
      return writes;
    }
    if ((shape && shape.type !== Tid.directory) || (range && range.first >= 0)) {
      throw new TypeError(`${path}: an object cannot be stored in a key that is not a directory`);
    }
    const ordered = value instanceof Map;
    const names = ordered ? [...value.keys()] : Object.keys(value);
    if (!shape || names.length === 0) {
      writes.push({
        path,
        encodedPath,
        found: shape,
        type: Tid.directory,
        itemSize: 0,
        index: -1,
        values: [],
      });
    }
    if (fresh) this.#survey(known, names, hint);
    for (const name of names) {
      const child = ordered ? value.get(name) : value[name];
      const next = known.children?.get(name);
      if (!next) throw new Error('not seen before');
      this.#plan(next, child, hint.keys?.get(name) ?? hint, undefined, fresh, writes);
    }
    return writes;
  }

  /** New keys are named in UTF-8, so a name that fits only as Latin-1 must exist already. */
  #requireCreatable(path: string): void {
    for (let end; path && !findNode(this.backend, path, 0); path = path.slice(0, end)) {
      end = path.lastIndexOf('/');
      requireName(path.slice(end + 1), `${path.slice(0, end) || '/'}: the key name`);
    }
  }

  /** Looks up the shapes of a directory's keys, in one call. */
  #survey(known: Known, names: string[], hint: Hint): void {
    const flags = Read.followLast | Read.followInner | Read.children;
    const listing = known.shape && findNode(this.backend, known.path, flags);
    const shapes = new Map(listing?.children.map((child) => [foldCase(child.name), child]));
    const seen = new Set<string>();
    // Keys of earlier writes stay while they exist, so that alternating updates both stay fast.
    const kept = [...(known.children ?? [])].filter(([name]) => shapes.has(foldCase(name)));
    const children = new Map(kept);
    for (const name of names) {
      const path = childPath(known.path, name);
      if (seen.has(foldCase(name))) {
        throw new RangeError(`${path}: given twice; the ODB ignores case`);
      }
      seen.add(foldCase(name));
      const own = hint.keys?.get(name);
      let shape: Shape | undefined = shapes.get(foldCase(name));
      if (shape && (shape.type === Tid.link || own?.type === Tid.link)) {
        shape = this.#look(path, own ?? {});
      }
      // A copy, so that the listing's buffer is not kept alive.
      shape &&= { type: shape.type, length: shape.length, itemSize: shape.itemSize };
      children.set(name, {
        path,
        encodedPath: Buffer.from(path),
        shape,
        children: children.get(name)?.children,
      });
    }
    known.children = children;
  }

  #encode(
    { path, encodedPath, shape: found }: Known,
    value: unknown,
    hint: Hint,
    range: OdbPath | undefined,
  ): KeyWrite {
    const many = Array.isArray(value) || tidOfArray(value) !== undefined;
    let values = many ? (value as ArrayLike<unknown>) : [value];
    let index = range?.first ?? -1;
    if (found?.type === Tid.directory) {
      throw new TypeError(`${path}: a directory can only be given an object`);
    }
    if (hint.type === Tid.link && found && found.type !== Tid.link) {
      throw new MidasError('DB_KEY_EXIST', 'the key exists and is not a link', path);
    }
    if (hint.type !== Tid.link && found?.type === Tid.link) {
      throw new Error('remembered from link()');
    }
    if (values.length === 0) throw new RangeError(`${path}: the ODB cannot hold an empty array`);
    if (index >= 0 && values.length !== (range?.count ?? 1)) {
      throw new RangeError(`${path}: ${values.length} values do not match the index or range`);
    }
    if (index < 0 && !many && found && found.length > 1) {
      throw new TypeError(
        `${path}: holds ${found.length} elements; give an array, or an index in the path`,
      );
    }

    const type = found?.type ?? hint.type ?? inferType(values, path);
    const numberType = NUMBER_TYPES[type];
    let itemSize = numberType?.width ?? 0;
    if (isText(type)) {
      const needed = textSize(values, path);
      itemSize = found?.itemSize || (hint.size ?? 0);
      if (needed > itemSize) itemSize = Math.ceil(needed / STRING_STEP) * STRING_STEP;
    } else if (!numberType) {
      throw new MidasError(
        'DB_TYPE_MISMATCH',
        `keys of MIDAS type ${type} cannot be written`,
        path,
      );
    }
    if ((Math.max(index, 0) + values.length) * itemSize > LARGEST_KEY) {
      throw new RangeError(`${path}: the value is too large for an ODB key`);
    }
    if (index >= 0 && found && itemSize !== found.itemSize) {
      // All elements of a string array have one size, so widening one rewrites them all.
      const all: unknown[] = decodeElements(
        requireNode(this.backend, path, Read.followLast | Read.data),
      );
      while (all.length < index) all.push('');
      for (let i = 0; i < values.length; i++) all[index + i] = values[i];
      [values, index] = [all, -1];
      itemSize = Math.max(itemSize, textSize(all, path));
    }
    if (numberType) values = checkNumbers(values, type, path);
    return { path, encodedPath, found, type, itemSize, index, values };
  }
}
