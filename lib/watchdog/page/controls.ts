// Keeps the page up to date, and passes on what the operator wants.

const REFRESH_MS = 500;
const LOST_AFTER_MS = 3000;
const PHONE_WIDTH = 640;

const editing: Editing = { mode: 'view', staged: new Map() };
let seen: Observation = { odb: {}, archive: [], recorded: false, running: false, now: 0 };
/** When the request behind `seen` was sent. Not performance.now(), which stops while a phone sleeps. */
let seenAt = 0;
let looks = 0;
let newestLook = 0;
let current = derive(seen, true);

function redraw(): void {
  current = derive(seen, Math.abs(Date.now() - seenAt) > LOST_AFTER_MS);
  draw(current, editing);
  updateDialog?.(current);
}

async function look(): Promise<PageState> {
  const [number, askedAt] = [++looks, Date.now()];
  const found = await observe(seen).catch(() => undefined);
  // An answer can overtake an earlier one.
  if (number > newestLook) {
    [newestLook, seen, seenAt] = [number, found ?? seen, found ? askedAt : 0];
  }
  redraw();
  return current;
}

function keepLooking(): void {
  void look().finally(() => setTimeout(keepLooking, REFRESH_MS));
}

/** Makes a handler that says so if a request does not get through. */
const reporting = (action: () => Promise<unknown>) => async () => {
  let problem = '';
  try {
    await action();
  } catch (error) {
    problem = `The request failed: ${(error as Error).message}.`;
  }
  part('notice').hidden = !problem;
  setText(part('notice'), problem);
  if (problem) part('notice').scrollIntoView({ block: 'center' });
  await look();
};

function setMode(mode: Editing['mode']): void {
  editing.mode = mode;
  editing.staged.clear();
  redraw();
  (mode === 'view' ? part('mask') : cells.find((cell) => cell.tabIndex === 0))?.focus();
}

const willMonitor = (channel: number) =>
  editing.staged.get(channel) ?? isMonitored(current, channel);

function stage(channels: readonly number[], wanted: (monitored: boolean) => boolean): void {
  for (const channel of channels) {
    const monitored = wanted(willMonitor(channel));
    if (monitored === isMonitored(current, channel)) editing.staged.delete(channel);
    else editing.staged.set(channel, monitored);
  }
  redraw();
}

async function applyMask(): Promise<void> {
  const staged = new Map(editing.staged);
  const listed = (monitored: boolean, verb: string) => {
    const changed = current.channels.filter(({ channel }) => staged.get(channel) === monitored);
    const names = changed.length === CHANNEL_COUNT ? ['all channels'] : changed.map(channelText);
    return names.length > 0 ? `${verb} ${names.join(', ')}. ` : '';
  };
  const warning = ALL_CHANNELS.some(willMonitor) ? '' : 'NO channel will be watched. ';
  const changes = listed(false, 'Stop watching') + listed(true, 'Watch') + warning;
  if (!(await ask(`${changes}Apply this mask to ${config.equipment}?`, 'Apply mask'))) return;
  // On top of the present mask, which someone else may have changed meanwhile.
  let mask = BigInt(current.requested.mask);
  for (const [channel, monitored] of staged) {
    const bit = 1n << BigInt(channel);
    mask = monitored === current.bitMonitors ? mask | bit : mask & ~bit;
  }
  const args = `0x${mask.toString(16).padStart(16, '0')}`;
  await order('jrpc', { client_name: config.client, cmd: 'set_mask', args });
  setMode('view');
}

async function editLines(channel: number): Promise<void> {
  const before = current.channels[channel] as ChannelView;
  const lines = await askForLines(before, current.channels);
  if (!lines) return;
  if (lines.name !== before.name) await setSetting(`Names[${channel}]`, lines.name);
  if (lines.guidance !== before.guidance) await setSetting(`Guidance[${channel}]`, lines.guidance);
}

async function disarm(): Promise<void> {
  if (await ask(`Disarm ${config.equipment}? It stops watching all channels.`, 'Disarm')) {
    await setSetting('Armed', 0);
  }
}

async function clear(): Promise<void> {
  const question: TripQuestion = {
    question: (trips) =>
      `Clear and acknowledge ${trips} of ${config.equipment}? The journal keeps the record.`,
    verb: 'Clear',
    obstacle: ({ sighted }) => (sighted ? '' : 'Not now: the present trips are not known.'),
  };
  if (await askAboutTrips(question, current, look)) await setSetting('Clear', 1);
}

async function acknowledge(): Promise<void> {
  const question: TripQuestion = {
    question: (trips) =>
      `Acknowledge ${trips} of ${config.equipment}? That resets the alarm, and clears nothing in the device.`,
    verb: 'Acknowledge',
    obstacle: (state) => (canAcknowledge(state) ? '' : 'There is nothing to acknowledge now.'),
  };
  if (await askAboutTrips(question, current, look)) {
    await order('al_reset_alarm', { alarms: [`${config.equipment} trip`] });
  }
}

function showEpisodesOf(channel: number): void {
  part<HTMLInputElement>('filter').value = `CH${channel}`;
  redraw();
  part('journal').scrollIntoView({ block: 'nearest' });
}

cells.forEach((cell, channel) => {
  cell.onfocus = () => cells.forEach((other) => (other.tabIndex = other === cell ? 0 : -1));
  cell.onkeydown = (event) => {
    const row = cells.filter(({ offsetTop }) => offsetTop === cell.offsetTop).length;
    const step = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -row, ArrowDown: row }[event.key];
    if (step) event.preventDefault();
    if (step) cells[channel + step]?.focus();
  };
  cell.onclick = () => {
    if (editing.mode === 'names') void reporting(() => editLines(channel))();
    else if (editing.mode === 'mask') stage([channel], (monitored) => !monitored);
    else showEpisodesOf(channel);
  };
});

part('arm').onclick = reporting(() => setSetting('Armed', 1));
part('disarm').onclick = reporting(disarm);
part('clear').onclick = reporting(clear);
part('acknowledge').onclick = reporting(acknowledge);
part('withdraw').onclick = reporting(() => setSetting('Clear', 0));
part('mask').onclick = () => setMode('mask');
part('names').onclick = () => setMode('names');
part('cancel').onclick = () => setMode('view');
part('all').onclick = () => stage(ALL_CHANNELS, () => true);
part('none').onclick = () => stage(ALL_CHANNELS, () => false);
part('invert').onclick = () => stage(ALL_CHANNELS, (monitored) => !monitored);
part('apply').onclick = reporting(applyMask);
part('csv').onclick = () => saveCsv(current.journal);
part('filter').oninput = redraw;
part('episodes').onclick = ({ target }) => {
  const number = (target as Element).closest('button')?.dataset.episode;
  if (number) chooseEpisode(Number(number), current.journal);
};
part<HTMLAnchorElement>('history').href = historyLink();

window.addEventListener('load', () => {
  mhttpd_init(config.title, 1000, () => {
    markOwnMenuEntry();
    // On a phone the menu would take a third of the screen.
    if (window.innerWidth < PHONE_WIDTH) mhttpd_show_menu(false);
  });
  keepLooking();
  // Goes on while a request hangs, and catches up when a hidden tab comes back.
  setInterval(redraw, REFRESH_MS);
  document.addEventListener('visibilitychange', redraw);
});
