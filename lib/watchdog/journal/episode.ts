// How the device's trips change an open episode. No I/O.
import type { Trip } from '../channels.js';
import { MOST_ENTRIES, type Ending, type Entry, type Episode } from './format.js';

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
