// What the running frontend makes of a firmware's wording.
import { describe, expect, test } from 'vitest';
import { DIALECTS } from '../../dist/watchdog/simulator/dialects.js';
import { MIDAS } from '../support/midas.js';
import { EQ, FULL_MASK, ONE_HOUR, memoryWatchdog, realWatchdog } from '../support/watchdog.js';

/** `says` maps a command's first word to the lines that replace the device's reply. */
async function speaking(says, options) {
  const w = await (MIDAS ? realWatchdog : memoryWatchdog)(options);
  const execute = w.device.execute.bind(w.device);
  w.device.execute = (command) => {
    const usual = w.deaf === command ? [] : execute(command);
    return says[command.split(' ')[0]] ?? usual;
  };
  const fe = await w.start();
  const advised = (setting) =>
    w.messages.flatMap(({ text }) => text.match(`Settings/${setting} to '([^']*)'`)?.[1] ?? []);
  return Object.assign(w, { fe, advised, readback: () => w.odb.get(`${EQ}/Readback`) });
}

test.each(Object.keys(DIALECTS))('the dialect %s works without one error', async (dialect) => {
  const w = await speaking({}, { dialect, settings: { MaskLo: 0xabc, MaskHi: 0x7fffffff } });
  await w.untilStatus('ARMED');
  w.device.trip(45, { time: 10 });
  w.device.trip(3, { time: 20 });
  await expect
    .poll(w.readback)
    .toMatchObject({ TriggeredPins: 'CH3 PIN12; CH45 PIN54', FirstOut: 'CH45 PIN54' });
  w.set({ Clear: 1, Armed: 0 });
  await expect.poll(() => w.odb.get(`${EQ}/Common/Status`)).toBe('DISARMED, no trip; 26 masked');
  const errors = w.messages.filter(({ type, text }) => type === 'error' && !/trip on/.test(text));
  expect([errors, w.device.armed, w.device.trips.size]).toEqual([[], false, 0]);
});

describe('a reply to TRIGGERED that is not understood', () => {
  test('keeps the known trips and is quoted, and each wording is logged once', async () => {
    const says = {};
    const w = await speaking(says);
    await w.untilStatus('ARMED');
    w.device.trip(9);
    await w.untilTripped([9]);
    const lines = ['OK 3,12,1000,2000', 'Unknown command', '?', 'TRIPPED', 'Vacuum gauge tripped'];
    for (const line of [...lines, ...lines]) {
      says.TRIGGERED = [line];
      await expect.poll(w.status).toContain(`ERROR: reply not understood: "${line}"`);
      expect([w.tripped(), w.readback().Blind]).toEqual([[9], true]);
    }
    const told = () => w.messages.filter(({ text }) => /No ReplyIgnore is suggested: /.test(text));
    await expect.poll(told).toHaveLength(lines.length);
  });

  test('becomes understood with the settings that the log names', async () => {
    const w = await speaking({ TRIGGERED: ['<T|pin A2|ch 4|lvl 1|first 100>', `"Vcc" 4.98 V`] });
    await expect.poll(() => w.advised('ReplyIgnore')).toHaveLength(1);
    w.set({ ReplyFormat: w.advised('ReplyFormat')[0], ReplyIgnore: w.advised('ReplyIgnore')[0] });
    await w.untilStatus('ARMED');
    expect(w.readback().TriggeredPins).toBe('CH4 PIN56');
  });

  test('names no first-out, nor do trips without times from one poll', async () => {
    const says = { TRIGGERED: ['eh', 'CH5 PIN1'] };
    const w = await speaking(says);
    await expect.poll(w.readback).toMatchObject({ TriggeredPins: 'CH5 PIN1', FirstOut: '' });
    says.TRIGGERED = ['CH5 PIN1', 'CH6 PIN2'];
    await w.untilStatus('ARMED');
    expect(w.readback().FirstOut).toBe('');
    await expect.poll(() => w.odb.get(`${EQ}/Common/Status`)).toBe('2 tripped: CH5, CH6; ARMED');
  });
});

describe('an order', () => {
  test.each([
    ['ARM', 'Cannot arm: door open', 1, 'ARM is unconfirmed'],
    ['ARM', 'ARMED=0', 1, 'the device refused ARM'],
    ['DISARM', 'ARMED', 0, 'the device refused DISARM'],
    ['MASK', 'BAD MASK', 1, 'MASK is unconfirmed'],
    ['MASK', 'MASK 0x0000000000000001', 1, 'the device refused MASK'],
  ])('%s answered with %j is an error', async (order, line, Armed, error) => {
    const says = { [order]: [line] };
    const w = await speaking(says, { settings: { Armed, ReplyTimeoutMS: 500 } });
    await w.untilStatus(`ERROR: ${error}: "${line}"`);
    await w.polls();
    expect(w.readback()).toMatchObject({
      [order === 'MASK' ? 'AckMask' : 'AckState']: '',
      Unconfirmed: error.includes('unconfirmed') ? order : '',
      Guarded: false,
    });
    expect(w.simulator.orders().includes('ARM')).toBe(Armed === 1 && !/refused MASK/.test(error));
    delete says[order];
    await w.untilStatus(Armed ? 'ARMED' : 'DISARMED');
  });

  test('in unknown words is accepted with the ReplyAccept that one message names', async () => {
    const w = await speaking({ ARM: ['Engaged (t=12345)'] }, { period: ONE_HOUR });
    await w.untilStatus('ERROR: ARM is unconfirmed: "Engaged (t=12345)"');
    await expect.poll(() => w.advised('ReplyAccept')).toEqual(['ARM:^Engaged \\(t=\\d+\\)$']);
    w.set({ ReplyAccept: w.advised('ReplyAccept')[0] });
    await w.untilStatus('ARMED');
    expect(w.simulator.orders().slice(-2)).toEqual([FULL_MASK, 'ARM']);
  });

  test('and its fellow are mended by one value, which outlasts a new mask and confirms nothing else', async () => {
    const says = { ARM: ['Go'], DISARM: ['Go'], MASK: ['Inputs hi=FFFFFFFF lo=FFFFFFFF'] };
    const w = await speaking(says, { settings: { ReplyTimeoutMS: 500 } });
    await expect.poll(() => w.advised('ReplyAccept').at(-1)).toBe('MASK:^Inputs {mask}$|ARM:^Go$');
    says.MASK = ['Inputs hi=FFFFFFFF lo=00000004'];
    w.set({ ReplyAccept: w.advised('ReplyAccept').at(-1), MaskLo: 4 });
    await expect.poll(w.readback).toMatchObject({ Status: 'ARMED', AckMask: '0xFFFFFFFF00000004' });
    w.set({ Armed: 0 });
    await w.untilStatus('ERROR: DISARM is unconfirmed: "Go"');
  });

  test('follows a first reply with an unknown greeting in it, which is logged whole', async () => {
    const first = ['Good morning', 'OK'];
    const w = await speaking({
      get TRIGGERED() {
        return first.length > 0 ? first.splice(0) : undefined;
      },
    });
    await w.untilStatus('ARMED');
    await expect.poll(() => w.messages[0]?.text).toMatch(/first reply .*: "Good morning" "OK"$/);
    expect(w.simulator.orders()).toEqual([FULL_MASK, 'ARM']);
  });
});

describe('an unconfirmed CLEAR', () => {
  const clears = (w) => w.simulator.orders().filter((order) => order === 'CLEAR').length;
  async function tripped() {
    const w = await speaking({ CLEAR: ['Wiped'] });
    await w.untilStatus('ARMED');
    w.device.trip(9);
    await w.untilTripped([9]);
    return w;
  }

  test('is done when the next poll shows the trips gone', async () => {
    const w = await tripped();
    w.set({ Clear: 1 });
    await expect.poll(() => w.alarm('trip').triggered).toBe(false);
    await w.polls();
    expect([w.odb.get(`${EQ}/Settings/Clear`), clears(w), w.status()]).toEqual([0, 1, 'ARMED']);
    expect(w.advised('ReplyAccept')).toEqual(['CLEAR:^Wiped$']);
    expect(w.messages.filter(({ text }) => text.includes('forgotten'))).toEqual([]);
  });

  test('that did not work is not repeated, by a reconnect or a restart, until asked again', async () => {
    const w = await tripped();
    w.deaf = 'CLEAR';
    w.set({ Clear: 1 });
    await w.untilStatus('ERROR: CLEAR is unconfirmed: "Wiped"');
    w.simulator.drop();
    await w.polls();
    await w.fe.stop();
    await w.start();
    await w.untilStatus('ERROR: CLEAR is unconfirmed: the trips are still there');
    await w.polls();
    expect([w.odb.get(`${EQ}/Settings/Clear`), clears(w)]).toEqual([1, 1]);
    expect(w.alarm('trip').triggered).toBe(true);
    w.deaf = undefined;
    w.set({ Clear: 1 });
    await expect.poll(() => w.odb.get(`${EQ}/Common/Status`)).toBe('ARMED, no trip');
    expect(clears(w)).toBe(2);
  });
});

test('a waiting Clear that is cancelled is never sent', async () => {
  const says = { TRIGGERED: ['BUSY'] };
  const w = await speaking(says);
  await w.untilStatus(/not understood/);
  w.set({ Clear: 1 });
  await w.polls();
  w.set({ Clear: 0 });
  delete says.TRIGGERED;
  await w.untilStatus('ARMED');
  await w.polls();
  expect(w.simulator.orders()).not.toContain('CLEAR');
});

test('a silent reboot just before a change of the mask is not taken for ARMED', async () => {
  const w = await speaking({}, { period: ONE_HOUR });
  await w.untilStatus('ARMED');
  w.device.trip(9);
  w.set({ MaskHi: 1 });
  await w.untilTripped([9]);
  w.device.reboot();
  w.set({ MaskHi: 2 });
  await w.untilStatus('tripped, not re-armed');
  w.midas.alarms.reset('ARDUINO_WD trip');
  await expect.poll(() => [w.device.armed, w.tripped(), w.status()]).toEqual([true, [], 'ARMED']);
});
