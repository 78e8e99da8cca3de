// An episode's cascade as a picture: a row for each trip, on one time axis.
import { element, shape, type Content } from '../../page/dom.js';
import { delayOf, isTimed, type Entry, type Episode } from '../model/journal-format.js';
import { DAY, HOUR, MINUTE, SECOND, durationText, spanText, timeText } from './times.js';
import { counted, delayText, entryText } from './words.js';

interface Scale {
  readonly logarithmic: boolean;
  readonly ticks: number[];
  /** As a percentage of the width. */
  readonly at: (ms: number) => string;
}

const DECADES = [10, 100, SECOND, 10 * SECOND, MINUTE, 10 * MINUTE, HOUR, 6 * HOUR, DAY, 10 * DAY];
const STEPS = [
  ...[1, 2, 5, 10, 20, 50, 100, 200, 500],
  ...[SECOND, MINUTE].flatMap((unit) => [1, 2, 5, 10, 20].map((count) => count * unit)),
  ...[HOUR, DAY].flatMap((unit) => [1, 2, 6].map((count) => count * unit)),
];
/** Beyond this ratio of delays, a linear axis would merge the early trips. */
const WIDEST_LINEAR = 100;
/** The share of the width that a tick's label needs on a phone. */
const TICK_ROOM = 0.2;

function scaleFor(times: readonly number[]): Scale {
  const end = Math.max(...times, 1);
  const logarithmic = end > WIDEST_LINEAR * Math.min(...times.filter((ms) => ms > 0));
  const share = (ms: number) => (logarithmic ? Math.log1p(ms) / Math.log1p(end) : ms / end);
  const step = STEPS.find((ms) => ms >= end * TICK_ROOM) ?? 20 * DAY;
  const ticks = [0];
  for (const ms of logarithmic ? DECADES : [1, 2, 3, 4, 5].map((i) => i * step)) {
    const room = share(ms) - share(ticks[ticks.length - 1] as number);
    if (ms <= end && room >= 0.99 * TICK_ROOM) ticks.push(ms);
  }
  return { logarithmic, ticks, at: (ms) => `${(3 + 90 * share(ms)).toFixed(2)}%` };
}

/** From a trip's first hit to its last; without the device's times, the poll that found it. */
function extentOf(episode: Episode, trip: Entry): [from: number, to: number] {
  const delay = delayOf(episode, trip);
  if (delay !== undefined) return [delay, delay + Math.max((trip.lastMs - trip.firstMs) | 0, 0)];
  const seen = Math.max(trip.seen - (episode.trips[0] ?? trip).seen, 0);
  return [seen, seen];
}

function track(from: number, to: number, first: boolean, { ticks, at }: Scale): SVGElement {
  const made = shape('svg', { 'aria-hidden': 'true' });
  const line = (kind: string, x1: number, x2: number, y1 = '50%', y2 = y1) =>
    shape('line', { class: kind, x1: at(x1), x2: at(x2), y1, y2 });
  made.append(
    ...ticks.map((ms) => line('tick', ms, ms, '0', '100%')),
    line('lead', 0, from),
    line('hits', from, to),
    shape('circle', { cx: at(from), cy: '50%', r: first ? 8 : 6 }),
  );
  return made;
}

function timelineRow(episode: Episode, trip: Entry, scale: Scale | undefined): HTMLElement {
  const [from, to] = extentOf(episode, trip);
  const first = episode.firstOut !== null && trip === episode.trips[0];
  const delay = delayText(first, delayOf(episode, trip));
  const notes = [
    trip.pin >= 0 && `pin ${trip.pin}`,
    spanText(trip),
    to > from && `hits for ${durationText(to - from)}`,
    trip.stillBad && 'still bad after Clear',
    trip.again !== undefined && `fired again at ${timeText(trip.again)}`,
    trip.gone && trip.gone !== episode.ended?.how && `then ${trip.gone}`,
  ];
  return element(
    first ? 'li.first' : 'li',
    element(
      'span.who',
      element('b', `${first ? '★ ' : ''}${entryText(trip)}`),
      element('small', notes.filter(Boolean).join(' · ')),
    ),
    element('span.delay', delay),
    scale && track(from, to, first, scale),
  );
}

export function timeline(episode: Episode): Content[] {
  const { trips, omitted } = episode;
  const extents = trips.map((trip) => extentOf(episode, trip));
  const more = omitted && `The log has ${counted(omitted, 'more trip')}.`;
  // With everything at one time there is nothing to draw.
  if (extents.every(([, to]) => to === 0)) {
    const untimed = !isTimed(episode) && 'The device gives no times.';
    return [
      element('ol', ...trips.map((trip) => timelineRow(episode, trip, undefined))),
      element('figcaption', [untimed, more].filter(Boolean).join(' ')),
    ];
  }
  const scale = scaleFor(extents.flat());
  const axis = shape('svg', { 'aria-hidden': 'true' });
  axis.append(
    ...scale.ticks.map((ms) =>
      shape('text', { x: scale.at(ms), y: 14 }, ms ? durationText(ms) : '0'),
    ),
  );
  const notes = [
    !isTimed(episode)
      ? 'The device gives no times: each dot is the poll that found the trip.'
      : `Time after the ${episode.firstOut === null ? 'earliest known' : 'first'} trip, by the device's clock.`,
    scale.logarithmic && 'The axis is logarithmic.',
    extents.some(([from, to]) => to > from) && "A bar runs to the channel's last hit.",
    more,
  ];
  return [
    element(
      'ol',
      ...trips.map((trip) => timelineRow(episode, trip, scale)),
      element('li.axis', axis),
    ),
    element('figcaption', notes.filter(Boolean).join(' ')),
  ];
}
