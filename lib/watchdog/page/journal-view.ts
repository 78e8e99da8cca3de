// The list of episodes, and the one that is chosen.
import { element, fill, part, setText, type Content } from '../../page/dom.js';
import { channelsWith } from '../channels.js';
import type { Entry, Episode } from '../model/journal-format.js';
import { toCsv } from './csv.js';
import { config, type PageState } from './observe.js';
import { timeline } from './timeline.js';
import { MINUTE, spanText, timeText, zoneText } from './times.js';
import { counted, endingText, entryText, signedText, some } from './words.js';

/** Until the operator chooses one, the newest is shown. */
let chosenNumber = 0;
let listedFrom: unknown[] = [];

export const historyLink = (from?: number, to?: number): string =>
  `?cmd=History&${config.history}${from && to ? `&A=${Math.floor(from / 1000)}&B=${Math.ceil(to / 1000)}` : ''}`;

/** Newest first. */
const episodesIn = ({ journal: { past, current } }: PageState): Episode[] =>
  [...past, ...(current ? [current] : [])].sort((a, b) => b.number - a.number);

const firstOf = ({ trips }: Episode) => trips[0] as Entry;

/** Without case, accents or the page's own marks. */
const folded = (text: string) =>
  text
    .normalize('NFKD')
    .replace(/[\p{M}★()]/gu, '')
    .replace(/\s+/g, ' ')
    .trim()
    .toLowerCase();

/** Those with a trip on the channel in the search field, or with those words in a name or note. */
function matching(state: PageState): Episode[] {
  const wanted = folded(part<HTMLInputElement>('filter').value);
  const [, number, words = wanted] =
    /^(?:ch ?|(?=\d+$))(\d+)(?: pin ?\d+)?(?:$| )(.*)/.exec(wanted) ?? [];
  return episodesIn(state).filter(({ trips, acknowledged = [], ended }) => {
    const notes = [...acknowledged, ended ?? {}].map(signedText);
    const matches = ({ channel, name }: Entry) =>
      (!number || channel === Number(number)) &&
      [name, state.names[channel] ?? '', ...notes].some((text) => folded(text).includes(words));
    return trips.some(matches);
  });
}

const tripCount = ({ trips, omitted }: Episode) => counted(trips.length + (omitted ?? 0), 'trip');

function firstOutText(episode: Episode): string {
  const { firstOut, trips, tied } = episode;
  if (firstOut !== null) return `★ ${entryText(firstOf(episode))}`;
  if (!tied) return trips.length === 1 ? entryText(firstOf(episode)) : 'First-out not known';
  return `First: ${tied <= 3 ? trips.slice(0, tied).map(entryText).join(' or ') : `one of ${tied} at the same time`}`;
}

const isWaiting = ({ trips }: Episode): boolean => trips.some(({ ack }) => ack === undefined);

/** Each acknowledgement, and with its channels unless it is the only one and covers all. */
function acknowledgements({ trips, acknowledged = [] }: Episode): string[] {
  const lines = [
    ...acknowledged.map((one) => `${timeText(one.at)}, by ${one.by}${signedText(one)}`),
    'not yet',
  ];
  return lines.flatMap((line, place) => {
    const own = trips.filter(({ ack = acknowledged.length }) => ack === place);
    if (own.length === trips.length) return line;
    // One without trips was undone by a channel that fired again.
    if (own.length === 0) return place < acknowledged.length ? line : [];
    return `${line}: ${some(own.map(entryText))}`;
  });
}

function episodeButton(episode: Episode): HTMLElement {
  const button = element(
    'button',
    element('b', firstOutText(episode)),
    element(
      `span.tag.${episode.ended?.how === 'cleared' ? 'cleared' : 'loose'}`,
      endingText(episode),
    ),
    element(
      'small',
      `#${episode.number} · ${spanText(firstOf(episode))} · ${tripCount(episode)}`,
      isWaiting(episode) && ' · ',
      isWaiting(episode) && element('span.waiting', 'not acknowledged'),
    ),
  );
  button.dataset.episode = String(episode.number);
  return element('li', button);
}

function episodeDetail(episode: Episode): Content[] {
  const { trips, ended, run, masked } = episode;
  const first = firstOf(episode);
  const channels = channelsWith(masked ?? '0').map((channel) => `CH${channel}`);
  const facts = [
    ['Began', `${spanText(first)}${run === undefined ? '' : `, in run ${run}`}`],
    ['Ended', ended ? `${spanText(ended)}, ${endingText(episode)}${signedText(ended)}` : 'not yet'],
    ['Acknowledged', ...acknowledgements(episode)],
    ...(masked ? [['Masked then', channels.join(', ')]] : []),
  ];
  const link = element('a', 'History around this episode') as HTMLAnchorElement;
  const last = ended?.seen ?? Math.max(...trips.map(({ seen }) => seen));
  link.href = historyLink((first.after ?? first.seen) - 5 * MINUTE, last + 5 * MINUTE);
  return [
    element('h3', `Episode ${episode.number}: ${tripCount(episode)}`),
    element(
      'dl',
      ...facts.flatMap(([term, ...lines]) => [
        element('dt', term),
        ...lines.map((line) => element('dd', line)),
      ]),
    ),
    element('figure', ...timeline(episode)),
    link,
  ];
}

function journalNote(state: PageState, shown: number): string {
  const episodes = episodesIn(state);
  const total = Math.max(Number(state.odb.lastNumber) || 0, episodes[0]?.number ?? 0);
  const unreadable = state.journal.damage.length;
  const all = counted(episodes.length, 'episode');
  const newest = episodes[0]?.trips[0]?.seen;
  return [
    newest === undefined
      ? total + unreadable === 0 && 'No episode has been recorded.'
      : `${shown < episodes.length ? `${shown} of ${all}` : all}, newest first. Times are UTC${zoneText(newest).replace('+00:00', '')}.`,
    total > episodes.length &&
      `Only the log has ${counted(total - episodes.length, newest ? 'other episode' : 'episode')}.`,
    unreadable > 0 && `${counted(unreadable, 'line')} of the journal cannot be read.`,
  ]
    .filter(Boolean)
    .join(' ');
}

export function drawJournal(state: PageState): void {
  const from = [
    state.journal,
    state.odb.lastNumber,
    state.names.join(),
    part<HTMLInputElement>('filter').value,
    chosenNumber,
  ];
  if (from.every((value, i) => value === listedFrom[i])) return;
  listedFrom = from;
  const episodes = matching(state);
  // A channel that keeps firing changes the journal every second, but not this list.
  const rows = episodes.map((one) => [
    one.number,
    tripCount(one),
    firstOutText(one),
    one.ended,
    isWaiting(one),
  ]);
  fill('episodes', rows, () => episodes.map(episodeButton));
  setText(part('journal-note'), journalNote(state, episodes.length));
  const chosen = episodes.find(({ number }) => number === chosenNumber) ?? episodes[0];
  part('episodes')
    .querySelectorAll('button')
    .forEach((button) =>
      button.setAttribute(
        'aria-current',
        String(Number(button.dataset.episode) === chosen?.number),
      ),
    );
  fill('episode', chosen, () => (chosen ? episodeDetail(chosen) : []));
  part('csv').disabled = episodes.length === 0;
}

export function chooseEpisode(number: number, state: PageState): void {
  chosenNumber = number;
  drawJournal(state);
  part('episode').scrollIntoView({ block: 'nearest' });
}

export function saveCsv(state: PageState): void {
  const link = element('a') as HTMLAnchorElement;
  link.href = URL.createObjectURL(new Blob([toCsv(matching(state))], { type: 'text/csv' }));
  link.download = `${config.equipment}-journal.csv`;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), MINUTE);
}
