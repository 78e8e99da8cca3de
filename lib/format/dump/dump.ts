// What the three parsers build: the keys of an ODB dump, each with its place in the text.
import { decodeText, type OdbScalar } from '../codec.js';
import { MidasError, messageOf } from '../errors.js';
import { foldCase } from '../node.js';
import { Problems } from '../problem.js';
import { Cost, LONGEST_NAME, MOST_DEPTH, MOST_KEYS, type Budget } from './limits.js';

interface Entry {
  readonly name: string;
  readonly offset: number;
}

export interface DumpKey extends Entry {
  readonly type: number;
  /** A string's size, with its terminator. */
  readonly size: number | undefined;
  /** With holes where elements are not listed. Empty where the value is unknown or left out. */
  readonly values: readonly (OdbScalar | undefined)[];
}

export interface DumpDirectory extends Entry {
  /** From the top of the dump, which is `''`. */
  readonly path: string;
  readonly depth: number;
  /** By folded name, in the order of the file. */
  readonly entries: Map<string, DumpEntry>;
}

export type DumpEntry = DumpKey | DumpDirectory;
export const isDirectory = (entry: DumpEntry): entry is DumpDirectory => 'entries' in entry;

const sameValues = ({ values: a }: DumpKey, { values: b }: DumpKey) =>
  a.length === b.length && a.findIndex((value, i) => !Object.is(value, b[i])) < 0;

export class Dump {
  top: DumpDirectory = { name: '', path: '', offset: 0, depth: 0, entries: new Map() };
  /** The ODB path of `top`, if the file tells it. */
  root: string | undefined;
  /** The offset of a key whose value runs to the very end of the text, and so may have lost digits. */
  openEnded: number | undefined;
  /** The offset of an array that lacks elements, and after which the text ends. */
  openArray: number | undefined;
  /** Whether zero bytes were taken from the end of the text. */
  zerosFollow = false;
  keyCount = 0;
  readonly problems = new Problems('DB_FILE_ERROR');
  /** The line that was looked for last. */
  #line = { number: 1, start: 0 };

  /**
   * With `raw`, the text has a character for each byte, and `decode` makes names and strings of it.
   * Node keeps such a text outside the heap, and one ODB can hold both UTF-8 and Latin-1.
   */
  constructor(
    readonly text: string,
    private readonly raw: boolean,
    readonly file: string,
    readonly budget: Budget,
  ) {}

  decode(piece: string): string {
    return this.raw && /[\x80-\xff]/.test(piece) ? decodeText(Buffer.from(piece, 'latin1')) : piece;
  }

  /** `file:line:column`. */
  where(offset: number): string {
    let { number, start } = offset < this.#line.start ? { number: 1, start: 0 } : this.#line;
    const before = this.text.slice(0, offset);
    for (let end; (end = before.indexOf('\n', start)) >= 0; number++) start = end + 1;
    this.#line = { number, start };
    const left = before.slice(start);
    return `${this.file}:${number}:${(left.length < 4096 ? this.decode(left) : left).length + 1}`;
  }

  /** For a fault in the structure, after which nothing can be trusted. */
  error(offset: number, why: string): MidasError {
    return new MidasError('DB_FILE_ERROR', `${this.where(offset)}: ${why}`);
  }

  /** For a fault that costs one key or line. */
  problem(offset: number, why: string, path?: string): void {
    this.problems.add(() => `${this.where(offset)}: ${why}`, { path });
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
    const directory = { name, path: `${parent.path}/${name}`, offset, depth, entries: new Map() };
    this.#count(directory, Cost.directory);
    if (found) this.#twice(parent, directory, 'as a key and as a directory; the key is left out');
    parent.entries.set(foldCase(name), directory);
    return directory;
  }

  /** Of a key that is given twice, the last counts, as for odbedit. */
  key(parent: DumpDirectory, key: DumpKey): void {
    this.#count(key, Cost.key);
    const found = parent.entries.get(foldCase(key.name));
    if (found && isDirectory(found)) {
      return this.#twice(parent, key, 'as a directory and as a key; the key is left out');
    }
    // JSON's keys get their values later.
    if (found && (key.values.length === 0 || !sameValues(found, key))) {
      this.#twice(parent, key, 'and the first value is left out');
    }
    parent.entries.set(foldCase(key.name), key);
  }

  /** Throws once the dump takes more memory than it may. */
  charge(bytes: number, offset: number): void {
    if (!this.budget.take(bytes)) throw this.error(offset, this.budget.wholeLimit);
  }

  tooDeep(offset: number): MidasError {
    return this.error(offset, `nested more than ${MOST_DEPTH} levels deep`);
  }

  #twice(parent: DumpDirectory, { name, offset }: Entry, how: string): void {
    const path = this.pathOf(parent, name);
    this.problem(offset, `${path}: given twice, ${how}`, path);
  }

  #count({ name, offset }: Entry, cost: number): void {
    if (++this.keyCount > MOST_KEYS) {
      throw this.error(offset, `a dump may hold at most ${MOST_KEYS} keys`);
    }
    if (name.length > LONGEST_NAME) throw this.error(offset, `a name of ${name.length} characters`);
    this.charge(cost + Cost.nameCharacter * name.length, offset);
  }
}
