// Requests, masks and notes, as a shift uses them.
import { expect, test } from 'vitest';
import { EQ } from '../../support/watchdog.js';
import { PHONE, describeInBrowser, openWatchdog } from './browser.js';

/** Holds the page's JRPC requests back until the function that it gives is called. */
async function delayRequests({ page }, then = (route) => route.continue()) {
  let release;
  const held = new Promise((resolve) => (release = resolve));
  await page.route('**/*mjsonrpc', (route) =>
    route.request().postData().includes('"jrpc"') ? held.then(() => then(route)) : route.continue(),
  );
  return release;
}

describeInBrowser('on shift', () => {
  test.each(['Clear', 'Acknowledge', 'Arm'])(
    'a late %s covers no trip that its dialog did not list',
    async (verb) => {
      const v = await openWatchdog();
      v.device.trip(0);
      await v.headline('TRIP: 1');
      const release = await delayRequests(v);
      await v.button(verb).click();
      await v.answer(verb);
      await v.shows('requests', `${verb} is pending`);
      v.device.trip(40);
      await v.headline('TRIP: 2');
      release();
      if (verb === 'Arm') {
        await v.shows('requests', 'Arm was refused: a channel has tripped since');
        expect(v.simulator.orders()).toHaveLength(2);
      } else await v.headline(/^NEW TRIP: CH40 Magnet quench$/);
      expect(v.alarm('trip').triggered).toBe(true);
      await v.shot(`late-${verb}`);
    },
  );

  test('a request with no answer is named, and its notice goes once it has taken effect', async () => {
    const v = await openWatchdog();
    // The request arrives in the end, but its answer never does.
    const release = await delayRequests(v, async (route) => {
      await v.experiment.jsonRpc('jrpc', route.request().postDataJSON().params);
      await route.abort();
    });
    await v.button('Disarm').click();
    await v.page.fill('#wd-name', 'Ada');
    await v.page.fill('#wd-note', '<b id=evil>Pump swap');
    await v.shot('disarm');
    await v.answer('Disarm');
    await v.shows('requests', 'Disarm has had no answer, and may still take effect');
    await v.shot('unanswered');
    release();
    await v.headline(/^DISARMED$/);
    await v.shows('requests', /^$/);
    await v.shows('advice', 'Press Arm');
    await v.shows('lapses', /disarmed.*Ada: <b id=evil>Pump swap/);
    expect(await v.page.locator('#evil').count()).toBe(0);
    await v.page.reload();
    await v.button('Disarm').click();
    expect(await v.page.inputValue('#wd-name')).toBe('Ada');
  });

  test('a mask shows its age and reason, also on a channel that is tripped, and after a restart', async () => {
    const v = await openWatchdog();
    v.device.trip(9);
    await v.headline('TRIP');
    await v.button('Edit mask').click();
    await v.cell(9).click();
    await v.button('Apply mask').click();
    await v.page.fill('#wd-note', 'Gauge is broken');
    await v.answer('Apply mask');
    await v.shows('trips', /masked since \d{4}.*: Gauge is broken/);
    await v.button('Edit mask').click();
    expect(await v.cell(9).locator('.state').textContent()).toBe('★ FIRST\nmasked');
    await v.shot('masked-trip');
    await v.fe.stop();
    await v.headline('STOPPED');
    v.start();
    await v.headline(/^TRIP/);
    await v.button('Clear').click();
    await v.answer('Clear');
    await v.headline(/^ARMED, no trip; 3 masked$/);
    await v.shows('masks', /CH9 Vacuum gaugeunder 1 minmasked since .*Gauge is broken/);
    expect(v.odb.get(`${EQ}/Common/Status`)).toBe('ARMED, no trip; 3 masked');
  });

  test('a trip that is cleared at once does not come back while history holds it', async () => {
    const v = await openWatchdog();
    const logger = v.experiment.spawn('mlogger');
    await expect.poll(() => logger.output).toMatch(/logger started/i);
    v.odb.set(`${EQ}/Common/Log history`, 5);
    v.device.trip(9);
    await v.headline('TRIP');
    v.set({ Clear: 1 });
    await v.headline('ARMED, no trip');
    expect([v.tripped(), await v.texts('#wd-trips li')]).toEqual([[9], []]);
  });

  test('Clear warns of a channel that is firing, which is then said to be still bad', async () => {
    const v = await openWatchdog();
    v.device.hold(9);
    v.simulator.on('command', () => v.device.trip(9));
    await v.shows('trips', 'still firing');
    await v.button('Clear').click();
    await v.shows('obstacle', /Still firing.*CH9 Vacuum gauge/);
    await v.answer('Clear');
    await v.shows('detail', 'Still bad after Clear: CH9 Vacuum gauge');
    await v.shot('still-bad');
  });

  test('an unproven polarity is yellow, and a line that may be a trip is red until acknowledged', async () => {
    const v = await openWatchdog({ settings: { Commissioned: false } });
    await v.headline('polarity is unproven');
    expect(await v.page.locator('#wd .fine').count()).toBe(0);
    await v.shot('unproven');
    v.simulator.say('!9/18@602176');
    await v.headline('POSSIBLY A TRIP');
    await v.shot('possibly');
    await v.button('Acknowledge').focus();
    await v.page.keyboard.press('Enter');
    await v.shows('affected-list', '!9/18@602176');
    await v.answer('Acknowledge');
    await v.headline('polarity is unproven');
    await expect.poll(() => v.page.evaluate('document.activeElement.id')).toBe('wd-banner');
  });

  test('a green Snapshot from a loaded ODB is not believed', async () => {
    const v = await openWatchdog();
    const green = JSON.parse(v.odb.get(`${EQ}/Snapshot`));
    v.device.trip(9);
    await v.headline('TRIP');
    v.fe.kill('SIGSTOP');
    v.odb.set(`${EQ}/Snapshot`, JSON.stringify({ ...green, time: green.time - 60_000 }));
    const seen = new Set();
    await expect
      .poll(async () => [...seen.add(await v.page.textContent('#wd-headline'))].join())
      .toContain('NOT RESPONDING');
    v.fe.kill('SIGCONT');
    expect([...seen].join()).not.toContain('no trip');
  });

  test('the search finds a channel as the page writes it, and without accents', async () => {
    const Names = Object.assign(Array(64).fill(''), { 3: 'Café', 9: 'Vacuum gauge' });
    const v = await openWatchdog({ settings: { Names } });
    for (const channel of [3, 9]) v.device.trip(channel);
    await v.headline('TRIP: 2');
    const found = async (text) => (
      await v.page.fill('#wd-filter', text),
      v.page.locator('#wd-episodes li').count()
    );
    await expect.poll(() => found('★ CH9 Vacuum gauge')).toBe(1);
    for (const text of ['cafe', 'CAFÉ', '3', 'ch 9']) expect(await found(text), text).toBe(1);
    for (const text of ['CH3 Vacuum', 'CH39']) expect(await found(text), text).toBe(0);
  });

  test("on a phone, history's absence is in view, and mhttpd's other pages keep their menu", async () => {
    const v = await openWatchdog({ viewport: PHONE, isMobile: true });
    const menu = () => v.page.$eval('#msidenav', (nav) => nav.style.width);
    await expect.poll(menu).toBe('0px');
    expect((await v.page.locator('#wd-unrecorded').boundingBox()).y).toBeLessThan(PHONE.height / 2);
    await v.page.goto(`${v.experiment.url}?cmd=Status`);
    await expect.poll(menu).toMatch(/^[1-9]/);
  });
});
