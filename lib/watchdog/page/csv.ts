// The journal as CSV.
/* eslint-disable @typescript-eslint/no-unused-vars -- later files use these names */

// What a spreadsheet would take for a formula, a number, a date or a truth value.
const NOT_TEXT =
  /^\P{L}|^(true|false)$|^(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\W*\d[\d\W]*$/iu;

function csvText(text: string): string {
  // Where the separator is a semicolon, a cell starts after each one.
  const inert = text.replace(/([;\t\r\n])(?=[\s"]*[=+@-])/g, "$1'");
  return `"${NOT_TEXT.test(text) ? "'" : ''}${inert.replace(/"/g, '""')}"`;
}

/** One row for each trip. */
function toCsv(episodes: readonly Episode[]): string {
  const time = (at?: number | null) => (typeof at === 'number' ? wallClock(at) + zoneText(at) : '');
  const columns: Record<string, (episode: Episode, trip: Entry) => string | number | undefined> = {
    box: () => csvText(config.equipment),
    episode: ({ number }) => number,
    run: ({ run }) => run,
    channel: (_, { channel }) => channel,
    name: (_, { name }) => csvText(name),
    pin: (_, { pin }) => (pin < 0 ? '' : pin),
    first_out(episode, trip) {
      if (episode.tied) return episode.trips.indexOf(trip) < episode.tied ? 'tied' : 'no';
      return episode.firstOut === null ? 'unknown' : isFirstOut(episode, trip) ? 'yes' : 'no';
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
  };
  const rows = episodes.flatMap((episode) =>
    episode.trips.map((trip) => Object.values(columns).map((cell) => cell(episode, trip))),
  );
  // The byte-order mark makes Excel read UTF-8.
  return `\ufeff${[Object.keys(columns), ...rows].map((row) => `${row.join(',')}\r\n`).join('')}`;
}
