// The journal: what tripped, when, how it ended, and when nothing was watching. Nothing here may
// stop the polling, so no method throws.
import type { Midas } from '../../index.js';
import { valuesAt } from '../alarms.js';
import type { Trip } from '../channels.js';
import type { HeldFirstOut } from '../trips.js';
import { acknowledge, extend, isSame, isTimed, liveEntries, noteTie, retire } from './episode.js';
import { FORMAT, heldEpisode, storedName } from './format.js';
import type { Acknowledgement, Entry, Episode, Span } from './format.js';
import { Lapses, stateOf, type Watching } from './lapses.js';
import { Store } from './store.js';
import { Traces } from './traces.js';
import { briefTrip, channelList, ending, fullTrip, named, tripGone } from './wording.js';

const FACILITY = 'watchdog';
const FULL = `it is full; the log "${FACILITY}" has everything`;
const SAVE_EVERY_MS = 1000;
/** A channel counts as still firing for this long after its last new hit. */
const FIRING_MS = 3000;
const MOST_DAMAGE_LOGGED = 200;
const MESSAGES_SEARCHED = 1000;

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

interface Owner {
  readonly midas: Midas;
  readonly name: string;
  readonly path: string;
}

export class Journal {
  readonly #store: Store;
  readonly #traces: Traces;
  readonly #lapses = new Lapses((text) => this.#log('Watch', text));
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
    this.#saveAll();
    this.#attempt('make the history panel', () => this.#traces.createPanel());
  }

  /** The first-out that the device has lost, among the channels `waiting` for a person. */
  heldFirstOut(waiting: readonly number[]): HeldFirstOut {
    const held = heldEpisode(this.#episodes, waiting);
    return held && (held.firstOut === null ? null : held.trips[0]);
  }

  /** Takes in a reply to TRIGGERED. Returns a line for each new trip, in time order. */
  record(poll: Poll): string[] {
    const seen = Date.now();
    // The computer's clock may have been set back.
    const after = this.#lastPoll !== null && this.#lastPoll <= seen ? this.#lastPoll : null;
    const retired = this.#retire(poll, { after, seen });
    const order = () => `${this.#current?.firstOut} ${this.#current?.tied}`;
    const before = order();
    const lines = this.#add(poll, { after, seen });
    const fired = this.#followHits(poll.trips);
    if (poll.understood) [this.#lastPoll, this.#undated] = [poll.askedAt, []];
    this.#traces.notePoll(poll.trips.length);
    if (retired || fired || lines.length > 0 || before !== order()) this.#save();
    return lines;
  }

  /** A person has acknowledged the trips recorded so far, except the latest on the channels `but`. */
  acknowledge(by: Acknowledgement, but: readonly number[] = []): void {
    const all = this.#episodes.flatMap(({ trips }) => trips);
    const left = but.map((channel) => all.findLast((entry) => entry.channel === channel));
    for (const episode of this.#episodes) {
      const entries = episode.trips.filter(
        (entry) => entry.ack === undefined && !left.includes(entry),
      );
      if (entries.length === 0) continue;
      acknowledge(episode, entries, by, Date.now());
      this.#store.touch(episode);
      const some = entries.length < episode.trips.length;
      const which = some ? `: ${channelList(entries.map(({ channel }) => channel))}` : '';
      this.#log(episode, `acknowledged by ${by}${which}`);
    }
    this.#save();
  }

  /**
   * To be called twice a second or more, after Readback is written. Follows the lapses and writes
   * the history traces. Once a second it also undoes foreign writes to the journal.
   */
  watch(watching: Watching): void {
    const { midas, path } = this.owner;
    let changed = false;
    this.#attempt('record what is watching', () => {
      changed = this.#lapses.follow(stateOf(midas.odb, path, watching), this.#lastPoll);
    });
    this.#attempt('write the history traces', () => {
      const sighted = watching.sighted && this.#lapses.isFresh(this.#lastPoll);
      const guarding = sighted && watching.guarding && !this.#lapses.open;
      this.#traces.write(guarding, sighted, liveEntries(this.#current).length);
    });
    if (changed || performance.now() - this.#savedAt >= SAVE_EVERY_MS) this.#saveAll();
  }

  get #episodes(): Episode[] {
    return this.#current ? [...this.#past, this.#current] : this.#past;
  }

  /** The log outlasts a journal that was deleted, or replaced by an older one. */
  #lastLoggedNumber(): number {
    const { midas, name } = this.owner;
    try {
      const numbers = midas.log
        .recent(MESSAGES_SEARCHED, { facility: FACILITY })
        .map(({ text }) => {
          const [, number, box] = /^Episode (\d{1,9}) of (.*?): /.exec(text) ?? [];
          return box === name ? Number(number) : 0;
        });
      return Math.max(0, ...numbers);
    } catch {
      // There is no log yet, or mserver, which does not pass it on.
      return 0;
    }
  }

  #load(): void {
    const { midas, name, path } = this.owner;
    const { current, past, lapses, damage, lastNumber, alive } = this.#store.load();
    [this.#current, this.#past] = [current, past];
    this.#lastNumber = Math.max(lastNumber, this.#lastLoggedNumber());
    this.#lapses.resume(lapses, alive);
    for (const entry of liveEntries(current)) delete entry.firing;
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

  #add({ trips, firstOut, names, understood }: Poll, { after, seen }: Span): string[] {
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
    if (understood) noteTie(episode);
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
    const { masked } = this.#lapses;
    const episode: Episode = {
      format: FORMAT,
      number: ++this.#lastNumber,
      ...(going && { run: Number(run) }),
      firstOut: null,
      ...(masked && BigInt(masked) > 0 && { masked }),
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

  #saveAll(): void {
    this.#savedAt = performance.now();
    this.#save();
    this.#attempt('keep all lapses in the ODB', () => {
      const whole = this.#store.saveLapses(this.#lapses.all);
      this.#store.saveNumber('Alive', Math.floor(Date.now() / 1000));
      if (!whole) throw new Error(FULL);
    });
  }

  #save(): void {
    this.#attempt('keep all past episodes in the ODB', () => {
      if (!this.#store.savePast(this.#past)) throw new Error(FULL);
    });
    this.#attempt('keep all of the present episode in the ODB', () => {
      const whole = this.#store.saveCurrent(this.#current);
      this.#store.saveNumber('LastNumber', this.#lastNumber);
      if (!whole) throw new Error(FULL);
    });
  }

  #log(about: Episode | 'Watch', text: string): void {
    const subject = about === 'Watch' ? about : `Episode ${about.number}`;
    const { midas, name } = this.owner;
    this.#attempt(`write the log "${FACILITY}"`, () =>
      midas.log.info(`${subject} of ${name}: ${text}`, { facility: FACILITY }),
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
