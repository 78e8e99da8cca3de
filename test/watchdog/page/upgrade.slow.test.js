import { readFileSync } from 'node:fs';
import { test } from 'vitest';
import { realWatchdog } from '../../support/watchdog.js';
import { describeInBrowser, visit } from './browser.js';

describeInBrowser('a page stored by an earlier release', () => {
  test.each([1, 2])(
    'is replaced at the start, and goes on working in a tab that was left open (format %i)',
    async (format) => {
      const stored = readFileSync(new URL(`format-${format}-page.txt`, import.meta.url), 'utf8');
      const w = await realWatchdog({ mhttpd: true });
      w.odb.set('/Custom/Watchdog', stored);
      const old = await visit(w.experiment);
      w.start();
      await old.headline('ARMED, no trip');
      w.device.trip(9);
      await old.headline('TRIP: 1 tripped, first CH9');
      await old.button('Clear').click();
      await old.answer('Clear');
      await old.headline('ARMED, no trip');
      await old.page.reload();
      await old.shows('episodes', /CH9.*cleared/);
    },
  );
});
