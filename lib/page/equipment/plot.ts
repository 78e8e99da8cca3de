// A long array as a histogram over its index.
import { element, setText, shape } from '../dom.js';
import type { OdbField } from '../../format/equipment-page.js';
import type { View, Widget } from './observe.js';
import { ticks } from './values.js';

const [HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [260, 58, 16, 10, 36];

const label = (value: number) =>
  value !== 0 && (Math.abs(value) >= 1e6 || Math.abs(value) < 1e-3)
    ? value.toExponential()
    : String(value);

function shapes(values: readonly number[], width: number, whole: boolean): SVGElement[] {
  const known = values.filter(Number.isFinite);
  const [low, high] = [Math.min, Math.max].map((pick) => known.reduce((a, b) => pick(a, b), 0));
  const levels = ticks(low ?? 0, high ?? 0, 5, whole ? 1 : 0);
  const [bottom = 0, top = 1] = [levels[0], levels.at(-1)];
  const x = (index: number) => LEFT + (index / values.length) * (width - LEFT - RIGHT);
  const y = (value: number) => TOP + ((top - value) / (top - bottom)) * (HEIGHT - TOP - BOTTOM);
  // An unknown bin is a gap, and not a zero.
  const steps = values.map((value, i) =>
    Number.isFinite(value)
      ? `${Number.isFinite(values[i - 1]) ? 'L' : 'M'}${x(i)} ${y(value)}H${x(i + 1)}`
      : '',
  );
  const indices = ticks(0, values.length, width / 70, 1).filter((i) => i <= values.length);
  return [
    ...levels.flatMap((level) => [
      shape('path', { class: 'grid', d: `M${LEFT} ${y(level)}H${width - RIGHT}` }),
      shape('text', { class: 'level', x: LEFT - 6, y: y(level) + 4 }, label(level)),
    ]),
    ...indices.flatMap((index) => [
      shape('path', { class: 'axis', d: `M${x(index)} ${y(bottom)}v4` }),
      shape('text', { x: x(index), y: y(bottom) + 16 }, String(index)),
    ]),
    shape('text', { x: x(values.length / 2), y: HEIGHT - 4 }, 'index'),
    shape('path', { class: 'axis', d: `M${LEFT} ${TOP}V${y(bottom)}H${width - RIGHT}` }),
    shape('path', { class: 'trace', d: steps.join('') }),
  ];
}

export function plot(field: OdbField): Widget {
  const svg = shape('svg', { role: 'img', 'aria-label': `Plot of ${field.key}`, height: HEIGHT });
  const [title, caption] = [element('h2'), element('figcaption')];
  const node = element('figure', title, svg, caption);
  let drawn = '';
  const draw = (view: View) => {
    const values = view.values(field).map((value) => Number(value));
    const [unit, stale, whole] = [
      view.unit(field),
      view.isStale(field),
      field.type.includes('int'),
    ];
    const unknown = values.filter(Number.isNaN).length;
    const about = [
      stale && 'stale',
      field.description,
      unknown > 0 ? `${unknown} unknown` : whole && `sum ${values.reduce((a, b) => a + b, 0)}`,
    ];
    setText(title, unit ? `${field.key} (${unit})` : field.key);
    setText(caption, about.filter(Boolean).join(', '));
    node.classList.toggle('stale', stale);
    const now = `${node.clientWidth} ${values.join()}`;
    if (now !== drawn) svg.replaceChildren(...shapes(values, node.clientWidth, whole));
    drawn = now;
  };
  return { node, draw };
}
