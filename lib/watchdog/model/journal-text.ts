// The journal's sentences for the logs. Times are local, like the logs' own.
import { label } from '../channels.js';
import { CAUSES, delayOf, isTimed } from './journal-format.js';
import type { Ending, Entry, Episode, Lapse, Signature, Span } from './journal-format.js';

/** With room to spare below the length at which the log cuts a message. */
const MESSAGE_BYTES = 700;
/** A span up to this long reads as one time. */
const MOMENT_MS = 2000;

function stamp(time: number): string {
  const offset = new Date(time).getTimezoneOffset() * 60_000;
  return new Date(time - offset).toISOString().slice(0, 23).replace('T', ' ');
}

function duration(ms: number): string {
  if (ms < 1000) return `${ms} ms`;
  if (ms < 60_000) return `${(ms / 1000).toFixed(3)} s`;
  const seconds = Math.floor(ms / 1000);
  const hours = seconds >= 3600 ? `${Math.floor(seconds / 3600)} h ` : '';
  return `${hours}${Math.floor(seconds / 60) % 60} min ${seconds % 60} s`;
}

const during = ({ after, seen }: Span, length?: number): string =>
  after === null
    ? `before ${stamp(seen).slice(0, length)}`
    : `between ${stamp(after).slice(0, length)} and ${stamp(seen).slice(0, length)}`;

export const named = (entry: Entry): string =>
  entry.name ? `${label(entry)} (${entry.name})` : label(entry);

function place(episode: Episode, entry: Entry): string {
  const first = episode.trips[0] as Entry;
  if (entry === first) return episode.firstOut === null ? '' : ', first out';
  const delay = delayOf(episode, entry);
  if (delay === undefined) return '';
  const origin = episode.firstOut === null ? `CH${first.channel}` : 'the first';
  return `, ${duration(delay)} after ${origin}`;
}

/** For the main log. */
export function briefTrip(episode: Episode, entry: Entry): string {
  const moment = entry.after !== null && entry.seen - entry.after <= MOMENT_MS;
  const when = moment ? `at ${stamp(entry.seen).slice(11, 19)}` : during(entry, 19);
  const still = entry.stillBad ? ', still bad after Clear' : '';
  return `trip on ${named(entry)} ${when}${place(episode, entry)}${still}`;
}

/** For the permanent record. */
export function fullTrip(episode: Episode, entry: Entry): string {
  const times = isTimed(episode) ? `; device times ${entry.firstMs} to ${entry.lastMs} ms` : '';
  return `trip on ${named(entry)} ${during(entry)}${place(episode, entry)}${times}`;
}

const ENDINGS = { cleared: 'cleared', forgotten: 'forgotten by the device' };

export function tripGone(episode: Episode, entry: Entry, how: Ending): string {
  const hit = isTimed(episode) ? `; last hit at device time ${entry.lastMs} ms` : '';
  return `${named(entry)} was ${ENDINGS[how]}${hit}`;
}

function overview(episode: Episode): string {
  const count = episode.trips.length + (episode.omitted ?? 0);
  const first = episode.trips.slice(0, episode.tied ?? Number(episode.firstOut !== null));
  const who = first.length > 0 && first.length <= 3 ? first.map(named).join(' or ') : 'unknown';
  return `${count === 1 ? '1 trip' : `${count} trips`}, first out ${who}`;
}

export const summary = (episode: Episode): string =>
  `${overview(episode)}, ${episode.ended ? ENDINGS[episode.ended.how] : 'still open'}`;

export function ending(episode: Episode, how: Ending, span: Span): string {
  return `ended, ${ENDINGS[how]} ${during(span)}; ${overview(episode)}`;
}

export const channelList = (channels: readonly number[]): string =>
  channels.map((channel) => `CH${channel}`).join(', ');

/** What follows an action in a log. */
export const signed = ({ name, note }: Signature): string =>
  `${name ? ` (${name})` : ''}${note ? `. Note: ${note}` : ''}`;

/** Messages that each start with `lead`, and together list the trips. */
export function listings(lead: string, entries: readonly Entry[]): string[] {
  const parts: string[] = [];
  for (const text of entries.map(named)) {
    const longer = `${parts.at(-1)}; ${text}`;
    if (parts.length > 0 && Buffer.byteLength(longer) <= MESSAGE_BYTES) {
      parts[parts.length - 1] = longer;
    } else parts.push(`${lead} ${text}`);
  }
  if (parts.length <= 1) return [parts[0] ?? `${lead} no trip`];
  return parts.map((part, i) => `${part} [part ${i + 1} of ${parts.length}]`);
}

export function lapseText({ why, from, to }: Lapse): string {
  if (from === null) return to === undefined ? '' : `this record begins at ${stamp(to)}`;
  return to === undefined
    ? `not watching since ${stamp(from)}: ${CAUSES[why]}`
    : `was not watching from ${stamp(from)} to ${stamp(to)} (${duration(to - from)}): ${CAUSES[why]}`;
}
