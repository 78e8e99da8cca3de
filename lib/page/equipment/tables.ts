// The tables: one row for each channel, or for each key that is no array.
import { element, setText } from '../dom.js';
import { textOf } from '../mhttpd.js';
import { reading, setpoint } from './cells.js';
import type { OdbField } from '../../format/equipment-page.js';
import type { View, Widget } from './observe.js';
import { limitsOf } from './values.js';

const cell = (field: OdbField, index: number, label: () => string): Widget =>
  field.directory === 'Settings' ? setpoint(field, index, label) : reading(field, index);

function heading(field: OdbField, scope: 'row' | 'col'): HTMLElement {
  const about = [field.description, field.directory === 'Settings' && limitsOf(field)];
  const made = element('th', field.key, element('small', about.filter(Boolean).join(', ')));
  return Object.assign(made, { scope });
}

function table(caption: string, rows: HTMLElement[], draws: Widget['draw'][]): Widget {
  const node = element('section', element('h2', caption), element('table', ...rows));
  return { node, draw: (view) => draws.forEach((draw) => draw(view)) };
}

export function singlesTable(caption: string, fields: readonly OdbField[]): Widget {
  const cells = fields.map((field) => ({ field, ...cell(field, 0, () => field.key) }));
  const rows = cells.map(({ field, node }) => element('tr', heading(field, 'row'), node));
  return table(
    caption,
    rows,
    cells.map(({ draw }) => draw),
  );
}

/** An operator's name for the channel, or else the author's. */
function channelName(view: View, fields: readonly OdbField[], index: number): string {
  const edited = fields.map((field) => {
    const [name, tail] = [view.edited('Names', field, index), ` ${field.key}`];
    // History needs the variable in a name that several of them share.
    return name.endsWith(tail) ? name.slice(0, -tail.length) : name;
  });
  const declared = fields.find(({ names }) => names)?.names?.[index];
  const shared = [view.get('Settings/Names')].flat();
  const common = shared.length === fields[0]?.length && textOf(shared[index]);
  return edited.find((name) => name && name !== declared) ?? declared ?? (common || `${index}`);
}

export function channelTable(fields: readonly OdbField[]): Widget {
  const draws: Widget['draw'][] = [];
  const rows = Array.from({ length: fields[0]?.length ?? 0 }, (_, index) => {
    const name = Object.assign(element('th'), { scope: 'row' });
    const cells = fields.map((field) =>
      cell(field, index, () => `${field.key} ${name.textContent}`),
    );
    draws.push((view) => setText(name, channelName(view, fields, index)));
    draws.push(...cells.map(({ draw }) => draw));
    return element('tr', name, ...cells.map(({ node }) => node));
  });
  const head = element('tr', element('th', 'Name'), ...fields.map((one) => heading(one, 'col')));
  return table('Channels', [head, ...rows], draws);
}
