import { readFile } from 'node:fs/promises';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { expectExit } from '../../support/midas.js';
import { EQ } from '../../support/watchdog.js';
import { JOURNAL, currentOf, pastOf } from '../journal/support.js';
import { describeInBrowser, openWatchdog } from './browser.js';

const SAMPLE = fileURLToPath(new URL('../journal/format-1.json', import.meta.url));
const TIME = String.raw`\d{4}-\d\d-\d\d \d\d:\d\d:\d\d`;

async function episode(v, trips) {
  for (const [channel, time] of trips) v.device.trip(channel, { time });
  await expect.poll(() => currentOf(v.odb)?.trips.length).toBe(v.device.trips.size);
}

async function clear(v) {
  v.odb.set(`${EQ}/Settings/Clear`, 1);
  await expect.poll(() => currentOf(v.odb)).toBeUndefined();
}

async function savedCsv({ page, button }) {
  const [download] = await Promise.all([
    page.waitForEvent('download'),
    button('Save as CSV').click(),
  ]);
  expect(download.suggestedFilename()).toBe('ARDUINO_WD-journal.csv');
  return (await readFile(await download.path(), 'utf8')).split('\r\n');
}

const dots = (page) =>
  page.$$eval('#wd-episode circle', (all) => all.map((dot) => dot.getBoundingClientRect().x));

describeInBrowser('the journal on the page', () => {
  test('a trip has its time, a readable delay, its guidance, and a mark while it fires', async () => {
    const v = await openWatchdog();
    await v.shows('journal-note', 'No episode');
    const advice = 'Close <b>GV2</b>, then call the vacuum group on 1234. Do not vent.';
    await v.button('Edit names and guidance').click();
    await v.cell(9).click();
    await v.page.fill('#wd-guidance', 'ü'.repeat(64));
    await v.answer('Save');
    expect(await v.page.$eval('#wd-guidance', (input) => input.validationMessage)).toMatch(/127/);
    await v.page.fill('#wd-guidance', advice);
    await v.shot('guidance');
    await v.answer('Save');
    await expect.poll(() => v.odb.get(`${EQ}/Settings/Guidance[9]`)).toBe(advice);
    await v.button('Done').click();

    await episode(v, [
      [9, 1000],
      [3, 3500],
      [16, 126_000],
      [40, 10_922_234],
    ]);
    await expect
      .poll(() => v.texts('#wd-trips .delay'))
      .toEqual(['first out', '+2.5 s', '+2 min 5 s', '+3 h 2 min']);
    await v.shows('trips .first .when', new RegExp(`${TIME}.* · pin 18$`));
    expect(await v.texts('#wd-trips .guidance')).toEqual([advice]);
    expect(await v.texts('#wd-trips .firing')).toEqual([]);
    let time = 200_000;
    const hit = () => v.device.trip(3, { time: time++ });
    v.simulator.on('command', hit);
    await expect
      .poll(() => v.texts('#wd-trips li:has(.firing) .who'))
      .toEqual(['CH3 Cooling water']);
    await v.shot('firing');
    v.simulator.off('command', hit);
    await expect.poll(() => v.texts('#wd-trips .firing')).toEqual([]);
  });

  test('past episodes are listed newest first, drawn when chosen, searched and saved', async () => {
    const v = await openWatchdog();
    await episode(v, [
      [9, 1000],
      [40, 1100],
      [3, 1400],
    ]);
    await clear(v);
    await episode(v, [[2, 5000]]);
    v.simulator.reboot();
    await expect.poll(() => pastOf(v.odb).length).toBe(2);
    await expect.poll(() => v.device.armed).toBe(true);
    await episode(v, [
      [3, 70],
      [1, 70],
    ]);
    await expect
      .poll(() => v.texts('#wd-episodes :is(b, .tag)'))
      .toEqual([
        ...['First: CH1 Door south or CH3 Cooling water', 'still open'],
        ...['★ CH2 Chiller flow', 'forgotten by the device'],
        ...['★ CH9 Vacuum gauge', 'cleared'],
      ]);
    await v.shows('episode h3', 'Episode 3: 2 trips');
    await v.shows('episode dl', /Acknowledgednot yetMasked thenCH56, CH57$/);
    expect(await v.page.locator('#wd-episode svg').count()).toBe(0);

    await v.page.click('[data-episode="1"]');
    expect(await v.texts('#wd-episode .delay')).toEqual(['first out', '+100 ms', '+400 ms']);
    await v.shows(
      'episode dl',
      new RegExp(`Ended.*${TIME}.*, clearedAcknowledged${TIME}, by Clear`),
    );
    const [, second, third] = await dots(v.page);
    const tick = await v.page.locator('#wd-episode text', { hasText: '200 ms' }).boundingBox();
    expect((tick.x + tick.width / 2 - (second + 6)) / (third - second)).toBeCloseTo(1 / 3, 1);
    await v.shot('episodes');

    await v.cell(3).click();
    expect(await v.texts('#wd-episodes .tag')).toEqual(['still open', 'cleared']);
    await v.page.fill('#wd-filter', 'quench');
    await v.shows('journal-note', '1 of 3 episodes');
    const [, ...rows] = await savedCsv(v);
    expect(rows.map((row) => row.split(',').slice(1, 7).join())).toEqual([
      '1,,9,"Vacuum gauge",18,yes',
      '1,,40,"Magnet quench",49,no',
      '1,,3,"Cooling water",12,no',
      '',
    ]);
  });

  test('a 64-channel cascade is drawn whole, and its names stay text in a spreadsheet', async () => {
    const cells = {
      '=1+1': `"'=1+1"`,
      '+24V': `"'+24V"`,
      '-5 kV': `"'-5 kV"`,
      '@SUM(A1)': `"'@SUM(A1)"`,
      '007': `"'007"`,
      '1-2': `"'1-2"`,
      MAR1: `"'MAR1"`,
      true: `"'true"`,
      'a;=1+1': `"a;'=1+1"`,
      'Tür "2", links': '"Tür ""2"", links"',
      '<img id=evil>': `"'<img id=evil>"`,
    };
    const Names = Object.assign(Array(64).fill(''), Object.keys(cells));
    const v = await openWatchdog({ settings: { Names, MaskHi: 0xffffffff } });
    await episode(
      v,
      Names.map((_, channel) => [channel, 1000 + channel ** 3]),
    );
    await v.shows('episode h3', '64 trips');
    await v.shows('episode figcaption', 'logarithmic');
    const places = await dots(v.page);
    expect([new Set(places).size, places]).toEqual([64, places.toSorted((a, b) => a - b)]);
    expect(await v.page.locator('#evil').count()).toBe(0);
    await v.headline('TRIP: 64 tripped');
    expect(await v.page.locator('#wd .acknowledged').count()).toBe(0);
    await v.shot('cascade');
    const [, ...rows] = await savedCsv(v);
    Object.values(cells).forEach((cell, i) => expect(rows[i]).toContain(`,${i},${cell},${i + 9},`));
  });

  test('a stored journal is read without the frontend, in the viewer’s zone, past damage', async () => {
    const v = await openWatchdog({ timezoneId: 'America/Vancouver' });
    v.fe.kill('SIGTERM');
    await expectExit(v.fe, 0);
    await v.odb.load(SAMPLE);
    const past = v.odb.get(`${JOURNAL}/Past`);
    const damage = [
      '{',
      past.split('\n')[0].replace('"how":"forgotten"', '"how":"eaten"'),
      past.split('\n')[0].replace('"ended"', '"over"'),
      'null',
      '{"format":1,"number":9,"trips":[{}]}',
      past.split('\n')[0].replace(/"seen":\d+/, '"seen":1e300'),
    ];
    v.odb.set(JOURNAL, { Past: `${damage.join('\n')}\n${past}` });
    await v.shows('journal-note', /^3 episodes.*UTC-08:00\. 6 lines .* cannot be read/);
    expect(await v.texts('#wd-episodes small')).toEqual([
      '#3 · between 2026-03-02 19:13:06 and 19:13:20 · 1 trip · not acknowledged',
      '#2 · 2026-03-02 19:13:06 · 3 trips',
      '#1 · before 2026-03-02 19:12:05 · 2 trips',
    ]);
    await v.page.click('[data-episode="1"]');
    await v.shows('episode figcaption', 'The device gives no times');
    await v.shows('coverage', '1 lapse in the last 24 h: not watched for 1 d');
    await v.shot('stored');
    const [heading, , row] = await savedCsv(v);
    expect(
      Object.fromEntries(
        heading
          .trim()
          .split(',')
          .map((name, i) => [name, row.split(',')[i]]),
      ),
    ).toMatchObject({
      box: '"ARDUINO_WD"',
      run: '407',
      tripped_after: '2026-03-02T19:13:04.997-08:00',
      tripped_by: '2026-03-02T19:13:06.000-08:00',
      delay_ms: '0',
      ended: 'cleared',
      acknowledged_with: '"alarm reset"',
    });
    v.odb.set(JOURNAL, { Past: '\n', Current: '\n' });
    await v.shows('journal-note', /^Only the log has 3 episodes\.$/);
  });

  test('links lead to the log, and to a history panel that has both traces', async () => {
    const v = await openWatchdog();
    await v.shows('unrecorded', 'History is not being recorded');
    const logger = v.experiment.spawn('mlogger');
    await expect.poll(() => logger.output).toMatch(/logger started/i);
    await v.shows('unrecorded', /^$/);
    await episode(v, [
      [9, 1000],
      [3, 1400],
    ]);
    const plotted = async () => {
      await v.experiment.jsonRpc('hs_reopen', {});
      return v.page.evaluate(`[...document.querySelectorAll('div')].find((div) => div.mhg)
        ?.mhg.data?.slice(0, 2).map(({ value }) => value.at(-1))`);
    };
    for (const name of ['History', 'History around this episode']) {
      await v.page.getByRole('main').getByRole('link', { name, exact: true }).click();
      await expect.poll(plotted, { timeout: 30_000, interval: 500 }).toEqual([0.5, 2]);
      await v.shot(name.replaceAll(' ', '-'));
      await v.page.goBack();
    }
    await v.page.getByRole('main').getByRole('link', { name: 'Log' }).click();
    await expect
      .poll(() => v.page.innerText('body'))
      .toMatch(/Episode 1 of ARDUINO_WD: trip on CH9/);
  });
});
