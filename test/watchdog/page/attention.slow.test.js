// What the page says when something needs a person.
import { expect, test } from 'vitest';
import { EQ, simulatorForTest } from '../../support/watchdog.js';
import { describeInBrowser, openWatchdog, visit } from './browser.js';

const greens = (v) => v.page.locator('#wd .fine').count();
const clearRequest = (v) => v.odb.get(`${EQ}/Settings/Clear`);

describeInBrowser('the page asks for attention', () => {
  test.each(['Acknowledge', 'Clear'])('a forgotten trip stays until %s', async (verb) => {
    const Guidance = Object.assign(Array(64).fill(''), { 9: 'Close the gate valve.' });
    const v = await openWatchdog({ settings: { Guidance } });
    v.device.trip(9);
    await v.headline('TRIP: 1');
    v.simulator.reboot();
    await v.headline('UNACKNOWLEDGED TRIP: CH9 Vacuum gauge');
    await v.shows('forgotten', /CH9 Vacuum gauge tripped, and nobody.*press Acknowledge/s);
    await v.shows('trips .gone', /\d\d:\d\d:\d\d.*Close the gate valve/);
    expect(await v.cell(9).getAttribute('class')).toBe('unacknowledged first');
    await v.shot('forgotten');
    if (verb === 'Acknowledge') {
      await v.simulator.setFault('refuse');
      await v.headline('STATE UNKNOWN');
      await v.shows('forgotten', 'nobody has acknowledged');
      await v.shot('forgotten-blind');
    }
    await v.button(verb).click();
    await v.shows('affected-list', /^★ CH9 Vacuum gauge$/);
    await v.answer(verb);
    await v.shows('episode dl', verb === 'Clear' ? 'by Clear' : 'by alarm reset');
    await expect.poll(() => v.page.isVisible('#wd-forgotten')).toBe(false);
    await expect.poll(() => v.page.isVisible('#wd-requests')).toBe(false);
    if (verb === 'Clear') await v.headline('ARMED, no trip');
  });

  test('a reboot and a re-latch do not displace a first-out that nobody has acknowledged', async () => {
    const v = await openWatchdog();
    v.device.trip(9, { time: 5000 });
    v.device.trip(3, { time: 5050 });
    await v.headline('TRIP: 2 tripped, first CH9');
    v.simulator.reboot();
    await v.headline('UNACKNOWLEDGED TRIP: CH9 Vacuum gauge, CH3');
    v.device.trip(3, { time: 10 });
    await v.headline('TRIP: 1 tripped: CH3 Cooling water; first out was CH9 Vacuum gauge');
    v.device.trip(9, { time: 11 });
    await v.headline('TRIP: 2 tripped; first out was CH9 Vacuum gauge');
    expect(await v.texts('#wd-trips :is(.who, .delay)')).toEqual([
      ...['★ CH9 Vacuum gauge', 'first out in #1', 'CH3 Cooling water', '+50 ms in #1'],
      ...['CH3 Cooling water', 'first in #2', 'CH9 Vacuum gauge', '+1 ms in #2'],
    ]);
    expect(await v.texts('#wd-grid .first .number')).toEqual(['CH9']);
    await v.shot('relatched');
    await v.button('Acknowledge').click();
    await v.answer('Acknowledge');
    await v.headline('TRIP: 2 tripped, first CH3');
  });

  test('a new trip stands out from acknowledged ones, whose acknowledgement stays', async () => {
    const v = await openWatchdog();
    for (let channel = 0; channel < 11; channel++) {
      v.device.trip(channel, { time: channel < 2 ? 10 : 10 * channel });
    }
    await v.headline('TRIP: 11 tripped, first CH0 Door north or CH1 Door south');
    await v.button('Acknowledge').click();
    await v.answer('Acknowledge');
    await v.shows('detail', 'Acknowledged, not yet cleared');
    await v.page.$eval('#wd-trips', (list) => (list.scrollTop = 1000));
    v.device.trip(40, { time: 9000 });
    await v.headline(/^NEW TRIP: CH40 Magnet quench$/);
    await v.shows('trips li:first-child', /CH40.*NEW/);
    expect(await v.page.$eval('#wd-trips', (list) => list.scrollTop)).toBe(0);
    expect(await v.texts('#wd-grid .tripped:not(.acknowledged) .state')).toEqual(['✖ NEW']);
    await v.shows('episode dl', /by alarm reset: CH0 .* and 8 morenot yet: CH40/);
    await v.shot('new-trip');
  });

  test('the Clear dialog names the channels, and waits until a new one has been seen', async () => {
    const v = await openWatchdog();
    v.device.trip(9);
    await v.headline('TRIP: 1');
    await v.button('Clear').click();
    await v.shows('affected-list', /^★ CH9 Vacuum gauge$/);
    v.device.trip(40);
    await v.shows('newcomers', 'CH40 Magnet quench tripped while this was open');
    expect(await v.page.isDisabled('#wd-yes')).toBe(true);
    await v.shows('question', 'these 2 trips');
    await v.shot('newcomer');
    await v.page.check('#wd-seen');
    await v.answer('Clear');
    await v.headline('ARMED, no trip');
  });

  test('Clear cannot be asked while the link is down, and a waiting one can be cancelled', async () => {
    const v = await openWatchdog();
    v.device.trip(9);
    await v.headline('TRIP: 1');
    await v.button('Clear').click();
    await v.simulator.setFault('refuse');
    await v.shows('obstacle', 'Not now');
    expect(await v.page.isDisabled('#wd-yes')).toBe(true);
    await v.answer('Cancel');
    expect(await v.button('Clear').isDisabled()).toBe(true);
    v.odb.set(`${EQ}/Settings/Clear`, 1);
    await v.shows('waiting', 'A Clear is waiting until the device answers');
    await v.shows('warnings', 'The link alarm is raised');
    await v.shot('waiting');
    await v.button('Cancel Clear').click();
    await expect.poll(() => clearRequest(v)).toBe(0);
    await v.simulator.setFault('refuse', false);
    await v.headline('TRIP: 1');
    expect(v.simulator.orders()).not.toContain('CLEAR');
  });

  test('an unconfirmed order is never green, raises the guard alarm, and hides no trip', async () => {
    const v = await openWatchdog();
    const execute = v.device.execute.bind(v.device);
    v.device.execute = (command) => {
      const reply = execute(command);
      return command === 'ARM' ? ['Sentry posted'] : reply;
    };
    v.set({ Armed: 0 });
    await v.headline(/^DISARMED$/);
    await v.button('Arm').click();
    await v.headline('ARM UNCONFIRMED: STATE UNKNOWN');
    await v.shows('banner', /"Sentry posted".*ReplyAccept/s);
    expect((await v.rows('state'))[0]).toEqual(['State', 'ARMED', 'unconfirmed']);
    await v.shows('warnings', 'The guard alarm is raised');
    expect(await greens(v)).toBe(0);
    await v.shot('unconfirmed');
    v.device.trip(9);
    await v.headline('TRIP: 1 tripped, first CH9');
    await v.shows('detail', 'Sentry posted');
    expect([await greens(v), await v.button('Clear').isDisabled()]).toEqual([0, false]);
  });

  test('says each reason why no alarm would come', async () => {
    const v = await openWatchdog();
    v.device.trip(9);
    await v.headline('TRIP');
    const program = '/Programs/fearduino_wd';
    for (const [path, value, warning] of [
      [`${program}/Alarm class`, '', /if fearduino_wd dies: set .*Alarm class/],
      [`${program}/Alarm class`, 'Pager', /class "Pager" does not exist/],
      [`${program}/Check interval`, 180_000, /takes over 3 min/],
      ['/Alarms/Alarm system active', false, /alarm system is switched off/],
      ['/Runinfo/Online Mode', 0, /Online Mode is 0/],
      ['/Alarms/Alarms/ARDUINO_WD trip/Active', false, /No trip alarm will come/],
      [`${EQ}/Settings/AlarmClass`, '', /AlarmClass is empty/],
    ]) {
      await expect.poll(() => v.texts('#wd-warnings li')).toEqual([]);
      const before = v.odb.get(path);
      v.odb.set(path, value);
      await v.shows('warnings', warning);
      v.odb.set(path, before);
    }
  });

  test('with two boxes, each page names its own and marks only its own menu entry', async () => {
    const first = await openWatchdog();
    const { port, device } = await simulatorForTest();
    first.odb.set(`${EQ}02/Settings`, { Host: '127.0.0.1', Port: String(port) });
    first.start('-i', '2');
    await expect.poll(() => first.odb.exists('/Custom/Watchdog02')).toBe(true);
    const second = await visit(first.experiment, 'Watchdog02');
    await second.headline(/^DISARMED$/);
    expect(await second.page.textContent('#wd h1')).toMatch(`ARDUINO_WD02 127.0.0.1:${port}`);
    await expect.poll(() => second.texts('#msidenav .mmenuitemsel')).toEqual(['Watchdog02']);
    await second.button('Arm').click();
    await expect.poll(() => device.trip(5)).toBe(true);
    await second.shows('episodes', 'CH5');
    await second.shot('second-box');
    await first.page.reload();
    await first.headline('ARMED, no trip');
    await expect.poll(() => first.texts('#msidenav .mmenuitemsel')).toEqual(['Watchdog']);
    await first.shows('journal-note', 'No episode');
  });
});
