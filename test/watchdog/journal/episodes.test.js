import { beforeEach, expect, test, vi } from 'vitest';
import { EQ, ONE_HOUR } from '../../support/watchdog.js';
import { NIGHT, journalOn, midasAtNight, pass, trip } from './support.js';

let midas;
beforeEach(async () => {
  midas = await midasAtNight();
});
const channels = ({ trips }) => trips.map(({ channel }) => channel);

test('a cascade is kept and logged in time order, across the wrap of the device’s clock', () => {
  midas.odb.set('/Runinfo', { State: 3, 'Run number': 407 });
  const j = journalOn(midas, Object.assign([], { 9: 'Vacuum gauge' }));
  j.poll([]);
  pass(1000);
  const first = trip(9, 0xfffffffe);
  expect(j.poll([trip(3, 250), first, trip(40, 12)], { firstOut: first })).toEqual([
    'trip on CH9 PIN18 (Vacuum gauge) at 03:12:05, first out',
    'trip on CH40 PIN49 at 03:12:05, 14 ms after the first',
    'trip on CH3 PIN12 at 03:12:05, 252 ms after the first',
  ]);
  expect(j.current()).toMatchObject({ number: 1, run: 407, firstOut: 9 });
  expect(j.current().trips[0]).toEqual({
    ...first,
    name: 'Vacuum gauge',
    after: NIGHT,
    seen: NIGHT + 1000,
  });
  pass(1000);
  j.journal.acknowledge('Clear');
  j.clear();
  expect(j.current()).toBeUndefined();
  expect(j.past()).toMatchObject([
    {
      ended: { how: 'cleared', after: NIGHT + 1000, seen: NIGHT + 2000 },
      acknowledged: [{ by: 'Clear', at: NIGHT + 2000 }],
    },
  ]);
  expect(j.logged.watchdog[1]).toBe(
    'Episode 1 of ARDUINO_WD: trip on CH9 PIN18 (Vacuum gauge) between 2026-03-03 03:12:04.000 ' +
      'and 2026-03-03 03:12:05.000, first out; device times 4294967294 to 4294967294 ms',
  );
  expect(j.logged.watchdog.at(-1)).toMatch(/ended, cleared between .*3 trips, first out CH9/);
  expect(j.logged.midas).toEqual([]);
});

test('a reply that is not understood does not narrow the span, and names no first-out', () => {
  const j = journalOn(midas);
  j.poll([]);
  pass(ONE_HOUR);
  j.poll([], { understood: false });
  pass(1000);
  expect(j.poll([trip(3, 5000)], { understood: false, firstOut: undefined })).toEqual([
    'trip on CH3 PIN12 between 2026-03-03 03:12:04 and 2026-03-03 04:12:05',
  ]);
  expect(j.current().firstOut).toBe(null);
  j.poll([trip(9, 4000), trip(3, 5000)]);
  expect([j.current().firstOut, channels(j.current())]).toEqual([9, [9, 3]]);
  expect(j.current().trips[0].after).toBe(NIGHT);
  j.poll([trip(9, 4000), trip(3, 5000)], { understood: false, firstOut: undefined });
  expect(j.current().firstOut).toBe(9);
});

test('without device times the order is that of the polls, and no delay is made up', () => {
  const j = journalOn(midas);
  j.poll([trip(40, 0)]);
  expect(j.poll([trip(40, 0), trip(3, 0)])).toEqual(['trip on CH3 PIN12 at 03:12:04']);
  expect(channels(j.current())).toEqual([40, 3]);
});

test('a trip after a reboot, or straight after a Clear, begins a new episode', () => {
  const j = journalOn(midas);
  j.poll([trip(9, 5000)]);
  j.poll([trip(9, 20)]);
  j.poll([trip(9, 900)], { cleared: true });
  j.poll([trip(9, 900)], { cleared: true });
  expect(j.past().map(({ ended }) => ended.how)).toEqual(['forgotten', 'cleared']);
  expect(j.current()).toMatchObject({ number: 3, trips: [{ firstMs: 900 }] });
});

test('the first-out and its name stay, when it goes before the rest or is renamed', () => {
  const names = Object.assign([], { 9: 'Old name' });
  const j = journalOn(midas, names);
  j.poll([trip(9, 10), trip(3, 20)]);
  names[9] = 'New name';
  j.poll([trip(3, 20)]);
  j.poll([trip(3, 20), trip(9, 30)]);
  expect(j.current()).toMatchObject({
    firstOut: 9,
    trips: [{ name: 'Old name', gone: 'forgotten' }, { channel: 3 }, { name: 'New name' }],
  });
});

test('a channel is firing while its last hit moves, and for 3 s more', () => {
  const j = journalOn(midas);
  const firing = (lastMs) => {
    j.poll([trip(9, 10, lastMs)]);
    return j.current().trips[0].firing ?? false;
  };
  expect([firing(10), firing(500), firing(500)]).toEqual([false, true, true]);
  pass(3000);
  expect(firing(500)).toBe(false);
});

test('a new trip needs a new acknowledgement, and the earlier one stays', () => {
  const j = journalOn(midas);
  const acks = () => j.current().trips.map(({ ack }) => ack);
  j.poll([trip(9)]);
  j.journal.acknowledge('alarm reset');
  pass(1000);
  j.poll([trip(9), trip(3, 2000)]);
  j.journal.acknowledge('Clear', [3]);
  expect(acks()).toEqual([0, undefined]);
  j.journal.acknowledge('Clear');
  expect(acks()).toEqual([0, 1]);
  expect(j.current().acknowledged).toEqual([
    { by: 'alarm reset', at: NIGHT },
    { by: 'Clear', at: NIGHT + 1000 },
  ]);
  expect(j.logged.watchdog.at(-1)).toMatch(/acknowledged by Clear: CH3$/);
});

test('a Clear acknowledges a trip, though its channel trips again straight after', () => {
  const j = journalOn(midas);
  j.poll([trip(9)]);
  j.poll([trip(9, 2000)], { cleared: true });
  j.journal.acknowledge('Clear', [9]);
  expect([j.past()[0].trips[0].ack, j.current().trips[0].ack]).toEqual([0, undefined]);
});

test('the first-out is held through reboots and a restart, until it is acknowledged', () => {
  const j = journalOn(midas);
  j.poll([trip(9, 5000), trip(3, 5050)]);
  expect(j.journal.heldFirstOut([3, 9])).toBeUndefined();
  j.poll([trip(3, 10), trip(9, 11)]);
  j.poll([trip(7, 5)]);
  const { journal } = journalOn(midas);
  expect(journal.heldFirstOut([3, 9])).toMatchObject({ channel: 9, pin: 18 });
  expect(journal.heldFirstOut([7])).toBeUndefined();
  journal.acknowledge('alarm reset');
  expect(journal.heldFirstOut([3, 9])).toBeUndefined();
});

test('a tie names its channels, but only from a reply that was understood', () => {
  const j = journalOn(midas);
  const trips = [trip(0, 70), trip(1, 70), trip(5, 90)];
  j.poll(trips, { firstOut: undefined, understood: false });
  expect(j.current().tied).toBeUndefined();
  j.poll(trips, { firstOut: undefined });
  expect(j.current()).toMatchObject({ firstOut: null, tied: 2 });
  j.clear();
  expect(j.logged.watchdog.at(-1)).toMatch(/first out CH0 PIN9 or CH1 PIN10$/);
});

test('numbers go on when every line is damaged', () => {
  const before = journalOn(midas);
  for (const time of [1, 2, 3]) before.poll([trip(9, time)]);
  midas.odb.set(`${EQ}/Journal`, { Past: 'x', Current: 'y' });
  const j = journalOn(midas);
  j.poll([trip(1)]);
  expect(j.current().number).toBe(4);
});

test('a restart continues the open episode, and dates what happened meanwhile by the last poll', () => {
  const before = journalOn(midas);
  before.poll([trip(1)]);
  before.clear();
  before.poll([trip(9, 2000)]);
  midas.odb.set(`${EQ}/Readback/LastPoll`, NIGHT / 1000);
  pass(3 * ONE_HOUR);
  const j = journalOn(midas);
  expect(j.poll([trip(9, 2000), trip(3, 10_803_234)])).toEqual([
    'trip on CH3 PIN12 between 2026-03-03 03:12:04 and 2026-03-03 06:12:04, 3 h 0 min 1 s after the first',
  ]);
  expect([j.past().length, j.current().number, channels(j.current())]).toEqual([1, 2, [9, 3]]);
});

test('no earliest time is claimed for a trip older than the journal, or after the clock was set back', () => {
  midas.odb.set(EQ, { Readback: { LastPoll: NIGHT / 1000 }, Variables: { Triggered: [0, 1, 0] } });
  const j = journalOn(midas);
  j.poll([trip(1), trip(2, 2000)]);
  vi.setSystemTime(NIGHT - ONE_HOUR);
  j.poll([trip(1), trip(2, 2000), trip(3, 3000)]);
  expect(j.current().trips.map(({ after }) => after)).toEqual([null, NIGHT, null]);
});

test('without device times, a channel that is back after a confirmed Clear has tripped anew', () => {
  const j = journalOn(midas);
  j.poll([trip(9, 0)]);
  expect(j.poll([trip(9, 0)], { cleared: true })).toEqual([]);
  expect(j.poll([trip(9, 0)], { cleared: true, afresh: true })).toHaveLength(1);
  expect([j.past()[0].ended.how, j.current().number]).toEqual(['cleared', 2]);
});
