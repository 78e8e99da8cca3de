// The rule above all others: never show "no trip" or "ARMED" unless the device has said so.
import { describe, expect, test } from 'vitest';
import { DIALECTS } from '../../dist/watchdog/simulator/dialects.js';
import { MIDAS } from '../support/midas.js';
import { EQ, FULL_MASK, memoryWatchdog, realWatchdog } from '../support/watchdog.js';

// The real program takes every fault in one dialect. Those that depend on wording are tried in the
// others too, in memory, where a short timeout is safe.
describe.each(Object.keys(DIALECTS))('in the dialect %s', (dialect) => {
  const plain = dialect === 'plain';
  const makeWatchdog = ({ settings } = {}) =>
    (MIDAS && plain ? realWatchdog : memoryWatchdog)({
      dialect,
      settings: { ...settings, ...(!plain && { ReplyTimeoutMS: 400 }) },
    });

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

  /** Each of the `causes` is logged once, and then the recovery. */
  async function expectOneLossAndRecovery(w, status = 'ARMED', causes = [/./]) {
    await w.untilStatus(status);
    await w.polls();
    const aboutFault = () =>
      w.messages.filter(
        ({ text }) => !/clearing|forgotten|possibly a trip/.test(text) && !w.passOver?.test(text),
      );
    await expect
      .poll(aboutFault)
      .toMatchObject([
        ...causes.map((cause) => ({ type: 'error', text: expect.stringMatching(cause) })),
        { type: 'info', text: expect.stringContaining('recovered') },
      ]);
  }

  test.each([
    ['silence', /^ERROR: timeout: no reply to/],
    ['cut', /^ERROR: timeout: the reply to \w+.* was incomplete/],
    ['noise', /^ERROR: reply not understood: "C\?#3 P~N1/],
    ['err-triggered', /^ERROR: the device refused TRIGGERED: "ERR simulated refusal"/],
    ['vague', /^ERROR: reply not understood: "OK 3 9"/],
    ['busy', /^ERROR: reply not understood: "BUSY"/],
    ...(plain
      ? [
          ['late', /^ERROR: timeout: no reply to/],
          ['reset', /^ERROR: connection reset by 127.0.0.1:\d+ during/],
          ['endless', /^ERROR: the reply to .* is too long: over 262144 bytes/],
          ['endless-line', /^ERROR: .* line that is too long: over 4096 bytes/],
          ['refuse', /^ERROR: cannot connect to 127.0.0.1:\d+: connection refused/],
          ['unanswered', /^ERROR: cannot connect to .*no answer within 2000 ms/],
        ]
      : []),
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
    // The port refuses for a moment while the simulator changes it.
    if (fault === 'unanswered') w.passOver = /connection refused/;
    // Without its header, a table's row is not understood either.
    if (fault === 'noise') w.passOver = /not understood: "\d+,/;
    const lost = /connection (closed|reset)/;
    const causes = { refuse: [lost, /refused/], unanswered: [lost, /no answer/] };
    await expectOneLossAndRecovery(w, 'ARMED', causes[fault]);
    expect(w.lapses).toEqual([]);
  });

  test.each(['trickle', 'greeting', 'greeting-end', 'late-greeting', 'late-greeting-end'])(
    '%s does no harm, even where replies are a bare END that comes slowly',
    async (fault) => {
      const w = await tripped();
      w.simulator.lateMs = plain ? 150 : 40;
      if (fault === 'trickle') w.set({ ReplyTimeoutMS: 5000 });
      for (const name of [fault, 'terse', 'late']) await w.simulator.setFault(name);
      w.simulator.drop();
      await expect.poll(() => w.simulator.orders()).toEqual([FULL_MASK, 'ARM', FULL_MASK, 'ARM']);
      await expectOneLossAndRecovery(w);
      w.device.trip(10);
      await w.untilTripped([9, 10]);
      expect([w.lapses, w.simulator.orders().length]).toEqual([[], 4]);
    },
  );

  test.runIf(plain)('orders that were met with BUSY are made good', async () => {
    const w = await tripped();
    await w.simulator.setFault('busy');
    w.simulator.drop();
    await expect.poll(() => w.odb.get(`${EQ}/Readback/Unconfirmed`)).toBe('MASK ARM');
    await w.simulator.setFault('busy', false);
    // They may have worked, so over a trip it takes a person to send them again.
    await w.untilStatus('ERROR: MASK is unconfirmed: "BUSY"');
    await w.midas.rpc.call('fearduino_wd', 'arm');
    await w.untilStatus('ARMED');
    expect(w.lapses).toEqual([]);
  });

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
    await expect
      .poll(() => w.messages.filter(({ text }) => /refused|recovered/.test(text)))
      .toHaveLength(2);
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
    await w.untilStatus('tripped, not re-armed');
    w.midas.alarms.reset('ARDUINO_WD trip');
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

  test.runIf(plain)('a device that hangs up at once is not hammered', async () => {
    const w = await tripped();
    const times = [];
    w.simulator.on('connection', () => times.push(performance.now()));
    await w.simulator.setFault('reset');
    await expect.poll(() => times.length).toBeGreaterThan(3);
    expect(times[3] - times[2]).toBeGreaterThan(400);
  });

  test.runIf(plain)(
    'a link that is down for 5 s raises its own alarm, until it is back',
    async () => {
      const w = await tripped();
      await w.simulator.setFault('refuse');
      await w.untilStatus(/^ERROR/);
      expect(w.alarm('link').triggered).toBe(false);
      await expect
        .poll(() => w.alarm('link'))
        .toMatchObject({ triggered: true, message: expect.stringContaining('link down') });
      await w.simulator.setFault('refuse', false);
      await expect.poll(() => w.alarm('link').triggered).toBe(false);
      expect(w.alarm('trip').triggered).toBe(true);
    },
  );
});
