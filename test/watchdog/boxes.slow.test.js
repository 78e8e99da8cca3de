// Several copies of `node fe.js`, one for each box.
import { expect, test } from 'vitest';
import { describeReal } from '../support/midas.js';
import { EQ, FULL_MASK, realWatchdog, simulatorForTest } from '../support/watchdog.js';

const SECOND = `${EQ}02`;

async function twoCopies(Host, Armed) {
  const w = await realWatchdog();
  w.odb.set(`${SECOND}/Settings`, { Host, Port: String(w.simulator.port) });
  w.odb.set(`${SECOND}/Settings/Armed`, Armed, { type: 'int32' });
  const status = () =>
    w.odb.exists(`${SECOND}/Readback/Status`) ? w.odb.get(`${SECOND}/Readback/Status`) : '';
  return { ...w, secondStatus: status };
}

describeReal('two boxes', () => {
  test.each(['127.0.0.1', 'LocalHost', '::ffff:7f00:1', '0:0:0:0:0:FFFF:127.0.0.1'])(
    "a copy with the first one's address (as %s) sends nothing, and says so",
    async (host) => {
      const w = await twoCopies(host, 0);
      w.start();
      await w.untilStatus('ARMED');
      let connections = 0;
      w.simulator.on('connection', () => connections++);
      w.start('-i', '2');
      await expect
        .poll(w.secondStatus)
        .toBe(
          `ERROR: ${host}:${w.simulator.port} is in use by ARDUINO_WD, so nothing is sent to it`,
        );

      // The first keeps its box while it is not polling, and when its claim is written over.
      w.odb.set(`${EQ}/Common/Enabled`, false);
      await w.untilStatus(/Enabled is off/);
      const alarm = (name) => w.midas.alarms.list().find((found) => found.name === name);
      await expect
        .poll(() => (w.odb.set(`${EQ}/Readback/Address`, ''), alarm('ARDUINO_WD02 link')?.message))
        .toMatch(/^ARDUINO_WD02 link down: .* in use by ARDUINO_/);
      expect([connections, w.simulator.orders()]).toEqual([0, [FULL_MASK, 'ARM']]);

      const other = await simulatorForTest();
      w.odb.set(`${SECOND}/Settings`, { Host: '127.0.0.1', Port: String(other.port), Armed: 1 });
      await expect.poll(w.secondStatus).toBe('ARMED');
      other.device.trip(4);
      await expect
        .poll(() => alarm('ARDUINO_WD02 trip')?.message)
        .toBe('ARDUINO_WD02: at least 1 tripped, first CH4');
      expect([w.device.armed, w.tripped(), w.alarm('trip').triggered]).toEqual([true, [], false]);
    },
  );

  test('the copy without an index gets its alarm, which MIDAS misses while another runs', async () => {
    const w = await twoCopies('', 1);
    const first = w.start();
    w.start('-i', '2');
    await w.untilStatus('ARMED');
    await first.stop();
    await expect
      .poll(() => w.midas.alarms.list().find(({ name }) => name === 'fearduino_wd'))
      .toMatchObject({ triggered: true, message: 'Program fearduino_wd is not running' });
  });

  test('a copy that gave way does not disarm the box while its owner restarts', async () => {
    const w = await twoCopies('127.0.0.1', 0);
    const first = w.start();
    await w.untilStatus('ARMED');
    w.start('-i', '2');
    await expect.poll(w.secondStatus).toMatch(/in use by/);
    await first.stop();
    await expect
      .poll(w.secondStatus)
      .toMatch(/in use by ARDUINO_WD, which has stopped with Armed set/);
    w.start();
    await w.untilStatus('ARMED');
    expect(w.simulator.orders()).not.toContain('DISARM');
  });

  test('trips that are left behind at another address are not blamed on a reboot', async () => {
    const w = await realWatchdog();
    w.start();
    await w.untilStatus('ARMED');
    w.device.trip(9);
    await w.untilTripped([9]);
    w.set({ Port: String((await simulatorForTest()).port) });
    await expect
      .poll(() => w.messages.map(({ text }) => text).join('\n'))
      .toContain(`the device at 127.0.0.1:${w.simulator.port} may still hold: CH9`);
    expect(w.alarm('trip').triggered).toBe(true);
  });

  test('of two that start together one gets the box, and the other when that is killed', async () => {
    const w = await twoCopies('127.0.0.1', 1);
    const copies = [w.start(), w.start('-i', '2')];
    const statuses = () => [w.status(), w.secondStatus()];
    await expect
      .poll(() => statuses().sort())
      .toEqual(['ARMED', expect.stringContaining('is in use by')]);
    expect(w.simulator.orders()).toEqual([FULL_MASK, 'ARM']);
    const holder = statuses().indexOf('ARMED');
    copies[holder].kill('SIGKILL');
    await expect.poll(() => statuses()[1 - holder], { timeout: 40_000 }).toBe('ARMED');
  });
});
