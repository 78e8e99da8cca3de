// Merges a dump into the ODB as one write, so that it is all or nothing.
import { createReadStream } from 'node:fs';
import { Read } from '../../backend/backend.js';
import { ByteQueue } from '../../format/byte-queue.js';
import { decodeElements, textSize } from '../../format/codec.js';
import {
  isDirectory,
  type Dump,
  type DumpDirectory,
  type DumpKey,
} from '../../format/dump/dump.js';
import { readDump } from '../../format/dump/parse.js';
import { follow, placedAt, zeroOf } from '../../format/dump/tree.js';
import { Tid, foldCase } from '../../format/node.js';
import { childPath, keyPath, linkTarget, parsePath } from './path.js';
import { findNode } from './values.js';
import type { Hint, Writer } from './writer.js';

interface Loaded {
  readonly value: unknown;
  readonly hint: Hint;
}

class Loader {
  /** Where in the file each path stands. */
  readonly #offsets = new Map<string, number>();
  readonly #root: DumpDirectory;

  constructor(
    private readonly writer: Writer,
    private readonly dump: Dump,
    private readonly target: string,
  ) {
    this.#root = placedAt(dump, target);
  }

  load(): void {
    const { value, hint } = this.#directory(this.dump.top, this.target);
    try {
      this.writer.write(parsePath(this.target), value, hint);
    } catch (error) {
      // What the file has may not suit a key that exists.
      if (error instanceof Error) error.message = `${this.#placeOf(error)}: ${error.message}`;
      throw error;
    }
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
        const below = childPath(path, entry.name);
        // The programs that ran when the file was saved.
        if (foldCase(below) === '/system/clients') return;
        if (!isDirectory(entry) && entry.values.length === 0) return;
        this.#offsets.set(foldCase(below), entry.offset);
        const loaded = isDirectory(entry) ? this.#directory(entry, below) : this.#key(entry, below);
        value.set(entry.name, loaded.value);
        keys.set(entry.name, loaded.hint);
      });
    }
    return { value, hint: { keys } };
  }

  #key(key: DumpKey, path: string): Loaded {
    const { type, size } = key;
    if (type === Tid.link) {
      // A circle crashes other MIDAS programs.
      if (follow(this.#root, key) === 'circle') throw new Error(`${path}: the links form a circle`);
      return { value: linkTarget(String(key.values[0])), hint: { type } };
    }
    const value = key.values.includes(undefined) ? this.#completed(key, path) : key.values;
    if (type === Tid.string) textSize(value, path);
    return { value, hint: { type, size } };
  }

  /** An element that the file does not list keeps the value it has. */
  #completed({ values, type }: DumpKey, path: string): unknown[] {
    const node = findNode(this.writer.backend, path, Read.followLast | Read.data);
    const present = node ? decodeElements(node) : [];
    return Array.from(values, (value, i) => value ?? present[i] ?? zeroOf(type));
  }
}

export async function load(writer: Writer, file: string, path: string | undefined): Promise<void> {
  // The file is not compressed, so its size is limit enough.
  const dump = await readDump(new ByteQueue(createReadStream(file)), file, Infinity);
  const { root } = dump;
  if (path === undefined && root === undefined) {
    throw dump.error(0, 'the file does not name its ODB path; give the path to load it to');
  }
  new Loader(writer, dump, path ?? dump.at(0, () => keyPath(root ?? ''))).load();
}
