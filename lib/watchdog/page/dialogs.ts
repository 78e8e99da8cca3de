// The questions that the page asks.
/* eslint-disable @typescript-eslint/no-unused-vars -- later files use these names */

// mlogger's tag "<name> TriggeredPin" holds 31 bytes.
const NAME_BYTES = 18;
const GUIDANCE_BYTES = 127;

/** Keeps the open dialog up to date. */
let updateDialog: ((state: PageState) => void) | undefined;

/** Shows the question, and with it the part `extra`. True unless it is cancelled. */
function ask(question: string, verb: string, extra?: 'fields' | 'affected'): Promise<boolean> {
  const dialog = part<HTMLDialogElement>('dialog');
  setText(part('question'), question);
  setText(part('yes'), verb);
  for (const id of ['fields', 'affected']) part(id).hidden = part(id).disabled = id !== extra;
  if (extra !== 'affected') part('yes').disabled = false;
  dialog.returnValue = '';
  dialog.showModal();
  // A stray Enter must not disarm.
  part(extra === 'fields' ? 'input' : 'no').focus();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      updateDialog = undefined;
      resolve(dialog.returnValue === 'yes');
    };
  });
}

interface TripQuestion {
  readonly question: (trips: string) => string;
  readonly verb: string;
  /** Why it cannot be done now. */
  readonly obstacle: (state: PageState) => string;
}

/** A question about the present trips. It is never answered for one that the operator has not seen. */
async function askAboutTrips(
  { question, verb, obstacle }: TripQuestion,
  shown: PageState,
  look: () => Promise<PageState>,
): Promise<boolean> {
  const box = part<HTMLInputElement>('seen');
  const atFirst = new Set(shown.trips.map(({ id }) => id));
  const noticed = new Set(atFirst);
  const blocked = (state: PageState) =>
    obstacle(state) !== '' || state.trips.some(({ id }) => !noticed.has(id));
  const asked = () => {
    const { length } = byChannel(shown.trips);
    return question(length > 1 ? `these ${length} trips` : length ? 'this trip' : 'the trips');
  };
  const update = (state: PageState) => {
    shown = state;
    const { trips } = state;
    const isNew = ({ id }: TripView) => !atFirst.has(id);
    setText(part('question'), asked());
    const items = byChannel(trips).map(
      (trip) =>
        [
          trips.some((one) => isNew(one) && one.channel === trip.channel) ? 'li.new' : 'li',
          starred(trip),
        ] as const,
    );
    fill('affected-list', items, () =>
      items.length > 0
        ? items.map(([kind, text]) => element(kind, text))
        : [element('li', 'No trip is latched.')],
    );
    part('newcomers').hidden = !trips.some(isNew);
    const names = trips.filter(isNew).map(channelText).join(', ');
    setText(part('newcomers-text'), `${names} tripped while this was open.`);
    box.checked = trips.every(({ id }) => noticed.has(id));
    setText(part('obstacle'), obstacle(state));
    part('yes').disabled = blocked(state);
  };
  box.onchange = () => {
    for (const { id } of shown.trips) {
      if (box.checked) noticed.add(id);
      else if (!atFirst.has(id)) noticed.delete(id);
    }
    update(shown);
  };
  // The page can be a moment behind, so it looks once more after the answer.
  do {
    update(shown);
    updateDialog = update;
    if (!(await ask(asked(), verb, 'affected'))) return false;
    shown = await look();
  } while (blocked(shown));
  return true;
}

/** Gives undefined if cancelled. */
async function askForLines(
  { channel, name, guidance }: ChannelView,
  channels: readonly ChannelView[],
): Promise<{ name: string; guidance: string } | undefined> {
  const field = (id: string, value: string, check: (text: string, bytes: number) => string) => {
    const input = part<HTMLInputElement>(id);
    const text = () => input.value.trim();
    input.value = value;
    input.setCustomValidity('');
    input.oninput = () =>
      input.setCustomValidity(check(text(), new TextEncoder().encode(text()).length));
    return text;
  };
  const newName = field('input', name, (text, bytes) => {
    if (bytes > NAME_BYTES) return `The history allows at most ${NAME_BYTES} bytes.`;
    const twin = channels.find(
      (other) => other.channel !== channel && other.name.toLowerCase() === text.toLowerCase(),
    );
    return text && twin ? `CH${twin.channel} already has this name.` : '';
  });
  const newGuidance = field('guidance', guidance, (_, bytes) =>
    bytes > GUIDANCE_BYTES ? `At most ${GUIDANCE_BYTES} bytes fit; this has ${bytes}.` : '',
  );
  const saved = await ask(`CH${channel} of ${config.equipment}`, 'Save', 'fields');
  return saved ? { name: newName(), guidance: newGuidance() } : undefined;
}
