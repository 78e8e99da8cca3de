// The Watchdog page in Chromium, against real mhttpd. SCREENSHOTS=<folder> keeps pictures of each
// state, at the width of a desktop and of a phone.
import { join } from 'node:path';
import { chromium as playwright } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, onTestFinished } from 'vitest';
import { chromium } from '../../support/chromium.js';
import { MIDAS } from '../../support/midas.js';
import { realWatchdog } from '../../support/watchdog.js';

export const DESKTOP = { width: 1280, height: 900 };
export const PHONE = { width: 375, height: 800 };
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

let browser;

export const describeInBrowser = (name, body) =>
  describe.skipIf(!MIDAS || !chromium)(name, () => {
    beforeAll(async () => {
      const args = [
        '--disable-background-networking',
        '--disable-component-update',
        '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
      ];
      const env = { ...process.env, LD_PRELOAD: '' };
      browser = await playwright.launch({ executablePath: chromium, args, env });
    });
    afterAll(() => browser?.close());
    body();
  });

/** Opens a custom page of an experiment. An error in the page's script fails the test. */
export async function visit({ url }, title = 'Watchdog', options = {}) {
  const context = await browser.newContext({ viewport: DESKTOP, timezoneId: 'UTC', ...options });
  const page = await context.newPage();
  const requests = [];
  const errors = [];
  page.on('request', (request) => requests.push(request.url()));
  page.on('pageerror', ({ stack = '' }) => stack.includes('cmd=custom') && errors.push(stack));
  onTestFinished(async () => {
    await context.close();
    expect(errors).toEqual([]);
  });
  await page.goto(`${url}?cmd=custom&page=${title}`);
  const texts = (selector) => page.locator(selector).allTextContents();
  return {
    page,
    requests,
    texts,
    cell: (channel) => page.locator(`[data-channel="${channel}"]`),
    button: (name) => page.getByRole('button', { name, exact: true }),
    answer: (name) => page.getByRole('dialog').getByRole('button', { name }).click(),
    rows: (id) =>
      page.$$eval(`#wd-${id} tbody tr`, (rows) =>
        rows.map((row) => [...row.cells].map((cell) => cell.textContent)),
      ),
    headline: (text) => expect.poll(() => page.textContent('#wd-headline')).toMatch(text),
    /** Waits for a part of the page to be visible with that text. */
    shows: (id, text) =>
      expect.poll(async () => (await texts(`#wd-${id}:visible`)).join()).toMatch(text),
    async shot(name) {
      if (!process.env.SCREENSHOTS) return;
      const size = page.viewportSize();
      const fullPage = !(await page.getByRole('dialog').isVisible());
      for (const view of [PHONE, DESKTOP]) {
        await page.setViewportSize(view);
        await page.evaluate(`window.mhttpd_show_menu(${view === DESKTOP}); scrollTo(0, 0)`);
        const path = join(process.env.SCREENSHOTS, `${name}-${view.width}.png`);
        await page.screenshot({ path, fullPage });
      }
      await page.setViewportSize(size);
    },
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
