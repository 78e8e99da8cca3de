// The journal as it is stored: lines of JSON. Fields may be added to format 1, never changed.
// The page runs this very file, so that both read a journal alike.

export const FORMAT = 1;
/** More than the channels, since one can trip again while another stays latched. */
export const MOST_ENTRIES = 80;
export const MOST_ACKNOWLEDGEMENTS = 16;
const LAST_CHANNEL = 63;
export const NAME_BYTES = 31;
export const NOTE_BYTES = 120;
/** Before the year 10000, whose dates are written otherwise. */
const LAST_DATE = 2.5e14;

/** Why nothing was watching, and how people are told. */
export const CAUSES = {
  unrecorded: 'no record',
  stopped: 'frontend stopped',
  gone: 'frontend died',
  frozen: 'frontend frozen',
  blind: 'device not readable',
  unconfirmed: 'not known to be armed',
  disarmed: 'disarmed',
  masked: 'every channel masked',
  several: 'several causes',
};
export type Cause = keyof typeof CAUSES;

export type Ending = 'cleared' | 'forgotten';
export type Acknowledgement = 'Clear' | 'alarm reset';

/** Who did something, and why, in their own words. */
export interface Signature {
  name?: string;
  note?: string;
}

/** When something happened, in Unix milliseconds. The protocol has no clock, so it is a span. */
export interface Span {
  /** The last poll without it, if there was one. */
  after: number | null;
  /** The first poll with it. */
  seen: number;
}

export interface Entry extends Span {
  channel: number;
  name: string;
  pin: number;
  firstMs: number;
  lastMs: number;
  /** Set once the device no longer holds the trip. */
  gone?: Ending;
  firing?: true;
  /** It has not been in a whole list yet, so its times may be missing or change. */
  announced?: true;
  /** It latched again straight after a Clear. */
  stillBad?: true;
  /** When it last fired anew, which took its `ack` away. */
  again?: number;
  /** Its place in the episode's `acknowledged`, once a person has done that. */
  ack?: number;
}

export interface Episode {
  format: typeof FORMAT;
  number: number;
  /** The run that was going when the first trip was seen. */
  run?: number;
  /** The channel of `trips[0]`, where that is known to have come first. */
  firstOut: number | null;
  /** How many of the first trips share the earliest time, where that leaves no first-out. */
  tied?: number;
  /** A bit for each channel that was masked when it began, in hexadecimal. */
  masked?: string;
  /** In time order. */
  trips: Entry[];
  /** How many entries only the log has. */
  omitted?: number;
  ended?: Span & Signature & { how: Ending };
  /** Earliest first. */
  acknowledged?: (Signature & { by: Acknowledgement; at: number })[];
}

/** A time in which nothing was watching. */
export interface Lapse extends Signature {
  format: typeof FORMAT;
  why: Cause;
  /** Null if nothing is known of the time before. */
  from: number | null;
  to?: number;
  /** For several that were joined to save space, with watched time between them. */
  times?: number;
}

/** Channels that were masked together, and still are. */
export interface Masking extends Signature {
  format: typeof FORMAT;
  channels: number[];
  since: number;
  /** They were already masked when a frontend started at that time. */
  found?: true;
}

export interface Contents {
  readonly current: Episode | undefined;
  /** Oldest first, like `lapses`. */
  readonly past: Episode[];
  readonly lapses: Lapse[];
  readonly masks: Masking[];
  /** What could not be read, and why. */
  readonly damage: { readonly text: string; readonly reason: string }[];
}

/** The episode whose first trip the device has lost, though it still waits for a person. */
export const heldEpisode = (episodes: readonly Episode[]): Episode | undefined =>
  episodes.find(({ trips: [first] }) => first?.gone && first.ack === undefined);

/** A reply format without times gives 0 for all of them. */
export const isTimed = ({ trips }: Episode): boolean => trips.some(({ firstMs }) => firstMs !== 0);

export const lacksTime = ({ announced, firstMs }: Entry): boolean => announced === true && !firstMs;

/** Milliseconds after the episode's earliest trip, on the device's clock, which wraps. */
export function delayOf(episode: Episode, entry: Entry): number | undefined {
  const [first = entry] = episode.trips;
  if (!isTimed(episode) || lacksTime(entry) || lacksTime(first)) return undefined;
  return (entry.firstMs - first.firstMs) >>> 0;
}

/** One line of bounded size, whatever it comes from. */
export function storedText(text: string, bytes = NAME_BYTES): string {
  const plain = text.replace(/[\p{Cc}\p{Surrogate}]/gu, ' ').trim();
  return plain.slice(0, new TextEncoder().encodeInto(plain, new Uint8Array(bytes)).read);
}

export function readSignature({ name, note }: { name?: unknown; note?: unknown }): Signature {
  return {
    ...(typeof name === 'string' && storedText(name) && { name: storedText(name) }),
    ...(typeof note === 'string' && storedText(note) && { note: storedText(note, NOTE_BYTES) }),
  };
}

type Fields = Record<string, unknown>;

function fields(value: unknown, what: string): Fields {
  if (typeof value === 'object' && value !== null) return value as Fields;
  throw new Error(`${what} is not an object`);
}

function whole(from: Fields, name: string, max = Number.MAX_SAFE_INTEGER, min = 0): number {
  const value = from[name];
  if (typeof value === 'number' && Number.isInteger(value) && value >= min && value <= max) {
    return value;
  }
  throw new Error(`"${name}" is not a whole number from ${min} to ${max}`);
}

function oneOf<T extends string>(from: Fields, name: string, ...choices: T[]): T {
  const found = choices.find((choice) => choice === from[name]);
  if (found) return found;
  throw new Error(`"${name}" is not ${choices.join(' or ')}`);
}

const readSpan = (from: Fields): Span => ({
  after: from.after === null ? null : whole(from, 'after', LAST_DATE),
  seen: whole(from, 'seen', LAST_DATE),
});

function readEntry(value: unknown, acknowledgements: number): Entry {
  const from = fields(value, 'a trip');
  if (typeof from.name !== 'string') throw new Error('"name" is not text');
  return {
    channel: whole(from, 'channel', LAST_CHANNEL),
    name: storedText(from.name),
    pin: whole(from, 'pin', 2 ** 31 - 1, -1),
    firstMs: whole(from, 'firstMs', 2 ** 32 - 1),
    lastMs: whole(from, 'lastMs', 2 ** 32 - 1),
    ...readSpan(from),
    ...(from.gone !== undefined && { gone: oneOf(from, 'gone', 'cleared', 'forgotten') }),
    ...(from.firing === true && { firing: true }),
    ...(from.announced === true && { announced: true }),
    ...(from.stillBad === true && { stillBad: true }),
    ...(from.again !== undefined && { again: whole(from, 'again', LAST_DATE) }),
    ...(from.ack !== undefined && { ack: whole(from, 'ack', acknowledgements - 1) }),
  };
}

function list(from: Fields, name: string, most: number): unknown[] {
  const value = from[name];
  if (Array.isArray(value) && value.length > 0 && value.length <= most) return value;
  throw new Error(`"${name}" is not a list of 1 to ${most}`);
}

function bits({ masked }: Fields): string {
  if (typeof masked === 'string' && /^0x[0-9A-F]{1,16}$/.test(masked)) return masked;
  throw new Error('"masked" is not a hexadecimal number');
}

function readLine(line: string): Fields {
  const from = fields(JSON.parse(line), 'the line');
  if (from.format === FORMAT) return from;
  throw new Error(`its format is not ${FORMAT}`);
}

/** Throws the reason if `line` is not an episode. */
export function readEpisode(line: string): Episode {
  const from = readLine(line);
  const trips = list(from, 'trips', MOST_ENTRIES);
  const acknowledged = (
    from.acknowledged === undefined ? [] : list(from, 'acknowledged', MOST_ACKNOWLEDGEMENTS)
  )
    .map((value) => fields(value, 'an acknowledgement'))
    .map((one) => ({
      by: oneOf(one, 'by', 'Clear', 'alarm reset'),
      at: whole(one, 'at', LAST_DATE),
      ...readSignature(one),
    }));
  const episode: Episode = {
    format: FORMAT,
    number: whole(from, 'number', 1e15, 1),
    ...(from.run !== undefined && { run: whole(from, 'run') }),
    firstOut: from.firstOut === null ? null : whole(from, 'firstOut', LAST_CHANNEL),
    ...(from.tied !== undefined && { tied: whole(from, 'tied', MOST_ENTRIES, 2) }),
    ...(from.masked !== undefined && { masked: bits(from) }),
    trips: trips.map((trip) => readEntry(trip, acknowledged.length)),
    ...(acknowledged.length > 0 && { acknowledged }),
    ...(from.omitted !== undefined && { omitted: whole(from, 'omitted') }),
  };
  if (episode.firstOut !== null && episode.firstOut !== episode.trips[0]?.channel) {
    throw new Error('"firstOut" is not the first trip');
  }
  const live = episode.trips.filter(({ gone }) => !gone).map(({ channel }) => channel);
  if (new Set(live).size < live.length) throw new Error('a channel is latched twice');
  if (from.ended !== undefined) {
    const ended = fields(from.ended, '"ended"');
    const how = oneOf(ended, 'how', 'cleared', 'forgotten');
    episode.ended = { how, ...readSpan(ended), ...readSignature(ended) };
  }
  return episode;
}

function readLapse(line: string): Lapse {
  const from = readLine(line);
  const start = from.from === null ? null : whole(from, 'from', LAST_DATE);
  return {
    format: FORMAT,
    why: oneOf(from, 'why', ...(Object.keys(CAUSES) as Cause[])),
    from: start,
    ...(from.to !== undefined && { to: whole(from, 'to', LAST_DATE, start ?? 0) }),
    ...(from.times !== undefined && { times: whole(from, 'times') }),
    ...readSignature(from),
  };
}

function readMasking(line: string): Masking {
  const from = readLine(line);
  const channels = list(from, 'channels', LAST_CHANNEL + 1);
  return {
    format: FORMAT,
    channels: channels.map((channel) => whole({ channel }, 'channel', LAST_CHANNEL)),
    since: whole(from, 'since', LAST_DATE),
    ...(from.found === true && { found: true }),
    ...readSignature(from),
  };
}

export type JournalKey = 'Current' | 'Past' | 'Lapses' | 'Masks';

/** Takes whatever the keys hold. */
export function readJournal(keys: Partial<Record<JournalKey, unknown>>): Contents {
  const damage: Contents['damage'] = [];
  const read = <T>(value: unknown, parse: (line: string, last: boolean) => T) =>
    [value ?? '']
      .flat()
      .flatMap((one) => (typeof one === 'string' ? one : JSON.stringify(one)).split('\n'))
      .filter((text) => text.trim() !== '')
      .map((text, i, all) => {
        try {
          return parse(text, i === all.length - 1);
        } catch (error) {
          const reason = error instanceof SyntaxError ? 'it is not JSON' : (error as Error).message;
          damage.push({ text, reason });
          return undefined;
        }
      });
  const closed = (line: string, mayBeOpen: boolean) => {
    const episode = readEpisode(line);
    if (episode.ended || mayBeOpen) return episode;
    throw new Error('"ended" is missing');
  };
  const found = [...read(keys.Current, closed), ...read(keys.Past, (line) => closed(line, false))];
  // Past is written first, so an episode that has just ended can be in both.
  const all = new Map(found.flatMap((one) => (one ? [[one.number, one] as const] : [])));
  const episodes = [...all.values()].sort((a, b) => a.number - b.number);
  const lapses = read(keys.Lapses, (line, last) => {
    const lapse = readLapse(line);
    if (lapse.to !== undefined || last) return lapse;
    throw new Error('"to" is missing');
  });
  return {
    current: episodes.find(({ ended }) => !ended),
    past: episodes.filter(({ ended }) => ended),
    // A hole among them would read as watched time, so the record begins after the last one.
    lapses: lapses.slice(lapses.lastIndexOf(undefined) + 1) as Lapse[],
    masks: read(keys.Masks, readMasking).filter((masking) => masking !== undefined),
    damage,
  };
}
