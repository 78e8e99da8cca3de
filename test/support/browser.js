// Pages in Chromium, against real mhttpd. SCREENSHOTS=<folder> keeps pictures of each state, at the
// width of a desktop and of a phone.
import { join } from 'node:path';
import { chromium as playwright } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, onTestFinished } from 'vitest';
import { chromium } from './chromium.js';
import { MIDAS } from './midas.js';

export const DESKTOP = { width: 1280, height: 900 };
export const PHONE = { width: 375, height: 800 };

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

/** An error in a custom page's script fails the test. */
export async function openPage(address, options = {}) {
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
  await page.goto(address);
  const texts = (selector) => page.locator(selector).allTextContents();
  return {
    page,
    requests,
    texts,
    button: (name) => page.getByRole('button', { name, exact: true }),
    answer: (name) => page.getByRole('dialog').getByRole('button', { name }).click(),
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
