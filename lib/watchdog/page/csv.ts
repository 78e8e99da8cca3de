// The journal as CSV.
import { csvText } from '../../format/csv.js';
import { delayOf, type Entry, type Episode } from '../model/journal-format.js';
import { config } from './observe.js';
import { wallClock, zoneText } from './times.js';
import { endingText } from './words.js';

/** One row for each trip. */
export function toCsv(episodes: readonly Episode[]): string {
  const time = (at?: number | null) => (typeof at === 'number' ? wallClock(at) + zoneText(at) : '');
  const text = (words?: string) => words && csvText(words);
  const columns: Record<string, (episode: Episode, trip: Entry) => string | number | undefined> = {
    box: () => csvText(config.equipment),
    episode: ({ number }) => number,
    run: ({ run }) => run,
    channel: (_, { channel }) => channel,
    name: (_, { name }) => csvText(name),
    pin: (_, { pin }) => (pin < 0 ? '' : pin),
    first_out(episode, trip) {
      if (episode.tied) return episode.trips.indexOf(trip) < episode.tied ? 'tied' : 'no';
      return episode.firstOut === null ? 'unknown' : trip === episode.trips[0] ? 'yes' : 'no';
    },
    tripped_after: (_, { after }) => time(after),
    tripped_by: (_, { seen }) => time(seen),
    delay_ms: delayOf,
    device_first_ms: (_, { firstMs }) => firstMs,
    device_last_ms: (_, { lastMs }) => lastMs,
    ended: endingText,
    ended_after: ({ ended }) => time(ended?.after),
    ended_by: ({ ended }) => time(ended?.seen),
    acknowledged_with: ({ acknowledged }, { ack = -1 }) =>
      acknowledged?.[ack] && csvText(acknowledged[ack].by),
    acknowledged_at: ({ acknowledged }, { ack = -1 }) => time(acknowledged?.[ack]?.at),
    omitted_trips: ({ omitted }) => omitted ?? 0,
    acknowledged_name: ({ acknowledged }, { ack = -1 }) => text(acknowledged?.[ack]?.name),
    acknowledged_note: ({ acknowledged }, { ack = -1 }) => text(acknowledged?.[ack]?.note),
    cleared_name: ({ ended }) => text(ended?.name),
    cleared_note: ({ ended }) => text(ended?.note),
    fired_again_at: (_, { again }) => time(again),
  };
  const rows = episodes.flatMap((episode) =>
    episode.trips.map((trip) => Object.values(columns).map((cell) => cell(episode, trip))),
  );
  // The byte-order mark makes Excel read UTF-8.
  return `\ufeff${[Object.keys(columns), ...rows].map((row) => `${row.join(',')}\r\n`).join('')}`;
}
