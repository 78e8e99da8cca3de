// Merges a dump into the ODB as one write, so that it is all or nothing.
import { createReadStream } from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import { Read } from '../../backend/backend.js';
import { ByteQueue } from '../../format/byte-queue.js';
import { NUMBER_TYPES, decodeElements, describe, textSize } from '../../format/codec.js';
import {
  isDirectory,
  type Dump,
  type DumpDirectory,
  type DumpEntry,
  type DumpKey,
} from '../../format/dump/dump.js';
import { readDump } from '../../format/dump/parse.js';
import { follow, placedAt, zeroOf } from '../../format/dump/tree.js';
import { printValue } from '../../format/dump/values.js';
import { MidasError } from '../../format/errors.js';
import { Mode, Tid, foldCase } from '../../format/node.js';
import { NAME_BYTES } from '../../format/text.js';
import { childPath, keyPath, linkTarget, parsePath } from './path.js';
import { surplusKeys } from './surplus.js';
import { findNode } from './values.js';
import type { Hint, Writer } from './writer.js';

interface Loaded {
  readonly value: unknown;
  readonly hint: Hint;
}

/** Whether `check` accepts the names that it is about. */
function holdable(check: () => unknown): boolean {
  try {
    check();
    return true;
  } catch (error) {
    if (error instanceof RangeError) return false;
    throw error;
  }
}

const holdablePath = (path: string) =>
  holdable(() => path.split('/').slice(1).reduce(childPath, '/'));

class Loader {
  /** The keys and directories that are left out for their names. */
  readonly passedOver = new Set<string>();
  /** Where in the file each path stands. */
  readonly #offsets = new Map<string, number>();
  readonly #root: DumpDirectory;
  #largest = { path: '', offset: 0, bytes: 0 };
  /** Leaves out the protected keys that already hold the file's values. */
  #sparesProtected = false;

  constructor(
    private readonly writer: Writer,
    private readonly dump: Dump,
    private readonly target: string,
  ) {
    this.#root = placedAt(dump, target);
  }

  load(): void {
    try {
      this.#write();
    } catch (error) {
      if (!(error instanceof MidasError && error.code === 'DB_NO_ACCESS')) throw error;
      // Only now, since it takes a read for each key.
      this.#sparesProtected = true;
      this.#write();
    }
  }

  #write(): void {
    const { value, hint } = this.#directory(this.dump.top, this.target);
    try {
      this.writer.write(parsePath(this.target), value, hint);
    } catch (error) {
      // Room is checked for the whole write, so the key that the error names is only its first.
      if (error instanceof MidasError && error.code === 'DB_FULL') throw this.#noRoom();
      // What the file has may not suit a key that exists.
      if (error instanceof Error) error.message = `${this.#placeOf(error)}: ${error.message}`;
      throw error;
    }
  }

  #noRoom(): MidasError {
    const { dump } = this;
    const { path, offset } = this.#largest;
    const largest = path && `; its largest key is ${path}, at ${dump.where(offset)}`;
    return new MidasError('DB_FULL', `${dump.file}: the ODB is too full for it${largest}`);
  }

  /** The writer's messages start with the path concerned, which may itself hold ": ". */
  #placeOf({ message }: Error): string {
    const offset = [...message.matchAll(/: /g)]
      .map(({ index }) => this.#offsets.get(foldCase(message.slice(0, index))))
      .findLast((found) => found !== undefined);
    return offset === undefined ? this.dump.file : this.dump.where(offset);
  }

  #directory(directory: DumpDirectory, path: string): Loaded {
    const value = new Map<string, unknown>();
    const keys = new Map<string, Hint>();
    for (const entry of directory.entries.values()) {
      this.dump.at(entry.offset, () => {
        const below = `${path === '/' ? '' : path}/${entry.name}`;
        if (!this.#canHold(entry, path, below)) return void this.passedOver.add(below);
        // The programs that ran when the file was saved.
        if (foldCase(below) === '/system/clients') return;
        if (!isDirectory(entry) && entry.values.length === 0) return;
        this.#offsets.set(foldCase(below), entry.offset);
        const loaded = isDirectory(entry) ? this.#directory(entry, below) : this.#key(entry, below);
        if (!loaded) return;
        value.set(entry.name, loaded.value);
        keys.set(entry.name, loaded.hint);
      });
    }
    return { value, hint: { keys } };
  }

  #canHold(entry: DumpEntry, directory: string, path: string): boolean {
    if (!holdable(() => childPath(directory, entry.name))) return false;
    // Such a name fits only as the Latin-1 of a key that exists.
    if (Buffer.byteLength(entry.name) > NAME_BYTES && !findNode(this.writer.backend, path, 0)) {
      return false;
    }
    if (isDirectory(entry) || entry.type !== Tid.link) return true;
    const names = String(entry.values[0])
      .replace(/\[[-*\d]+\]$/, '')
      .split('/')
      .filter(Boolean);
    return holdable(() => names.reduce(childPath, '/'));
  }

  #key(key: DumpKey, path: string): Loaded | undefined {
    const { type, size, offset } = key;
    if (offset === this.dump.openEnded) this.#requireUncut(key, path);
    const value = key.values.includes(undefined) ? this.#completed(key, path) : key.values;
    if (this.#sparesProtected) {
      const { values, writable } = this.#present(key, path);
      if (!writable && isDeepStrictEqual(values, value)) return undefined;
    }
    if (type === Tid.link) {
      // A circle crashes other MIDAS programs.
      if (follow(this.#root, key) === 'circle') throw new Error(`${path}: the links form a circle`);
      return { value: linkTarget(String(key.values[0])), hint: { type } };
    }
    const width = NUMBER_TYPES[type]?.width ?? Math.max(textSize(value, path), size ?? 0);
    const bytes = width * value.length;
    if (bytes > this.#largest.bytes) this.#largest = { path, offset, bytes };
    return { value, hint: { type, size } };
  }

  #present({ type }: DumpKey, path: string) {
    const flags = type === Tid.link ? Read.data : Read.followLast | Read.data;
    const node = findNode(this.writer.backend, path, flags);
    return {
      values: node ? decodeElements(node) : [],
      writable: !node || (node.mode & Mode.write) !== 0,
    };
  }

  /** An element that the file does not list keeps the value it has. */
  #completed(key: DumpKey, path: string): unknown[] {
    const present = this.#present(key, path).values;
    return Array.from(key.values, (value, i) => value ?? present[i] ?? zeroOf(key.type));
  }

  /** Editors also leave out the last line end, so only the value in the ODB can show a cut. */
  #requireUncut(key: DumpKey, path: string): void {
    const last = key.values.findLastIndex((value) => value !== undefined);
    const [given = '', present = ''] = [key.values, this.#present(key, path).values].map(
      ({ [last]: value }) => (value === undefined ? '' : printValue(value, key.type)),
    );
    // A cut inside a character leaves bytes that read as Latin-1.
    const start = given.replace(/[^\0-\x7f]+$/, '');
    if (present === given || present === '' || !present.startsWith(start)) return;
    const seen = `the file ends in ${describe(given)} where the ODB has ${describe(present)}`;
    throw new Error(`${path}: ${seen}, so it seems cut off; if it is whole, add a line end`);
  }
}

export async function load(
  writer: Writer,
  file: string,
  path: string | undefined,
  replace: boolean,
): Promise<string[]> {
  // The file is not compressed, so its size is limit enough.
  const dump = await readDump(new ByteQueue(createReadStream(file)), file, false);
  // What a damaged file seems to lack must not be deleted.
  const fault = dump.problems.all.find(
    ({ path }) => replace || path === undefined || holdablePath(path),
  );
  if (fault) throw fault;
  const { root } = dump;
  if (path === undefined && root === undefined) {
    throw dump.error(0, 'the file does not name its ODB path; give the path to load it to');
  }
  const target = path ?? dump.at(0, () => keyPath(root ?? ''));
  const surplus = replace ? surplusKeys(writer.backend, target, dump.top) : [];
  const loader = new Loader(writer, dump, target);
  loader.load();
  for (const key of surplus) writer.backend.remove(key);
  return [...loader.passedOver];
}
