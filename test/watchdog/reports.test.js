// What the status line, the alarm and the log say.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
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
    untilAlarm: (text) =>
      expect.poll(() => w.alarm('trip')?.message).toBe(`Watchdog: at least ${text}`),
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
  await w.untilAlarm('2 unacknowledged: CH40, CH7');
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

describeReal('an error of the watchdog', () => {
  test('does not read like a fault of the software', async () => {
    const w = await realWatchdog({ settings: { AlarmClass: 'Typo' } });
    w.start();
    await w.untilStatus('ARMED');
    w.device.trip(9);
    const log = () => readFileSync(join(w.experiment.directory, 'midas.log'), 'utf8');
    for (const text of ['ARDUINO_WD: trip on CH9', 'The alarm class "Typo"']) {
      await expect.poll(log).toContain(text);
      expect(log()).toContain(`[fearduino_wd,ERROR] ${text}`);
    }
  });
});
