// The questions that the page asks.
import { element, fill, part, setText } from '../../page/dom.js';
import { NAME_BYTES, NOTE_BYTES, type Signature } from '../model/journal-format.js';
import { config, type PageState } from './observe.js';
import { starred, tripsIn } from './view.js';
import { channelText } from './words.js';

// mlogger's tag "<name> TriggeredPin" holds 31 bytes.
const CHANNEL_NAME_BYTES = 18;
const GUIDANCE_BYTES = 127;
const REMEMBERED_NAME = 'midas-daq operator';
const EXTRAS = ['fields', 'affected', 'signature'] as const;

/** Keeps the open dialog up to date. */
export const dialog: { update?: ((state: PageState) => void) | undefined } = {};

/** Fills in an input, and gives what is in it later. `check` says what else is wrong with a text. */
function field(
  id: string,
  value: string,
  bytes: number,
  check: (text: string) => string = () => '',
) {
  const input = part<HTMLInputElement>(id);
  const text = () => input.value.trim();
  input.value = value;
  input.setCustomValidity('');
  input.oninput = () => {
    const { length } = new TextEncoder().encode(text());
    input.setCustomValidity(
      length > bytes ? `This takes at most ${bytes} bytes, and has ${length}.` : check(text()),
    );
  };
  return text;
}

/** A browser may refuse its storage. */
function rememberedName(name?: string): string {
  try {
    if (name !== undefined) localStorage.setItem(REMEMBERED_NAME, name);
    return localStorage.getItem(REMEMBERED_NAME) ?? '';
  } catch {
    return name ?? '';
  }
}

function signatureFields(): () => Signature {
  const [name, note] = [field('name', rememberedName(), NAME_BYTES), field('note', '', NOTE_BYTES)];
  return () => ({ name: rememberedName(name()), note: note() });
}

/** Shows the question, and with it the parts `extras`. True unless it is cancelled. */
function ask(
  question: string,
  verb: string,
  ...extras: (typeof EXTRAS)[number][]
): Promise<boolean> {
  const box = part<HTMLDialogElement>('dialog');
  setText(part('question'), question);
  setText(part('yes'), verb);
  for (const id of EXTRAS) part(id).hidden = part(id).disabled = !extras.includes(id);
  if (!extras.includes('affected')) part('yes').disabled = false;
  box.returnValue = '';
  box.showModal();
  // A stray Enter must not disarm.
  part(extras.includes('fields') ? 'input' : 'no').focus();
  return new Promise((resolve) => {
    box.onclose = () => {
      dialog.update = undefined;
      resolve(box.returnValue === 'yes');
    };
  });
}

/** Gives undefined if cancelled. */
export async function askSigned(question: string, verb: string): Promise<Signature | undefined> {
  const signature = signatureFields();
  return (await ask(question, verb, 'signature')) ? signature() : undefined;
}

export interface TripQuestion {
  readonly question: (trips: string) => string;
  readonly verb: string;
  /** Why it cannot be done now, and what to bear in mind. */
  readonly obstacle: (state: PageState) => string;
  readonly warning?: (state: PageState) => string;
}

/** One row for each channel or possible trip, with the ids of all that it stands for. */
function rowsOf(state: PageState): { text: string; ids: string[] }[] {
  const trips = tripsIn(state);
  return [
    ...trips
      .filter((trip) => trips.find(({ channel }) => channel === trip.channel) === trip)
      .map((trip) => ({
        text: starred(state, trip),
        ids: trips.filter(({ channel }) => channel === trip.channel).map(({ id }) => id),
      })),
    ...(state.snapshot?.suspects ?? []).map(({ id, line }) => ({
      text: `Possibly a trip: ${line}`,
      ids: [id],
    })),
  ];
}

export const idsIn = (state: PageState): string[] => rowsOf(state).flatMap(({ ids }) => ids);

/** A question about the present trips. The answer names those that the operator has seen, and covers no other. */
export async function askAboutTrips(
  { question, verb, obstacle, warning }: TripQuestion,
  shown: PageState,
): Promise<(Signature & { seen: string[] }) | undefined> {
  const box = part<HTMLInputElement>('seen');
  const atFirst = idsIn(shown);
  let seen = atFirst;
  const update = (state: PageState) => {
    shown = state;
    const rows = rowsOf(state).map(({ text, ids }) => ({
      text,
      isNew: ids.some((id) => !atFirst.includes(id)),
    }));
    const news = rows.filter(({ isNew }) => isNew).map(({ text }) => text);
    const { length } = rows;
    setText(
      part('question'),
      question(length > 1 ? `these ${length} trips` : length ? 'this trip' : 'the trips'),
    );
    fill('affected-list', rows, () =>
      length > 0
        ? rows.map(({ text, isNew }) => element(isNew ? 'li.new' : 'li', text))
        : [element('li', 'No trip is latched.')],
    );
    part('newcomers').hidden = news.length === 0;
    setText(part('newcomers-text'), `${news.join(', ')} tripped while this was open.`);
    box.checked = idsIn(state).every((id) => seen.includes(id));
    setText(part('obstacle'), obstacle(state) || (warning?.(state) ?? ''));
    part('yes').disabled = obstacle(state) !== '' || !box.checked;
  };
  box.onchange = () => {
    seen = box.checked ? idsIn(shown) : atFirst;
    update(shown);
  };
  const signature = signatureFields();
  const answer = ask('', verb, 'affected', 'signature');
  (dialog.update = update)(shown);
  return (await answer) ? { seen, ...signature() } : undefined;
}

/** Gives undefined if cancelled. */
export async function askForLines(
  channel: number,
  { names, guidance }: PageState,
): Promise<{ Names: string; Guidance: string } | undefined> {
  const name = field('input', names[channel] ?? '', CHANNEL_NAME_BYTES, (text) => {
    if (text.includes('<')) return "mhttpd's own pages would read < as HTML.";
    const twin = names.findIndex(
      (other, i) => i !== channel && other.toLowerCase() === text.toLowerCase(),
    );
    return text && twin >= 0 ? `${channelText(twin)} already has this name.` : '';
  });
  const line = field('guidance', guidance[channel] ?? '', GUIDANCE_BYTES);
  const saved = await ask(`CH${channel} of ${config.equipment}`, 'Save', 'fields');
  return saved ? { Names: name(), Guidance: line() } : undefined;
}
