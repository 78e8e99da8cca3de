// The Journal directory. The frontend's memory is the master copy, so damage is simply overwritten.
//
// Episodes are lines in two strings rather than keys of their own: a string can be rewritten within
// its size however full the ODB is.
import { MidasError, type Odb } from '../../index.js';
import { shortened } from './episode.js';
import { heldEpisode, readJournal, type Contents, type Episode, type Lapse } from './format.js';

/** In bytes, with the terminator. `first` is taken at once, for the day when the ODB is full. */
const SIZES = {
  Current: { first: 1024, most: 19 * 1024 },
  Past: { first: 4096, most: 35 * 1024 },
  Lapses: { first: 1024, most: 7 * 1024 },
};
type TextKey = keyof typeof SIZES;
type NumberKey = 'Revision' | 'LastNumber' | 'Alive';

/** What is younger than this is shortened before it is dropped. */
export const RECENT_MS = 7 * 86_400_000;
const SHORT_CASCADE = 8;
const LARGEST = 2 ** 32 - 1;

interface Line {
  readonly text: string;
  readonly bytes: number;
}

/**
 * MIDAS's .odb dumps copy a string without a line break into a buffer of 256 bytes, so the last line
 * has its break too, and so has an empty key.
 */
function lineOf(item: Episode | Lapse): Line {
  const text = `${JSON.stringify(item)}\n`;
  return { text, bytes: Buffer.byteLength(text) };
}

/** The last of `lines` that fit a string of `size` bytes. */
function latest(lines: readonly Line[], size: number): Line[] {
  let left = size - 1;
  return lines.slice(lines.findLastIndex(({ bytes }) => (left -= bytes) < 0) + 1);
}

/** The episode with as many of its earliest trips as fit `size` bytes, and at least one. */
function abridged(episode: Episode, size: number): Line {
  let line = lineOf(episode);
  for (let count = episode.trips.length; count > 1 && line.bytes >= size;) {
    count = Math.floor(count * 0.8);
    line = lineOf(shortened(episode, count));
  }
  return line;
}

/** The log has all that this takes away. The held first-out is never dropped. */
function makeRoom(past: Episode[]): void {
  const oldest = Number(past[0] === heldEpisode(past));
  const recent = Date.now() - (past[oldest]?.ended?.seen ?? 0) < RECENT_MS;
  const large = past.slice(0, -1).find(({ trips }) => trips.length > SHORT_CASCADE);
  if (large && recent) past[past.indexOf(large)] = shortened(large, SHORT_CASCADE);
  else past.splice(Math.min(oldest, past.length - 1), 1);
}

export class Store {
  /** Ended episodes seldom change, and there are many. */
  readonly #lines = new WeakMap<Episode, Line>();
  #revision = Math.floor(Date.now() / 1000);

  constructor(
    private readonly odb: Odb,
    private readonly path: string,
  ) {}

  /** `alive` is the last time at which an earlier process is known to have run. */
  load(): Contents & { lastNumber: number; alive: number | null } {
    const [Current, Past, Lapses, counted, alive] = this.odb
      .getMany([...Object.keys(SIZES), 'LastNumber', 'Alive'].map((key) => `${this.path}/${key}`))
      .map((found) => (found.ok ? found.value : undefined));
    const contents = readJournal({ Current, Past, Lapses });
    const sound = (value: unknown) =>
      Number.isInteger(value) && Number(value) > 0 && Number(value) <= LARGEST ? Number(value) : 0;
    const numbers = [contents.current, contents.past.at(-1)].map((one) => one?.number ?? 0);
    return {
      ...contents,
      lastNumber: Math.max(sound(counted), ...numbers),
      alive: sound(alive) * 1000 || null,
    };
  }

  /** To be called for an ended episode that has been changed. */
  touch(episode: Episode): void {
    this.#lines.delete(episode);
  }

  /** Drops from `past` what is beyond the bound. False if a full ODB had no room for the rest. */
  savePast(past: Episode[]): boolean {
    const cached = (episode: Episode) => {
      let line = this.#lines.get(episode);
      if (!line) this.#lines.set(episode, (line = lineOf(episode)));
      return line;
    };
    while (past.reduce((sum, one) => sum + cached(one).bytes, 0) >= SIZES.Past.most) makeRoom(past);
    const held = heldEpisode(past);
    const { whole, changed } = this.#fit('Past', past.map(cached), (size) =>
      // One large cascade must not push out all the others. The last lines are those that stay.
      [...past.filter((one) => one !== held), ...(held ? [held] : [])].map((one) =>
        abridged(one, size / 3),
      ),
    );
    this.#revise(changed);
    return whole;
  }

  /** False if a full ODB had no room for all of them. */
  saveLapses(lapses: readonly Lapse[]): boolean {
    const lines = latest(lapses.map(lineOf), SIZES.Lapses.most);
    const { whole, changed } = this.#fit('Lapses', lines, () => lines);
    this.#revise(changed);
    return whole;
  }

  saveNumber(key: NumberKey, value: number): void {
    const wanted = Math.min(value, LARGEST);
    if (this.#number(key) !== wanted) {
      this.odb.set(`${this.path}/${key}`, wanted, { type: 'uint32' });
    }
  }

  /** False if a full ODB had no room for all of it. */
  saveCurrent(current: Episode | undefined): boolean {
    const open = current ? [current] : [];
    return this.#fit('Current', open.map(lineOf), (size) => open.map((one) => abridged(one, size)))
      .whole;
  }

  #number(key: NumberKey): unknown {
    const path = `${this.path}/${key}`;
    return (
      this.#keep(this.path, 'directory') && this.#keep(path, 'uint32', 4) && this.odb.get(path)
    );
  }

  #revise(changed: boolean): void {
    if (changed || this.#number('Revision') !== this.#revision) {
      this.saveNumber('Revision', ++this.#revision);
    }
  }

  /** Where the key cannot grow, it gets what fits of `shorter`. */
  #fit(key: TextKey, lines: Line[], shorter: (size: number) => Line[]) {
    try {
      return { whole: true, changed: this.#put(key, lines) };
    } catch (error) {
      const path = `${this.path}/${key}`;
      const full = error instanceof MidasError && error.code === 'DB_FULL';
      if (!full || !this.odb.exists(path)) throw error;
      const { itemSize } = this.odb.info(path);
      return {
        whole: false,
        changed: this.#put(key, latest(shorter(itemSize), itemSize)),
      };
    }
  }

  /** Whether it had to be written. */
  #put(key: TextKey, lines: readonly Line[]): boolean {
    const text = lines.map((line) => line.text).join('') || '\n';
    const path = `${this.path}/${key}`;
    this.#keep(this.path, 'directory');
    const { first, most } = SIZES[key];
    if (this.#keep(path, 'string', most) && this.odb.get(path) === text) return false;
    this.odb.set(path, text, { size: first });
    return true;
  }

  /** Whether the key is there and of its kind. Anything else in its place is deleted. */
  #keep(path: string, type: string, mostBytes?: number): boolean {
    let info;
    try {
      info = this.odb.info(path);
    } catch (error) {
      if (error instanceof MidasError && error.code === 'DB_NO_KEY') return false;
      throw error;
    }
    const fits = mostBytes === undefined || (info.length === 1 && info.itemSize <= mostBytes);
    // Writing through a link would overwrite some other key.
    if (info.type === type && info.link === undefined && fits) return true;
    this.odb.delete(path);
    return false;
  }
}
