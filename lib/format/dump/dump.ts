// What the three parsers build: the keys of an ODB dump, each with its place in the text.
import type { OdbScalar } from '../codec.js';
import { MidasError, messageOf } from '../errors.js';
import { foldCase } from '../node.js';

export const MOST_DUMP_BYTES = 128 * 1024 * 1024;
export const MOST_KEYS = 500_000;
/** Values that a small file can call for: by compression, by declaring a length, or by links. */
export const MOST_VALUES = 2 ** 22;
/** No deeper directory has a path that MIDAS could hold. */
export const MOST_DEPTH = 128;

interface Entry {
  readonly name: string;
  /** From the top of the dump, which is `''`. */
  readonly path: string;
  readonly offset: number;
}

export interface DumpKey extends Entry {
  readonly type: number;
  /** A string's size, with its terminator. */
  readonly size: number | undefined;
  /** With holes where elements are not listed. Empty where MIDAS could not write the value. */
  readonly values: readonly (OdbScalar | undefined)[];
}

export interface DumpDirectory extends Entry {
  readonly depth: number;
  /** By folded name, in the order of the file. */
  readonly entries: Map<string, DumpEntry>;
}

export type DumpEntry = DumpKey | DumpDirectory;
export const isDirectory = (entry: DumpEntry): entry is DumpDirectory => 'entries' in entry;

export class Dump {
  top: DumpDirectory = { name: '', path: '', offset: 0, depth: 0, entries: new Map() };
  /** The ODB path of `top`, if the file tells it. */
  root: string | undefined;
  /** The offset of a key whose value runs to the very end of the text, and so may have lost digits. */
  openEnded: number | undefined;
  keyCount = 0;
  #values = 0;
  #unlisted = 0;

  constructor(
    readonly text: string,
    readonly file: string,
    private readonly mostValues: number,
  ) {}

  /** `file:line:column`. */
  where(offset: number): string {
    let [line, start] = [1, 0];
    for (let end; (end = this.text.indexOf('\n', start)) >= 0 && end < offset; line++) {
      start = end + 1;
    }
    return `${this.file}:${line}:${offset - start + 1}`;
  }

  error(offset: number, why: string): MidasError {
    return new MidasError('DB_FILE_ERROR', `${this.where(offset)}: ${why}`);
  }

  /** Gives a place to whatever `read` throws. */
  at<T>(offset: number, read: () => T): T {
    try {
      return read();
    } catch (error) {
      throw error instanceof MidasError ? error : this.error(offset, messageOf(error));
    }
  }

  /** For messages. */
  pathOf(parent: DumpDirectory, name: string): string {
    return `${(this.root ?? '').replace(/\/$/, '')}${parent.path}/${name}`;
  }

  /** Finds or adds a directory. */
  directory(parent: DumpDirectory, name: string, offset: number): DumpDirectory {
    const found = parent.entries.get(foldCase(name));
    if (found && isDirectory(found)) return found;
    const depth = parent.depth + 1;
    if (depth > MOST_DEPTH) throw this.tooDeep(offset);
    const path = `${parent.path}/${name}`;
    return this.#add(parent, { name, path, offset, depth, entries: new Map() });
  }

  key(parent: DumpDirectory, key: Omit<DumpKey, 'path'>): void {
    this.#add(parent, { ...key, path: `${parent.path}/${key.name}` });
  }

  /** To be called for each value before it is kept. */
  countValue(offset: number): void {
    if (++this.#values <= this.mostValues) return;
    throw this.error(offset, `a dump may hold at most ${this.mostValues} values`);
  }

  /** An array of the declared length, from the elements that are listed and their indices. */
  spread(
    values: OdbScalar[],
    indices: number[],
    length: number,
    offset: number,
  ): DumpKey['values'] {
    if (values.length === length && indices.every((index, i) => index === i)) return values;
    this.#unlisted += Math.max(length - values.length, 0);
    if (this.#unlisted > MOST_VALUES) {
      throw this.error(offset, `the array declares ${length} elements, but lists ${values.length}`);
    }
    const all = new Array<OdbScalar | undefined>(length);
    indices.forEach((index, i) => {
      if (all[index] !== undefined) throw this.error(offset, `element ${index} is given twice`);
      all[index] = values[i];
    });
    return all;
  }

  tooDeep(offset: number): MidasError {
    return this.error(offset, `nested more than ${MOST_DEPTH} levels deep`);
  }

  #add<T extends DumpEntry>(parent: DumpDirectory, entry: T): T {
    const { name, offset } = entry;
    if (name.length > 255) throw this.error(offset, `a name of ${name.length} characters`);
    if (parent.entries.has(foldCase(name))) {
      throw this.error(offset, `${this.pathOf(parent, name)}: given twice`);
    }
    if (++this.keyCount > MOST_KEYS) {
      throw this.error(offset, `a dump may hold at most ${MOST_KEYS} keys`);
    }
    parent.entries.set(foldCase(name), entry);
    return entry;
  }
}
