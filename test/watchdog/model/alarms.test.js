import { expect, test } from 'vitest';
import { STEADY, flapsAfter } from '../../../lib/watchdog/model/alarms.js';
import { armed } from './rig.js';

/** Plays seconds of fault and of guarding in turn. Says after each turn whether they have added up. */
function play(fault, ...turns) {
  let flaps = STEADY;
  let now = 0;
  return turns.map(([down, up]) => {
    flaps = flapsAfter(flaps, true, fault, now);
    flaps = flapsAfter(flaps, false, undefined, (now += down * 1000));
    flaps = flapsAfter(flaps, false, undefined, (now += up * 1000));
    return flaps.repeated === fault && fault !== undefined;
  });
}

test('short lapses add up within a minute, until the device is steady', () => {
  expect(play('x', [3, 0.3], [3, 0.3], [3, 14], [3, 15])).toEqual([false, true, true, false]);
  expect(play('x', ...Array(5).fill([0.1, 2]))).toEqual([false, false, false, false, true]);
});

test('those that are far apart, that had their own alarm or that had no fault do not', () => {
  expect(play('x', [3, 60], [3, 1])).not.toContain(true);
  expect(play('x', [20, 1], [1, 1])).not.toContain(true);
  expect(play(undefined, [3, 1], [3, 1])).not.toContain(true);
});

test('a link that is down for 5 s has the one alarm, and so has a device that refuses ARM', () => {
  const rig = armed();
  const standing = () => ['link', 'guard'].map((kind) => rig.snapshot.alarms[kind]?.message);
  rig.drop();
  rig.wait(4999);
  expect(standing()).toEqual([undefined, undefined]);
  rig.wait(1);
  expect(standing()).toEqual(['Watchdog link down: connection closed', undefined]);
  rig.says.ARM = ['ERR'];
  rig.poll();
  expect(standing()).toEqual([undefined, 'Watchdog not guarding: the device refused ARM: "ERR"']);
});

test('with RunNeedsGuard a run is refused unless all is well, and one that goes on disarmed is alarmed', () => {
  const rig = armed({ runNeedsGuard: true });
  expect(rig.snapshot.run).toBeUndefined();
  rig.device.trip(9);
  rig.poll();
  rig.acknowledge();
  expect(rig.snapshot.run).toEqual({ objection: '1 tripped, first CH9; ARMED', refused: true });
  rig.set({ armed: false });
  rig.poll(6000);
  expect(rig.snapshot.alarms.guard).toBeUndefined();
  rig.run = 7;
  rig.poll(6000);
  expect(rig.snapshot.alarms.guard.message).toBe(
    'Watchdog not guarding: run 7 is going, and Armed is 0',
  );
  rig.set({ runNeedsGuard: false });
  expect([rig.snapshot.alarms.guard, rig.snapshot.run.refused]).toEqual([undefined, false]);
});
