// The journal, as the frontend's own reader gives it.
/* eslint-disable @typescript-eslint/no-unused-vars -- later files use these names */

/** custom-page.ts puts that file before these. */
declare const stored: Pick<
  typeof import('../journal/format.js'),
  'CAUSES' | 'channelsOfBits' | 'heldEpisode' | 'readJournal'
>;
type Span = import('../journal/format.js').Span;
type Entry = import('../journal/format.js').Entry;
type Lapse = import('../journal/format.js').Lapse;
type Episode = import('../journal/format.js').Episode & { trips: [Entry, ...Entry[]] };
type Hit = Pick<Entry, 'channel' | 'name' | 'pin' | 'firstMs' | 'lastMs'>;

/** Trips in time order. */
interface Cascade {
  readonly firstOut: number | null;
  readonly trips: readonly Hit[];
}

interface Journal {
  /** Newest first. */
  readonly episodes: readonly Episode[];
  /** Oldest first. */
  readonly lapses: readonly Lapse[];
  /** How many episodes there have been. */
  readonly total: number;
  readonly unreadable: number;
}

let parsed: { from: unknown[]; journal: Journal } | undefined;

/** Gives the same object for as long as the journal is unchanged. */
function journalOf({ odb, archive: [Past, Lapses] }: Observation): Journal {
  const from = [odb.current, Past, Lapses, odb.lastNumber];
  if (parsed?.from.every((value, i) => value === from[i])) return parsed.journal;
  const { current, past, lapses, damage } = stored.readJournal({
    Current: odb.current,
    Past,
    Lapses,
  });
  const episodes = [...past, ...(current ? [current] : [])] as Episode[];
  episodes.sort((a, b) => b.number - a.number);
  const total = Math.max(Number(odb.lastNumber) || 0, episodes[0]?.number ?? 0);
  parsed = { from, journal: { episodes, lapses, total, unreadable: damage.length } };
  return parsed.journal;
}

const channelText = ({ channel, name }: { channel: number; name: string }): string =>
  `CH${channel} ${name}`.trim();

const counted = (count: number, noun: string): string =>
  `${count} ${noun}${count === 1 ? '' : 's'}`;

const isFirstOut = ({ firstOut, trips }: Cascade, trip: Hit): boolean =>
  firstOut !== null && trip === trips[0];

/** Milliseconds after the earliest trip. A reply format without times gives 0 for all of them. */
const delayOf = ({ trips }: Cascade, { firstMs }: Hit): number | undefined =>
  trips.some((trip) => trip.firstMs !== 0)
    ? (firstMs - (trips[0] as Hit).firstMs) >>> 0
    : undefined;

function delayText(cascade: Cascade, trip: Hit): string {
  if (isFirstOut(cascade, trip)) return 'first out';
  const delay = delayOf(cascade, trip);
  return delay === undefined ? '' : `+${durationText(delay)}`;
}

function endingText({ ended }: Episode): string {
  if (!ended) return 'still open';
  return ended.how === 'cleared' ? 'cleared' : 'forgotten by the device';
}

/** Those that share the earliest time, or nothing. */
function tieText({ tied, trips }: Episode): string {
  if (!tied) return '';
  return tied <= 3
    ? trips.slice(0, tied).map(channelText).join(' or ')
    : `one of ${tied} at the same time`;
}
