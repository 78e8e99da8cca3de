// The Journal directory. The frontend's memory is the master copy, so damage is simply overwritten.
//
// Episodes are lines in two strings rather than keys of their own: a string can be rewritten within
// its size however full the ODB is.
import { MidasError, type Odb } from '../../index.js';
import { RECENT_MS } from '../model/coverage.js';
import {
  heldEpisode,
  readJournal,
  type Contents,
  type Episode,
  type JournalKey,
} from '../model/journal-format.js';
import type { State } from '../model/state.js';
import { FACILITY, type LogOutput } from './log.js';
import { valuesAt } from './odb.js';

/** In bytes, with the terminator. `first` is taken at once, for the day when the ODB is full. */
const SIZES = {
  Current: { first: 1024, most: 19 * 1024 },
  Past: { first: 4096, most: 35 * 1024 },
  Lapses: { first: 1024, most: 7 * 1024 },
  Masks: { first: 512, most: 24 * 1024 },
};
type NumberKey = 'Revision' | 'LastNumber' | 'Alive';

const CHECK_EVERY_MS = 1000;
const SHORT_CASCADE = 8;
const LARGEST = 2 ** 32 - 1;

interface Line {
  readonly text: string;
  readonly bytes: number;
}

/** Records never change, and there are many. */
const lines = new WeakMap<object, Line>();

/**
 * MIDAS's .odb dumps copy a string without a line break into a buffer of 256 bytes, so the last line
 * has its break too, and so has an empty key.
 */
function lineOf(record: object): Line {
  let line = lines.get(record);
  if (!line) {
    const text = `${JSON.stringify(record)}\n`;
    lines.set(record, (line = { text, bytes: Buffer.byteLength(text) }));
  }
  return line;
}

/** The last of `all` that fit a string of `size` bytes. */
function latest(all: readonly Line[], size: number): Line[] {
  let left = size - 1;
  return all.slice(all.findLastIndex(({ bytes }) => (left -= bytes) < 0) + 1);
}

function shortened(episode: Episode, count: number): Line {
  const { trips, omitted = 0 } = episode;
  return lineOf({
    ...episode,
    trips: trips.slice(0, count),
    omitted: omitted + trips.length - count,
  });
}

/** The episode with as many of its earliest trips as fit `size` bytes, and at least one. */
function abridged(episode: Episode, size: number): Line {
  let line = lineOf(episode);
  for (let count = episode.trips.length; count > 1 && line.bytes >= size;) {
    count = Math.floor(count * 0.8);
    line = shortened(episode, count);
  }
  return line;
}

/** What fits the bound. The log has all that this takes away. The held first-out is never dropped. */
function pastLines(past: readonly Episode[], now: number): Line[] {
  const kept = new Map(past.map((episode) => [episode, lineOf(episode)]));
  let excess = [...kept.values()].reduce((sum, { bytes }) => sum + bytes, 1) - SIZES.Past.most;
  const held = heldEpisode(past);
  const makeRoom = (applies: (episode: Episode) => boolean, cut: boolean) => {
    for (const [episode, { bytes }] of kept) {
      if (excess <= 0 || episode === past.at(-1) || !applies(episode)) continue;
      if (cut) kept.set(episode, shortened(episode, SHORT_CASCADE));
      else kept.delete(episode);
      excess -= bytes - (kept.get(episode)?.bytes ?? 0);
    }
  };
  makeRoom((one) => one !== held && now - (one.ended?.seen ?? 0) >= RECENT_MS, false);
  makeRoom(({ trips }) => trips.length > SHORT_CASCADE, true);
  makeRoom((one) => one !== held, false);
  return [...kept.values()];
}

export class JournalOutput {
  #revision = Math.floor(Date.now() / 1000);
  #checkedAt = -Infinity;
  /** For each key, the records that it was last made from, and their lines. */
  readonly #made = new Map<JournalKey, { from: unknown; lines: Line[] }>();

  constructor(
    private readonly odb: Odb,
    private readonly path: string,
    private readonly log: LogOutput,
  ) {}

  /** `alive` is the last time at which an earlier process is known to have run. */
  load(): { journal: Contents; lastNumber: number; alive: number | null } {
    const [Current, Past, Lapses, Masks, counted, alive] = valuesAt(
      this.odb,
      [...Object.keys(SIZES), 'LastNumber', 'Alive'].map((key) => `${this.path}/${key}`),
    );
    const journal = readJournal({ Current, Past, Lapses, Masks });
    this.log.keepDamage(journal.damage);
    const sound = (value: unknown) =>
      Number.isInteger(value) && Number(value) > 0 && Number(value) <= LARGEST ? Number(value) : 0;
    const numbers = [journal.current, journal.past.at(-1)].map((one) => one?.number ?? 0);
    const lastNumber = Math.max(sound(counted), this.log.lastEpisodeNumber(), ...numbers);
    return { journal, lastNumber, alive: sound(alive) * 1000 || null };
  }

  /** Writes what has changed. Once a second it also undoes foreign writes. */
  show({ ledger: { past, current, lastNumber }, coverage: { lapses }, masks }: State): void {
    const sources = { Past: past, Current: current, Lapses: lapses, Masks: masks };
    const isStale = (key: JournalKey) => this.#made.get(key)?.from !== sources[key];
    const changed = (Object.keys(sources) as JournalKey[]).some(isStale);
    if (!changed && performance.now() - this.#checkedAt < CHECK_EVERY_MS) return;
    this.#checkedAt = performance.now();
    let revised = false;
    /** Where the key cannot grow, it gets what fits of `shorter`. */
    const save = (
      key: JournalKey,
      what: string,
      make: () => Line[],
      shorter?: (size: number) => Line[],
    ) => {
      const all = (!isStale(key) && this.#made.get(key)?.lines) || latest(make(), SIZES[key].most);
      this.#made.set(key, { from: sources[key], lines: all });
      const put = (some: Line[]) =>
        (revised = (this.#put(key, some) && key !== 'Current') || revised);
      this.log.attempt(`keep ${what} in the ODB`, () => {
        try {
          put(all);
        } catch (error) {
          const path = `${this.path}/${key}`;
          if (!(error instanceof MidasError && error.code === 'DB_FULL' && this.odb.exists(path))) {
            throw error;
          }
          const { itemSize } = this.odb.info(path);
          put(latest(shorter?.(itemSize) ?? all, itemSize));
          throw new Error(`it is full; the log "${FACILITY}" has everything`, { cause: error });
        }
      });
    };
    // Past is first, so that an episode which ends is never in neither.
    save(
      'Past',
      'all past episodes',
      () => pastLines(past, Date.now()),
      (size) => {
        const held = heldEpisode(past);
        // One large cascade must not push out all the others. The last lines are those that stay.
        return [...past.filter((one) => one !== held), ...(held ? [held] : [])].map((one) =>
          abridged(one, size / 3),
        );
      },
    );
    const open = (size: number) => (current ? [abridged(current, size)] : []);
    save('Current', 'all of the present episode', () => open(SIZES.Current.most), open);
    save('Lapses', 'all lapses', () => lapses.map(lineOf));
    save('Masks', "the masks' reasons", () => masks.map(lineOf));
    this.log.attempt("keep the journal's numbers in the ODB", () => {
      if (revised || this.#number('Revision') !== this.#revision) {
        this.#saveNumber('Revision', ++this.#revision);
      }
      this.#saveNumber('LastNumber', lastNumber);
      this.#saveNumber('Alive', Math.floor(Date.now() / 1000));
    });
  }

  #saveNumber(key: NumberKey, value: number): void {
    const wanted = Math.min(value, LARGEST);
    if (this.#number(key) !== wanted) {
      this.odb.set(`${this.path}/${key}`, wanted, { type: 'uint32' });
    }
  }

  #number(key: NumberKey): unknown {
    const path = `${this.path}/${key}`;
    return (
      this.#keep(this.path, 'directory') && this.#keep(path, 'uint32', 4) && this.odb.get(path)
    );
  }

  /** Whether it had to be written. */
  #put(key: JournalKey, all: readonly Line[]): boolean {
    const text = all.map((line) => line.text).join('') || '\n';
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
