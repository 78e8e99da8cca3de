// format-1.odb and format-2.odb are what the first two releases left in the ODB after some trips.
import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { describeReal } from '../support/midas.js';
import { EQ, realWatchdog } from '../support/watchdog.js';
import { currentOf, lapsesOf, pastOf } from './journal/support.js';

const UNPROVEN = "ARMED, but the mask's polarity is unproven; 20 masked";

async function released(format = 1) {
  const w = await realWatchdog();
  w.odb.delete(EQ);
  copyFileSync(
    new URL(`format-${format}.odb`, import.meta.url),
    join(w.experiment.directory, 'old.odb'),
  );
  await w.experiment.odbedit('load old.odb');
  // Only the port cannot be as it was.
  w.set({ Port: String(w.simulator.port) });
  return w;
}

describeReal('a tree from the first release', () => {
  test('works with no setting or key changed, and gets the present page', async () => {
    const w = await released();
    w.device.armed = true;
    w.device.trip(9, { time: 1000 });
    w.device.trip(3, { time: 1014 });
    const shapes = () =>
      ['Settings', 'Variables', 'Readback', 'Common'].flatMap((directory) =>
        w.odb.list(`${EQ}/${directory}`).map((name) => {
          const { type, length, itemSize } = w.odb.info(`${EQ}/${directory}/${name}`);
          return `${directory}/${name} ${type} ${length} ${itemSize}`;
        }),
      );
    const [before, keys, page] = [w.odb.get(EQ), shapes(), w.odb.get('/Custom/Watchdog')];
    const program = w.odb.get('/Programs/fearduino_wd');
    delete program['First failed'];
    expect(page).toMatch(/<meta name="generator" content="fearduino_wd"[^]*<\/html>/);

    w.start();
    await w.untilStatus('ARMED');
    expect(w.simulator.orders()).toEqual(['MASK 0xFFFFFFFF00000FFF', 'ARM']);
    expect(shapes()).toEqual(expect.arrayContaining(keys));
    expect(w.odb.get(`${EQ}/Variables`)).toEqual(before.Variables);
    expect(w.odb.get(EQ)).toMatchObject({
      Settings: before.Settings,
      Readback: { TriggeredPins: 'CH3 PIN12; CH9 PIN18', FirstOut: 'CH9 PIN18' },
    });
    await expect
      .poll(() => w.odb.get(`${EQ}/Common/Status`))
      .toBe('2 tripped, first CH9 (Vacuum gauge); ' + UNPROVEN);
    expect(w.odb.get('/Programs/fearduino_wd')).toMatchObject(program);
    expect(w.odb.get('/Custom/Watchdog')).not.toBe(page);
    expect(w.alarm('trip').triggered).toBe(true);

    w.set({ Clear: 1 });
    await w.untilTripped([]);
    await expect.poll(() => w.alarm('trip').triggered).toBe(false);
  });

  test('keeps its trips unacknowledged if the device has forgotten them', async () => {
    const w = await released();
    w.start();
    await expect
      .poll(() => w.odb.get(`${EQ}/Common/Status`))
      .toBe('unacknowledged trip on CH9 (Vacuum gauge), CH3; ' + UNPROVEN);
    expect([w.tripped(), w.alarm('trip').triggered]).toEqual([[], true]);
  });
});

describeReal('a tree from the second release', () => {
  test('keeps its journal, its held first-out and its alarm, and its trips prove the polarity', async () => {
    const w = await released(2);
    w.device.armed = true;
    w.device.trip(9, { time: 1000 });
    w.device.trip(3, { time: 1014 });
    const before = w.odb.get(EQ);
    const alarm = w.odb.get('/Alarms/Alarms/ARDUINO_WD trip');
    w.start();
    await expect
      .poll(() => w.odb.get(`${EQ}/Common/Status`))
      .toBe(
        '2 tripped: CH9 (Vacuum gauge), CH3; first out was CH40; unacknowledged trip on CH40; ARMED; 2 masked',
      );
    const { Unacknowledged, FirstOut, LastTrip } = before.Readback;
    const { Current, Past, LastNumber, Lapses } = before.Journal;
    expect(w.odb.get(EQ)).toMatchObject({
      Settings: before.Settings,
      Variables: before.Variables,
      Readback: { Unacknowledged, FirstOut, LastTrip },
      Journal: { LastNumber },
    });
    const lines = (text) => text.trim().split('\n').map(JSON.parse);
    expect([currentOf(w.odb), ...pastOf(w.odb)]).toEqual([...lines(Current), ...lines(Past)]);
    expect(lapsesOf(w.odb).slice(0, lines(Lapses).length)).toMatchObject(lines(Lapses));
    // It is the same occasion, so nobody is paged again.
    expect(w.odb.get('/Alarms/Alarms/ARDUINO_WD trip/Triggered')).toBe(alarm.Triggered);
    w.set({ Clear: 1 });
    await expect.poll(() => w.odb.get(`${EQ}/Common/Status`)).toBe('ARMED, no trip; 2 masked');
  });
});
