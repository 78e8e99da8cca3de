// Draws the Snapshot.
import { element, fill, keepFocus, part, setText } from '../../page/dom.js';
import { keysOf, textOf } from '../../page/mhttpd.js';
import { drawRequests } from '../../page/requests.js';
import { ALL_CHANNELS } from '../channels.js';
import type { TripView } from '../model/assess.js';
import type { Masking } from '../model/journal-format.js';
import { warningsOf } from './alarms.js';
import { drawJournal } from './journal-view.js';
import { drawLapses, lengthText } from './lapses.js';
import { config, type PageState } from './observe.js';
import { MINUTE, spanText, timeText } from './times.js';
import { channelText, counted, delayText, signedText, some } from './words.js';

export interface Editing {
  mode: 'view' | 'mask' | 'names';
  /** Channels whose mask is to change, and whether they are then watched. */
  readonly staged: Map<number, boolean>;
}

const STATES = {
  fine: ['✓ OK', 'fine'],
  unproven: ['? quiet', 'no trip, but the polarity of the mask is unproven'],
  idle: ['– off', 'not watched'],
  unknown: ['?', 'unknown'],
  masked: ['masked', 'masked'],
  tripped: ['✖ TRIP', 'tripped'],
  unacknowledged: ['! UNACK', 'tripped earlier, not acknowledged'],
} as const;

export const cells = ALL_CHANNELS.map((channel) => {
  const spans = ['number', 'name', 'state'].map((name) => element(`span.${name}`));
  const cell = part('grid').appendChild(element('button', ...spans));
  setText(spans[0], `CH${channel}`);
  cell.dataset.channel = String(channel);
  cell.tabIndex = channel === 0 ? 0 : -1;
  return cell;
});

export const tripsIn = ({ snapshot }: PageState): readonly TripView[] => snapshot?.trips ?? [];

/** As Settings have it. */
export const maskingOf = ({ snapshot }: PageState, channel: number): Masking | undefined =>
  snapshot?.masks.find(({ channels }) => channels.includes(channel));

export const starred = ({ names }: PageState, { first, channel }: TripView): string =>
  `${first ? '★ ' : ''}${channelText(channel, names[channel])}`;

/** Nobody has acknowledged it, though others have been, or it had been before. */
const isNew = (state: PageState, trip: TripView) =>
  !trip.acknowledged &&
  (trip.again !== undefined || tripsIn(state).some((one) => one.acknowledged));

const maskedSince = (masking: Masking) =>
  `masked since ${masking.found ? 'before ' : ''}${timeText(masking.since)}${signedText(masking)}`;

function drawCell(channel: number, state: PageState, { mode, staged }: Editing): void {
  const { fresh, names, guidance } = state;
  const cell = cells[channel] as HTMLElement;
  const own = tripsIn(state).filter((one) => one.channel === channel);
  const trip = own[own.length - 1];
  const masking = maskingOf(state, channel);
  const change = staged.get(channel);
  const quiet = fresh?.masked.includes(channel) ? 'masked' : (fresh?.quiet ?? 'unknown');
  const kind = trip ? (trip.gone ? 'unacknowledged' : 'tripped') : quiet;
  const marks = Object.entries({
    first: own.some(({ first }) => first),
    acknowledged: trip?.acknowledged,
    firing: fresh && trip?.firing,
    masked: trip && masking,
    staged: change !== undefined,
  }).flatMap(([mark, applies]) => (applies ? mark : []));
  let label: string = STATES[kind][0];
  if (trip?.acknowledged) label = '✖ ACK';
  if (trip && !trip.gone && isNew(state, trip)) label = '✖ NEW';
  if (marks.includes('first')) label = '★ FIRST';
  if (mode === 'names' && !trip) label = guidance[channel] ? '✎ guidance' : '✎';
  if (mode === 'mask' && !trip) label = masking ? 'masked' : 'watch';
  else if (trip && masking) label += '\nmasked';
  if (change !== undefined) label = change ? '→ watch' : '→ mask';
  cell.className = [kind, ...marks].join(' ');
  const words = [
    STATES[kind][1],
    ...marks.filter((mark) => mark !== 'masked'),
    ...(masking ? [maskedSince(masking)] : []),
  ];
  const title = `${channelText(channel, names[channel])}: ${words.join(', ').replace('masked, masked', 'masked')}`;
  cell.title = `${title}\n${guidance[channel]}`.trim();
  cell.setAttribute('aria-label', title);
  if (mode === 'mask') cell.setAttribute('aria-pressed', String(!(change ?? !masking)));
  else cell.removeAttribute('aria-pressed');
  setText(cell.children[1], names[channel] ?? '');
  setText(cell.children[2], label);
}

function tripItem(state: PageState, trip: TripView, guided: boolean): HTMLElement {
  const { channel, pin, gone, first, leads, acknowledged, again } = trip;
  const tag = (kind: string, text: string | false | undefined) =>
    text && element(`span.tag.${kind}`, text);
  // Beside a held first-out, a bare delay would seem to count from that.
  const delay = leads && !first && !gone ? 'first' : delayText(leads, trip.delay);
  const held = gone || state.snapshot?.held;
  const masking = maskingOf(state, channel);
  return element(
    `li.${[gone && 'gone', first && 'first', acknowledged && 'acknowledged'].filter(Boolean).join('.')}`,
    element('b.who', starred(state, trip)),
    element('span.delay', held ? `${delay} in #${trip.episode}`.trim() : delay),
    element(
      'span.facts',
      tag('new', isNew(state, trip) && 'NEW'),
      element('span.when', `${spanText(trip)}${pin >= 0 ? ` · pin ${pin}` : ''}`),
      tag('firing', state.fresh && trip.firing && 'still firing'),
      tag('loose', trip.stillBad && 'still bad after Clear'),
      tag('loose', again !== undefined && `fired again at ${timeText(again)}`),
      tag('loose', gone && 'gone from the device, not acknowledged'),
      tag('cleared', acknowledged && 'acknowledged'),
      tag('cleared', masking && maskedSince(masking)),
    ),
    guided && state.guidance[channel] && element('span.guidance', state.guidance[channel]),
  );
}

/** The new trips for which the list was last scrolled to its top. */
let scrolledFor = '';

function drawTrips(state: PageState): void {
  const { fresh, snapshot, names, guidance } = state;
  const trips = tripsIn(state);
  const suspects = snapshot?.suspects ?? [];
  const news = trips.filter((trip) => isNew(state, trip));
  const [any, none] = fresh?.tripsKnown
    ? [news.length > 0 ? 'Trips, new ones first' : 'Trips, in time order', 'No latched trip']
    : ['Last known trips', 'Trips unknown'];
  setText(part('trips-title'), trips.length + suspects.length > 0 ? any : none);
  const ordered = [...news, ...trips.filter((trip) => !news.includes(trip))];
  fill('trips', [trips, suspects, snapshot?.masks, names, guidance, !fresh], () => [
    ...suspects.map(({ line, seen }) =>
      element(
        'li.gone',
        element('b.who', `Possibly a trip: ${line}`),
        element('span.facts', timeText(seen)),
      ),
    ),
    // Guidance stands once for a channel that is listed twice.
    ...ordered.map((trip) =>
      tripItem(state, trip, ordered.find(({ channel }) => channel === trip.channel) === trip),
    ),
  ]);
  const ids = news.map(({ id }) => id).join();
  if (ids && ids !== scrolledFor) part('trips').scrollTop = 0;
  scrolledFor = ids;

  const gone = trips
    .filter((trip) => trip.gone)
    .map(({ channel }) => channelText(channel, names[channel]));
  const them = gone.length === 1 ? 'it' : 'them';
  const text = `${some(gone)} tripped, and nobody has acknowledged ${them}. The device has dropped ${them}, which does not mean that the cause is gone: check the equipment, then press Acknowledge.`;
  setText(part('forgotten'), gone.length > 0 ? text : '');
}

function drawMasks({ snapshot, names, now }: PageState): void {
  const masks = snapshot?.masks ?? [];
  const count = masks.reduce((sum, { channels }) => sum + channels.length, 0);
  setText(part('masks-title'), count > 0 ? counted(count, 'masked channel') : '');
  const rows = masks.map((masking) => [
    some(
      masking.channels.map((channel) => channelText(channel, names[channel])),
      16,
    ),
    masking.found && now - masking.since < MINUTE
      ? ''
      : `${masking.found ? 'over ' : ''}${lengthText(Math.max(now - masking.since, 0), true)}`,
    maskedSince(masking),
  ]);
  fill('masks', rows, () =>
    rows.map(([who, age, why]) =>
      element('li', element('b', who), element('span.delay', age), element('small', why)),
    ),
  );
}

function drawOrders({ snapshot, fresh, lost }: PageState): void {
  const unconfirmed = fresh?.unconfirmed ?? [];
  const row = (name: string, key: 'state' | 'mask', ...orders: string[]) => [
    name,
    snapshot?.requested[key] || 'unknown',
    fresh?.confirmed[key] ||
      (orders.some((one) => unconfirmed.includes(one)) ? 'unconfirmed' : 'unknown'),
  ];
  const rows = [row('State', 'state', 'ARM', 'DISARM'), row('Mask', 'mask', 'MASK')];
  fill('orders', rows, () =>
    rows.map(([name, asked, done]) =>
      element(
        asked === done ? 'tr' : 'tr.differs',
        element('th', name),
        element('td', asked),
        element('td', done),
      ),
    ),
  );
  part('withdraw').disabled = lost;
  setText(
    part('waiting-text'),
    unconfirmed.includes('CLEAR')
      ? 'The device did not confirm the Clear, which is not repeated. Press Clear again, or cancel it.'
      : `A Clear is waiting${fresh?.tripsKnown ? '' : ' until the device answers again'}.`,
  );
}

function drawEditing({ fresh }: PageState, { mode, staged }: Editing): void {
  part('editing').hidden = mode === 'view';
  for (const id of ['all', 'none', 'invert', 'apply']) part(id).hidden = mode !== 'mask';
  part('apply').disabled = !fresh || staged.size === 0;
  setText(part('cancel'), mode === 'mask' ? 'Cancel' : 'Done');
  setText(
    part('hint'),
    mode === 'mask'
      ? `Choose channels to mask or unmask (${staged.size} chosen).`
      : 'Choose a channel to edit its name and guidance.',
  );
}

export const canAcknowledge = ({ fresh }: PageState): boolean =>
  fresh !== undefined && fresh.suspects.length + fresh.unacknowledged.length > 0;

function sinceText({ banner: { tone }, since, fresh }: PageState): string {
  if (tone === 'fine') {
    return fresh?.armedAt ? `The device last confirmed ARM at ${timeText(fresh.armedAt)}.` : '';
  }
  return since ? `${tone === 'tripped' ? 'Not guarding since' : 'Since'} ${timeText(since)}.` : '';
}

export function draw(state: PageState, editing: Editing): void {
  const { fresh, banner, odb } = state;
  const { host, port, clear } = keysOf(odb.settings);
  setText(part('box'), config.equipment);
  setText(
    part('address'),
    host === undefined ? '' : `${textOf(host)}:${typeof port === 'number' ? port : textOf(port)}`,
  );
  part('banner').className = banner.tone;
  for (const id of ['headline', 'detail', 'advice'] as const) setText(part(id), banner[id]);
  setText(part('since'), sinceText(state));
  document.title = `${banner.headline} - ${config.title}`;
  const warnings = warningsOf(state);
  fill('warnings', warnings, () => warnings.map((text) => element('li', text)));
  for (const channel of ALL_CHANNELS) drawCell(channel, state, editing);
  for (const id of ['arm', 'disarm', 'mask', 'names']) part(id).disabled = !fresh;
  part('clear').disabled = !fresh?.tripsKnown;
  part('no-clear').hidden = !fresh || fresh.tripsKnown;
  part('acknowledge').disabled = !canAcknowledge(state);
  part('waiting').hidden = !Number(clear);
  drawRequests(fresh?.requests);
  drawTrips(state);
  drawMasks(state);
  drawOrders(state);
  drawEditing(state, editing);
  drawJournal(state);
  drawLapses(state);
  keepFocus('banner');
}
