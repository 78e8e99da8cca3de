import { expect, test } from 'vitest';
import { Lapses } from '../../dist/watchdog/lapses.js';

/** Plays seconds of fault and of guarding in turn. Says after each turn whether they have added up. */
function play(fault, ...turns) {
  const lapses = new Lapses();
  let now = 0;
  return turns.map(([down, up]) => {
    lapses.see(true, fault, now);
    lapses.see(false, undefined, (now += down * 1000));
    lapses.see(false, undefined, (now += up * 1000));
    return lapses.repeated === fault && fault !== undefined;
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
