// A button for each command, with its arguments and what became of it.
import { element, part, setText } from '../dom.js';
import { callClient, setValue } from '../mhttpd.js';
import { drawRequests, track } from '../requests.js';
import type { CommandLayout, Field } from '../../format/equipment-page.js';
import { EQUIPMENT, NAME, type View, type Widget } from './observe.js';
import { duration, limitsOf, parse } from './values.js';

/** The frontend's own words, which it also shows beside the button. */
const OUTCOME = /^(refused|cancelled|failed|outcome unknown)/;
/** Until Busy has been read again, a second click must not send a second command. */
const SETTLE_MS = 1000;
let [onTheWay, answeredAt] = [0, 0];

/** mhttpd queues its JRPC calls, so one that waited there would arrive after a stop, and run. */
function obstacle(view: View | undefined): string {
  if (!view?.fresh) return 'the frontend does not answer';
  const asked = view.seen.layout?.commands.some(({ name }) => view.get(`Commands/${name}`));
  const busy = asked || view.get('Commands/Busy') === true;
  return busy || onTheWay > 0 || Date.now() - answeredAt < SETTLE_MS
    ? 'a command is in progress'
    : '';
}

/** Not modal, since that would keep a stop from being pressed. */
function confirmed(question: string, verb: string): Promise<boolean> {
  const dialog = part<HTMLDialogElement>('dialog');
  setText(part('question'), question);
  setText(part('yes'), verb);
  dialog.returnValue = '';
  dialog.onkeydown = ({ key }) => {
    if (key === 'Escape') dialog.close();
  };
  dialog.show();
  return new Promise((resolve) => (dialog.onclose = () => resolve(dialog.returnValue === 'yes')));
}

function argument(field: Field): { node: HTMLElement; read: () => [string, unknown, string] } {
  const input = element('input') as HTMLInputElement;
  const { key, length, unit = '', type } = field;
  // It starts empty: a move to the default is not what was meant.
  input.placeholder = length ? `${length} values, with commas` : limitsOf({ ...field, unit: '' });
  input.autocomplete = 'off';
  if (type === 'bool' && !length) input.type = 'checkbox';
  const value = () => {
    if (input.type === 'checkbox') return input.checked;
    if (!length) return parse(field, input.value);
    const texts = input.value.split(',');
    if (texts.length !== length) throw new Error(`${key} takes ${length} values`);
    return texts.map((text) => parse(field, text.trim()));
  };
  return {
    node: element('label', `${key} `, input, ` ${unit}`, element('small', field.description)),
    read: () => [key, value(), `${key} = ${String(value())} ${unit}`.trim()],
  };
}

export function commandRow({ name, args, urgent, confirm }: CommandLayout, client: string): Widget {
  const inputs = args.map(argument);
  const button = element(urgent ? 'button.urgent' : 'button', name);
  const note = element('span.outcome');
  const node = element('form.buttons', button, ...inputs.map((input) => input.node), note);
  let view: View | undefined;
  let mistake = '';
  /** The last request, and the time of the outcome before it. */
  let request: { id: string; after: number | undefined } | undefined;
  const outcomeOf = (now: View | undefined) => {
    const outcomes = now?.seen.state?.outcomes ?? {};
    return Object.hasOwn(outcomes, name) ? outcomes[name] : undefined;
  };

  const draw = (now = view) => {
    if (!(view = now)) return;
    const outcome = outcomeOf(view);
    if (request && outcome && outcome.time !== request.after) {
      drawRequests([request.id]);
      request = undefined;
    }
    const ago = duration((view.fresh?.time ?? 0) - (outcome?.time ?? 0));
    const running = outcome?.text === 'running';
    let text = outcome ? `${outcome.text} (${running ? `for ${ago}` : `${ago} ago`})` : '';
    if (!view.fresh) text = running ? 'outcome unknown' : (outcome?.text ?? '');
    // With nothing in progress and still no outcome, the frontend that was asked has gone.
    if (request) text = obstacle(view) ? 'asked for' : 'outcome unknown';
    const unheard = !view.fresh && (request || view.get(`Commands/${name}`) === true);
    if (unheard) text = 'has had no answer, and may still take effect';
    setText(note, mistake || text);
    note.classList.toggle('bad', Boolean(mistake || unheard) || OUTCOME.test(text));
    // Not `disabled`, which would take the keyboard's place away.
    button.setAttribute('aria-disabled', String(!urgent && obstacle(view) !== ''));
  };

  const send = async (id: string, values: object) => {
    request = { id, after: outcomeOf(view)?.time };
    draw();
    // The key waits for no JRPC call, and keeps none waiting.
    if (args.length === 0) return setValue(`${EQUIPMENT}/Commands/${name}`, true);
    await callClient(client, `${NAME}.${name}`, values).catch((error: Error) => {
      if (!OUTCOME.test(error.message)) throw error;
    });
  };

  const submit = async () => {
    const check = () => {
      if (!urgent && obstacle(view)) throw new Error(obstacle(view));
    };
    mistake = '';
    check();
    const given = inputs.map(({ read }) => read());
    const words = given.map(([, , text]) => text).join(', ');
    const question = `${NAME}: ${name}${words && ` with ${words}`}?`;
    if (confirm && !(await confirmed(question, name))) return;
    // A question that was left open is about a state that this command ends.
    part<HTMLDialogElement>('dialog').close('');
    check();
    onTheWay++;
    const values = Object.fromEntries(given.map(([key, value]) => [key, value]));
    // If it has failed, the list of requests says so.
    if (!(await track(name, (id) => send(id, values)))) request = undefined;
    [onTheWay, answeredAt] = [onTheWay - 1, Date.now()];
  };

  node.oninput = () => ((mistake = ''), draw());
  node.onsubmit = (event) => {
    event.preventDefault();
    submit().catch((error: Error) => {
      const said = (mistake = `not sent: ${error.message}`);
      // An obstacle passes, and the outcome of what was in progress must then be seen.
      if (obstacle(view)) setTimeout(() => mistake === said && (mistake = ''), 3000);
      draw();
    });
  };
  return { node, draw };
}
