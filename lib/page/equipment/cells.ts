// One value: a reading, or a setpoint that is edited in place.
import { element, setText } from '../dom.js';
import { setValue } from '../mhttpd.js';
import { track } from '../requests.js';
import type { OdbField } from '../../format/equipment-page.js';
import { EQUIPMENT, type View, type Widget } from './observe.js';
import { format, isOutside, limitsOf, parse, type Value } from './values.js';

/** Until the frontend has had this long to see an edit, its silence about it means nothing. */
const NOTICED_MS = 700;
let notes = 0;

export function reading(field: OdbField, index: number): Widget {
  const [number, unit, note] = [element('b'), element('span.unit'), element('small.note')];
  const node = element('td.reading', number, ' ', unit, ' ', note);
  const draw = (view: View) => {
    const value = view.values(field)[index];
    const doubt = value === undefined ? 'unknown' : view.isStale(field, index) ? 'stale' : '';
    setText(number, format(value, view.digits(field, index)));
    setText(unit, view.unit(field, index));
    setText(note, doubt);
    node.classList.toggle('stale', doubt !== '');
  };
  return { node, draw };
}

export function setpoint(field: OdbField, index: number, label: () => string): Widget {
  const name = field.length ? `${field.key}[${index}]` : field.key;
  const isSwitch = field.type === 'bool';
  const input = element(isSwitch ? 'button' : `input.${field.type}`) as HTMLInputElement;
  const note = element('small.note');
  const node = element('td.setpoint', input, ' ', element('span.unit', field.unit), note);
  let view: View | undefined;
  /** Set while the input holds what the operator has typed: what to say of that. */
  let draft: { text: string; kind: 'typed' | 'refused' } | undefined;
  /** Infinity while a write is on its way. */
  let writtenAt = 0;

  const remark = ({ fresh, seen }: View, value: Value | undefined): string => {
    if (!fresh) return 'unconfirmed';
    if ((seen.movedAt ?? 0) < writtenAt + NOTICED_MS) return 'pending';
    const outside = isOutside(field, value) ? `refused: the limits are ${limitsOf(field)}` : '';
    return Object.hasOwn(fresh.pending, name) ? String(fresh.pending[name]) : outside;
  };

  const draw = (now = view) => {
    if (!(view = now)) return;
    const value = view.values(field)[index];
    const text = format(value, field.digits, true);
    // The ODB's value takes the place of a written one only when it has been read since.
    const written = view.fresh ? (view.seen.movedAt ?? 0) <= writtenAt : writtenAt === Infinity;
    if (isSwitch) {
      setText(input, text);
      input.setAttribute('aria-checked', String(value === true));
    } else if (!draft && !written && input.value !== text) {
      input.value = text;
      // The next key must replace the new value, and not be added to it.
      if (document.activeElement === input) input.select();
    }
    const said = draft?.text ?? remark(view, value);
    setText(note, said);
    node.className = `setpoint ${draft?.kind ?? said.split(':')[0]}`;
    input.setAttribute('aria-label', label());
    input.setAttribute('aria-invalid', String(draft?.kind === 'refused'));
  };

  const write = async (value: Value) => {
    [draft, writtenAt] = [undefined, Infinity];
    draw();
    const path = `${EQUIPMENT}/Settings/${name}`;
    await track(`Setting ${label()} to ${format(value, undefined, true)}`, () =>
      setValue(path, value),
    );
    writtenAt = Date.now();
  };

  const enter = () => {
    try {
      // Enter on an untouched value writes it again, which is what releases a held one.
      if (!draft && view?.values(field)[index] === undefined) return;
      void write(parse(field, input.value));
      input.select();
    } catch (error) {
      draft = { text: `not sent: ${(error as Error).message}`, kind: 'refused' };
    }
  };

  input.setAttribute('aria-describedby', (note.id = `eq-note-${++notes}`));
  if (isSwitch) {
    const again = element('button.again', 'Send again');
    node.append(again);
    input.setAttribute('role', 'switch');
    input.onclick = () => write(!view?.values(field)[index]);
    again.onclick = () => (input.focus(), write(view?.values(field)[index] === true));
  } else {
    // mhttpd can neither read nor write 64-bit integers.
    Object.assign(input, { enterKeyHint: 'send', readOnly: field.type.endsWith('int64') });
    input.autocomplete = 'off';
    input.onfocus = () => draft ?? input.select();
    input.oninput = () => {
      draft = { text: 'not sent: Enter sends, Esc undoes', kind: 'typed' };
      draw();
    };
    input.onkeydown = ({ key, repeat }) => {
      if (key === 'Escape') draft = undefined;
      if (key === 'Enter' && !repeat) enter();
      draw();
    };
  }
  return { node, draw };
}
