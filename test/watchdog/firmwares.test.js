// `node fe.js` on real MIDAS, against boxes with other traits than the usual one.
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { describeReal, expectExit } from '../support/midas.js';
import { EQ, FULL_MASK, ONE_HOUR, REPLIES, realWatchdog } from '../support/watchdog.js';

const GREEN = 'ARMED, no trip';

async function box(options, before = () => {}) {
  const w = await realWatchdog(options);
  let connections = 0;
  w.simulator.on('connection', () => connections++);
  before(w);
  const line = () => w.odb.get(`${EQ}/Common/Status`);
  const untilLine = (text) => expect.poll(line).toBe(text);
  return { ...w, fe: w.start(), line, untilLine, connections: () => connections };
}

describeReal('a box that', () => {
  test('drops its latches on ARM has its trip read, logged and alarmed first', async () => {
    const w = await box({ traits: ['arm-wipes'] }, ({ device }) =>
      Object.assign(device, { armed: true }).trip(9),
    );
    await w.untilLine('unacknowledged trip on CH9; ARMED');
    await expect.poll(() => w.messages.map(({ text }) => text).join()).toContain('trip on CH9');
    expect([w.alarm('trip').triggered, w.device.trips.size]).toEqual([true, 0]);
  });

  test.each([[['says-disarmed']], [[]]])(
    'disarms on a trip gets no ARM until a person acts (%j)',
    async (more) => {
      const w = await box({ traits: ['trip-disarms', 'clear-disarms', ...more] });
      await w.untilLine(GREEN);
      w.device.trip(9);
      await w.untilTripped([9]);
      const orders = w.simulator.orders().length;
      w.set({ ReassertSeconds: 1, Armed: 1 });
      await w.polls(75);
      expect([w.simulator.orders().length, w.device.armed]).toEqual([orders, false]);
      w.set({ Clear: 1 });
      await w.untilLine(GREEN);
      expect(w.device.armed).toBe(true);
    },
  );

  test.each([
    ['the page', (w) => w.midas.rpc.call('fearduino_wd', 'arm')],
    ['odbedit', (w) => w.experiment.odbedit(`set ${EQ}/Settings/Armed 1`)],
  ])('has rebooted quietly is armed by Arm from %s', async (_, arm) => {
    const w = await box({ period: ONE_HOUR, traits: ['repeats-err'] });
    await w.untilLine(GREEN);
    w.device.reboot();
    await arm(w);
    await expect.poll(w.simulator.orders).toEqual([FULL_MASK, 'ARM', FULL_MASK, 'ARM']);
  });

  test.each(['odb', 'json', 'xml'])(
    'has tripped is not armed by a loaded .%s file',
    async (format) => {
      const w = await box({ traits: ['trip-disarms'] });
      await w.untilLine(GREEN);
      await w.experiment.odbedit(`save armed.${format}`);
      w.device.trip(9);
      w.set({ Armed: 0 });
      await w.untilLine('1 tripped, first CH9; DISARMED');
      await w.experiment.odbedit(`load armed.${format}`);
      await w.untilStatus('tripped, not re-armed');
      await w.polls(50);
      expect(w.simulator.orders().at(-1)).toBe('DISARM');
    },
  );

  test('lists only bad inputs keeps its alarm and its connection when one recovers', async () => {
    const w = await box({ traits: ['momentary'] });
    await w.untilLine(GREEN);
    w.device.trip(9);
    await w.untilTripped([9]);
    w.device.release(9);
    await w.untilLine('unacknowledged trip on CH9; tripped, not re-armed');
    expect([w.alarm('trip').triggered, w.connections()]).toEqual([true, 1]);
  });

  test('broadcasts stays green, connected and unordered beside another client', async () => {
    const w = await box({ traits: ['broadcasts'], dialect: 'chatty' });
    await w.untilLine(GREEN);
    const other = connect(w.simulator.port, '127.0.0.1').resume();
    await once(other, 'connect');
    const timer = setInterval(() => other.write('TRIGGERED\r\n'), 15);
    onTestFinished(() => (clearInterval(timer), void other.destroy()));
    await w.polls(40);
    expect([w.line(), w.simulator.orders().length]).toEqual([GREEN, 2]);
    w.device.trip(9);
    await w.untilLine('1 tripped, first CH9; ARMED');
    await w.polls(40);
    expect([w.line(), w.connections()]).toEqual(['1 tripped, first CH9; ARMED', 2]);
  });
});

describeReal('--replies', () => {
  test('gets into a Start command that lacked it, and a module that throws is not understood', async () => {
    const w = await box();
    await w.untilLine(GREEN);
    await w.fe.stop();
    w.device.dialect = 'json';
    w.start('--replies', REPLIES);
    await w.untilLine(GREEN);
    expect(w.odb.get('/Programs/fearduino_wd/Start command')).toContain(`--replies '${REPLIES}'`);
    w.device.execute = () => ['{'];
    await w.untilStatus(/^ERROR: reply not understood: "--replies threw: /);
  });

  test.each([
    ['export const other = 1', /exports no function translate/],
    ['not JavaScript', /cannot be loaded/],
  ])('refuses to start with %j', async (code, message) => {
    const w = await realWatchdog();
    const file = join(w.experiment.directory, 'replies.mjs');
    writeFileSync(file, code);
    const fe = w.start('--replies', file);
    await expectExit(fe, 1);
    expect([fe.output, w.simulator.commands]).toEqual([expect.stringMatching(message), []]);
  });
});

describeReal('a run without the guard', () => {
  test('is logged, or with RunNeedsGuard refused', async () => {
    const w = await box({ settings: { Armed: 0 } });
    await w.untilLine('DISARMED, no trip');
    await w.midas.runs.start();
    await w.midas.runs.stop();
    await expect
      .poll(() => w.messages.filter(({ text }) => text.includes('starts although')))
      .toMatchObject([{ type: 'error' }]);
    w.set({ RunNeedsGuard: true });
    await expect(w.midas.runs.start()).rejects.toThrow(/RunNeedsGuard is set.*DISARMED/);
    w.set({ Armed: 1 });
    await w.untilLine(GREEN);
    await w.midas.runs.start();
    expect(w.midas.runs.state).toBe('running');
  });
});

describeReal('an ODB that fills up before the first trip', () => {
  test('still gets the alarm, the status and the page’s banner of a whole cascade', async () => {
    const w = await box();
    await w.untilLine(GREEN);
    for (let size = 65_536, count = 0; size >= 8;) {
      try {
        w.odb.set(`/Ballast/${count++}`, '', { size });
      } catch (error) {
        expect(error.code).toBe('DB_FULL');
        size /= 2;
      }
    }
    for (let channel = 0; channel < 64; channel++) w.device.trip(channel, { time: 100 + channel });
    await w.untilLine('64 tripped, first CH0; ARMED');
    await expect
      .poll(() => w.alarm('trip'))
      .toMatchObject({ triggered: true, message: expect.stringContaining('first CH0') });
    expect(JSON.parse(w.odb.get(`${EQ}/Snapshot`)).banner.headline).toBe(
      'TRIP: 64 tripped, first CH0',
    );
  });
});
