// The list of episodes, and the one that is chosen.
/* eslint-disable @typescript-eslint/no-unused-vars -- later files use these names */

/** Until the operator chooses one, the newest is shown. */
let chosenNumber = 0;
let listedFrom: [journal?: Journal, filter?: string] = [];

const historyLink = (from?: number, to?: number): string =>
  `?cmd=History&${config.history}${from && to ? `&A=${Math.floor(from / 1000)}&B=${Math.ceil(to / 1000)}` : ''}`;

/** Those with a trip on the channel, or with the name, that is in the search field. */
function matching({ episodes }: Journal): Episode[] {
  const wanted = part<HTMLInputElement>('filter').value.trim().toLowerCase();
  const number = /^(?:ch ?)?(\d+)$/.exec(wanted)?.[1];
  const matches = ({ channel, name }: Entry) =>
    number ? channel === Number(number) : name.toLowerCase().includes(wanted);
  return episodes.filter(({ trips }) => trips.some(matches));
}

const tripCount = ({ trips, omitted }: Episode) => counted(trips.length + (omitted ?? 0), 'trip');

function firstOutText({ firstOut, trips }: Episode): string {
  if (firstOut !== null) return `★ ${channelText(trips[0])}`;
  return trips.length === 1 ? channelText(trips[0]) : 'First-out not known';
}

function episodeButton(episode: Episode): HTMLElement {
  const button = element(
    'button',
    element('b', firstOutText(episode)),
    element(
      `span.tag.${episode.ended?.how === 'cleared' ? 'cleared' : 'loose'}`,
      endingText(episode),
    ),
    element('small', `#${episode.number} · ${spanText(episode.trips[0])} · ${tripCount(episode)}`),
  );
  button.dataset.episode = String(episode.number);
  return element('li', button);
}

function episodeDetail(episode: Episode): Content[] {
  const { trips, ended, acknowledged, run } = episode;
  const facts = [
    ['Began', `${spanText(trips[0])}${run === undefined ? '' : `, in run ${run}`}`],
    ['Ended', ended ? `${spanText(ended)}, ${endingText(episode)}` : 'not yet'],
    [
      'Acknowledged',
      acknowledged ? `${timeText(acknowledged.at)}, by ${textOf(acknowledged.by)}` : 'not recorded',
    ],
  ];
  const link = element('a', 'History around this episode') as HTMLAnchorElement;
  const last = ended?.seen ?? Math.max(...trips.map(({ seen }) => seen));
  link.href = historyLink((trips[0].after ?? trips[0].seen) - 5 * MINUTE, last + 5 * MINUTE);
  return [
    element('h3', `Episode ${episode.number}: ${tripCount(episode)}`),
    element('dl', ...facts.flatMap(([term, fact]) => [element('dt', term), element('dd', fact)])),
    element('figure', ...timeline(episode)),
    link,
  ];
}

function journalNote({ episodes, unreadable }: Journal, shown: number): string {
  const all = counted(episodes.length, 'episode');
  const newest = episodes[0]?.trips[0].seen;
  return [
    newest === undefined
      ? 'No episode has been recorded.'
      : `${shown < episodes.length ? `${shown} of ${all}` : all}, newest first. Times are UTC${zoneText(newest).replace('+00:00', '')}.`,
    (episodes[episodes.length - 1]?.number ?? 0) > 1 && 'Older ones are in the log.',
    unreadable > 0 && `${counted(unreadable, 'line')} of the journal cannot be read.`,
  ]
    .filter(Boolean)
    .join(' ');
}

function drawJournal(journal: Journal): void {
  const episodes = matching(journal);
  const filter = part<HTMLInputElement>('filter').value;
  if (listedFrom[0] !== journal || listedFrom[1] !== filter) {
    listedFrom = [journal, filter];
    // A channel that keeps firing changes the journal every second, but not this list.
    const rows = episodes.map((one) => [one.number, tripCount(one), one.firstOut, one.ended]);
    fill('episodes', rows, () => episodes.map(episodeButton));
    setText(part('journal-note'), journalNote(journal, episodes.length));
  }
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

function chooseEpisode(number: number, journal: Journal): void {
  chosenNumber = number;
  drawJournal(journal);
  part('episode').scrollIntoView({ block: 'nearest' });
}

function saveCsv(journal: Journal): void {
  const link = element('a') as HTMLAnchorElement;
  link.href = URL.createObjectURL(new Blob([toCsv(matching(journal))], { type: 'text/csv' }));
  link.download = `${config.equipment}-journal.csv`;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), MINUTE);
}
