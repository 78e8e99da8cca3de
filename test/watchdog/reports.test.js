// What the status line, the alarm and the log say, and what the journal is told.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Journal } from '../../dist/watchdog/journal/index.js';
import { describeReal } from '../support/midas.js';
import { EQ, memoryWatchdog, realWatchdog } from '../support/watchdog.js';

async function armed(options) {
  const w = await memoryWatchdog(options);
  const fe = await w.start();
  await w.untilStatus('ARMED');
  const read = (key) => w.odb.get(`${EQ}/${key}`);
  return {
    ...w,
    fe,
    read,
    untilLine: (text) => expect.poll(() => read('Common/Status')).toBe(text),
    untilAlarm: (text) => expect.poll(() => w.alarm('trip')?.message).toBe(`Watchdog: ${text}`),
    async latch(channels, step = 10) {
      channels.forEach((channel, i) => w.device.trip(channel, { time: 987_654_321 + i * step }));
      await w.untilTripped(channels.toSorted((a, b) => a - b));
    },
    async reboot() {
      w.simulator.reboot();
      await w.untilTripped([]);
      await w.untilStatus('ARMED');
    },
  };
}

test('the first-out is held through a reboot and a restart, until it is acknowledged', async () => {
  const w = await armed();
  await w.latch([9, 3]);
  await w.reboot();
  await w.latch([3, 9]);
  await w.untilLine('2 tripped; first out was CH9; ARMED');
  await w.untilAlarm('2 tripped, first out was CH9');
  expect([w.read('Readback/FirstOut'), w.read('Readback/Unacknowledged')]).toEqual([
    'CH3 PIN12',
    'CH9 PIN18; CH3 PIN12',
  ]);
  await w.fe.stop();
  await w.start();
  await w.polls();
  await w.untilLine('2 tripped; first out was CH9; ARMED');
  w.midas.alarms.reset('ARDUINO_WD trip');
  await w.untilLine('2 tripped, first CH3; ARMED');
});

test('a later trip does not take the place of a first-out that was forgotten', async () => {
  const w = await armed();
  await w.latch([40]);
  await w.reboot();
  await w.latch([7]);
  await w.untilLine('1 tripped: CH7; first out was CH40; unacknowledged trip on CH40; ARMED');
  await w.untilAlarm('unacknowledged trip on CH40, CH7');
});

test('no first-out is named while trips of unknown order wait for a person', async () => {
  const w = await armed();
  await w.latch([3, 9], 0);
  await w.reboot();
  await w.latch([3, 9]);
  await w.untilLine('2 tripped: CH3, CH9; ARMED');
  await w.untilAlarm('2 tripped: CH3, CH9');
});

test('with every channel masked, in either polarity, Guarded is off', async () => {
  const w = await armed();
  const untilGuarded = (value) => expect.poll(() => w.read('Readback/Guarded')).toBe(value);
  await untilGuarded(true);
  w.set({ MaskLo: 0, MaskHi: 0 });
  await w.untilLine('ARMED, but every channel is masked');
  expect(w.read('Readback/Guarded')).toBe(false);
  w.set({ MaskBitMonitors: false });
  await untilGuarded(true);
  w.set({ MaskLo: 0xffffffff, MaskHi: 0xffffffff });
  await w.untilLine('ARMED, but every channel is masked');
  expect(w.read('Readback/Guarded')).toBe(false);
});

test.each([
  ['a Clear', 'clearing; the device holds', (w) => w.set({ Clear: 1 })],
  ['a reboot', 'They were:', (w) => w.simulator.reboot()],
])('at %s, 64 named trips are logged whole and in time order', async (_, lead, lose) => {
  const channels = [...Array(64).keys()].reverse();
  const name = (channel) => `Kühlwasser Süd ${channel}`;
  const w = await armed();
  w.set({ Names: channels.toReversed().map(name) });
  await w.latch(channels);
  lose(w);
  const listed = () =>
    w.messages
      .filter(({ text }) => text.includes(lead))
      .flatMap(({ text }) => text.split(`${lead} `)[1].split(/; | \[part \d of \d\]$/))
      .filter(Boolean);
  await expect
    .poll(listed)
    .toEqual(channels.map((channel) => `CH${channel} PIN${channel + 9} (${name(channel)})`));
});

test('the journal is told how things stand in every phase, and of the stop', async () => {
  const w = await armed({ settings: { ReplyTimeoutMS: 600_000 } });
  const told = [];
  const { watch } = Journal.prototype;
  const spy = vi.spyOn(Journal.prototype, 'watch').mockImplementation(function (watching) {
    told.push(w.status());
    watch.call(this, watching);
  });
  onTestFinished(() => spy.mockRestore());
  const untilToldAgain = async (status) => {
    await w.untilStatus(status);
    const count = told.length;
    await expect.poll(() => told.length).toBeGreaterThan(count + 2);
    expect(told.at(-1)).toMatch(status);
  };
  await w.simulator.setFault('silence');
  await untilToldAgain(/ARMED|no reply understood/);
  await w.simulator.setFault('refuse');
  await untilToldAgain(/refused/);
  w.odb.set(`${EQ}/Common/Enabled`, false);
  await untilToldAgain(/Enabled is off/);
  await w.fe.stop();
  expect(told.at(-1)).toBe('Stopped');
});

describeReal('an error of the watchdog', () => {
  test('points to the operator’s guide, not into the source', async () => {
    const w = await realWatchdog({ settings: { AlarmClass: 'Typo' } });
    w.start();
    await w.untilStatus('ARMED');
    w.device.trip(9);
    const log = () => readFileSync(join(w.experiment.directory, 'midas.log'), 'utf8');
    for (const text of ['ARDUINO_WD: trip on CH9', 'Settings/AlarmClass "Typo"']) {
      await expect.poll(log).toContain(text);
      expect(log()).toContain(`[operators.md:0:watchdog,ERROR] ${text}`);
    }
  });
});
