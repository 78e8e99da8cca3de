import { Read, type Backend } from '../../backend/backend.js';
import { Mode, Tid } from '../../format/node.js';
import {
  NUMBER_TYPES,
  TIDS,
  decodeElements,
  describe,
  isText,
  type OdbScalar,
  type OdbType,
} from '../../format/codec.js';
import { MidasError } from '../../format/errors.js';
import type { Lifetime } from '../lifetime.js';
import { requireInteger, requireName, requireOneOf } from '../../format/text.js';
import { SchemaBinding, type Binding, type BindingOptions } from './binding.js';
import { loadDump, saveDump } from './dumps.js';
import { keyPath, linkTarget, parsePath } from './path.js';
import type { Schema } from './schema.js';
import {
  VALUES,
  findNode,
  requireDirectory,
  requireNode,
  valueOf,
  type OdbInput,
  type OdbValue,
} from './values.js';
import { Watches, type OdbChange, type WatchOptions } from './watches.js';
import { Writer, type Hint } from './writer.js';

const NO_HINT: Hint = {};

export interface SetOptions {
  /** The type of keys that have to be created. An existing key keeps its own. */
  readonly type?: OdbType;
  /** The least size in bytes of strings that have to be created. */
  readonly size?: number;
}

export interface KeyInfo {
  /** Spelled as in the ODB, with links followed. */
  readonly path: string;
  /** `link` is a link that leads nowhere. */
  readonly type: OdbType | 'directory' | 'link' | 'other';
  /** Elements of an array, or keys of a directory. */
  readonly length: number;
  /** Bytes per element. */
  readonly itemSize: number;
  /** To the second. */
  readonly lastWritten: Date;
  readonly writable: boolean;
  /** Where the key leads, if it is a link. */
  readonly link: string | undefined;
}

export type PathResult<T> =
  | { readonly path: string; readonly ok: true; readonly value: T }
  | { readonly path: string; readonly ok: false; readonly error: Error };

function settle<T>(path: string, action: () => T): PathResult<T> {
  try {
    return { path, ok: true, value: action() };
  } catch (error) {
    return { path, ok: false, error: error as Error };
  }
}

function typeName(tid: number): KeyInfo['type'] {
  const others: Record<number, KeyInfo['type']> = {
    [Tid.string]: 'string',
    [Tid.directory]: 'directory',
    [Tid.link]: 'link',
  };
  return NUMBER_TYPES[tid]?.name ?? others[tid] ?? 'other';
}

function belowRoot(path: string): string {
  const key = keyPath(path);
  if (key === '/') throw new RangeError('The root of the ODB cannot be deleted, renamed or moved');
  return key;
}

/** The online database. Paths ignore case, and may end in `[3]` or `[2-5]` where noted. */
export class Odb {
  readonly #backend: Backend;
  readonly #writer: Writer;
  /** @internal */
  readonly watches: Watches;

  /** @internal */
  constructor(backend: Backend, lifetime: Lifetime) {
    this.#backend = backend;
    this.#writer = new Writer(backend);
    this.watches = new Watches(backend, lifetime);
  }

  /** A value, an element, a range, or a directory as a plain object. */
  get(path: string): OdbValue {
    const { key, first, count } = parsePath(path);
    if (count !== undefined) {
      const elements = this.#elements(key);
      if (first + count <= elements.length) return elements.slice(first, first + count);
      throw new MidasError('DB_OUT_OF_RANGE', `the key's length is ${elements.length}`, key);
    }
    const found = this.#backend.read(key, VALUES | Read.bareNumber, first);
    if (found === undefined) throw new MidasError('DB_NO_KEY', '', key);
    return valueOf(found);
  }

  /** A key's elements, or those of an index or a range, as an array even if there is only one. */
  getArray(path: string): OdbScalar[] {
    const { key, first } = parsePath(path);
    return first < 0 ? this.#elements(key) : ([this.get(path)].flat() as OdbScalar[]);
  }

  /** Writes a value, an element or a range, or merges an object into a directory: all or nothing. */
  set(path: string, value: OdbInput, options?: SetOptions): void {
    const parsed = parsePath(path);
    let hint = NO_HINT;
    if (options) {
      const { type, size } = options;
      hint = {
        type: type === undefined ? undefined : requireOneOf(TIDS, type, 'The type'),
        size: size === undefined ? undefined : requireInteger(size, 'The size', 1, 2 ** 24),
      };
    }
    if (
      typeof value === 'number' &&
      parsed.first < 0 &&
      this.#backend.writeNumber(parsed.key, value)
    ) {
      return;
    }
    this.#writer.write(parsed, value, hint);
  }

  /** Reads each path on its own; one failure does not hide the other values. */
  getMany(paths: readonly string[]): PathResult<OdbValue>[] {
    return paths.map((path) => settle(path, () => this.get(path)));
  }

  /** Writes each path on its own; one failure does not stop the others. */
  setMany(values: Readonly<Record<string, OdbInput>>): PathResult<void>[] {
    return Object.entries(values).map(([path, value]) => settle(path, () => this.set(path, value)));
  }

  /** Whether `get` would find something. */
  exists(path: string): boolean {
    const { key, first, count = 1 } = parsePath(path);
    try {
      return findNode(this.#backend, key, Read.followLast, first + count - 1) !== undefined;
    } catch (error) {
      const absent = ['DB_INVALID_LINK', 'DB_OUT_OF_RANGE', 'DB_TYPE_MISMATCH'];
      if (error instanceof MidasError && absent.includes(error.code)) return false;
      throw error;
    }
  }

  /** A directory's key names, in ODB order. */
  list(path: string): string[] {
    const { children } = requireDirectory(
      this.#backend,
      keyPath(path),
      Read.followLast | Read.children,
    );
    return children.map(({ name }) => name);
  }

  info(path: string): KeyInfo {
    const key = keyPath(path);
    const flags = Read.children | Read.fullPath;
    const own = requireNode(this.#backend, key, flags);
    const link = own.type === Tid.link ? String(decodeElements(own)[0]) : undefined;
    const node =
      link !== undefined && this.exists(key)
        ? requireNode(this.#backend, key, flags | Read.followLast)
        : own;
    const { name, length, itemSize, lastWritten, mode } = node;
    const writable = (mode & Mode.write) !== 0;
    return {
      path: name,
      type: typeName(node.type),
      length,
      itemSize,
      lastWritten: new Date(lastWritten * 1000),
      writable,
      link,
    };
  }

  /** Cuts an array, or extends it with zeros, `false` or empty strings. */
  resize(path: string, length: number): void {
    const key = keyPath(path);
    requireInteger(length, 'The length', 1, 2 ** 26);
    const elements = this.#elements(key);
    const { type } = requireNode(this.#backend, key, Read.followLast);
    const zero = isText(type) ? '' : type === Tid.bool ? false : 0;
    this.set(
      key,
      Array.from({ length }, (_, i) => elements[i] ?? zero),
    );
  }

  /** Makes `path` a link to an existing key or array element, or redirects the link it is. */
  link(path: string, target: string): void {
    const key = belowRoot(path);
    const to = linkTarget(target);
    if (!this.exists(to)) throw new MidasError('DB_NO_KEY', "the link's target does not exist", to);
    const before = findNode(this.#backend, key, Read.fullPath);
    // A circle crashes other MIDAS programs, so it is looked for before it is made.
    if (before && this.#leadsThrough(to, before.name)) {
      throw new MidasError('DB_INVALID_LINK', 'the links would form a circle', key);
    }
    this.#writer.write(parsePath(key), to, { type: Tid.link });
  }

  /** Deletes a key with all below it; of a link, only the link. False if there was none. */
  delete(path: string): boolean {
    const key = belowRoot(path);
    if (!findNode(this.#backend, key, 0)) return false;
    this.#backend.remove(key);
    return true;
  }

  /** Gives a key a new name within its directory. */
  rename(path: string, name: string): void {
    this.#backend.rename(belowRoot(path), requireName(name, 'The key name'));
  }

  /** Moves a key to a position in its directory: 0 is first, and any past the end is last. */
  reorder(path: string, position: number): void {
    this.#backend.reorder(
      belowRoot(path),
      requireInteger(position, 'The position', 0, 2 ** 31 - 1),
    );
  }

  /** Protects a key, or a directory with its keys, from every client's changes; or ends that. */
  setWritable(path: string, writable: boolean): void {
    const key = keyPath(path);
    if (typeof writable !== 'boolean') {
      throw new TypeError(`${key}: writable is true or false, not ${describe(writable)}`);
    }
    if (!writable && /^\/(system(\/clients(\/.*)?)?)?$/i.test(this.info(key).path)) {
      throw new RangeError(`${key}: MIDAS cannot run with its list of clients protected`);
    }
    this.#backend.setWritable(key, writable);
  }

  /** Calls `listener` after writes to a key, an element, or anything in a directory. */
  watch(
    path: string,
    listener: (change: OdbChange) => unknown,
    options?: WatchOptions,
  ): () => void {
    return this.watches.add(path, listener, options?.signal);
  }

  /** `watch` as an async iterator, which ends on abort or close and throws if MIDAS is lost. */
  changes(path: string, options?: WatchOptions): AsyncIterableIterator<OdbChange> {
    return this.watches.stream(path, options?.signal);
  }

  /** Creates what the schema declares and the ODB lacks, and gives typed access to it. */
  bind<S extends Schema>(path: string, schema: S): Binding<S> {
    return this.bindWith(path, schema, {});
  }

  /** @internal */
  bindWith<S extends Schema>(path: string, schema: S, options: BindingOptions): Binding<S> {
    const parts = { backend: this.#backend, writer: this.#writer, watches: this.watches };
    return new SchemaBinding(parts, keyPath(path), schema, options);
  }

  /** Saves a directory as odbedit does: as .odb or .xml by the extension, or else as JSON. */
  async save(path: string, file: string): Promise<void> {
    await saveDump(this.#backend, path, file);
  }

  /**
   * Merges such a file into `path`, by default the one it was saved from: all or nothing.
   * With `replace`, the keys below `path` that the file lacks are deleted.
   * Gives the paths of the keys that it passed over because MIDAS cannot hold their names.
   */
  async load(
    file: string,
    path?: string,
    options?: { readonly replace?: boolean },
  ): Promise<string[]> {
    return loadDump(this.#writer, file, path, options?.replace === true);
  }

  #elements(key: string): OdbScalar[] {
    const node = requireNode(this.#backend, key, Read.followLast | Read.data);
    if (node.type === Tid.directory) {
      throw new MidasError('DB_TYPE_MISMATCH', 'a directory has no elements', key);
    }
    return decodeElements(node);
  }

  /** Whether finding `target`, which exists, passes the key at `ownPath`. */
  #leadsThrough(target: string, ownPath: string): boolean {
    const names = parsePath(target).key.split('/').slice(1);
    return names.some((_, i) => {
      const node = requireNode(this.#backend, `/${names.slice(0, i + 1).join('/')}`, Read.fullPath);
      return (
        node.name === ownPath ||
        (node.type === Tid.link && this.#leadsThrough(String(decodeElements(node)[0]), ownPath))
      );
    });
  }
}
