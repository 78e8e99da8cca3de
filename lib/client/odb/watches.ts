// Shares one hotlink among a key's listeners, and makes up for hotlinks that were lost.
import { isDeepStrictEqual } from 'node:util';
import { Read, type Backend } from '../../backend/backend.js';
import { Tid, foldCase, type OdbNode } from '../../format/node.js';
import { MidasError } from '../../format/errors.js';
import { notify, type Lifetime } from '../lifetime.js';
import { Stream } from '../stream.js';
import { requireFunction } from '../../format/text.js';
import { parsePath } from './path.js';
import { findNode, requireNode, valueOf, type OdbValue } from './values.js';

// MIDAS allows a client 256, and libmidas uses one.
const MOST_WATCHES = 255;
const WHOLE_TREE = Read.data | Read.recurse | Read.fullPath;

export interface OdbChange {
  /** The key that was written, spelled as in the ODB. */
  readonly path: string;
  /** Set when one element of an array was written. */
  readonly index: number | undefined;
  /** The present value: of that element, or else of the whole key. */
  readonly value: OdbValue;
}

export interface WatchOptions {
  readonly signal?: AbortSignal | undefined;
}

type Listener = (change: OdbChange) => unknown;

interface Watch {
  readonly id: number;
  readonly path: string;
  readonly listeners: Set<Listener>;
  /** What the listeners were last told, by path. */
  told: Map<string, OdbValue>;
}

function leaves(
  node: OdbNode,
  path: string,
  into = new Map<string, OdbValue>(),
): Map<string, OdbValue> {
  if (node.type !== Tid.directory) return into.set(path, valueOf(node));
  for (const child of node.children) {
    leaves(child, `${path === '/' ? '' : path}/${child.name}`, into);
  }
  return into;
}

function forElement(element: number, listener: Listener): Listener {
  return ({ path, index, value }) => {
    if (index !== undefined && index !== element) return;
    const own =
      index !== undefined ? value : Array.isArray(value) ? value[element] : [value][element];
    if (own !== undefined) return listener({ path, index: element, value: own });
  };
}

export class Watches {
  readonly #byId = new Map<number, Watch>();
  readonly #byPath = new Map<string, Watch>();
  #lastId = 0;
  /** The change that listeners are being told of was found by comparing, not by a hotlink. */
  sweeping = false;

  constructor(
    private readonly backend: Backend,
    private readonly lifetime: Lifetime,
  ) {
    backend.listener.hotlink = (id, path, index, value) => this.#onHotlink(id, path, index, value);
    backend.listener.sweep = (id) => {
      for (const watch of this.#byId.values()) if (id === 0 || id === watch.id) this.#sweep(watch);
    };
  }

  add(
    path: string,
    listener: Listener,
    signal?: AbortSignal,
    onEnd?: (error?: Error) => void,
  ): () => void {
    requireFunction(listener, 'The listener');
    const wanted = parsePath(path);
    if (wanted.count !== undefined) {
      throw new RangeError(`${path}: watch a key or one element, not a range`);
    }
    const real = parsePath(
      requireNode(this.backend, wanted.key, Read.followLast | Read.fullPath, wanted.first).name,
    );
    const watch = this.#byPath.get(foldCase(real.key)) ?? this.#open(real.key);
    const own: Listener =
      real.first < 0 ? (change) => listener(change) : forElement(real.first, listener);
    watch.listeners.add(own);
    return this.lifetime.hold((error) => {
      onEnd?.(error);
      watch.listeners.delete(own);
      if (watch.listeners.size > 0) return;
      this.#byId.delete(watch.id);
      this.#byPath.delete(foldCase(watch.path));
      if (!this.lifetime.ended) this.backend.unwatch(watch.id);
    }, signal);
  }

  /** Keeps only the newest change of each key or element while the consumer is behind. */
  stream(path: string, signal?: AbortSignal): AsyncIterableIterator<OdbChange> {
    const waiting = new Map<string, OdbChange>();
    const stream = new Stream(() => {
      for (const [identity, change] of waiting) {
        waiting.delete(identity);
        return change;
      }
      return undefined;
    });
    const enqueue = (change: OdbChange) => {
      const identity = `${change.index} ${change.path}`;
      waiting.delete(identity);
      waiting.set(identity, change);
      stream.wake();
    };
    stream.onReturn = this.add(path, enqueue, signal, (error) => stream.end(error));
    return stream;
  }

  #open(path: string): Watch {
    if (this.#byId.size >= MOST_WATCHES) {
      throw new RangeError(
        `${path}: a client can watch at most ${MOST_WATCHES} of its 256 keys; watch their directory`,
      );
    }
    const told = leaves(requireNode(this.backend, path, WHOLE_TREE), path);
    const watch: Watch = { id: ++this.#lastId, path, listeners: new Set(), told };
    this.backend.watch(watch.id, path);
    this.#byId.set(watch.id, watch);
    this.#byPath.set(foldCase(path), watch);
    return watch;
  }

  #onHotlink(id: number, path: string, index: number, node: OdbNode | number): void {
    const watch = this.#byId.get(id);
    if (!watch) return;
    if (
      path !== watch.path &&
      watch.path !== '/' &&
      !`${foldCase(path)}/`.startsWith(`${foldCase(watch.path)}/`)
    ) {
      // The key was renamed, or deleted and its place reused.
      return this.#sweep(watch);
    }
    const value = valueOf(node);
    if (index >= 0) {
      const elements = watch.told.get(path);
      if (Array.isArray(elements)) (elements as OdbValue[])[index] = value;
    } else if (typeof node === 'number') {
      watch.told.set(path, value);
    } else {
      leaves(node, path, watch.told);
    }
    this.#tell(watch, { path, index: index < 0 ? undefined : index, value });
  }

  #sweep(watch: Watch): void {
    let node;
    try {
      node = findNode(this.backend, watch.path, WHOLE_TREE);
    } catch (error) {
      // Unreadable for now; a loss of the connection is reported on its own.
      if (!(error instanceof MidasError)) throw error;
    }
    if (!node) return;
    const before = watch.told;
    watch.told = leaves(node, node.name);
    this.sweeping = true;
    for (const [path, value] of watch.told) {
      if (isDeepStrictEqual(value, before.get(path))) continue;
      this.#tell(watch, {
        path,
        index: undefined,
        value: Array.isArray(value) ? [...value] : value,
      });
    }
    this.sweeping = false;
  }

  #tell({ listeners }: Watch, change: OdbChange): void {
    for (const listener of [...listeners]) if (listeners.has(listener)) notify(listener, change);
  }
}
