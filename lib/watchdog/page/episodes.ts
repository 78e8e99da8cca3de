// Reads the journal (../journal/format.ts), and writes it as CSV.
/* eslint-disable @typescript-eslint/no-unused-vars -- later files use these names */

interface Hit {
  readonly channel: number;
  readonly name: string;
  readonly pin: number;
  readonly firstMs: number;
  readonly lastMs: number;
}

interface Entry extends Hit, Span {
  readonly gone?: 'cleared' | 'forgotten';
  readonly firing?: boolean;
}

/** Trips in time order. */
interface Cascade<T extends Hit = Hit> {
  readonly firstOut: number | null;
  readonly trips: readonly T[];
}

interface Episode extends Cascade<Entry> {
  readonly number: number;
  readonly run?: number;
  readonly trips: readonly [Entry, ...Entry[]];
  readonly omitted?: number;
  readonly ended?: Span & { readonly how: 'cleared' | 'forgotten' };
  readonly acknowledged?: { readonly by: string; readonly at: number };
}

const isTime = (value: unknown) => typeof value === 'number' && value >= 0 && value < 2.5e14;
const isSpan = ({ after, seen }: Keys) => (after === null || isTime(after)) && isTime(seen);
const isEntry = (entry: Keys) =>
  isSpan(entry) &&
  typeof entry.name === 'string' &&
  [entry.channel, entry.pin, entry.firstMs, entry.lastMs].every(Number.isInteger);

/** While the frontend is stopped, nothing mends a line that was edited by hand. */
function parseEpisode(line: string): Episode | undefined {
  try {
    const found = keysOf(JSON.parse(line));
    const trips = listOf(found.trips).map(keysOf);
    const sound =
      found.format === 1 &&
      Number.isInteger(found.number) &&
      trips.length > 0 &&
      trips.every(isEntry) &&
      (found.firstOut === null || found.firstOut === trips[0]?.channel) &&
      [found.run ?? 0, found.omitted ?? 0].every(Number.isInteger) &&
      (!found.ended || isSpan(keysOf(found.ended))) &&
      (!found.acknowledged || isTime(keysOf(found.acknowledged).at));
    return sound ? (found as unknown as Episode) : undefined;
  } catch {
    return undefined;
  }
}

interface Journal {
  /** Newest first. */
  readonly episodes: readonly Episode[];
  readonly unreadable: number;
}

let parsed = { text: '', journal: { episodes: [], unreadable: 0 } as Journal };

/** Gives the same object for as long as the journal is unchanged. */
function journalOf({ odb, past }: Observation): Journal {
  const text = `${textOf(odb.current)}\n${past}`;
  if (text === parsed.text) return parsed.journal;
  const all = text
    .split('\n')
    .filter((line) => line.trim())
    .map(parseEpisode);
  const sound = all.filter((episode) => episode !== undefined);
  // One that has just ended can be in both keys.
  const episodes = [...new Map(sound.map((episode) => [episode.number, episode])).values()];
  episodes.sort((a, b) => b.number - a.number);
  parsed = { text, journal: { episodes, unreadable: all.length - sound.length } };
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
    first_out: (episode, trip) =>
      episode.firstOut === null ? 'unknown' : isFirstOut(episode, trip) ? 'yes' : 'no',
    tripped_after: (_, { after }) => time(after),
    tripped_by: (_, { seen }) => time(seen),
    delay_ms: delayOf,
    device_first_ms: (_, { firstMs }) => firstMs,
    device_last_ms: (_, { lastMs }) => lastMs,
    ended: endingText,
    ended_after: ({ ended }) => time(ended?.after),
    ended_by: ({ ended }) => time(ended?.seen),
    acknowledged_with: ({ acknowledged }) => acknowledged && csvText(textOf(acknowledged.by)),
    acknowledged_at: ({ acknowledged }) => time(acknowledged?.at),
  };
  const rows = episodes.flatMap((episode) =>
    episode.trips.map((trip) => Object.values(columns).map((cell) => cell(episode, trip))),
  );
  // The byte-order mark makes Excel read UTF-8.
  return `\ufeff${[Object.keys(columns), ...rows].map((row) => `${row.join(',')}\r\n`).join('')}`;
}
