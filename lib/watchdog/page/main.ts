// Keeps the page up to date, and passes on what the operator wants.
import { part } from '../../page/dom.js';
import { callClient, runPage, setValue } from '../../page/mhttpd.js';
import { track } from '../../page/requests.js';
import { ALL_CHANNELS, CHANNELS } from '../channels.js';
import {
  askAboutTrips,
  askForLines,
  askSigned,
  dialog,
  idsIn,
  type TripQuestion,
} from './dialogs.js';
import { chooseEpisode, historyLink, saveCsv } from './journal-view.js';
import { EQUIPMENT, UNSEEN, config, derive, observe } from './observe.js';
import { canAcknowledge, cells, draw, maskingOf, tripsIn, type Editing } from './view.js';
import { channelText, some } from './words.js';

const editing: Editing = { mode: 'view', staged: new Map() };
let current = derive(UNSEEN, true);

const { look, redraw } = runPage(config.title, UNSEEN, observe, (seen, lost) => {
  current = derive(seen, lost);
  draw(current, editing);
  dialog.update?.(current);
});

const nameOf = (channel: number) => channelText(channel, current.names[channel]);

/** Undefined `args` are those of a question that was cancelled. */
async function request(label: string, command: string, args: object | undefined): Promise<void> {
  if (!args) return;
  await track(label, (id) => callClient(config.client, command, { ...args, id }));
  await look();
}

const setSetting = (label: string, key: string, value: unknown) =>
  track(label, () => setValue(`${EQUIPMENT}/Settings/${key}`, value)).then(look);

const QUESTIONS = {
  arm: {
    verb: 'Arm',
    question: (trips) =>
      `Arm ${config.equipment} over ${trips}? That may erase the device's record, and give the equipment its permit back.`,
    obstacle: ({ fresh }) => (fresh ? '' : 'Not now: the frontend does not answer.'),
  },
  clear: {
    verb: 'Clear',
    question: (trips) =>
      `Clear and acknowledge ${trips} of ${config.equipment}? The journal keeps the record.`,
    obstacle: ({ fresh }) => (fresh?.tripsKnown ? '' : 'Not now: the present trips are not known.'),
    warning(state) {
      const firing = tripsIn(state)
        .filter((trip) => trip.firing)
        .map(({ channel }) => nameOf(channel));
      return firing.length > 0
        ? `Still firing, and so likely to trip again at once: ${some(firing)}.`
        : '';
    },
  },
  acknowledge: {
    verb: 'Acknowledge',
    question: (trips) =>
      `Acknowledge ${trips} of ${config.equipment}? That resets the alarm, and clears nothing in the device.`,
    obstacle: (state) => (canAcknowledge(state) ? '' : 'There is nothing to acknowledge now.'),
    warning: ({ fresh }) =>
      fresh?.rearmsOnAcknowledge ? 'The device will then be armed again.' : '',
  },
} satisfies Record<string, TripQuestion>;

for (const [command, question] of Object.entries(QUESTIONS)) {
  part(command).onclick = async () => {
    const plainArm = command === 'arm' && idsIn(current).length === 0;
    await request(
      question.verb,
      command,
      plainArm ? { seen: [] } : await askAboutTrips(question, current),
    );
  };
}

function setMode(mode: Editing['mode']): void {
  editing.mode = mode;
  editing.staged.clear();
  redraw();
  (mode === 'view' ? part('mask') : cells.find((cell) => cell.tabIndex === 0))?.focus();
}

const willWatch = (channel: number) => editing.staged.get(channel) ?? !maskingOf(current, channel);

function stage(channels: readonly number[], wanted: (watched: boolean) => boolean): void {
  for (const channel of channels) {
    const watched = wanted(willWatch(channel));
    if (watched === !maskingOf(current, channel)) editing.staged.delete(channel);
    else editing.staged.set(channel, watched);
  }
  redraw();
}

async function applyMask(): Promise<void> {
  const [mask = [], watch = []] = [false, true].map((watched) =>
    ALL_CHANNELS.filter((channel) => editing.staged.get(channel) === watched),
  );
  const listed = (verb: string, channels: number[]) =>
    channels.length > 0
      ? `${verb} ${channels.length === CHANNELS ? 'all channels' : channels.map(nameOf).join(', ')}. `
      : '';
  const warning = ALL_CHANNELS.some(willWatch) ? '' : 'NO channel will be watched. ';
  const changes = listed('Stop watching', mask) + listed('Watch', watch) + warning;
  const by = await askSigned(`${changes}Apply this mask to ${config.equipment}?`, 'Apply mask');
  if (!by) return;
  setMode('view');
  await request('The mask edit', 'set_mask', { mask, watch, ...by });
}

async function editLines(channel: number): Promise<void> {
  const before = { Names: current.names[channel], Guidance: current.guidance[channel] };
  const lines = await askForLines(channel, current);
  for (const key of ['Names', 'Guidance'] as const) {
    if (!lines || lines[key] === before[key]) continue;
    await setSetting(`The edit of CH${channel}`, `${key}[${channel}]`, lines[key]);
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
    if (editing.mode === 'names') void editLines(channel);
    else if (editing.mode === 'mask') stage([channel], (watched) => !watched);
    else showEpisodesOf(channel);
  };
});

part('disarm').onclick = async () =>
  request(
    'Disarm',
    'disarm',
    await askSigned(`Disarm ${config.equipment}? It stops watching all channels.`, 'Disarm'),
  );
part('withdraw').onclick = () => setSetting('Cancel Clear', 'Clear', 0);
part('mask').onclick = () => setMode('mask');
part('names').onclick = () => setMode('names');
part('cancel').onclick = () => setMode('view');
part('all').onclick = () => stage(ALL_CHANNELS, () => true);
part('none').onclick = () => stage(ALL_CHANNELS, () => false);
part('invert').onclick = () => stage(ALL_CHANNELS, (watched) => !watched);
part('apply').onclick = applyMask;
part('csv').onclick = () => saveCsv(current);
part('filter').oninput = redraw;
part('episodes').onclick = ({ target }) => {
  const number = (target as Element).closest('button')?.dataset.episode;
  if (number) chooseEpisode(Number(number), current);
};
part<HTMLAnchorElement>('history').href = historyLink();
