// An episode as it is stored: one line of JSON. Fields may be added to format 1, never changed.
import { CHANNELS, type Trip } from '../channels.js';

export const FORMAT = 1;
/** More than the channels, since one can trip again while another stays latched. */
export const MOST_ENTRIES = 80;
const NAME_BYTES = 31;
const LAST_DATE = 8.64e15;

export type Ending = 'cleared' | 'forgotten';
export type Acknowledgement = 'Clear' | 'alarm reset';

/** When something happened, in Unix milliseconds. The protocol has no clock, so it is a span. */
export interface Span {
  /** The last poll without it, if there was one. */
  after: number | null;
  /** The first poll with it. */
  seen: number;
}

export interface Entry extends Span, Omit<Trip, 'lastMs'> {
  name: string;
  lastMs: number;
  /** Set once the device no longer holds the trip. */
  gone?: Ending;
  firing?: true;
}

export interface Episode {
  format: typeof FORMAT;
  number: number;
  /** The run that was going when the first trip was seen. */
  run?: number;
  /** The channel of `trips[0]`, where that is known to have come first. */
  firstOut: number | null;
  /** In time order. */
  trips: Entry[];
  /** How many entries only the log has. */
  omitted?: number;
  ended?: Span & { how: Ending };
  acknowledged?: { by: Acknowledgement; at: number };
}

/** A name of bounded size, whatever the key that it comes from can hold. */
export function storedName(name: string): string {
  const plain = name.replace(/[\p{Cc}\p{Surrogate}]/gu, ' ').trim();
  return plain.slice(0, new TextEncoder().encodeInto(plain, new Uint8Array(NAME_BYTES)).read);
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

function readEntry(value: unknown): Entry {
  const from = fields(value, 'a trip');
  if (typeof from.name !== 'string') throw new Error('"name" is not text');
  return {
    channel: whole(from, 'channel', CHANNELS - 1),
    name: storedName(from.name),
    pin: whole(from, 'pin', 2 ** 31 - 1, -1),
    firstMs: whole(from, 'firstMs', 2 ** 32 - 1),
    lastMs: whole(from, 'lastMs', 2 ** 32 - 1),
    ...readSpan(from),
    ...(from.gone !== undefined && { gone: oneOf(from, 'gone', 'cleared', 'forgotten') }),
  };
}

/** Throws the reason if `line` is not an episode. */
export function readEpisode(line: string): Episode {
  const from = fields(JSON.parse(line), 'the line');
  if (from.format !== FORMAT) throw new Error(`its format is not ${FORMAT}`);
  const { trips } = from;
  if (!Array.isArray(trips) || trips.length === 0 || trips.length > MOST_ENTRIES) {
    throw new Error(`"trips" is not a list of 1 to ${MOST_ENTRIES}`);
  }
  const episode: Episode = {
    format: FORMAT,
    number: whole(from, 'number', 1e15, 1),
    ...(from.run !== undefined && { run: whole(from, 'run') }),
    firstOut: from.firstOut === null ? null : whole(from, 'firstOut', CHANNELS - 1),
    trips: trips.map(readEntry),
    ...(from.omitted !== undefined && { omitted: whole(from, 'omitted') }),
  };
  if (episode.firstOut !== null && episode.firstOut !== episode.trips[0]?.channel) {
    throw new Error('"firstOut" is not the first trip');
  }
  const live = episode.trips.filter(({ gone }) => !gone).map(({ channel }) => channel);
  if (new Set(live).size < live.length) throw new Error('a channel is latched twice');
  if (from.ended !== undefined) {
    const ended = fields(from.ended, '"ended"');
    episode.ended = { how: oneOf(ended, 'how', 'cleared', 'forgotten'), ...readSpan(ended) };
  }
  if (from.acknowledged !== undefined) {
    const given = fields(from.acknowledged, '"acknowledged"');
    episode.acknowledged = {
      by: oneOf(given, 'by', 'Clear', 'alarm reset'),
      at: whole(given, 'at', LAST_DATE),
    };
  }
  return episode;
}
