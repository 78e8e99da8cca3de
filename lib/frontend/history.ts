// Works round what mlogger does with an equipment's Variables.
import { isDeepStrictEqual } from 'node:util';
import { Read } from '../backend/backend.js';
import { Tid, foldCase } from '../format/node.js';
import { decodeElements } from '../format/codec.js';
import type { Midas } from '../client/connect.js';
import { findNode } from '../client/odb/values.js';
import { historyProblems } from './history-tags.js';
import { misplacedKey, readTree } from './layout.js';

const CHANNELS = '/Logger/History';
const MARGIN_MS = 50;
const ANY_VARIABLE = '';
/** mlogger takes a moment to set history up, when it starts and when a run does. */
const UNRECORDED_TICKS = 3;

export class History {
  #lastWrite = -Infinity;
  readonly #maybeDropped = new Set<string>();
  readonly #changes = new Map<string, { value: unknown; at: number }>();
  #unrecordedTicks = 0;

  constructor(
    private readonly midas: Midas,
    private readonly path: string,
    private readonly seconds: () => number,
  ) {}

  /**
   * `update` has the whole values that were written, if they are known. Those that mlogger has for
   * certain are not repeated: by then the device may be silent.
   */
  noteWrite(update?: object): void {
    const now = performance.now();
    if (!update || this.seconds() <= 0) {
      this.#changes.clear();
      if (this.#tooSoon(now)) this.#maybeDropped.add(ANY_VARIABLE);
    } else {
      for (const [name, value] of Object.entries(update)) this.#noteValue(name, value, now);
    }
    this.#lastWrite = now;
  }

  /** Each variable by itself, since mlogger may keep a history for each. */
  #noteValue(name: string, written: unknown, now: number): void {
    if (written === undefined) return;
    const value = snapshot(written);
    const change = this.#changes.get(name);
    if (!change || !isDeepStrictEqual(value, change.value)) {
      this.#changes.set(name, { value, at: now });
      if (this.#tooSoon(now)) this.#maybeDropped.add(name);
      else this.#maybeDropped.delete(name);
    } else if (!this.#tooSoon(now, change.at)) this.#maybeDropped.delete(name);
  }

  /** mlogger drops a change that comes too soon after another, and never comes back for it. */
  repeatDroppedWrite(): void {
    if (this.#maybeDropped.size === 0 || this.#tooSoon(performance.now())) return;
    const { odb } = this.midas;
    odb.set(`${this.path}/Variables`, odb.get(`${this.path}/Variables`));
    this.#maybeDropped.clear();
    this.#lastWrite = performance.now();
  }

  /** What would make mlogger give up on all history, at its next start or the next run's. */
  problems(): string[] {
    if (this.seconds() <= 0) return [];
    const { backend } = this.midas;
    const settings = `${this.path}/Settings`;
    const keys = findNode(backend, settings, Read.followLast | Read.children)?.children ?? [];
    const present = new Set(keys.map(({ name }) => foldCase(name)));
    const problems = historyProblems({
      equipment: this.path.slice(this.path.lastIndexOf('/') + 1),
      variables: readTree(this.midas, `${this.path}/Variables`)?.children ?? [],
      setting: (name) =>
        present.has(foldCase(name))
          ? findNode(backend, `${settings}/${name}`, Read.followLast | Read.data)
          : undefined,
      perVariable: this.#perVariable(),
    });
    return problems.map((problem) => `mlogger cannot keep history: ${problem}`);
  }

  /** Throws if what mlogger records is not what Variables hold. */
  checkLayout(): void {
    const node = this.seconds() > 0 ? readTree(this.midas, `${this.path}/Variables`) : undefined;
    const key = node && misplacedKey(node, false) && misplacedKey(node, this.#perVariable());
    if (!key) return;
    throw new Error(
      `mlogger records wrong values from Variables/${key} on, since it ignores padding. Stop ` +
        'mlogger and this program, delete Variables, and start this program first; ' +
        'if that does not help, give the keys types of one size',
    );
  }

  /** Whether mlogger makes a history event of each variable. */
  #perVariable(): boolean {
    const read = (path: string) => {
      const node = findNode(this.midas.backend, path, Read.followLast | Read.data);
      return node && node.type !== Tid.directory ? decodeElements(node)[0] : undefined;
    };
    const own = read(`${this.path}/Settings/PerVariableHistory`);
    if (own !== undefined) return Boolean(own);
    if (read('/History/PerVariableHistory')) return true;
    const channels = findNode(this.midas.backend, CHANNELS, Read.followLast | Read.children);
    return (channels?.children ?? []).some(({ name, type }) => {
      const setting = (key: string) => read(`${CHANNELS}/${name}/${key}`);
      if (type !== Tid.directory || !setting('Active')) return false;
      return (
        /^(ODBC|SQLITE|MYSQL)$/i.test(String(setting('Type'))) || setting('PerVariableHistory')
      );
    });
  }

  /** Once a second. mlogger looks for equipment only when it starts, and when a run does. */
  reportUnrecorded(): void {
    this.#unrecordedTicks = this.#unrecorded() ? this.#unrecordedTicks + 1 : 0;
    if (this.#unrecordedTicks !== UNRECORDED_TICKS) return;
    this.midas.log.error(
      `The running mlogger will not record the history of ${this.path}/Variables ` +
        'until the next run starts, or mlogger is restarted',
    );
  }

  /** mlogger watches what it records: Variables as a whole, or each of its keys. */
  #unrecorded(): boolean {
    const { backend, clients } = this.midas;
    if (this.seconds() <= 0) return false;
    const node = findNode(backend, `${this.path}/Variables`, Read.followLast | Read.children);
    if (!node || node.watchers > 0) return false;
    const unwatched = node.children.some(({ type, watchers }) => type !== Tid.link && !watchers);
    return unwatched && clients.exists('Logger');
  }

  #tooSoon(now: number, since = this.#lastWrite): boolean {
    return this.seconds() > 0 && now - since < this.seconds() * 1000 + MARGIN_MS;
  }
}

/** The program may go on to change what it has written. */
function snapshot(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (Symbol.iterator in value) return Array.from(value as Iterable<unknown>);
  return Object.entries(value).map(([name, inner]) => [name, snapshot(inner)]);
}
