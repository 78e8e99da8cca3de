// Answers "was anything watching?": the last day as a strip, and the list of lapses.
/* eslint-disable @typescript-eslint/no-unused-vars -- later files use these names */

const aliveAt = ({ odb }: Observation): number =>
  Number(odb.alive) < 2 ** 32 ? Number(odb.alive) * 1000 : 0;

/** mhttpd gives only its clock's low bits. The browser's gives the rest, unless it is set wrong. */
function clockOf(seen: Observation): number {
  const offset = (seen.now - Date.now()) | 0;
  const alive = aliveAt(seen);
  if (!alive || Math.abs(offset) < DAY) return Date.now() + offset;
  return alive + Math.max((seen.now - alive) | 0, 0);
}

/** The stored lapses, and the present one if the frontend is not there to record it. */
function lapsesOf(seen: Observation, away: boolean): readonly Lapse[] {
  const { lapses } = journalOf(seen);
  const last = lapses[lapses.length - 1];
  const open = last?.to === undefined && last;
  if (!away || !last || (open && open.why === 'stopped')) return lapses;
  const from = Math.max(aliveAt(seen) || 0, last.to ?? last.from ?? 0);
  const closed = lapses.map((lapse) => (lapse === open ? { ...lapse, to: from } : lapse));
  return [...closed, { format: 1, why: seen.running ? 'frozen' : 'gone', from }];
}

const lastDay = (lapses: readonly Lapse[], now: number): Lapse[] =>
  lapses.filter(({ to = now }) => to > now - DAY);

const lengthText = (ms: number): string =>
  ms < SECOND ? 'under 1 s' : durationText(ms - (ms % (ms < HOUR ? SECOND : MINUTE)));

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

function lapseItem({ why, from, to, times }: Lapse): HTMLElement {
  let when = to === undefined ? 'so far' : `before ${timeText(to)}`;
  if (from !== null) {
    when = to === undefined ? `since ${timeText(from)}` : rangeText(from, to, 'to');
  }
  const length = from === null ? '' : to === undefined ? 'still' : lengthText(to - from);
  return element(
    'li',
    element('b', stored.CAUSES[why]),
    element('span.delay', times ? `${times} times in ${length}` : length),
    element('small', when),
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

function drawLapses({ lapses, now, recorded, reachable }: PageState): void {
  const summary = watchSummary(lapses, now);
  setText(part('coverage'), summary);
  part('coverage').hidden = !reachable;
  part('coverage').className = summary.startsWith('Watched') ? '' : 'lapsed';
  fill('strip', [lapses, Math.floor(now / MINUTE)], () => [watchStrip(lapses, now)]);
  fill('lapses', lapses, () => lapses.map(lapseItem).reverse());
  part('unrecorded').hidden = recorded || !reachable;
}
