// The in-memory ODB. It refuses what real MIDAS refuses; the contract suite holds it to that.
import { Read, type KeyWrite as FullWrite } from '../backend.js';
import { Mode, Tid, align8, foldCase, type OdbNode } from '../../format/node.js';
import { TypedMemory, decodeElements, encodeInto } from '../../format/codec.js';
import { MidasError } from '../../format/errors.js';
import { unixTime } from '../../format/event-header.js';

const MOST_LINKS = 32;

type KeyWrite = Omit<FullWrite, 'encodedPath'>;

interface Key {
  name: string;
  type: number;
  length: number;
  itemSize: number;
  data: Uint8Array;
  lastWritten: number;
  writable: boolean;
  parent: Key | undefined;
  children: Map<string, Key>;
}

/** A key, or with `element` >= 0 the one element that a link led to. */
interface Place {
  key: Key;
  element: number;
}

export interface Watcher {
  readonly path: string;
  changed(path: string, index: number): void;
}

const lengthAt = ({ key, element }: Place) => (element < 0 ? key.length : 1);
const parentOf = (path: string) => path.slice(0, path.lastIndexOf('/'));
const pathOf = (key: Key): string => (key.parent ? `${pathOf(key.parent)}/${key.name}` : '');

const withAllBelow = (key: Key): Key[] => [
  key,
  ...[...key.children.values()].flatMap(withAllBelow),
];

function requireWritable(key: Key, path: string): void {
  if (!key.writable) throw new MidasError('DB_NO_ACCESS', '', path);
}

function newKey(name: string, type: number, parent?: Key): Key {
  const empty = { length: 0, itemSize: 0, data: new Uint8Array(0), lastWritten: 0 };
  const key: Key = { name, type, parent, writable: true, children: new Map(), ...empty };
  parent?.children.set(foldCase(name), key);
  return key;
}

export class MemoryOdb {
  readonly watchers = new Set<Watcher>();
  readonly #root = newKey('root', Tid.directory);

  read(path: string, flags: number, element: number): OdbNode | undefined {
    const place = this.#find(path, (flags & Read.followLast) !== 0);
    if (!place) return undefined;
    if (element >= 0) {
      if (place.key.type === Tid.directory) {
        throw new MidasError('DB_TYPE_MISMATCH', 'a directory has no elements', path);
      }
      if (element >= lengthAt(place)) {
        throw new MidasError('DB_OUT_OF_RANGE', `the key's length is ${lengthAt(place)}`, path);
      }
      if (place.element < 0) place.element = element;
    }
    const index = place.element < 0 ? '' : `[${place.element}]`;
    const name = flags & Read.fullPath ? (pathOf(place.key) || '/') + index : place.key.name;
    return this.#copy(place, name, flags, []);
  }

  write(writes: readonly KeyWrite[]): boolean {
    const places = writes.map(({ path, type }) => this.#find(path, type !== Tid.link));
    for (const [i, write] of writes.entries()) {
      if (!this.#admits(write, places[i])) return false;
    }
    for (const [i, write] of writes.entries()) {
      const place = places[i] ?? { key: this.#create(write.path, write.type), element: -1 };
      if (write.type !== Tid.directory) this.#store(place, write);
    }
    return true;
  }

  remove(path: string): void {
    const key = this.#require(path);
    for (const doomed of withAllBelow(key)) {
      if (this.#watchersAbove(doomed).length > 0) throw new MidasError('DB_OPEN_RECORD', '', path);
      requireWritable(doomed, path);
    }
    key.parent?.children.delete(foldCase(key.name));
  }

  rename(path: string, name: string): void {
    const key = this.#require(path);
    requireWritable(key, path);
    if ((key.parent?.children.get(foldCase(name)) ?? key) !== key) {
      throw new MidasError('DB_KEY_EXIST', '', path);
    }
    key.name = name;
    this.#arrange(key, (siblings) => siblings);
  }

  reorder(path: string, position: number): void {
    const key = this.#require(path);
    requireWritable(key, path);
    this.#arrange(key, (siblings) => {
      if (siblings.length > 1 && this.#watchersAbove(key).length > 0) {
        throw new MidasError('DB_OPEN_RECORD', '', path);
      }
      return siblings.filter((other) => other !== key).toSpliced(position, 0, key);
    });
  }

  setWritable(path: string, writable: boolean): void {
    for (const key of withAllBelow(this.#require(path, true))) {
      if (key.type !== Tid.link) key.writable = writable;
    }
  }

  #arrange({ parent }: Key, order: (siblings: Key[]) => Key[]): void {
    if (!parent) return;
    const ordered = order([...parent.children.values()]);
    parent.children = new Map(ordered.map((key) => [foldCase(key.name), key]));
  }

  #find(path: string, followLast: boolean, trail = { path, links: 0 }): Place | undefined {
    let place: Place = { key: this.#root, element: -1 };
    for (const name of path.split('/').filter(Boolean)) {
      const key = this.#follow(place.key, trail).key.children.get(foldCase(name));
      if (!key) return undefined;
      place = { key, element: -1 };
    }
    return followLast ? this.#follow(place.key, trail) : place;
  }

  #follow(key: Key, trail: { path: string; links: number }): Place {
    if (key.type !== Tid.link) return { key, element: -1 };
    const broken = (why: string) => new MidasError('DB_INVALID_LINK', why, trail.path);
    if (++trail.links > MOST_LINKS) throw broken('the links form a circle');
    const target = String(decodeElements(key)[0]);
    const [, path = target, index = -1] = /^(.*)\[(\d+)\]$/.exec(target) ?? [];
    const place = this.#find(path, true, trail);
    if (!place || Number(index) >= lengthAt(place)) {
      throw broken(`the link's target ${target} does not exist`);
    }
    return place.element < 0 ? { key: place.key, element: Number(index) } : place;
  }

  #require(path: string, followLast = false): Key {
    const place = this.#find(path, followLast);
    if (!place) throw new MidasError('DB_NO_KEY', '', path);
    return place.key;
  }

  #copy(place: Place, name: string, flags: number, ancestors: Key[]): OdbNode {
    const { key, element } = place;
    const { type, itemSize, lastWritten } = key;
    const descend = flags & (ancestors.length > 0 ? Read.recurse : Read.recurse | Read.children);
    const above = [...ancestors, key];
    const children = (descend ? [...key.children.values()] : []).map((child) =>
      this.#copy(this.#childPlace(child, flags, above), child.name, flags, above),
    );
    const start = Math.max(element, 0) * itemSize;
    return {
      name,
      type,
      itemSize,
      lastWritten,
      children,
      length: type === Tid.directory ? children.length : lengthAt(place),
      mode: key.writable ? Mode.read | Mode.write | Mode.delete : Mode.read,
      watchers: this.#watchersOf(key).length,
      data: key.data.slice(start, start + lengthAt(place) * itemSize),
    };
  }

  #childPlace(key: Key, flags: number, ancestors: Key[]): Place {
    try {
      if (flags & Read.followInner) {
        const target = this.#follow(key, { path: '', links: 0 });
        if (key === target.key || !(flags & Read.recurse) || !ancestors.includes(target.key)) {
          return target;
        }
      }
    } catch {
      // A broken link stays a link.
    }
    return { key, element: -1 };
  }

  #admits({ path, found, itemSize, values, index }: KeyWrite, place: Place | undefined): boolean {
    if (!place) {
      let above = parentOf(path);
      while (!this.#find(above, true)) above = parentOf(above);
      const directory = this.#require(above, true);
      if (directory.type !== Tid.directory) {
        throw new MidasError('DB_TYPE_MISMATCH', `${above} is not a directory`, path);
      }
      requireWritable(directory, path);
      return !found;
    }
    if (place.key.type !== found?.type) return false;
    if (found.type === Tid.directory) return true;
    if (lengthAt(place) !== found.length || place.key.itemSize !== found.itemSize) return false;
    requireWritable(place.key, path);
    if (place.element >= 0 && (values.length > 1 || index > 0 || itemSize !== found.itemSize)) {
      const detail = "a link to one array element cannot change the array's size";
      throw new MidasError('DB_OUT_OF_RANGE', detail, path);
    }
    return true;
  }

  #create(path: string, type: number): Key {
    const above = parentOf(path);
    const parent = this.#find(above, true)?.key ?? this.#create(above, Tid.directory);
    const name = path.slice(above.length + 1);
    return parent.children.get(foldCase(name)) ?? newKey(name, type, parent);
  }

  #store({ key, element }: Place, write: KeyWrite): void {
    const { itemSize, index } = write;
    const count = write.values.length;
    const encoded = new TypedMemory(align8(count * itemSize));
    encodeInto(encoded, 0, write);
    const first = element < 0 ? index : element;
    const length = first < 0 ? count : Math.max(key.length, first + count);
    if (length * itemSize !== key.data.length) {
      const resized = new Uint8Array(length * itemSize);
      if (first >= 0) resized.set(key.data);
      key.data = resized;
    }
    key.data.set(encoded.bytes.subarray(0, count * itemSize), Math.max(first, 0) * itemSize);
    Object.assign(key, { length, itemSize, lastWritten: unixTime() });
    for (const watcher of this.#watchersAbove(key)) {
      if (first < 0) watcher.changed(pathOf(key), -1);
      else for (let i = count; i-- > 0;) watcher.changed(pathOf(key), first + i);
    }
  }

  #watchersOf(key: Key): Watcher[] {
    if (this.watchers.size === 0) return [];
    const path = foldCase(pathOf(key) || '/');
    return [...this.watchers].filter((watcher) => foldCase(watcher.path) === path);
  }

  #watchersAbove(key: Key | undefined): Watcher[] {
    return key ? [...this.#watchersOf(key), ...this.#watchersAbove(key.parent)] : [];
  }
}
