// The page of one equipment, which the address names. It is built from what the frontend declares.
import { element, part, setText } from '../dom.js';
import { runPage, textOf } from '../mhttpd.js';
import { drawRequests } from '../requests.js';
import { commandRow } from './commands.js';
import type { Layout } from '../../format/equipment-page.js';
import { EQUIPMENT, NAME, View, observe, type Observation, type Widget } from './observe.js';
import { plot } from './plot.js';
import { channelTable, singlesTable } from './tables.js';
import { arrange, duration } from './values.js';

/** It takes two looks to see that the frontend is alive. */
const FIRST_LOOKS_MS = 2500;
const openedAt = Date.now();
let built: { from: string; widgets: Widget[] } = { from: '', widgets: [] };

const link = (text: string, query: string) =>
  Object.assign(element('a', text), { href: `?${query}` });

function build({ client, fields, commands, panels }: Layout): Widget[] {
  const { singles, tables, plots } = arrange(fields);
  const settings = singles.filter(({ directory }) => directory === 'Settings');
  const readings = singles.filter(({ directory }) => directory !== 'Settings');
  // A stop comes first, where no other command's outcome can move it.
  const rows = [...commands]
    .sort((a, b) => Number(b.urgent) - Number(a.urgent))
    .map((command) => commandRow(command, client));
  const widgets = [
    ...(readings.length > 0 ? [singlesTable('Readings', readings)] : []),
    ...plots.map(plot),
    ...tables.map(channelTable),
    ...(settings.length > 0 ? [singlesTable('Settings', settings)] : []),
  ];
  const group = `cmd=History&group=${encodeURIComponent(NAME)}`;
  part('links').replaceChildren(
    ...panels.map((panel) =>
      link(`History: ${panel}`, `${group}&panel=${encodeURIComponent(panel)}`),
    ),
    link('ODB', `cmd=ODB&odb_path=${encodeURIComponent(EQUIPMENT)}`),
  );
  part('commands').replaceChildren(...rows.map(({ node }) => node));
  part('values').replaceChildren(...widgets.map(({ node }) => node));
  return [...rows, ...widgets];
}

function bannerOf(view: View): [look: string, headline: string, detail: string] {
  const { fresh, lost, seen } = view;
  const status = textOf(view.get('Common/Status'));
  if (seen.odb && !lost && !seen.layout) {
    return ['unknown', 'NO PAGE', `No frontend has declared a page for the equipment "${NAME}".`];
  }
  if (!lost && seen.state?.phase === 'stopped') return ['unknown', 'FRONTEND STOPPED', status];
  if (!fresh) {
    if (Date.now() - openedAt < FIRST_LOOKS_MS) return ['unknown', 'STATE UNKNOWN', 'Connecting'];
    return ['unknown', 'STATE UNKNOWN', `${lost ? 'mhttpd' : 'The frontend'} does not answer.`];
  }
  const colour = textOf(view.get('Common/Status color'));
  if (fresh.phase === 'disabled') return ['', 'DISABLED', 'Common/Enabled is off.'];
  if (colour.startsWith('red')) return ['tripped', 'FAULT', status];
  if (!colour.startsWith('green') || fresh.phase !== 'live') return ['', 'ATTENTION', status];
  return fresh.stale.length > 0 ? ['', 'STALE READINGS', status] : ['fine', 'OK', status];
}

function ageOf({ fresh, seen }: View): string {
  if (!seen.layout?.fields.some(({ directory }) => directory === 'Variables')) return '';
  if (!fresh) return 'These are the last values known.';
  if (fresh.age === undefined) return 'There is no reading yet.';
  const age = fresh.age < 1000 ? 'under a second' : duration(fresh.age);
  return `The newest reading is ${age} old.`;
}

function draw(seen: Observation, lost: boolean): void {
  const view = new View(seen, lost);
  // A frontend that restarts with the same declaration leaves what is being typed alone.
  const from = textOf(view.get('Page/Layout'));
  if (seen.layout && from !== built.from) built = { from, widgets: build(seen.layout) };
  const [look, headline, detail] = bannerOf(view);
  part('banner').className = look;
  setText(part('headline'), headline);
  setText(part('detail'), detail);
  setText(part('age'), ageOf(view));
  for (const widget of built.widgets) widget.draw(view);
  drawRequests();
}

setText(part('name'), (document.title = NAME));
runPage<Observation>(NAME, {}, observe, draw);
