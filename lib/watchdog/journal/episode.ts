// How the device's trips change an open episode. No I/O.
import type { Trip } from '../channels.js';
import { MOST_ACKNOWLEDGEMENTS, MOST_ENTRIES } from './format.js';
import type { Acknowledgement, Ending, Entry, Episode } from './format.js';

export const isSame = (a: Trip, b: Trip): boolean =>
  a.channel === b.channel && a.firstMs === b.firstMs;

export const liveEntries = (episode: Episode | undefined): Entry[] =>
  episode?.trips.filter(({ gone }) => !gone) ?? [];

/** A reply format without times gives 0 for all of them. */
export const isTimed = ({ trips }: Episode): boolean => trips.some(({ firstMs }) => firstMs !== 0);

/** Milliseconds from one trip to a later one, on the device's clock, which wraps. */
export const delay = (from: Trip, to: Trip): number => (to.firstMs - from.firstMs) >>> 0;

/** Marks the entries that are not among `trips`, and returns them. */
export function retire(episode: Episode, trips: readonly Trip[], how: Ending): Entry[] {
  const gone = liveEntries(episode).filter((entry) => !trips.some((trip) => isSame(trip, entry)));
  for (const entry of gone) {
    entry.gone = how;
    delete entry.firing;
  }
  return gone;
}

/** Earlier acknowledgements stay. Beyond the most that are kept, the last stands for all later ones. */
export function acknowledge(
  episode: Episode,
  entries: Entry[],
  by: Acknowledgement,
  at: number,
): void {
  const all = (episode.acknowledged ??= []);
  const place = Math.min(all.length, MOST_ACKNOWLEDGEMENTS - 1);
  all[place] = { by, at };
  for (const entry of entries) entry.ack = place;
}

/** To be called after a reply that was understood, since only that rules out an earlier trip. */
export function noteTie(episode: Episode): void {
  const { trips, firstOut } = episode;
  if (trips.some(({ gone }) => gone)) return;
  const tied = trips.filter(({ firstMs }) => firstMs === trips[0]?.firstMs).length;
  if (firstOut === null && isTimed(episode) && tied > 1) episode.tied = tied;
  else delete episode.tied;
}

/** The episode with only its earliest `count` trips. */
export function shortened(episode: Episode, count: number): Episode {
  const { trips, omitted = 0 } = episode;
  return { ...episode, trips: trips.slice(0, count), omitted: omitted + trips.length - count };
}

/** Adds entries and puts all in time order. A first-out that is known stays known. */
export function extend(episode: Episode, added: readonly Entry[], firstOut?: Trip): void {
  const { trips } = episode;
  const known = episode.firstOut === null ? undefined : trips[0];
  trips.push(...added);
  // Once some have gone, the first of the rest is not the episode's first.
  const named = trips.some(({ gone }) => gone) ? undefined : firstOut;
  const first = trips.find((entry) => named && isSame(entry, named)) ?? known;
  const origin = first ?? trips[0];
  if (!origin) return;
  const place = (entry: Entry) =>
    entry === first ? -1 : first ? delay(origin, entry) : delay(origin, entry) | 0;
  trips.sort((a, b) => place(a) - place(b));
  episode.firstOut = first?.channel ?? null;
  while (trips.length > MOST_ENTRIES) {
    // The start of a cascade says most about its cause, so the latest repeats make room.
    const repeat = trips.findLastIndex(({ gone }, i) => gone && i > 0);
    trips.splice(repeat, 1);
    episode.omitted = (episode.omitted ?? 0) + 1;
  }
}
