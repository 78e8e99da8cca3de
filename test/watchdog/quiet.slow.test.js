// Nothing that needs a person goes quiet by itself. `node fe.js` on real MIDAS, as on shift.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { describeReal } from '../support/midas.js';
import { EQ, ONE_HOUR, realWatchdog } from '../support/watchdog.js';

async function onShift(options) {
  const w = await realWatchdog(options);
  const fe = w.start();
  await w.untilStatus('ARMED');
  const stands = (kind) => w.alarm(kind)?.triggered ?? false;
  const untilAlarm = (kind, standing = true) => expect.poll(() => stands(kind)).toBe(standing);
  const line = () => ['Status', 'Status color'].map((key) => w.odb.get(`${EQ}/Common/${key}`));
  return {
    ...w,
    fe,
    stands,
    untilAlarm,
    untilLine: (text, color) => expect.poll(line).toEqual([text, `${color}Light`]),
    readback: (key) => w.odb.get(`${EQ}/Readback/${key}`),
    async trip(channel) {
      w.device.trip(channel);
      await expect.poll(() => w.alarm('trip')?.message).toMatch(/tripped|unacknowledged/);
      await expect
        .poll(() => w.odb.get(`${EQ}/Readback/Unacknowledged`))
        .toContain(`CH${channel} `);
      await untilAlarm('trip');
    },
    /** The frontend has looked at everything again, at least twice. */
    async settle() {
      for (let i = 0; i < 2; i++) {
        w.odb.set(`${EQ}/Readback/AckState`, 'foreign');
        await expect.poll(() => w.odb.get(`${EQ}/Readback/AckState`)).not.toBe('foreign');
      }
    },
  };
}

const FORGOTTEN = 'unacknowledged trip on CH9; ARMED';

describeReal('a trip', () => {
  test.each([
    ['a Clear', (w) => w.set({ Clear: 1 }), false],
    ['a Clear', (w) => w.set({ Clear: 1 }), true],
    [
      'a reset',
      (w) => w.experiment.jsonRpc('al_reset_alarm', { alarms: ['ARDUINO_WD trip'] }),
      false,
    ],
  ])('outlasts a reboot and a restart, until %s (%#)', async (_, acknowledge, mserver) => {
    const w = await onShift({ mhttpd: true, mserver });
    await w.trip(9);
    w.simulator.reboot();
    await w.untilLine(FORGOTTEN, 'red');
    expect([w.tripped(), w.status(), w.stands('trip')]).toEqual([[], 'ARMED', true]);
    expect(w.alarm('trip').message).toContain('CH9');

    w.fe.kill('SIGKILL');
    await w.fe.exited;
    const connected = w.simulator.orders().length;
    w.start();
    await expect.poll(() => w.simulator.orders().length).toBe(connected + 2);
    await w.polls();
    await w.untilLine(FORGOTTEN, 'red');
    expect([w.readback('Unacknowledged'), w.stands('trip')]).toEqual(['CH9 PIN18', true]);

    await acknowledge(w);
    await w.untilLine('ARMED, no trip', 'green');
    await w.untilAlarm('trip', false);
    expect(w.readback('Unacknowledged')).toBe('');
  });

  test('is not acknowledged by a Clear that was already waiting', async () => {
    const w = await onShift();
    await w.trip(9);
    await w.simulator.setFault('refuse');
    await w.untilStatus(/refused/);
    w.set({ Clear: 1 });
    w.device.trip(30);
    await w.simulator.setFault('refuse', false);
    await w.untilLine('unacknowledged trip on CH30; tripped, not re-armed', 'red');
    await w.polls();
    expect([w.device.trips.size, w.odb.get(`${EQ}/Settings/Clear`)]).toEqual([0, 0]);
    expect(w.alarm('trip')).toMatchObject({
      triggered: true,
      message: 'Watchdog: at least 1 unacknowledged: CH30',
    });
    w.set({ Clear: 1 });
    await w.untilAlarm('trip', false);
  });

  test('that was acknowledged by a reset stays so over a restart', async () => {
    const w = await onShift();
    await w.trip(9);
    await w.fe.stop();
    w.midas.alarms.reset('ARDUINO_WD trip');
    w.start();
    await expect.poll(() => w.readback('Unacknowledged')).toBe('');
    await w.untilLine('1 tripped, first CH9; ARMED', 'red');
    expect(w.stands('trip')).toBe(false);
  });

  test('raises its alarm once the alarm system is switched on again', async () => {
    const w = await onShift();
    w.odb.set('/Alarms/Alarm system active', false);
    w.device.trip(9);
    await w.untilTripped([9]);
    w.simulator.reboot();
    await w.untilLine(FORGOTTEN, 'red');
    w.odb.set('/Alarms/Alarm system active', true);
    await w.untilAlarm('trip');
  });

  test("reaches the class's command just after the link alarm, and so does the next", async () => {
    const w = await onShift();
    const file = join(w.experiment.directory, 'pages');
    const pages = () => (existsSync(file) ? readFileSync(file, 'utf8') : '');
    w.midas.alarms.defineClass('Alarm', { command: `echo '%s' >> ${file}`, commandInterval: 3600 });
    const execute = w.device.execute.bind(w.device);
    w.device.execute = (command) => ['Eh', ...execute(command)];
    await expect.poll(pages).toMatch(/cannot be read/);
    w.device.trip(9);
    await expect.poll(pages).toMatch(/1 tripped: CH9/);
    w.device.trip(30);
    await expect.poll(pages).toMatch(/2 tripped: CH9, CH30/);
    await w.polls(10);
    expect([w.stands('link'), pages().trim().split('\n').length]).toEqual([true, 3]);
  });
});

describeReal('a loaded ODB', () => {
  test('gives back all 64 unacknowledged trips, in their order', async () => {
    const w = await onShift();
    const channels = [...Array(64).keys()].reverse();
    channels.forEach((channel, time) => w.device.trip(channel, { time }));
    await w.untilTripped(channels.toReversed());
    w.simulator.reboot();
    const line =
      'unacknowledged trip on CH63, CH62, CH61, CH60, CH59, CH58, CH57, CH56 and 56 more; ARMED';
    await w.untilLine(line, 'red');
    await w.fe.stop();
    await w.experiment.odbedit('save all.odb');
    await w.experiment.odbedit('load all.odb');
    w.start();
    await w.untilStatus('ARMED');
    await w.untilLine(line, 'red');
    expect(w.readback('Unacknowledged')).toBe(`CH${channels.join('; ')}`);
  });

  test('from quiet times does not drop a trip alarm, even one just like the last', async () => {
    const w = await onShift();
    await w.trip(9);
    w.set({ Clear: 1 });
    await w.untilAlarm('trip', false);
    await w.experiment.odbedit('save quiet.odb');
    await w.trip(9);
    await w.experiment.odbedit('load quiet.odb');
    await w.untilAlarm('trip');
    w.simulator.reboot();
    await w.untilLine(FORGOTTEN, 'red');
    await w.experiment.odbedit('load quiet.odb');
    await w.untilAlarm('trip');
    await w.untilLine(FORGOTTEN, 'red');
  });

  test('from a trip brings an alarm, which Clear ends', async () => {
    const w = await onShift({ period: ONE_HOUR });
    w.device.trip(9);
    w.set({ MaskHi: 1 });
    await w.untilAlarm('trip');
    await w.experiment.odbedit('save tripped.odb');
    w.set({ Clear: 1 });
    await w.untilAlarm('trip', false);
    await w.experiment.odbedit('load tripped.odb');
    await w.untilLine('unacknowledged trip alarm; ARMED; 31 masked', 'red');
    await w.settle();
    expect([w.tripped(), w.stands('trip')]).toEqual([[], true]);
    w.set({ Clear: 1 });
    await w.untilAlarm('trip', false);
    await w.untilLine('ARMED, no trip; 31 masked', 'green');
  });

  test('with a Clear in it acknowledges nothing, and its link alarm ends', async () => {
    const w = await onShift();
    await w.simulator.setFault('refuse');
    await w.untilAlarm('link');
    w.set({ Clear: 1 });
    await w.experiment.odbedit('save waiting.odb');
    await w.simulator.setFault('refuse', false);
    await expect.poll(() => w.odb.get(`${EQ}/Settings/Clear`)).toBe(0);
    await w.untilStatus('ARMED');
    await w.trip(9);
    await w.experiment.odbedit('load waiting.odb');
    await w.untilLine('unacknowledged trip on CH9; tripped, not re-armed', 'red');
    await w.untilAlarm('link', false);
    expect(w.stands('trip')).toBe(true);
  });
});

describeReal('a device that is not guarding', () => {
  test('because it refuses ARM after a reboot is logged, and raises an alarm', async () => {
    const w = await onShift();
    await w.simulator.setFault('err-arm');
    w.simulator.reboot();
    await w.untilAlarm('guard');
    expect(w.alarm('guard').message).toMatch(/^Watchdog not guarding: the device refused ARM/);
    expect([w.stands('link'), w.readback('Guarded')]).toEqual([false, false]);
    expect(w.messages.filter(({ type }) => type === 'error').map(({ text }) => text)).toEqual([
      expect.stringMatching(/connection (closed|reset)/),
      expect.stringContaining('refused ARM'),
    ]);
    await w.simulator.setFault('err-arm', false);
    await w.untilAlarm('guard', false);
    expect(w.readback('Guarded')).toBe(true);
  });

  test('raises the alarm again after a reset, for another cause or after an outage', async () => {
    const w = await onShift();
    w.odb.set(`${EQ}/Common/Enabled`, false);
    await w.untilAlarm('guard');
    w.midas.alarms.reset('ARDUINO_WD guard');
    await w.simulator.setFault('err-arm');
    w.odb.set(`${EQ}/Common/Enabled`, true);
    await w.untilAlarm('guard');
    w.midas.alarms.reset('ARDUINO_WD guard');
    await w.settle();
    expect(w.stands('guard')).toBe(false);
    await w.simulator.setFault('refuse');
    await w.untilAlarm('link');
    await w.simulator.setFault('refuse', false);
    await w.untilAlarm('link', false);
    await w.untilAlarm('guard');
    expect(w.alarm('guard').message).toContain('refused ARM');
  });

  test('because it keeps rebooting raises an alarm, which stands between the reboots', async () => {
    const w = await onShift();
    for (let reboots = 0; reboots < 5; reboots++) {
      w.simulator.reboot();
      await expect.poll(() => w.device.armed).toBe(true);
      await w.polls();
    }
    await w.untilAlarm('guard');
    await w.settle();
    expect([w.status(), w.stands('guard')]).toEqual(['ARMED', true]);
    expect(w.alarm('guard').message).toContain('again and again');
  });

  test('gets no guard alarm while it is asked again after a link alarm', async () => {
    const w = await onShift();
    await w.simulator.setFault('busy');
    await w.untilAlarm('link');
    await w.simulator.setFault('busy', false);
    await w.untilStatus('ARMED');
    await w.untilAlarm('link', false);
    expect([w.alarm('guard').message, w.simulator.orders().length]).toEqual(['', 4]);
  });

  test('because Enabled is off raises an alarm, while Armed is set', async () => {
    const w = await onShift();
    w.odb.set(`${EQ}/Common/Enabled`, false);
    await w.untilAlarm('guard');
    await w.untilLine('ERROR: not polling, because Common/Enabled is off', 'red');
    w.set({ Armed: 0 });
    await w.untilAlarm('guard', false);
    expect([w.stands('link'), w.device.armed]).toEqual([false, true]);
  });

  test('because it is silent raises only the link alarm, however long the timeout', async () => {
    const w = await onShift({ settings: { ReplyTimeoutMS: 600_000 } });
    await w.simulator.setFault('silence');
    await w.untilAlarm('link');
    await w.untilLine('ERROR: no reply understood for 5 s', 'red');
    expect(w.alarm('guard').message).toBe('');
  });

  test('because every channel is masked is not green, in either polarity', async () => {
    const w = await onShift();
    w.set({ MaskLo: 0, MaskHi: 0 });
    await w.untilLine('ARMED, but every channel is masked', 'yellow');
    w.set({ MaskBitMonitors: false });
    await w.untilLine('ARMED, no trip', 'green');
    w.set({ MaskLo: 0xffffffff, MaskHi: 0xffffffff });
    await w.untilLine('ARMED, but every channel is masked', 'yellow');
  });

  test('because it rebooted unnoticed is armed again with ReassertSeconds', async () => {
    const w = await onShift({ settings: { MaskLo: 0xff } });
    w.device.reboot();
    await w.polls();
    expect(w.device.armed).toBe(false);
    w.set({ ReassertSeconds: 1 });
    await expect.poll(() => [w.device.armed, w.device.mask]).toEqual([true, '0xFFFFFFFF000000FF']);
    await expect.poll(() => w.simulator.orders().length).toBeGreaterThanOrEqual(6);
    expect(w.messages.filter(({ type }) => type === 'error')).toEqual([]);
  });
});

describeReal('a frontend that is killed', () => {
  test("raises MIDAS's own alarm, until it is back", { timeout: 120_000 }, async () => {
    const w = await onShift({ mhttpd: true, settings: { AlarmClass: 'warning' } });
    const alarm = () => w.midas.alarms.list().find(({ name }) => name === 'fearduino_wd');
    expect(w.odb.get('/Programs/fearduino_wd')).toMatchObject({
      'Alarm class': 'Warning',
      'Check interval': 5000,
    });
    w.fe.kill('SIGKILL');
    await expect.poll(() => alarm()?.triggered, { timeout: 90_000, interval: 200 }).toBe(true);
    w.start();
    await expect.poll(() => alarm().triggered).toBe(false);
  });
});
