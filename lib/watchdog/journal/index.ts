// The journal: what tripped, when, and how it ended. Nothing here may stop the polling, so no
// method throws.
import type { Midas } from '../../index.js';
import { valuesAt } from '../alarms.js';
import type { Trip } from '../channels.js';
import { extend, isSame, isTimed, liveEntries, retire } from './episode.js';
import { FORMAT, storedName } from './format.js';
import type { Acknowledgement, Entry, Episode, Span } from './format.js';
import { Store } from './store.js';
import { Traces } from './traces.js';
import { briefTrip, ending, fullTrip, named, tripGone } from './wording.js';

const FACILITY = 'watchdog';
const FULL = `it is full; the log "${FACILITY}" has everything`;
const SAVE_EVERY_MS = 1000;
/** A channel counts as still firing for this long after its last new hit. */
const FIRING_MS = 3000;
const MOST_DAMAGE_LOGGED = 200;

export interface Poll {
  /** All that count as live after this reply. */
  readonly trips: readonly Trip[];
  readonly firstOut: Trip | undefined;
  readonly understood: boolean;
  /** `Date.now()` when TRIGGERED was sent. */
  readonly askedAt: number;
  /** A CLEAR of ours has gone out since the last poll that was understood. */
  readonly cleared: boolean;
  /** The device confirmed that CLEAR, so what this reply lists has tripped since. */
  readonly afresh?: boolean;
  readonly names: readonly string[];
}

export interface Watching {
  /** The link is up and the last poll was understood. */
  readonly sighted: boolean;
  /** Sighted, and the device is known to be armed. */
  readonly guarding: boolean;
}

interface Owner {
  readonly midas: Midas;
  readonly name: string;
  readonly path: string;
}

export class Journal {
  readonly #store: Store;
  readonly #traces: Traces;
  #current: Episode | undefined;
  #past: Episode[] = [];
  #lastNumber = 0;
  /** When the last poll that was understood was sent. */
  #lastPoll: number | null = null;
  /** Channels that were tripped at that poll, in an earlier process, though no episode has them. */
  #undated: number[] = [];
  readonly #hitAt = new WeakMap<Entry, number>();
  #savedAt = -Infinity;
  readonly #troubles = new Set<string>();

  constructor(private readonly owner: Owner) {
    const { midas, name, path } = owner;
    this.#store = new Store(midas.odb, `${path}/Journal`);
    this.#traces = new Traces(midas.odb, name);
    this.#attempt('read the journal', () => this.#load());
    this.#save();
    this.#attempt('make the history panel', () => this.#traces.createPanel());
  }

  /** Takes in a reply to TRIGGERED. Returns a line for each new trip, in time order. */
  record(poll: Poll): string[] {
    const seen = Date.now();
    // The computer's clock may have been set back.
    const after = this.#lastPoll !== null && this.#lastPoll <= seen ? this.#lastPoll : null;
    const retired = this.#retire(poll, { after, seen });
    const firstOut = this.#current?.firstOut;
    const lines = this.#add(poll, { after, seen });
    const fired = this.#followHits(poll.trips);
    if (poll.understood) [this.#lastPoll, this.#undated] = [poll.askedAt, []];
    this.#traces.notePoll(poll.trips.length);
    if (retired || fired || lines.length > 0 || firstOut !== this.#current?.firstOut) this.#save();
    return lines;
  }

  /** A person has acknowledged the trips recorded so far, except on the channels `but`. */
  acknowledge(by: Acknowledgement, but: readonly number[] = []): void {
    const episodes = [...this.#past, ...(this.#current ? [this.#current] : [])].filter(
      ({ acknowledged, trips }) =>
        !acknowledged && !trips.some(({ channel }) => but.includes(channel)),
    );
    for (const episode of episodes) {
      episode.acknowledged = { by, at: Date.now() };
      this.#store.touch(episode);
      this.#log(episode, `acknowledged by ${by}`);
    }
    if (episodes.length > 0) this.#save();
  }

  /** Writes the history traces. Once a second it also undoes foreign writes to the journal. */
  watch({ sighted, guarding }: Watching): void {
    const count = liveEntries(this.#current).length;
    this.#attempt('write the history traces', () => this.#traces.write(guarding, sighted, count));
    if (performance.now() - this.#savedAt >= SAVE_EVERY_MS) this.#save();
  }

  #load(): void {
    const { midas, name, path } = this.owner;
    const { current, past, damage } = this.#store.load();
    [this.#current, this.#past] = [current, past];
    this.#lastNumber = Math.max(current?.number ?? 0, past.at(-1)?.number ?? 0);
    const [lastPoll, triggered] = valuesAt(midas, [
      `${path}/Readback/LastPoll`,
      `${path}/Variables/Triggered`,
    ]);
    if (typeof lastPoll === 'number' && lastPoll > 0) this.#lastPoll = Math.floor(lastPoll) * 1000;
    const held = liveEntries(current).map(({ channel }) => channel);
    this.#undated = [triggered]
      .flat()
      .flatMap((value, channel) => (value && !held.includes(channel) ? channel : []));
    if (damage.length === 0) return;
    midas.log.error(
      `${name}: ${damage.length} damaged line(s) of the journal were moved to the log "${FACILITY}"`,
    );
    for (const { text, reason } of damage.slice(0, MOST_DAMAGE_LOGGED)) {
      midas.log.info(`Journal of ${name}: dropped a line, as ${reason}: ${text.slice(0, 20_000)}`, {
        facility: FACILITY,
      });
    }
  }

  /** Whether any trip has gone. */
  #retire({ trips, cleared, afresh }: Poll, span: Span): boolean {
    const episode = this.#current;
    if (!episode) return false;
    const how = cleared ? 'cleared' : 'forgotten';
    // Where there are device times, they tell whether a trip is the same one.
    const gone = retire(episode, afresh && !isTimed(episode) ? [] : trips, how);
    for (const entry of gone) this.#log(episode, tripGone(episode, entry, how));
    if (liveEntries(episode).length > 0) return gone.length > 0;
    episode.ended = { how, ...span };
    this.#log(episode, ending(episode, how, span));
    this.#past.push(episode);
    this.#current = undefined;
    return true;
  }

  #add({ trips, firstOut, names }: Poll, { after, seen }: Span): string[] {
    if (trips.length === 0) return [];
    const episode = (this.#current ??= this.#begin());
    const live = liveEntries(episode);
    const added = trips
      .filter((trip) => !live.some((entry) => isSame(entry, trip)))
      .map(({ channel, pin, firstMs, lastMs }): Entry => {
        const name = storedName(names[channel] ?? '');
        const since = this.#undated.includes(channel) ? null : after;
        return { channel, name, pin, firstMs, lastMs, after: since, seen };
      });
    const before = episode.firstOut;
    extend(episode, added, firstOut);
    if (added.length > 0) delete episode.acknowledged;
    const ordered = episode.trips.filter((entry) => added.includes(entry));
    for (const entry of ordered) this.#log(episode, fullTrip(episode, entry));
    const first = episode.trips[0] as Entry;
    if (episode.firstOut !== before && !added.includes(first)) {
      this.#log(episode, `${named(first)} was first out`);
    }
    return ordered.map((entry) => briefTrip(episode, entry));
  }

  #begin(): Episode {
    const [state, run] = valuesAt(this.owner.midas, ['/Runinfo/State', '/Runinfo/Run number']);
    // State 1 is "stopped".
    const going = Number(state) > 1 && Number.isInteger(run) && Number(run) >= 0;
    const episode: Episode = {
      format: FORMAT,
      number: ++this.#lastNumber,
      ...(going && { run: Number(run) }),
      firstOut: null,
      trips: [],
    };
    if (going) this.#log(episode, `began during run ${episode.run}`);
    return episode;
  }

  /** Whether a channel has begun or ceased to fire. */
  #followHits(trips: readonly Trip[]): boolean {
    let changed = false;
    for (const entry of liveEntries(this.#current)) {
      const { lastMs } = trips.find((trip) => isSame(trip, entry)) ?? entry;
      if (lastMs !== entry.lastMs) this.#hitAt.set(entry, performance.now());
      entry.lastMs = lastMs;
      const firing = performance.now() - (this.#hitAt.get(entry) ?? -Infinity) < FIRING_MS;
      changed ||= firing !== Boolean(entry.firing);
      if (firing) entry.firing = true;
      else delete entry.firing;
    }
    return changed;
  }

  #save(): void {
    this.#savedAt = performance.now();
    this.#attempt('keep all past episodes in the ODB', () => {
      if (!this.#store.savePast(this.#past)) throw new Error(FULL);
    });
    this.#attempt('keep all of the present episode in the ODB', () => {
      if (!this.#store.saveCurrent(this.#current)) throw new Error(FULL);
    });
  }

  #log({ number }: Episode, text: string): void {
    const { midas, name } = this.owner;
    this.#attempt(`write the log "${FACILITY}"`, () =>
      midas.log.info(`Episode ${number} of ${name}: ${text}`, { facility: FACILITY }),
    );
  }

  /** A trouble is logged once, until that task has worked again. */
  #attempt(task: string, action: () => void): void {
    try {
      action();
      this.#troubles.delete(task);
    } catch (error) {
      if (this.#troubles.has(task)) return;
      this.#troubles.add(task);
      const { midas, name } = this.owner;
      try {
        midas.log.error(`${name}: cannot ${task}: ${(error as Error).message}`);
      } catch {
        // MIDAS is gone, which ends the frontend with the reason.
      }
    }
  }
}
