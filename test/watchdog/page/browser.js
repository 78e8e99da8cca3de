// The Watchdog page in Chromium, against real mhttpd.
import { expect } from 'vitest';
import { openPage } from '../../support/browser.js';
import { realWatchdog } from '../../support/watchdog.js';

export { DESKTOP, PHONE, describeInBrowser } from '../../support/browser.js';

const NAMES = {
  0: 'Door north',
  1: 'Door south',
  2: 'Chiller flow',
  3: 'Cooling water',
  8: 'Turbo pump',
  9: 'Vacuum gauge',
  16: 'HV crate',
  24: 'Laser shutter',
  40: 'Magnet quench',
  41: 'He level',
  56: 'Spare',
  57: 'Spare 2',
};

/** Opens a custom page of an experiment. */
export async function visit({ url }, title = 'Watchdog', options = {}) {
  const view = await openPage(`${url}?cmd=custom&page=${title}`, options);
  const { page, texts } = view;
  return {
    ...view,
    cell: (channel) => page.locator(`[data-channel="${channel}"]`),
    rows: (id) =>
      page.$$eval(`#wd-${id} tbody tr`, (rows) =>
        rows.map((row) => [...row.cells].map((cell) => cell.textContent)),
      ),
    headline: (text) => expect.poll(() => page.textContent('#wd-headline')).toMatch(text),
    /** Waits for a part of the page to be visible with that text. */
    shows: (id, text) =>
      expect.poll(async () => (await texts(`#wd-${id}:visible`)).join()).toMatch(text),
  };
}

/** A running watchdog with its page open, armed and quiet. */
export async function openWatchdog({ settings, mserver, ...browserOptions } = {}) {
  const Names = Object.assign(Array(64).fill(''), NAMES);
  const w = await realWatchdog({
    mhttpd: true,
    mserver,
    period: 100,
    settings: { Names, MaskHi: 0xfcffffff, ...settings },
  });
  const fe = w.start();
  await w.untilStatus('ARMED');
  const view = { ...w, fe, ...(await visit(w.experiment, 'Watchdog', browserOptions)) };
  await view.headline(/^ARMED/);
  return view;
}
