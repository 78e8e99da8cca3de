// Draws a PageState.
/* eslint-disable @typescript-eslint/no-unused-vars -- later files use these names */

interface Editing {
  mode: 'view' | 'mask' | 'names';
  /** Channels whose mask is to change, and whether they are then monitored. */
  readonly staged: Map<number, boolean>;
}

const STATES = {
  fine: { label: '✓ OK', words: 'fine' },
  idle: { label: '– off', words: 'not watched' },
  unknown: { label: '?', words: 'unknown' },
  masked: { label: 'masked', words: 'masked' },
  tripped: { label: '✖ TRIP', words: 'tripped' },
  unacknowledged: { label: '! UNACK', words: 'tripped earlier, not acknowledged' },
};

const cells = ALL_CHANNELS.map((channel) => {
  const spans = ['number', 'name', 'state'].map((name) => element(`span.${name}`));
  const cell = part('grid').appendChild(element('button', ...spans));
  setText(spans[0], `CH${channel}`);
  cell.dataset.channel = String(channel);
  cell.tabIndex = channel === 0 ? 0 : -1;
  return cell;
});

const isMonitored = (state: PageState, channel: number): boolean =>
  bitOf(state.requested.mask || '0', channel) === state.bitMonitors;

function drawCell(view: ChannelView, state: PageState, { mode, staged }: Editing): void {
  const { channel, trip, guidance, first } = view;
  const fresh = trip !== undefined && newAmong(state.trips).includes(trip);
  const cell = cells[channel] as HTMLElement;
  const change = staged.get(channel);
  const monitored = change ?? isMonitored(state, channel);
  let { label } = STATES[view.state];
  if (trip?.acknowledged) label = '✖ ACK';
  if (fresh && !trip.gone) label = '✖ NEW';
  if (first) label = '★ FIRST';
  if (mode === 'mask' && !trip) label = monitored ? 'watch' : 'masked';
  if (mode === 'names' && !trip) label = guidance ? '✎ guidance' : '✎';
  if (change !== undefined) label = change ? '→ watch' : '→ mask';
  const marks = [
    first && 'first',
    trip?.acknowledged && 'acknowledged',
    trip?.firing && 'firing',
    change !== undefined && 'staged',
  ];
  cell.className = [view.state, ...marks].filter(Boolean).join(' ');
  const words = [
    STATES[view.state].words,
    first && 'first out',
    fresh && 'new',
    trip?.acknowledged && 'acknowledged',
    trip?.firing && 'firing',
  ];
  const title = `${channelText(view)}: ${words.filter(Boolean).join(', ')}`;
  cell.title = `${title}\n${guidance}`.trim();
  cell.setAttribute('aria-label', title);
  if (mode === 'mask') cell.setAttribute('aria-pressed', String(!monitored));
  else cell.removeAttribute('aria-pressed');
  setText(cell.children[1], view.name);
  setText(cell.children[2], label);
}

function tripItem(trip: TripView, fresh: boolean): HTMLElement {
  const facts = [trip.when, trip.pin >= 0 && `pin ${trip.pin}`].filter(Boolean).join(' · ');
  return element(
    ['li', trip.gone && 'gone', trip.first && 'first', trip.acknowledged && 'acknowledged']
      .filter(Boolean)
      .join('.'),
    element('b.who', starred(trip)),
    element('span.delay', trip.delay),
    element(
      'span.facts',
      fresh && element('span.tag.new', 'NEW'),
      element('span.when', facts),
      trip.firing && element('span.tag.firing', 'still firing'),
      trip.gone && element('span.tag.loose', 'gone from the device, not acknowledged'),
      trip.acknowledged && element('span.tag.cleared', 'acknowledged'),
    ),
    trip.guidance && element('span.guidance', trip.guidance),
  );
}

/** The new trips for which the list was last scrolled to its top. */
let scrolledFor = '';

function drawTrips({ trips, sighted }: PageState): void {
  const fresh = newAmong(trips);
  const [some, none] = sighted
    ? [fresh.length > 0 ? 'Trips, new ones first' : 'Trips, in time order', 'No latched trip']
    : ['Last known trips', 'Trips unknown'];
  setText(part('trips-title'), trips.length > 0 ? some : none);
  const ordered = [...fresh, ...trips.filter((trip) => !fresh.includes(trip))];
  // Guidance stands once for a channel that is listed twice.
  const guided = byChannel(ordered);
  fill('trips', trips, () =>
    ordered.map((trip) =>
      tripItem(guided.includes(trip) ? trip : { ...trip, guidance: '' }, fresh.includes(trip)),
    ),
  );
  const ids = fresh.map(({ id }) => id).join();
  if (ids && ids !== scrolledFor) part('trips').scrollTop = 0;
  scrolledFor = ids;
}

const canAcknowledge = ({ operable, tripAlarm, trips }: PageState): boolean =>
  operable && tripAlarm && trips.some(({ acknowledged }) => !acknowledged);

function drawForgotten(state: PageState): void {
  const gone = state.trips.filter((trip) => trip.gone);
  const again = byChannel(state.trips).length < state.trips.length;
  const them = gone.length === 1 ? 'it' : 'them';
  let action = `press ${canAcknowledge(state) ? 'Acknowledge' : 'Clear'}`;
  if (!canAcknowledge(state) && !state.sighted) action += ' once the device answers again';
  part('forgotten').hidden = gone.length === 0;
  setText(
    part('forgotten-what'),
    `${someChannels(gone)} tripped, and nobody has acknowledged ${them}.`,
  );
  setText(
    part('forgotten-advice'),
    again
      ? `The device lost ${them}, as at a reboot, so the order of what it holds now does not show the cause. Check the equipment, then ${action}.`
      : `The device no longer holds ${them}, as after a reboot. That does not mean that the cause is gone: check the equipment, then ${action}.`,
  );
}

function drawRequests({
  requested,
  acknowledged,
  unconfirmed,
  reachable,
  sighted,
}: PageState): void {
  const missing = (...orders: string[]) =>
    orders.some((name) => unconfirmed.includes(name)) ? 'unconfirmed' : 'unknown';
  const rows = [
    ['State', requested.state || 'unknown', acknowledged.state || missing('ARM', 'DISARM')],
    ['Mask', requested.mask || 'unknown', acknowledged.mask || missing('MASK')],
  ];
  fill('requests', rows, () =>
    rows.map(([name, asked, done]) =>
      element(
        asked === done ? 'tr' : 'tr.differs',
        element('th', name),
        element('td', asked),
        element('td', done),
      ),
    ),
  );
  part('waiting').hidden = !requested.clear;
  part('withdraw').disabled = !reachable;
  setText(
    part('waiting-text'),
    unconfirmed.includes('CLEAR')
      ? 'The device did not confirm the Clear, which is not repeated. Press Clear again, or cancel it.'
      : `A Clear is waiting${sighted ? '' : ' until the device answers again'}.`,
  );
}

function drawEditing({ operable }: PageState, { mode, staged }: Editing): void {
  part('grid').className = mode === 'view' ? '' : 'editing';
  part('editing').hidden = mode === 'view';
  for (const id of ['all', 'none', 'invert', 'apply']) part(id).hidden = mode !== 'mask';
  part('apply').disabled = !operable || staged.size === 0;
  setText(part('cancel'), mode === 'mask' ? 'Cancel' : 'Done');
  setText(
    part('hint'),
    mode === 'mask'
      ? `Choose channels to mask or unmask (${staged.size} chosen).`
      : 'Choose a channel to edit its name and guidance.',
  );
}

function draw(state: PageState, editing: Editing): void {
  const { operable, sighted, warnings } = state;
  setText(part('box'), config.equipment);
  setText(part('address'), state.address);
  part('banner').className = state.tone;
  setText(part('headline'), state.headline);
  setText(part('detail'), state.detail);
  setText(part('since'), state.since);
  document.title = `${state.headline} - ${config.title}`;
  fill('warnings', warnings, () => warnings.map((text) => element('li', text)));
  for (const view of state.channels) drawCell(view, state, editing);
  for (const id of ['arm', 'disarm', 'mask', 'names']) part(id).disabled = !operable;
  part('clear').disabled = !sighted;
  part('no-clear').hidden = sighted || !operable;
  part('acknowledge').disabled = !canAcknowledge(state);
  drawTrips(state);
  drawForgotten(state);
  drawRequests(state);
  drawEditing(state, editing);
  drawJournal(state.journal);
  drawLapses(state);
  markOwnMenuEntry();
}
