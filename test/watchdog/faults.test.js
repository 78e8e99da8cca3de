// The rule above all others: never show "no trip" or "ARMED" unless the device has said so.
import { describe, expect, test } from 'vitest';
import { MIDAS } from '../support/midas.js';
import { EQ, FULL_MASK, memoryWatchdog, realWatchdog } from '../support/watchdog.js';

const BACKENDS = [
  ['node fe.js on MIDAS', realWatchdog],
  ['in memory', memoryWatchdog],
];

// With MIDAS the real program takes the faults; without, the same frontend in memory.
describe.each([BACKENDS[MIDAS ? 0 : 1]])('%s', (_, makeWatchdog) => {
  /** Armed, with channel 9 tripped. `lapses` collects every write that hid that trip. */
  async function tripped() {
    const w = await makeWatchdog();
    await w.start();
    await w.untilStatus('ARMED');
    w.device.trip(9);
    await w.untilTripped([9]);
    await expect.poll(() => w.messages.at(-1)?.text).toMatch(/trip on CH9/);
    w.messages.length = 0;
    w.lapses = [];
    w.odb.watch(`${EQ}/Variables/Triggered`, ({ value }) => value[9] === 1 || w.lapses.push(value));
    return w;
  }

  async function expectOneLossAndRecovery(w, status = 'ARMED') {
    await w.untilStatus(status);
    await w.polls();
    const aboutFault = w.messages.filter(({ text }) => !/clearing|forgotten/.test(text));
    expect(aboutFault).toMatchObject([
      { type: 'error' },
      { type: 'info', text: expect.stringContaining('recovered') },
    ]);
  }

  test.each([
    ['silence', /^ERROR: timeout: no reply to/],
    ['late', /^ERROR: timeout: no reply to/],
    ['cut', /^ERROR: timeout: the reply to \w+.* was incomplete/],
    ['noise', /^ERROR: reply not understood: "C\?#3 P~N1/],
    ['err-triggered', /^ERROR: the device refused TRIGGERED: "ERR simulated refusal"/],
    ['reset', /^ERROR: connection reset by 127.0.0.1:\d+ during/],
    ['endless', /^ERROR: the reply to .* is too long: over 262144 bytes/],
    ['endless-line', /^ERROR: .* line that is too long: over 4096 bytes/],
    ['refuse', /^ERROR: cannot connect to 127.0.0.1:\d+: connection refused/],
    ['unanswered', /^ERROR: cannot connect to .*no answer within 2000 ms/],
  ])('%s is named, keeps the trip, and is recovered from', async (fault, status) => {
    const w = await tripped();
    await w.simulator.setFault(fault);
    await w.untilStatus(status);
    // Long enough for the fault to strike again, which must not be logged again.
    const struck = w.simulator.commands.length;
    if (!['refuse', 'unanswered'].includes(fault)) {
      await expect.poll(() => w.simulator.commands.length).toBeGreaterThan(struck + 1);
    }
    expect(w.status()).toMatch(/^ERROR/);
    expect(w.odb.get(`${EQ}/Common/Status color`)).toBe('redLight');
    await w.simulator.setFault(fault, false);
    await expectOneLossAndRecovery(w);
    expect(w.lapses).toEqual([]);
  });

  test.each(['trickle', 'greeting', 'greeting-end', 'late-greeting', 'late-greeting-end'])(
    '%s does no harm, even where replies are a bare END that comes slowly',
    async (fault) => {
      const w = await tripped();
      w.simulator.lateMs = 150;
      for (const name of [fault, 'terse', 'late']) await w.simulator.setFault(name);
      w.simulator.drop();
      await expect.poll(() => w.simulator.orders()).toEqual([FULL_MASK, 'ARM', FULL_MASK, 'ARM']);
      await expectOneLossAndRecovery(w);
      w.device.trip(10);
      await w.untilTripped([9, 10]);
      expect([w.lapses, w.simulator.orders().length]).toEqual([[], 4]);
    },
  );

  test('a refused mask holds back ARM, but neither polling nor DISARM', async () => {
    const w = await tripped();
    await w.simulator.setFault('err-mask');
    w.set({ MaskLo: 0xfff });
    await w.untilStatus(/^ERROR: the device refused MASK/);
    w.device.trip(1);
    await w.untilTripped([1, 9]);
    w.set({ Armed: 0 });
    await expect.poll(() => w.device.armed).toBe(false);
    w.set({ Armed: 1 });
    await w.polls();
    expect(w.device.armed).toBe(false);
    await w.simulator.setFault('err-mask', false);
    await w.untilStatus('ARMED');
    expect([w.device.mask, w.lapses]).toEqual(['0xFFFFFFFF00000FFF', []]);
    expect(w.messages.filter(({ text }) => /refused|recovered/.test(text))).toHaveLength(2);
  });

  test.each([
    ['ARM', { Armed: 0 }, { Armed: 1 }, 'ARMED'],
    ['DISARM', { Armed: 1 }, { Armed: 0 }, 'DISARMED'],
    ['CLEAR', { Armed: 1 }, { Clear: 1 }, 'ARMED'],
  ])('a refused %s is named, and made good', async (command, before, request, status) => {
    const w = await tripped();
    w.set(before);
    await w.untilStatus(before.Armed ? 'ARMED' : 'DISARMED');
    await w.polls();
    w.messages.length = 0;
    await w.simulator.setFault(`err-${command.toLowerCase()}`);
    w.set(request);
    await w.untilStatus(new RegExp(`^ERROR: the device refused ${command}`));
    await w.polls();
    expect([w.odb.get(`${EQ}/Settings`), w.lapses]).toMatchObject([request, []]);
    await w.simulator.setFault(`err-${command.toLowerCase()}`, false);
    await expectOneLossAndRecovery(w, status);
  });

  test.each([false, true])(
    'a reboot (connection kept: %s) is noticed, and the trips it lost are logged',
    async (keepConnection) => {
      const w = await makeWatchdog({ settings: { MaskLo: 0xfff } });
      await w.simulator.setFault('greeting');
      await w.start();
      await w.untilStatus('ARMED');
      w.device.trip(9);
      await expect.poll(() => w.messages.at(-1)?.text).toMatch(/trip on CH9/);
      w.messages.length = 0;
      w.simulator.reboot({ keepConnection });
      await expect
        .poll(() => [w.device.armed, w.device.mask])
        .toEqual([true, '0xFFFFFFFF00000FFF']);
      await expectOneLossAndRecovery(w);
      expect(w.messages).toContainEqual(
        expect.objectContaining({
          type: 'error',
          text: expect.stringMatching(/forgotten.*CH9 PIN18/),
        }),
      );
    },
  );

  test('a reboot that keeps the connection and says nothing shows in its lost trips', async () => {
    const w = await tripped();
    await w.polls();
    w.device.reboot();
    await expect.poll(() => w.device.armed).toBe(true);
    await expectOneLossAndRecovery(w);
  });

  test('a greeting just after a refused mask does not pass for its acceptance', async () => {
    const w = await makeWatchdog();
    const execute = w.device.execute.bind(w.device);
    const first = ['ERR bad mask', 'END', 'Welcome'];
    w.device.execute = (command) =>
      command === FULL_MASK ? [...first.splice(0), 'ERR again'].slice(0, 3) : execute(command);
    await w.start();
    await w.untilStatus(/refused MASK/);
    await w.polls();
    expect(w.simulator.orders()).not.toContain('ARM');
  });

  test('a device that hangs up at once is not hammered', async () => {
    const w = await tripped();
    const times = [];
    w.simulator.on('connection', () => times.push(performance.now()));
    await w.simulator.setFault('reset');
    await expect.poll(() => times.length).toBeGreaterThan(3);
    expect(times[3] - times[2]).toBeGreaterThan(400);
  });

  test('a link that is down for 5 s raises its own alarm, until it is back', async () => {
    const w = await tripped();
    await w.simulator.setFault('refuse');
    await w.untilStatus(/^ERROR/);
    expect(w.alarm('link')).toBeUndefined();
    await expect
      .poll(() => w.alarm('link'))
      .toMatchObject({ triggered: true, message: expect.stringContaining('link down') });
    await w.simulator.setFault('refuse', false);
    await expect.poll(() => w.alarm('link').triggered).toBe(false);
    expect(w.alarm('trip').triggered).toBe(true);
  });
});
