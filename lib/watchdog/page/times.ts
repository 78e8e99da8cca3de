// Times and delays as people read them.
import type { Span } from '../model/journal-format.js';

declare const mhttpd_get_display_time: ((seconds: number) => { date?: Date }) | undefined;

export const [SECOND, MINUTE, HOUR, DAY] = [1000, 60_000, 3_600_000, 86_400_000];
/** A span up to this long reads as one time. */
const MOMENT_MS = 2000;

/** Milliseconds ahead of UTC, in the time zone chosen on mhttpd's Config page. */
export function zoneOffset(time: number): number {
  const seconds = Math.floor(time / 1000);
  const shifted =
    typeof mhttpd_get_display_time === 'function' && mhttpd_get_display_time(seconds).date;
  return shifted
    ? shifted.getTime() - seconds * 1000
    : new Date(time).getTimezoneOffset() * -60_000;
}

/** `2026-03-03T03:12:04.000` */
export const wallClock = (time: number): string =>
  new Date(time + zoneOffset(time)).toISOString().slice(0, 23);

export function zoneText(time: number): string {
  const offset = zoneOffset(time);
  return `${offset < 0 ? '-' : '+'}${new Date(Math.abs(offset)).toISOString().slice(11, 16)}`;
}

export const timeText = (time: number): string => wallClock(time).slice(0, 19).replace('T', ' ');

const isMoment = ({ after, seen }: Span): boolean => after !== null && seen - after <= MOMENT_MS;

export function rangeText(start: number, end: number, word: string): string {
  const [from, to] = [timeText(start), timeText(end)];
  return `${from} ${word} ${from.slice(0, 10) === to.slice(0, 10) ? to.slice(11) : to}`;
}

export function spanText(span: Span): string {
  const to = timeText(span.seen);
  if (isMoment(span)) return to;
  if (span.after === null) return `before ${to}`;
  return `between ${rangeText(span.after, span.seen, 'and')}`;
}

/** The two largest units. */
export function durationText(ms: number): string {
  if (ms < 1000) return `${ms} ms`;
  if (ms < 60_000) return `${ms / 1000} s`;
  const seconds = Math.floor(ms / 1000);
  const parts: [number, string][] = [
    [Math.floor(seconds / 86_400), 'd'],
    [Math.floor(seconds / 3600) % 24, 'h'],
    [Math.floor(seconds / 60) % 60, 'min'],
    [seconds % 60, 's'],
  ];
  const first = parts.findIndex(([count]) => count > 0);
  return parts
    .slice(first, first + 2)
    .filter(([count]) => count > 0)
    .map((part) => part.join(' '))
    .join(' ');
}
