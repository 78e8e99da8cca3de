// Answers "was anything watching?": the last day as a strip, and the list of lapses.
import { element, fill, part, setText, shape } from '../../page/dom.js';
import { CAUSES, type Lapse } from '../model/journal-format.js';
import type { PageState } from './observe.js';
import {
  DAY,
  HOUR,
  MINUTE,
  SECOND,
  durationText,
  rangeText,
  timeText,
  zoneOffset,
} from './times.js';
import { counted, signedText } from './words.js';

const lastDay = (lapses: readonly Lapse[], now: number): Lapse[] =>
  lapses.filter(({ to = now }) => to > now - DAY);

export function lengthText(ms: number, coarse = false): string {
  const unit = ms < HOUR && !coarse ? SECOND : MINUTE;
  return ms < unit ? `under ${durationText(unit)}` : durationText(ms - (ms % unit));
}

function watchSummary(lapses: readonly Lapse[], now: number): string {
  const [first] = lapses;
  if (!first) return 'There is no record of when anything was watching.';
  const begins = first.from ?? first.to ?? now;
  const period = begins > now - DAY ? `since ${timeText(begins)}` : 'in the last 24 h';
  const known = lastDay(lapses, now).filter(({ from }) => from !== null);
  if (known.length === 0) {
    return first.to === undefined
      ? 'Nothing has been watched yet.'
      : `Watched without a break ${period}.`;
  }
  const total = known.reduce(
    (sum, { from, to = now }) => sum + to - Math.max(from ?? 0, now - DAY),
    0,
  );
  const count = known.reduce((sum, { times = 1 }) => sum + times, 0);
  const most = known.some(({ times }) => times) ? 'up to ' : '';
  return `${counted(count, 'lapse')} ${period}: not watched for ${most}${lengthText(total)}.`;
}

function lapseItem({ why, from, to, times, name, note }: Lapse): HTMLElement {
  let when = to === undefined ? 'so far' : `before ${timeText(to)}`;
  if (from !== null) {
    when = to === undefined ? `since ${timeText(from)}` : rangeText(from, to, 'to');
  }
  const length = from === null ? '' : to === undefined ? 'still' : lengthText(to - from);
  return element(
    'li',
    element('b', CAUSES[why]),
    element('span.delay', times ? `${times} times in ${length}` : length),
    element('small', when, signedText({ name, note })),
  );
}

function watchStrip(lapses: readonly Lapse[], now: number): SVGElement {
  const at = (time: number) => 100 * Math.min(Math.max(1 - (now - time) / DAY, 0), 1);
  const strip = shape('svg', { 'aria-hidden': 'true' });
  const bar = (kind: string, from: number, to: number) =>
    shape('rect', {
      class: kind,
      x: `${at(from)}%`,
      width: `${Math.max(at(to) - at(from), 0)}%`,
      y: 2,
      height: 18,
    });
  strip.append(bar('unrecorded', 0, now));
  const [first] = lapses;
  if (first) strip.append(bar('watched', first.from ?? first.to ?? now, now));
  for (const { from, to = now } of lastDay(lapses, now)) {
    if (from === null) continue;
    // However short, it must be seen.
    const start = Math.min(from, to - DAY / 200);
    strip.append(bar('lapse', start, to));
  }
  const offset = zoneOffset(now);
  const step = 4 * HOUR;
  for (let time = now - ((now + offset) % step); time > now - DAY; time -= step) {
    const x = `${at(time)}%`;
    strip.append(shape('line', { x1: x, x2: x, y1: 20, y2: 25 }));
    if (at(time) > 4 && at(time) < 96) {
      strip.append(shape('text', { x, y: 37 }, timeText(time).slice(11, 16)));
    }
  }
  return strip;
}

export function drawLapses({ lapses, now, recorded, lost, snapshot }: PageState): void {
  const summary = watchSummary(lapses, now);
  setText(part('coverage'), summary);
  part('coverage').hidden = lost || (!snapshot?.polarityProven && summary.startsWith('Watched'));
  part('coverage').className = summary.startsWith('Watched') ? '' : 'lapsed';
  fill('strip', [lapses, Math.floor(now / MINUTE)], () => [watchStrip(lapses, now)]);
  fill('lapses', lapses, () => lapses.map(lapseItem).reverse());
  part('unrecorded').hidden = Boolean(recorded) || lost;
}
