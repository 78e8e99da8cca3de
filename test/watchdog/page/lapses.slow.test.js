// The morning after: was anything watching?
import { expect, test } from 'vitest';
import { lapsesOf } from '../journal/support.js';
import { describeInBrowser, openWatchdog } from './browser.js';

/** The share of the plot's columns, between two times, that have Guarding's green in them. */
function greenShare([from, to]) {
  const { mhg } = [...globalThis.document.querySelectorAll('div')].find((div) => div.mhg);
  const [left, right] = [from, to].map((time) => Math.round(mhg.timeToX(time / 1000)));
  const width = right - left;
  const { data } = mhg.canvas.getContext('2d').getImageData(left, mhg.y2, width, mhg.y1 - mhg.y2);
  const columns = new Set();
  for (let i = 0; i < data.length; i += 4) {
    if (data[i + 1] > data[i] + 10 && data[i + 1] > data[i + 2] + 10) columns.add((i / 4) % width);
  }
  return columns.size / width;
}

describeInBrowser('lapses', () => {
  test('a green page tells of each time that nothing was watching', async () => {
    const v = await openWatchdog();
    const through = async (headline, cause, begin, end) => {
      await begin();
      await v.headline(headline);
      await v.shows('lapses li:first-child', new RegExp(`^${cause}stillsince `));
      await v.shows('since', /^Since /);
      await end();
      await v.headline('ARMED, no trip');
      await v.shows('since', /^The device last confirmed ARM at /);
      await v.shows('lapses', new RegExp(`${cause}(under )?\\d+ s\\d{4}-\\S+ \\S+ to `));
    };
    const refuse = (on) => () => v.simulator.setFault('refuse', on);
    const set = (settings) => () => v.set(settings);
    const signal = (name) => () => v.fe.kill(name);
    const start = () => (v.fe = v.start());
    await through('DEVICE ERROR', 'device not readable', refuse(true), refuse(false));
    await through('DISARMED', 'disarmed', set({ Armed: 0 }), set({ Armed: 1 }));
    await through(
      'masked',
      'every channel masked',
      set({ MaskLo: 0, MaskHi: 0 }),
      set({ MaskLo: 15 }),
    );
    await through('NOT RESPONDING', 'frontend frozen', signal('SIGSTOP'), signal('SIGCONT'));
    await through('STOPPED', 'frontend stopped', () => (v.fe.kill('SIGTERM'), v.fe.exited), start);
    await through('STOPPED', 'frontend died', signal('SIGKILL'), start);
    await v.shows('coverage', /^\d+ lapses since .*: not watched for .*\d s/);
    await v.shot('lapses');
  }, 120_000);

  test('history draws no Guarding across a freeze', async () => {
    const v = await openWatchdog();
    const logger = v.experiment.spawn('mlogger');
    await expect.poll(() => logger.output).toMatch(/logger started/i);
    const guardedAfter = (time) =>
      expect
        .poll(
          async () => {
            await v.experiment.jsonRpc('hs_reopen', {});
            const span = { start_time: time / 1000, end_time: Date.now() / 1000 + 600 };
            const query = { ...span, events: ['ARDUINO_WD guard'], tags: ['Guarding'], index: [0] };
            return (await v.experiment.jsonRpc('hs_read', query)).data[0].value.join('');
          },
          { timeout: 30_000, interval: 200 },
        )
        .toMatch(/1{4}$/);
    const began = Date.now();
    await guardedAfter(began);
    v.fe.kill('SIGSTOP');
    const frozen = Date.now();
    await v.headline('NOT RESPONDING');
    await expect.poll(() => Date.now() - frozen).toBeGreaterThan(6000);
    v.fe.kill('SIGCONT');
    const woke = Date.now();
    await guardedAfter(woke);
    expect(lapsesOf(v.odb).map(({ why }) => why)).toContain('frozen');

    const [A, B] = [began, Date.now()].map((time) => Math.floor(time / 1000));
    await v.page.goto(
      `${v.experiment.url}?cmd=History&group=Watchdog&panel=ARDUINO_WD&A=${A}&B=${B}`,
    );
    await expect.poll(() => v.page.evaluate(greenShare, [woke, B * 1000])).toBeGreaterThan(0.2);
    expect(await v.page.evaluate(greenShare, [frozen + 2000, woke - 1000])).toBe(0);
    await v.shot('history-frozen');
  });
});
