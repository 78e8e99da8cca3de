// The Journal directory. The frontend's memory is the master copy, so damage is simply overwritten.
//
// Episodes are lines in two strings rather than keys of their own: a string can be rewritten within
// its size however full the ODB is.
import { MidasError, type Odb } from '../../index.js';
import { readEpisode, type Episode } from './format.js';

/** In bytes, with the terminator. `first` is taken at once, for the day when the ODB is full. */
const SIZES = {
  Current: { first: 1024, most: 17 * 1024 },
  Past: { first: 4096, most: 36 * 1024 },
};
type TextKey = keyof typeof SIZES;

export interface Contents {
  readonly current: Episode | undefined;
  /** Oldest first. */
  readonly past: Episode[];
  /** What could not be read, and why. */
  readonly damage: { readonly text: string; readonly reason: string }[];
}

/**
 * MIDAS's .odb dumps copy a string without a line break into a buffer of 256 bytes, so the last line
 * has its break too, and so has an empty key.
 */
const lineOf = (episode: Episode): string => `${JSON.stringify(episode)}\n`;

/** The last of `lines` that fit a string of `size` bytes. */
function latest(lines: readonly string[], size: number): string[] {
  let left = size - 1;
  return lines.slice(lines.findLastIndex((line) => (left -= Buffer.byteLength(line)) < 0) + 1);
}

/** The episode with as many of its earliest trips as fit `size` bytes, and at least one. */
function abridged(episode: Episode, size: number): string {
  const { trips, omitted = 0 } = episode;
  let line = lineOf(episode);
  for (let count = trips.length; count > 1 && Buffer.byteLength(line) >= size;) {
    count = Math.floor(count * 0.8);
    line = lineOf({
      ...episode,
      trips: trips.slice(0, count),
      omitted: omitted + trips.length - count,
    });
  }
  return line;
}

export class Store {
  /** Ended episodes seldom change, and there are many. */
  readonly #lines = new WeakMap<Episode, string>();
  #revision = Math.floor(Date.now() / 1000);

  constructor(
    private readonly odb: Odb,
    private readonly path: string,
  ) {}

  load(): Contents {
    const damage: Contents['damage'] = [];
    const read = (key: TextKey) =>
      this.#storedLines(key).flatMap((text) => {
        try {
          const episode = readEpisode(text);
          if (key === 'Past' && !episode.ended) throw new Error('"ended" is missing');
          return episode;
        } catch (error) {
          const reason = error instanceof SyntaxError ? 'it is not JSON' : (error as Error).message;
          damage.push({ text, reason });
          return [];
        }
      });
    // Past is written first, so after a crash an episode can be in both.
    const all = new Map([...read('Current'), ...read('Past')].map((one) => [one.number, one]));
    const episodes = [...all.values()].sort((a, b) => a.number - b.number);
    const current = episodes.findLast(({ ended }) => !ended);
    return { current, past: episodes.filter(({ ended }) => ended), damage };
  }

  /** To be called for an ended episode that has been changed. */
  touch(episode: Episode): void {
    this.#lines.delete(episode);
  }

  /** Drops from `past` what is beyond the bound. False if a full ODB had no room for the rest. */
  savePast(past: Episode[]): boolean {
    const all = past.map((episode) => {
      const line = this.#lines.get(episode) ?? lineOf(episode);
      this.#lines.set(episode, line);
      return line;
    });
    const lines = latest(all, SIZES.Past.most);
    past.splice(0, all.length - lines.length);
    // One large cascade must not push out all the others.
    const { whole, changed } = this.#fit('Past', lines, (size) =>
      past.map((one) => abridged(one, size / 3)),
    );
    const revision = `${this.path}/Revision`;
    const found = this.#keep(revision, 'uint32', 4) ? this.odb.get(revision) : undefined;
    if (changed || found !== this.#revision) {
      this.odb.set(revision, ++this.#revision, { type: 'uint32' });
    }
    return whole;
  }

  /** False if a full ODB had no room for all of it. */
  saveCurrent(current: Episode | undefined): boolean {
    const open = current ? [current] : [];
    return this.#fit('Current', open.map(lineOf), (size) => open.map((one) => abridged(one, size)))
      .whole;
  }

  /** Where the key cannot grow, it gets what fits of `shorter`. */
  #fit(key: TextKey, lines: string[], shorter: (size: number) => string[]) {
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

  #storedLines(key: TextKey): string[] {
    const [found] = this.odb.getMany([`${this.path}/${key}`]);
    const value = found?.ok ? found.value : '';
    const texts = [value]
      .flat()
      .map((one) => (typeof one === 'string' ? one : JSON.stringify(one)));
    return texts.flatMap((text) => text.split('\n')).filter((line) => line.trim() !== '');
  }

  /** Whether it had to be written. */
  #put(key: TextKey, lines: readonly string[]): boolean {
    const text = lines.join('') || '\n';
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
