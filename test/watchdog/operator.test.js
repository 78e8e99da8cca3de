// Whatever an operator does, the device ends in the requested state or Status says why not.
import { describe, expect, test } from 'vitest';
import { MIDAS } from '../support/midas.js';
import { EQ, FULL_MASK, ONE_HOUR, memoryWatchdog, realWatchdog } from '../support/watchdog.js';

const makeWatchdog = MIDAS ? realWatchdog : memoryWatchdog;

async function armed(options) {
  const w = await makeWatchdog(options);
  await w.start();
  await w.untilStatus('ARMED');
  return w;
}

/** MIDAS refuses to delete from a watched directory, but a rename has the same effect. */
const takeAway = (w, name) => w.odb.rename(`${EQ}/Settings/${name}`, `old ${name}`);

describe('settings', () => {
  test('a bad Host or Port is named, and a padded one works', async () => {
    const w = await armed({ period: ONE_HOUR });
    const good = { Host: ' 127.0.0.1\t', Port: ` ${w.simulator.port} ` };
    for (const [bad, status] of [
      [{ Host: '  ' }, 'ERROR: Settings/Host is empty'],
      [{ Host: '<b>not a host' }, /^ERROR: Settings\/Host "<b>not a host" is not/],
      [{ Host: '5000' }, /^ERROR: Settings\/Host "5000" is not/],
      [{ Port: '' }, /^ERROR: Settings\/Port "" is not a number/],
      [{ Port: '50x' }, /^ERROR: Settings\/Port "50x"/],
      [{ Port: '70000' }, /^ERROR: Settings\/Port "70000"/],
    ]) {
      w.set(bad);
      await w.untilStatus(status);
      expect(w.odb.get(`${EQ}/Common/Status`)).not.toContain('<b');
      w.set(good);
      await w.untilStatus('ARMED');
    }
  });

  test('Port as an integer, Armed and Clear as booleans, and Variables of the wrong length or type', async () => {
    const w = await makeWatchdog();
    for (const name of ['Port', 'Armed']) w.odb.delete(`${EQ}/Settings/${name}`);
    w.odb.set(`${EQ}/Settings/Port`, w.simulator.port, { type: 'int32' });
    w.set({ Armed: true, Clear: true, Names: ['only', 'two'] });
    w.odb.set(`${EQ}/Variables`, {
      Triggered: new Int32Array(8),
      TriggeredPin: new Int32Array(100),
      FirstMS: 'text',
    });
    await w.start();
    await w.untilStatus('ARMED');
    await expect.poll(() => w.odb.get(`${EQ}/Settings/Clear`)).toBe(false);
    w.device.trip(63);
    await w.untilTripped([63]);
    expect(Object.values(w.odb.get(`${EQ}/Variables`)).map(({ length }) => length)).toEqual([
      64, 64, 64, 64,
    ]);
    expect([
      w.odb.info(`${EQ}/Settings/Port`).type,
      w.odb.info(`${EQ}/Settings/Names`).length,
    ]).toEqual(['int32', 64]);
  });

  test('a setting that goes missing comes back with its last value', async () => {
    const w = await armed({ period: ONE_HOUR, settings: { MaskLo: 0xff } });
    for (const name of ['Armed', 'MaskLo', 'Host']) takeAway(w, name);
    await expect
      .poll(() => w.odb.get(`${EQ}/Settings`))
      .toMatchObject({ Armed: 1, MaskLo: 0xff, Host: '127.0.0.1' });
    expect([w.status(), w.simulator.orders().length]).toEqual(['ARMED', 2]);
  });

  test('a setting retyped to nonsense is named, and nothing is sent in its place', async () => {
    const w = await makeWatchdog();
    w.odb.delete(`${EQ}/Settings/Armed`);
    w.set({ Armed: 'yes' });
    w.device.armed = true;
    await w.start();
    await w.untilStatus(/^ERROR: .*Settings\/Armed: "yes" cannot be stored as int32/);
    w.device.trip(2);
    await w.untilTripped([2]);
    expect(w.simulator.orders()).toEqual([FULL_MASK]);
    w.set({ Armed: '1' });
    await w.untilStatus('ARMED');
  });

  test.each([0, 1])('Armed toggled 1,000 times ends as %i', async (last) => {
    const w = await armed({ period: ONE_HOUR });
    for (let i = 999; i >= 0; i--) {
      w.set({ Armed: (last + i) % 2 });
      if (i % 10 === 0) await new Promise(setImmediate);
    }
    w.set({ MaskLo: 1 });
    await expect
      .poll(() => [w.device.armed, w.odb.get(`${EQ}/Readback/AckMask`), w.status()])
      .toEqual([last === 1, '0xFFFFFFFF00000001', last ? 'ARMED' : 'DISARMED']);
  });

  test('Period applies live; Enabled off is not shown as ARMED', async () => {
    const w = await armed({ period: ONE_HOUR });
    w.odb.set(`${EQ}/Common/Period`, 1);
    await w.polls(10);
    w.odb.set(`${EQ}/Common/Enabled`, false);
    await w.untilStatus(/^ERROR: .*Enabled is off/);
    expect(w.device.armed).toBe(true);
    w.odb.set(`${EQ}/Common/Enabled`, true);
    await w.untilStatus('ARMED');
  });

  test('ReplyFormat and ReplyIgnore adapt it to another firmware, live', async () => {
    const w = await armed();
    const execute = w.device.execute.bind(w.device);
    w.device.execute = (command) =>
      command === 'TRIGGERED' ? ['Hello there', 'UPTIME 55', 'T,4,13,100,200'] : execute(command);
    await w.untilStatus(/not understood: "Hello there"/);
    w.set({ ReplyIgnore: '^hello' });
    await w.untilStatus(/not understood: "UPTIME 55"/);
    w.set({ ReplyIgnore: '^hello|^uptime' });
    await w.untilStatus(/not understood: "T,4/);
    w.set({ ReplyFormat: 'T,{ch},{pin},{first},{last}' });
    await w.untilStatus('ARMED');
    await w.untilTripped([4]);
    expect(w.messages.filter(({ text }) => text.includes('Hello there'))).toHaveLength(1);
    w.set({ ReplyIgnore: '.*' });
    await w.untilStatus(/^ERROR/);
  });
});

describe('Clear', () => {
  const clear = (w) => w.odb.get(`${EQ}/Settings/Clear`);

  test('logs a trip that came since the last poll before erasing it', async () => {
    const w = await armed({ period: ONE_HOUR });
    w.device.trip(5);
    w.set({ Clear: 1 });
    await expect
      .poll(() => w.simulator.commands.slice(4).join())
      .toContain('TRIGGERED,CLEAR,TRIGGERED');
    await expect
      .poll(() => w.messages.map(({ text }) => text).join('\n'))
      .toMatch(/trip on CH5 PIN14[^]*clearing; the device holds CH5 PIN14/);
    await w.untilTripped([]);
    expect(clear(w)).toBe(0);
  });

  test('requested again during a CLEAR, it is done again', async () => {
    const w = await armed({ period: ONE_HOUR });
    w.simulator.lateMs = 300;
    await w.simulator.setFault('late');
    w.set({ Clear: 1 });
    await expect.poll(() => w.simulator.commands.at(-1)).toBe('CLEAR');
    w.device.trip(6);
    w.set({ Clear: 1 });
    await expect.poll(() => clear(w)).toBe(0);
    const clears = w.simulator.orders().filter((order) => order === 'CLEAR');
    expect([clears.length, w.device.trips.size]).toEqual([2, 0]);
  });

  test.each(['refuse', 'noise'])('waits while the device cannot be read (%s)', async (fault) => {
    const w = await armed();
    w.device.trip(7);
    await w.untilTripped([7]);
    await w.simulator.setFault(fault);
    await w.untilStatus(/^ERROR/);
    w.set({ Clear: 1 });
    if (fault === 'noise') await w.polls();
    expect([clear(w), w.device.trips.size]).toEqual([1, 1]);
    await w.simulator.setFault(fault, false);
    await w.untilTripped([]);
    expect(clear(w)).toBe(0);
  });
});

describe('the trip alarm', () => {
  const untilAlarm = (w, triggered) =>
    expect.poll(() => w.alarm('trip')?.triggered).toBe(triggered);

  test('names the first-out channel, follows clears, and survives an operator’s reset', async () => {
    const w = await armed();
    w.odb.set(`${EQ}/Settings/Names[9]`, '<i>Vac</i>');
    w.device.trip(9, { time: 100 });
    w.device.trip(3, { time: 150 });
    await untilAlarm(w, true);
    expect(w.alarm('trip')).toMatchObject({
      class: 'Alarm',
      message: expect.stringMatching(/2 tripped, first CH9 \(‹i›Vac/),
    });
    expect(w.odb.get(`${EQ}/Common`)).toMatchObject({
      Status: '2 tripped, first CH9 (‹i>Vac‹/i>); ARMED',
      'Status color': 'redLight',
    });

    for (let round = 0; round < 2; round++) {
      w.set({ Clear: 1 });
      await untilAlarm(w, false);
      await expect
        .poll(() => w.odb.get(`${EQ}/Common`))
        .toMatchObject({
          Status: 'ARMED, no trip',
          'Status color': 'greenLight',
        });
      w.device.trip(9);
      await untilAlarm(w, true);
    }

    w.midas.alarms.reset('ARDUINO_WD trip');
    await w.polls();
    expect(w.alarm('trip').triggered).toBe(false);
    w.device.trip(20);
    await untilAlarm(w, true);
  });

  test('an empty AlarmClass turns it off; an unknown one does not', async () => {
    const w = await armed({ settings: { AlarmClass: '' } });
    w.device.trip(1);
    await w.untilTripped([1]);
    await w.polls();
    expect(w.alarm('trip').triggered).toBe(false);
    w.set({ AlarmClass: 'Warnign' });
    await expect.poll(() => w.alarm('trip')).toMatchObject({ triggered: true, class: 'Alarm' });
    w.set({ AlarmClass: 'Warning' });
    await expect.poll(() => w.alarm('trip').class).toBe('Warning');
  });
});
