// The journal and its history traces, as the running frontend writes them.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { BOTH_WAYS, describeReal, expectExit } from '../../support/midas.js';
import { EQ, realWatchdog } from '../../support/watchdog.js';
import { JOURNAL, currentOf, pastOf } from './support.js';

const PANEL = '/History/Display/Watchdog/ARDUINO_WD';

async function stop(program) {
  program.kill('SIGTERM');
  await expectExit(program, 0);
}

describeReal('the frontend’s journal', () => {
  test.each(BOTH_WAYS)('outlasts a restart and a Clear, %s', async (_, mserver) => {
    const w = await realWatchdog({ mserver });
    const first = w.start();
    await w.untilStatus('ARMED');
    w.device.trip(40, { time: 1000 });
    w.device.trip(9, { time: 1014 });
    await w.untilTripped([9, 40]);
    await stop(first);
    const trippedAt = Date.now();
    w.device.trip(3, { time: 5000 });
    w.start();
    await w.untilTripped([3, 9, 40]);
    w.set({ Clear: 1 });
    await expect
      .poll(() => pastOf(w.odb))
      .toMatchObject([
        {
          firstOut: 40,
          trips: [{ channel: 40 }, { channel: 9 }, { channel: 3 }],
          ended: { how: 'cleared' },
          acknowledged: [{ by: 'Clear' }],
        },
      ]);
    const { after, seen } = pastOf(w.odb)[0].trips[2];
    expect([after <= trippedAt, after > trippedAt - 60_000, seen >= trippedAt]).toEqual([
      true,
      true,
      true,
    ]);
    const log = () => readFileSync(join(w.experiment.directory, 'watchdog.log'), 'utf8');
    await expect.poll(log).toMatch(/ended, cleared/);
    expect(log().match(/trip on CH\d+|first out;/g)).toEqual([
      'trip on CH40',
      'first out;',
      'trip on CH9',
      'trip on CH3',
    ]);
  });

  test('damage stops nothing, and a site’s edits to the panel stay', async () => {
    const w = await realWatchdog();
    w.odb.set(JOURNAL, { Past: 'my notes', Current: 7 });
    const first = w.start();
    await w.untilStatus('ARMED');
    w.device.trip(9);
    await w.untilTripped([9]);
    await w.experiment.odbedit(`rm -f ${JOURNAL}`);
    await expect.poll(() => currentOf(w.odb)?.firstOut).toBe(9);
    expect(readFileSync(join(w.experiment.directory, 'watchdog.log'), 'utf8')).toContain(
      'my notes',
    );

    w.odb.set(PANEL, { Timescale: '3d', Variables: ['ARDUINO_WD guard:Trips'] });
    w.odb.delete(`${PANEL}/Label`);
    const edited = w.odb.get(PANEL);
    await stop(first);
    w.start();
    await w.untilStatus('ARMED');
    expect(w.odb.get(PANEL)).toEqual(edited);
  });

  test('numbers go on after the journal was deleted', async () => {
    const w = await realWatchdog();
    const first = w.start();
    await w.untilStatus('ARMED');
    w.device.trip(9);
    await w.untilTripped([9]);
    await stop(first);
    w.odb.delete(JOURNAL);
    w.start();
    await expect.poll(() => currentOf(w.odb)?.number).toBe(2);
  });

  test('history never says "not tripped" during an outage', async () => {
    const w = await realWatchdog({ mhttpd: true, period: 250 });
    w.start();
    await w.untilStatus('ARMED');
    w.odb.set('/History/Links/Marker/Reached', 0);
    w.experiment.spawn('mlogger');
    const history = async (event, tag) => {
      await w.experiment.jsonRpc('hs_reopen', {});
      const span = { start_time: 1, end_time: Date.now() / 1000 + 600 };
      const query = { ...span, events: [event], tags: [tag], index: [0] };
      return (await w.experiment.jsonRpc('hs_read', query)).data[0];
    };
    const trace = (tag) => history('ARDUINO_WD guard', tag);
    const until = (pattern) =>
      expect
        .poll(async () => (await trace('Trips')).value.join(' '), {
          timeout: 30_000,
          interval: 200,
        })
        .toMatch(pattern);
    await until(/( 0){3}$/);
    await w.simulator.setFault('refuse');
    await w.untilStatus(/^ERROR/);
    const written = () => w.odb.info(`${EQ}/Variables/Triggered`).lastWritten;
    w.device.trip(9);
    const lastSeen = written();
    // mlogger dates a record by when it gets round to it, so a write from before the outage can land
    // inside it. It takes them in order: once it has recorded a later one, none is left.
    w.odb.set('/History/Links/Marker/Reached', 1);
    await expect
      .poll(async () => (await history('Marker', 'Reached')).value, {
        timeout: 30_000,
        interval: 200,
      })
      .toContain(1);
    const caughtUp = (await history('Marker', 'Reached')).time.at(-1);
    await expect
      .poll(async () => (await trace('Trips')).time.at(-1), { timeout: 30_000, interval: 200 })
      .toBeGreaterThan(caughtUp + 4);
    expect(written()).toEqual(lastSeen);
    await w.simulator.setFault('refuse', false);
    await until(/^(-1 )*(0 )+(-1 )+1( 1){3,}$/);

    const [trips, guarding] = [await trace('Trips'), await trace('Guarding')];
    const back = trips.time[trips.value.indexOf(1)];
    const during = ({ time, value }) =>
      value.filter((_, i) => time[i] > caughtUp && time[i] < back);
    expect([new Set(during(trips)), new Set(during(guarding))]).toEqual([
      new Set([-1]),
      new Set([0]),
    ]);
    expect([guarding.value[trips.value.lastIndexOf(0) - 1], guarding.value.at(-1)]).toEqual([1, 1]);
    const triggered = await history('ARDUINO_WD', 'Triggered_9 Triggered');
    expect(triggered.value.filter((_, i) => triggered.time[i] > caughtUp).join('')).toMatch(/^1+$/);
  }, 120_000);
});
