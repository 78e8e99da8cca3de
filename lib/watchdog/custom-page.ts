// Puts the operators' page into mhttpd's menu.
import { readFileSync } from 'node:fs';
import { HISTORY_GROUP } from './journal/traces.js';
import type { WatchdogEquipment } from './settings.js';

const MARK = '<meta name="generator" content="fearduino_wd"';
const STYLES = ['page', 'channels', 'journal'];
/** Each uses only those before it. */
const SCRIPTS = [
  'mhttpd',
  'times',
  'episodes',
  'csv',
  'trips',
  'alarms',
  'dom',
  'lapses',
  'state',
  'timeline',
  'journal-view',
  'view',
  'dialogs',
  'controls',
];

const part = (file: string) => readFileSync(new URL(`page/${file}`, import.meta.url), 'utf8');
const joined = (names: string[], extension: string) =>
  names.map((name) => part(`${name}.${extension}`)).join('');

/** The frontend's own reader of the journal, as the page's `stored`. */
function journalReader(): string {
  const code = part('../journal/format.js').replace(/^export /gm, '');
  return `const stored = (() => {\n${code}return { CAUSES, channelsOfBits, heldEpisode, readJournal };\n})();\n`;
}

/** The page goes into the ODB itself, since mhttpd may run on a machine without these files. */
export function registerPage({ midas, name, index }: WatchdogEquipment): void {
  const title = index === undefined ? 'Watchdog' : `Watchdog${String(index).padStart(2, '0')}`;
  const path = `/Custom/${title}`;
  const existing = midas.odb.exists(path) ? midas.odb.get(path) : MARK;
  if (typeof existing !== 'string' || !existing.includes(MARK)) {
    return midas.log.info(
      `${name}: ${path} is the site's own and stays; delete it to get the watchdog's page`,
    );
  }
  const history = `group=${HISTORY_GROUP}&panel=${encodeURIComponent(name)}`;
  const config = JSON.stringify({ title, equipment: name, client: midas.name, history });
  // In a function, so that no name collides with those of mhttpd's scripts.
  const script = `(function (config) {\n${journalReader()}${joined(SCRIPTS, 'js')}})(${config});\n`;
  const html = part('page.html')
    .replace('<style></style>', () => `<style>\n${joined(STYLES, 'css')}</style>`)
    .replace('<script></script>', () => `<script>\n${script}</script>`)
    .replace(/^ +/gm, '');
  if (html !== existing) midas.odb.set(path, html);
}
