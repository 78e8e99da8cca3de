// Puts the operators' page into mhttpd's menu.
import { readFileSync } from 'node:fs';
import type { WatchdogEquipment } from '../settings.js';
import { HISTORY_GROUP } from './history.js';

const MARK = '<meta name="generator" content="fearduino_wd"';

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
  const bundle = readFileSync(new URL('../page.html', import.meta.url), 'utf8');
  const html = bundle.replace('PAGE_CONFIG', () => config);
  if (html !== existing) midas.odb.set(path, html);
}
