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

function firstOutText(episode: Episode): string {
  const { firstOut, trips, tied } = episode;
  if (firstOut !== null) return `★ ${channelText(trips[0])}`;
  if (tied) return `First: ${tieText(episode)}`;
  return trips.length === 1 ? channelText(trips[0]) : 'First-out not known';
}

const isWaiting = ({ trips }: Episode): boolean => trips.some(({ ack }) => ack === undefined);

/** Each acknowledgement, and with its channels unless it is the only one and covers all. */
function acknowledgements({ trips, acknowledged = [] }: Episode): string[] {
  const lines = [...acknowledged.map(({ at, by }) => `${timeText(at)}, by ${by}`), 'not yet'];
  return lines.flatMap((line, place) => {
    const own = trips.filter(({ ack = acknowledged.length }) => ack === place);
    if (own.length === trips.length) return line;
    return own.length > 0 ? `${line}: ${someChannels(own)}` : [];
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
      `#${episode.number} · ${spanText(episode.trips[0])} · ${tripCount(episode)}`,
      isWaiting(episode) && ' · ',
      isWaiting(episode) && element('span.waiting', 'not acknowledged'),
    ),
  );
  button.dataset.episode = String(episode.number);
  return element('li', button);
}

function episodeDetail(episode: Episode): Content[] {
  const { trips, ended, run, masked } = episode;
  const facts = [
    ['Began', `${spanText(trips[0])}${run === undefined ? '' : `, in run ${run}`}`],
    ['Ended', ended ? `${spanText(ended)}, ${endingText(episode)}` : 'not yet'],
    ['Acknowledged', ...acknowledgements(episode)],
    ...(masked
      ? [
          [
            'Masked then',
            stored
              .channelsOfBits(masked)
              .map((channel) => `CH${channel}`)
              .join(', '),
          ],
        ]
      : []),
  ];
  const link = element('a', 'History around this episode') as HTMLAnchorElement;
  const last = ended?.seen ?? Math.max(...trips.map(({ seen }) => seen));
  link.href = historyLink((trips[0].after ?? trips[0].seen) - 5 * MINUTE, last + 5 * MINUTE);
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

function journalNote({ episodes, total, unreadable }: Journal, shown: number): string {
  const all = counted(episodes.length, 'episode');
  const newest = episodes[0]?.trips[0].seen;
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

function drawJournal(journal: Journal): void {
  const episodes = matching(journal);
  const filter = part<HTMLInputElement>('filter').value;
  if (listedFrom[0] !== journal || listedFrom[1] !== filter) {
    listedFrom = [journal, filter];
    // A channel that keeps firing changes the journal every second, but not this list.
    const rows = episodes.map((one) => [
      one.number,
      tripCount(one),
      firstOutText(one),
      one.ended,
      isWaiting(one),
    ]);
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
