// MIDAS of July 2025 has more keys in its alarm records, some of them between the old ones.
// An older libmidas removes them from a record when it raises that alarm.
import { expect, test } from 'vitest';
import { describeReal } from '../support/midas.js';
import { realWatchdog } from '../support/watchdog.js';

const CLASS = '/Alarms/Classes/Alarm';
const TRIP = '/Alarms/Alarms/ARDUINO_WD trip';

describeReal('alarm records with the keys of July 2025', () => {
  test('are raised, read and reset', async () => {
    const w = await realWatchdog();
    const { odb, midas } = w;
    const { alarms } = midas;
    const widen = (path) => {
      for (const name of ['Trigger count required', 'Trigger count']) {
        odb.set(`${path}/${name}`, 0, { type: 'uint32' });
        odb.reorder(`${path}/${name}`, 5);
      }
    };
    odb.set(`${CLASS}/Alarm sound`, true);
    odb.set('/Level', 0);
    alarms.define('High', { condition: '/Level > 1', message: 'level %s', interval: 1 });
    alarms.trigger('ARDUINO_WD trip', 'an earlier one');
    alarms.reset('ARDUINO_WD trip');
    for (const path of [TRIP, '/Alarms/Alarms/High']) widen(path);

    w.start();
    await w.untilStatus('ARMED');
    w.device.trip(9, { time: 1000 });
    await expect
      .poll(() => w.alarm('trip'))
      .toMatchObject({ triggered: true, class: 'Alarm', message: expect.stringContaining('CH9') });
    w.set({ Clear: 1 });
    await expect.poll(() => w.alarm('trip').triggered).toBe(false);

    odb.set('/Level', 2);
    await expect
      .poll(() => (alarms.check(), alarms.list().find(({ name }) => name === 'High')))
      .toMatchObject({ type: 'evaluated', condition: '/Level > 1', triggered: true });
    expect(alarms.reset('High')).toBe(true);
  });
});
