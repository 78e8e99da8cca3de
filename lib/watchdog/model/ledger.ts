// The only store of trips, and of which of them a person has acknowledged. Its episodes are the journal.
import { inTimeOrder, type Trip } from '../channels.js';
import { quote, type Reading } from '../device/protocol.js';
import { FORMAT, MOST_ACKNOWLEDGEMENTS, MOST_ENTRIES } from './journal-format.js';
import { isTimed, lacksTime, storedText } from './journal-format.js';
import type { Acknowledgement, Ending, Entry, Episode, Signature } from './journal-format.js';
import {
  briefTrip,
  channelList,
  ending,
  fullTrip,
  named,
  signed,
  tripGone,
} from './journal-text.js';
import { log, record, type Step } from './state.js';

/** A channel counts as still firing for this long after its last new hit. */
const FIRING_MS = 3000;
/** A hit after this much quiet is a new occasion. */
const QUIET_MS = 5000;
/** A channel that trips within this time of a Clear was still bad. */
const RELATCH_MS = 3000;
/** A channel that already waits for a person pages again no more often than this. */
const PAGE_AGAIN_MS = 60_000;
/** More than the ODB holds. */
const MOST_EPISODES = 200;
const MOST_SUSPECTS = 256;
const MOST_VARIANTS = 3;

/** A line that is not understood, and may report a trip. */
export interface Suspect {
  readonly line: string;
  readonly seen: number;
  readonly acknowledged?: boolean;
}

export interface Ledger {
  past: readonly Episode[];
  current: Episode | undefined;
  lastNumber: number;
  suspects: readonly Suspect[];
  /** When the last poll that was understood was sent. */
  polledAt: number | null;
  /** The `host:port` that answered it. */
  readFrom?: string;
  /** No unread line can hide a trip that came before those that are live. */
  orderKnown: boolean;
  /** By the steady clock: each live channel's last hit, and the last Clear. */
  hitAt: Readonly<Record<number, number>>;
  cleared?: { readonly at: number; readonly channels: readonly number[] };
  /** When the newest trip came, and when the last one came that pages. */
  lastTrip: number;
  occasion: number;
}

export const episodesOf = ({ past, current }: Ledger): readonly Episode[] =>
  current ? [...past, current] : past;

/** Those that the device holds, in time order. */
export const liveTrips = ({ current }: Ledger): Entry[] =>
  current?.trips.filter(({ gone }) => !gone) ?? [];

const isWaiting = ({ ack }: Entry) => ack === undefined;

/** Those that nobody has acknowledged, earliest first. */
export const waitingTrips = (ledger: Ledger): Entry[] =>
  episodesOf(ledger).flatMap(({ trips }) => trips.filter(isWaiting));

export const waitingSuspects = ({ suspects }: Ledger): Suspect[] =>
  suspects.filter(({ acknowledged }) => !acknowledged);

export const needsPerson = (ledger: Ledger): boolean =>
  waitingSuspects(ledger).length > 0 ||
  episodesOf(ledger).some(({ trips }) => trips.some(isWaiting));

/** It changes when the channel fires anew. To acknowledge it covers the channel's earlier trips too. */
export const idOf = (item: Entry | Suspect): string =>
  'line' in item ? `?${item.seen}` : `${item.channel}@${item.again ?? item.seen}`;

export const waitingIds = (ledger: Ledger): string[] => [
  ...new Map(waitingTrips(ledger).map((entry) => [entry.channel, idOf(entry)])).values(),
  ...waitingSuspects(ledger).slice(-1).map(idOf),
];

/** The live trip that came first: by the device's times, and where those are equal, by the polls. */
export function firstLive(ledger: Ledger): Entry | undefined {
  const live = liveTrips(ledger);
  const [first, second] = live;
  if (!ledger.orderKnown || !second) return ledger.orderKnown ? first : undefined;
  if (live.some(lacksTime)) return undefined;
  return first?.firstMs !== second.firstMs || first.after !== second.after ? first : undefined;
}

const spanOf = ({ state: { ledger }, now }: Step) => ({
  // The computer's clock may have been set back.
  after: ledger.polledAt !== null && ledger.polledAt <= now.wall ? ledger.polledAt : null,
  seen: now.wall,
});

function noteOccasion({ state: { ledger }, now }: Step, pages: boolean): void {
  // Two within a millisecond must still differ.
  const recent = now.wall <= ledger.lastTrip && ledger.lastTrip - now.wall < 1000;
  ledger.lastTrip = recent ? ledger.lastTrip + 1 : now.wall;
  if (pages || Math.abs(now.wall - ledger.occasion) >= PAGE_AGAIN_MS) {
    ledger.occasion = ledger.lastTrip;
  }
}

/** Takes live trips out of the device's hands, and ends the episode with the last. */
export function retire(step: Step, gone: readonly Entry[], how: Ending, by: Signature = {}): void {
  const { ledger } = step.state;
  if (!ledger.current || gone.length === 0) return;
  const trips = ledger.current.trips.map((entry) =>
    gone.includes(entry) ? { ...entry, gone: how, firing: undefined } : entry,
  );
  const episode = (ledger.current = { ...ledger.current, trips });
  for (const entry of gone) record(step, episode, tripGone(episode, entry, how));
  if (liveTrips(ledger).length > 0) return;
  const ended = { how, ...spanOf(step), ...by };
  record(step, episode, ending(episode, how, ended));
  ledger.current = undefined;
  ledger.past = [...ledger.past, { ...episode, ended }];
  if (ledger.past.length <= MOST_EPISODES) return;
  // Each channel's first and last trip that waits must stay.
  const waiting = waitingTrips(ledger);
  const ends = [waiting, waiting.toReversed()].flatMap((all) => [
    ...new Map(all.map((entry) => [entry.channel, entry])).values(),
  ]);
  const spare = ledger.past.find((one) => !one.trips.some((entry) => ends.includes(entry)));
  ledger.past = ledger.past.filter((one) => one !== spare);
}

/** The live trips that a whole list lacks. Another first time means another trip. */
export const missingFrom = (ledger: Ledger, listed: readonly Trip[]): Entry[] =>
  liveTrips(ledger).filter(
    ({ channel, firstMs, announced, ack }) =>
      !listed.some(
        (trip) =>
          trip.channel === channel &&
          (trip.firstMs === firstMs || (announced && ack === undefined)),
      ),
  );

function follow(step: Step, episode: Episode, entry: Entry, trip: Trip, hit: boolean): Entry {
  const { state, now } = step;
  const quiet = now.steady - (state.ledger.hitAt[entry.channel] ?? now.steady);
  if (!hit) return entry.firing && quiet >= FIRING_MS ? { ...entry, firing: undefined } : entry;
  state.ledger.hitAt = { ...state.ledger.hitAt, [entry.channel]: now.steady };
  const fired: Entry = { ...entry, lastMs: trip.lastMs || entry.lastMs, firing: true };
  // After an outage only the device's clock can tell.
  const pause = Math.max(quiet, entry.lastMs && (fired.lastMs - entry.lastMs) | 0);
  const another = trip.firstMs !== 0 && trip.firstMs !== entry.firstMs;
  if (!another && (isWaiting(entry) || pause < QUIET_MS)) return fired;
  noteOccasion(step, !isWaiting(entry));
  if (!isWaiting(entry)) {
    const text = `${named(entry)} has fired again after it was acknowledged`;
    log(step, 'error', text);
    record(step, episode, text);
  }
  return { ...fired, ack: undefined, again: step.state.ledger.lastTrip };
}

function ordered(trips: readonly Entry[]): Entry[] {
  const [origin] = trips;
  // Once some have gone, the first of the rest is not the episode's first.
  if (origin && trips.some(({ gone }) => gone)) {
    const delay = (entry: Entry) =>
      entry !== origin && lacksTime(entry) ? Infinity : (entry.firstMs - origin.firstMs) >>> 0;
    return trips.toSorted((a, b) => delay(a) - delay(b) || 0);
  }
  if (!trips.some(({ firstMs }) => firstMs)) return [...trips];
  return [...inTimeOrder(trips.filter((entry) => !lacksTime(entry))), ...trips.filter(lacksTime)];
}

/**
 * Takes in trips that the device has named, and gives those that are new. They come from a `list`
 * that was understood, from `part` of one or another client's, or by `announcement` of a hit.
 */
export function admit(
  step: Step,
  { trips, timed }: Pick<Reading, 'trips' | 'timed'>,
  source: 'list' | 'part' | 'announcement',
): Entry[] {
  const { state, now } = step;
  const { ledger, coverage, run } = state;
  if (trips.length === 0) return [];
  const { masked } = coverage;
  const before: Episode = ledger.current ?? {
    format: FORMAT,
    number: ++ledger.lastNumber,
    ...(run !== undefined && { run }),
    firstOut: null,
    ...(masked && BigInt(masked) > 0 && { masked }),
    trips: [],
  };
  if (!ledger.current && run !== undefined) record(step, before, `began during run ${run}`);
  // One without a time among others that have it has no place in their order.
  const loose = ({ firstMs }: Trip) =>
    source !== 'list' || (!timed && !firstMs && trips.some((trip) => trip.firstMs));
  const kept = before.trips.map((entry) => {
    const trip = !entry.gone && trips.find(({ channel }) => channel === entry.channel);
    if (!trip) return entry;
    if (trip.pin >= 0 && trip.pin !== entry.pin) entry = { ...entry, pin: trip.pin };
    if (entry.announced && !loose(trip)) return { ...entry, ...trip, announced: undefined };
    const moved = trip.lastMs !== 0 && trip.lastMs !== entry.lastMs;
    return follow(step, before, entry, trip, moved || source === 'announcement');
  });
  const { cleared } = ledger;
  const relatched = cleared && now.steady - cleared.at < RELATCH_MS ? cleared.channels : [];
  const added = trips
    .filter(({ channel }) => !kept.some((entry) => entry.channel === channel && !entry.gone))
    .map((trip): Entry => ({
      ...trip,
      name: storedText(state.desired.names[trip.channel] ?? ''),
      ...spanOf(step),
      ...(loose(trip) && { announced: true }),
      ...(relatched.includes(trip.channel) && { stillBad: true }),
    }));
  if (added.length > 0) {
    const waiting = waitingTrips(ledger).map(({ channel }) => channel);
    noteOccasion(
      step,
      added.some(({ channel }) => !waiting.includes(channel)),
    );
    for (const { channel } of added) ledger.hitAt = { ...ledger.hitAt, [channel]: now.steady };
    ledger.orderKnown &&= source === 'list';
  }
  const same = added.length === 0 && kept.every((entry, i) => entry === before.trips[i]);
  const episode = (ledger.current = {
    ...before,
    trips: same ? before.trips : ordered([...kept, ...added]),
  });
  settleOrder(ledger, episode, before);
  if (same && episode.firstOut === before.firstOut && episode.tied === before.tied) {
    ledger.current = before;
  }
  const fresh = episode.trips.filter((entry) => added.includes(entry));
  for (const entry of fresh) record(step, episode, fullTrip(episode, entry));
  const [first] = episode.trips;
  if (
    first &&
    episode.firstOut !== null &&
    before.firstOut !== first.channel &&
    !fresh.includes(first)
  ) {
    record(step, episode, `${named(first)} was first out`);
  }
  log(step, 'error', ...fresh.map((entry) => briefTrip(episode, entry)));
  while (episode.trips.length > MOST_ENTRIES) {
    // The start of a cascade says most about its cause, so the latest repeats make room.
    const repeat = episode.trips.findLastIndex(
      ({ channel }, i, all) => i > 0 && all.slice(i + 1).some((later) => later.channel === channel),
    );
    episode.trips.splice(repeat, 1);
    episode.omitted = (episode.omitted ?? 0) + 1;
  }
  return fresh;
}

/** Names the first-out or the tie of the ledger's open `episode`. One that is known stays known. */
function settleOrder(ledger: Ledger, episode: Episode, before: Episode): void {
  const { trips } = episode;
  if (trips.some(({ gone }) => gone)) return;
  const kept = trips[0]?.channel === before.firstOut ? before.firstOut : null;
  episode.firstOut = firstLive(ledger)?.channel ?? kept;
  if (!ledger.orderKnown) return;
  const tied = trips.filter(({ firstMs }) => firstMs === trips[0]?.firstMs).length;
  episode.tied = episode.firstOut === null && isTimed(episode) && tied > 1 ? tied : undefined;
}

/** A clock in a line changes at each poll, and does not make it another trip. */
const gistOf = (line: string) => (/\d\D+\d/.test(line) ? line.replace(/\b\d{4,}\b/g, '') : line);

/** Takes in lines that may report a trip. True if one is new. An acknowledged one may be `listed` again. */
export function suspect(step: Step, lines: readonly string[], listed: boolean): boolean {
  const { ledger } = step.state;
  let news = false;
  for (const line of lines.map((raw) => storedText(raw, 200))) {
    const known = listed ? ledger.suspects : waitingSuspects(ledger);
    const alike = known.filter((other) => gistOf(other.line) === gistOf(line));
    const settled = alike.length >= MOST_VARIANTS || alike.some(({ acknowledged }) => acknowledged);
    if (settled || alike.some((other) => other.line === line)) continue;
    const waiting = waitingSuspects(ledger);
    noteOccasion(step, waiting.length === 0);
    news = true;
    // Noise is never the same twice. The last place keeps the newest, which has to be acknowledged.
    const full = ledger.suspects.length >= MOST_SUSPECTS;
    const others = full ? waiting.slice(0, MOST_SUSPECTS - 1) : ledger.suspects;
    ledger.suspects = [...others, { line, seen: ledger.lastTrip }];
    if (waiting.length >= MOST_SUSPECTS) continue;
    log(step, 'error', `possibly a trip: the device said ${quote(line)}`);
    record(step, 'Watch', `possibly a trip: the device said ${JSON.stringify(line)}`);
  }
  return news;
}

/** A person has seen the trips with these ids. */
export function acknowledge(
  step: Step,
  seen: readonly string[],
  by: Acknowledgement,
  who: Signature,
): void {
  const { ledger } = step.state;
  const covered = new Set<number>();
  const signedOff = (episode: Episode): Episode => {
    const entries = episode.trips.toReversed().filter((entry) => {
      if (isWaiting(entry) && seen.includes(idOf(entry))) covered.add(entry.channel);
      return isWaiting(entry) && covered.has(entry.channel);
    });
    if (entries.length === 0) return episode;
    // Beyond the most that are kept, the last stands for all later ones.
    const earlier = (episode.acknowledged ?? []).slice(0, MOST_ACKNOWLEDGEMENTS - 1);
    const channels = channelList(entries.map(({ channel }) => channel).reverse());
    const which = entries.length < episode.trips.length ? `: ${channels}` : '';
    record(step, episode, `acknowledged by ${by}${which}${signed(who)}`);
    return {
      ...episode,
      trips: episode.trips.map((one) =>
        entries.includes(one) ? { ...one, ack: earlier.length } : one,
      ),
      acknowledged: [...earlier, { by, at: step.now.wall, ...who }],
    };
  };
  ledger.current &&= signedOff(ledger.current);
  ledger.past = ledger.past.toReversed().map(signedOff).reverse();
  const last = ledger.suspects.findIndex((one) => !one.acknowledged && seen.includes(idOf(one)));
  ledger.suspects = ledger.suspects.map((one, i) =>
    i <= last ? { ...one, acknowledged: true } : one,
  );
  if (last >= 0) record(step, 'Watch', `possible trips acknowledged by ${by}${signed(who)}`);
  if (!needsPerson(ledger)) step.effects.push({ type: 'end trip alarm' });
}
