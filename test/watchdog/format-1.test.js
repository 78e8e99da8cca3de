// format-1.odb is what the first release left after two trips: its tree, page, program and alarm.
import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { describeReal } from '../support/midas.js';
import { EQ, realWatchdog } from '../support/watchdog.js';

async function released() {
  const w = await realWatchdog();
  w.odb.delete(EQ);
  copyFileSync(new URL('format-1.odb', import.meta.url), join(w.experiment.directory, 'old.odb'));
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
      .toBe('2 tripped, first CH9 (Vacuum gauge); ARMED');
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
      .toBe('unacknowledged trip on CH9 (Vacuum gauge), CH3; ARMED');
    expect([w.tripped(), w.alarm('trip').triggered]).toEqual([[], true]);
  });
});
