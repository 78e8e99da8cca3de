import { expect, onTestFinished, test } from 'vitest';
import { expectExit } from '../../support/midas.js';
import { EQ } from '../../support/watchdog.js';
import { PHONE, describeInBrowser, openWatchdog as open } from './browser.js';

describeInBrowser('the page', () => {
  test.each([false, true])(
    'shows states, first-out and trips in time order (mserver: %s)',
    async (mserver) => {
      const v = await open({ mserver });
      await v.shot('fine');
      for (const [channel, time] of [
        [9, 0xfffffffe],
        [40, 12],
        [3, 250],
      ]) {
        v.device.trip(channel, { time });
      }
      await v.headline('TRIP: 3 tripped, first CH9 Vacuum gauge');
      expect(await v.texts('#wd-trips :is(.who, .delay)')).toEqual([
        ...['★ CH9 Vacuum gauge', 'first out'],
        ...['CH40 Magnet quench', '+14 ms'],
        ...['CH3 Cooling water', '+252 ms'],
      ]);
      expect(await v.page.textContent('#wd h1')).toMatch(
        `ARDUINO_WD 127.0.0.1:${v.simulator.port}`,
      );
      const labels = await Promise.all(
        [0, 3, 9, 56].map((channel) => v.cell(channel).locator('.state').textContent()),
      );
      expect(labels).toEqual(['✓ OK', '✖ TRIP', '★ FIRST', 'masked']);
      expect(await v.page.locator('#msidenav .mmenuitemsel').textContent()).toBe('Watchdog');
      expect(v.requests.filter((url) => !url.startsWith(v.experiment.url))).toEqual([]);
      await v.shot('tripped');
    },
  );

  test('Disarm and Clear ask first; Arm does not; requested and acknowledged can differ', async () => {
    const v = await open();
    v.device.trip(1);
    await v.headline('TRIP');
    await v.button('Clear').click();
    await v.shot('confirm');
    await v.answer('Cancel');
    await v.button('Disarm').click();
    await v.answer('Disarm');
    await expect.poll(() => v.device.armed).toBe(false);
    expect(v.simulator.orders()).not.toContain('CLEAR');
    await v.button('Clear').click();
    await v.answer('Clear');
    await v.headline(/^DISARMED$/);
    expect(await v.page.locator('#wd .fine').count()).toBe(0);
    await v.shot('disarmed');
    await v.simulator.setFault('err-arm');
    await v.button('Arm').click();
    await v.headline('DEVICE ERROR');
    expect((await v.rows('state'))[0]).toEqual(['State', 'ARMED', 'DISARMED']);
    await v.shot('refused');
  });

  test.each([true, false])(
    'a mask edit is one confirmed change (MaskBitMonitors: %s)',
    async (monitors) => {
      const v = await open({ settings: { MaskBitMonitors: monitors } });
      await v.button('Edit mask').click();
      for (const channel of [0, 31, 5, 5, 56, 63]) await v.cell(channel).click();
      if (monitors) await v.shot('mask');
      await v.button('Apply mask').click();
      expect(await v.page.textContent('#wd-question')).toContain(
        `${monitors ? 'Stop watching' : 'Watch'} CH0 Door north, CH31, CH63.`,
      );
      expect(v.simulator.orders()).toHaveLength(2);
      await v.answer('Apply mask');
      await expect
        .poll(() => v.rows('state'))
        .toContainEqual(['Mask', '0x7DFFFFFF7FFFFFFE', '0x7DFFFFFF7FFFFFFE']);
      expect(v.simulator.orders().slice(2)).toEqual(['MASK 0x7DFFFFFF7FFFFFFE']);
      expect(await v.cell(0).getAttribute('class')).toBe(monitors ? 'masked' : 'fine');
    },
  );

  test('the mask editor has all, none and invert; watching nothing is never green', async () => {
    const v = await open();
    const apply = async (buttons, question, mask) => {
      for (const name of ['Edit mask', ...buttons, 'Apply mask']) await v.button(name).click();
      await v.shows('question', question);
      await v.answer('Apply mask');
      await expect.poll(() => v.rows('state')).toContainEqual(['Mask', mask, mask]);
    };
    await apply(['Invert'], /Watch CH56 Spare, CH57 Spare 2\. Apply/, '0x0300000000000000');
    await apply(['Watch none'], 'NO channel will be watched', '0x0000000000000000');
    await v.headline('every channel is masked');
    expect(await v.page.locator('#wd .fine').count()).toBe(0);
    await v.shot('all-masked');
    await apply(['Watch all'], 'Watch all channels.', '0xFFFFFFFFFFFFFFFF');
    await v.button('Edit mask').click();
    for (const name of ['Watch none', 'Invert']) await v.button(name).click();
    expect(await v.button('Apply mask').isDisabled()).toBe(true);
  });

  test('names are edited by keyboard, checked, and shown as text, like the device’s words', async () => {
    const v = await open();
    const { keyboard } = v.page;
    await v.button('Edit names and guidance').focus();
    for (const key of ['Enter', 'ArrowDown', 'ArrowRight', 'ArrowRight', 'Enter']) {
      await keyboard.press(key);
    }
    await keyboard.type('x'.repeat(19));
    await keyboard.press('Enter');
    expect(await v.page.$eval('#wd-input', (input) => input.validationMessage)).toMatch(
      /at most 18 bytes/,
    );
    await v.page.fill('#wd-input', '<b>x');
    expect(await v.page.$eval('#wd-input', (input) => input.validationMessage)).toMatch(/HTML/);
    await v.page.fill('#wd-input', 'Café');
    await keyboard.press('Enter');
    await expect.poll(() => v.odb.get(`${EQ}/Settings/Names[10]`)).toBe('Café');
    v.odb.set(`${EQ}/Settings/Names[10]`, '<img id=evil>');
    await v.shows('warnings', 'Rename CH10');
    await expect.poll(() => v.cell(10).locator('.name').textContent()).toBe('<img id=evil>');
    expect(v.odb.get(`${EQ}/Settings/Names[9-11]`)).toEqual(['Vacuum gauge', '<img id=evil>', '']);

    v.device.trip(10);
    await v.headline('first CH10 <img id=evil>');
    v.device.execute = () => ['<img id=evil>'];
    await expect.poll(() => v.page.textContent('#wd-detail')).toContain('"<img id=evil>"');
    expect(await v.page.locator('#evil').count()).toBe(0);
    await v.page.goto(`${v.experiment.url}?cmd=odb&odb_path=${EQ}/Readback`);
    await expect.poll(() => v.page.innerText('body')).toContain('understood: "<img id=evil>"');
    expect(await v.page.locator('#evil').count()).toBe(0);
    await v.page.goto(`${v.experiment.url}?cmd=Status`);
    await expect
      .poll(() => v.page.textContent('body'))
      .toMatch(/Watchdog: at least 1 tripped[^]*img id=evil/);
    expect(await v.page.locator('#evil').count()).toBe(0);
  });

  const mhttpd = (v) => v.midas.clients.list().find(({ name }) => name === 'mhttpd').pid;
  test.each([
    ['stopped', 'FRONTEND STOPPED', (v) => v.fe.kill('SIGTERM')],
    ['killed', 'FRONTEND STOPPED', (v) => v.fe.kill('SIGKILL')],
    ['hung', 'FRONTEND NOT RESPONDING', (v) => v.fe.kill('SIGSTOP')],
    ['unreachable', 'DEVICE ERROR', (v) => v.simulator.setFault('refuse')],
    ['mhttpd-gone', 'NO CONTACT WITH MHTTPD', (v) => process.kill(mhttpd(v), 'SIGKILL')],
    ['mhttpd-hung', 'NO CONTACT WITH MHTTPD', (v) => v.page.route('**/*mjsonrpc', () => {})],
  ])('%s: says so, keeps the trip, and shows nothing as fine', async (name, headline, cause) => {
    const v = await open();
    v.device.trip(9);
    await v.headline('TRIP');
    await cause(v);
    await v.headline(`${headline}: STATE UNKNOWN`);
    expect([
      await v.page.locator('#wd .fine').count(),
      await v.page.locator('#wd-grid .unknown').count(),
    ]).toEqual([0, 63]);
    expect(await v.page.textContent('#wd-detail')).toContain('Last known: 1 tripped');
    expect(await v.button('Arm').isDisabled()).toBe(name !== 'unreachable');
    expect(await v.button('Clear').isDisabled()).toBe(true);
    await v.shows('since', /^Since \d{4}-.*:\d\d\.$/);
    await v.shot(name);
    if (name === 'hung') v.fe.kill('SIGKILL');
  });

  test('fits a phone, whose clock may be wrong: trips come first, and no name is cut', async () => {
    const Names = Array.from({ length: 64 }, (_, channel) => `${'W'.repeat(16)}${channel}`);
    const v = await open({ settings: { Names }, viewport: PHONE, isMobile: true, hasTouch: true });
    await v.page.clock.setSystemTime(new Date('2020-01-01'));
    v.device.trip(9, { time: 10 });
    v.device.trip(40, { time: 20 });
    await v.headline('TRIP: 2');
    const [trips, grid] = await Promise.all(
      ['#wd-trips', '#wd-grid'].map((id) => v.page.locator(id).boundingBox()),
    );
    expect(trips.y + trips.height).toBeLessThan(Math.min(grid.y, PHONE.height));
    const cut = (all, width) =>
      all
        .filter(
          (one) =>
            one.getBoundingClientRect().right > width ||
            one.scrollWidth > one.clientWidth + 1 ||
            (one.matches('[data-channel], .name') && one.scrollHeight > one.clientHeight + 1),
        )
        .map((one) => one.outerHTML.slice(0, 80));
    await expect.poll(() => v.page.$$eval('#wd *:not(svg, svg *)', cut, PHONE.width)).toEqual([]);
    await v.page.evaluate('mhttpd_show_menu(true)');
    await expect.poll(() => v.page.$$eval('#wd-state, #wd-state *', cut, PHONE.width)).toEqual([]);
    await v.shot('long-names');
  });

  test("mhttpd's Programs page stops and starts the frontend", async () => {
    const v = await open();
    await v.page.goto(`${v.experiment.url}?cmd=Programs`);
    await v.page.click('[id="stop fearduino_wd"]');
    await expectExit(v.fe, 0);
    v.keepSanitizer();
    await v.page.click('[id="start fearduino_wd"]');
    await v.untilStatus('ARMED');
    onTestFinished(() => v.midas.clients.shutdown('fearduino_wd'));
    await v.page.waitForSelector('[id="stop fearduino_wd"]:visible');
    await v.shot('programs');
    await v.page.goto(`${v.experiment.url}?cmd=Status`);
    await expect.poll(() => v.page.textContent('body')).toContain('ARMED, no trip');
    await v.shot('status');
  });
});
