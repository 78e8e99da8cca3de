import { expect, test } from 'vitest';
import { NIGHT, Rig, armed } from './rig.js';

const ONE_HOUR = 3_600_000;
const trip = (channel, first = 1000, last = first) =>
  `CH${channel} PIN${channel + 9} FIRST=${first} LAST=${last}`;
const channels = ({ trips }) => trips.map(({ channel }) => channel);

/** One whose device lists what the test says. `list` gives the trips that the main log was told of. */
function listening(options) {
  const rig = armed(options);
  rig.list = (lines, ms = 0) => {
    const told = rig.log.length;
    rig.says.TRIGGERED = lines;
    rig.poll(ms);
    return rig.log.slice(told).filter((text) => text.startsWith('trip on'));
  };
  rig.current = () => rig.stored.journal.current;
  rig.past = () => rig.stored.journal.past;
  /** The device lists `before` until it gets CLEAR, and then `after`. */
  rig.clearTo = (after, seen, by) => {
    const before = rig.says.TRIGGERED;
    rig.clear(seen, by);
    rig.says = {
      get TRIGGERED() {
        return rig.state.desired.clear ? before : after;
      },
    };
    rig.round();
    rig.says = { TRIGGERED: after };
  };
  return rig;
}

test('a cascade is kept and logged in time order, across the wrap of the device’s clock', () => {
  const j = listening({ names: Object.assign([], { 9: 'Vacuum gauge' }) });
  j.run = 407;
  expect(j.list([trip(3, 250), trip(9, 0xfffffffe), trip(40, 12)], 1000)).toEqual([
    'trip on CH9 PIN18 (Vacuum gauge) at 03:12:05, first out',
    'trip on CH40 PIN49 at 03:12:05, 14 ms after the first',
    'trip on CH3 PIN12 at 03:12:05, 252 ms after the first',
  ]);
  expect(j.current()).toMatchObject({ number: 1, run: 407, firstOut: 9 });
  expect(j.current().trips[0]).toEqual({
    ...{ channel: 9, pin: 18, firstMs: 0xfffffffe, lastMs: 0xfffffffe },
    ...{ name: 'Vacuum gauge', after: NIGHT, seen: NIGHT + 1000 },
  });
  expect(j.journal).toContain(
    'Episode 1: trip on CH9 PIN18 (Vacuum gauge) between 2026-03-03 03:12:04.000 ' +
      'and 2026-03-03 03:12:05.000, first out; device times 4294967294 to 4294967294 ms',
  );
  j.wait(1000);
  j.clearTo([], undefined, { name: 'Ada', note: 'Valve mended' });
  expect(j.current()).toBeUndefined();
  const signed = { name: 'Ada', note: 'Valve mended' };
  expect(j.past()).toMatchObject([
    {
      ended: { how: 'cleared', seen: NIGHT + 2000, ...signed },
      acknowledged: [{ by: 'Clear', at: NIGHT + 2000, ...signed }],
    },
  ]);
  expect(j.journal.join('\n')).toMatch(
    /by Clear \(Ada\)\. Note: Valve mended[^]*ended, cleared between .*3 trips, first out CH9/,
  );
});

test.each([
  ['by the times', [['CH1 PIN1 FIRST=9', 'CH2 PIN2 FIRST=0']], 2],
  ['by separate polls', [['CH2 PIN2'], ['CH1 PIN1', 'CH2 PIN2']], 2],
  ['by polls, at equal times', [['CH2 PIN2 FIRST=5'], ['CH1 PIN1 FIRST=5', 'CH2 PIN2 FIRST=5']], 2],
  ['not from one poll without times', [['CH1 PIN1', 'CH2 PIN2']], undefined],
  ['not at equal times', [['CH1 PIN1 FIRST=5', 'CH2 PIN2 FIRST=5']], undefined],
  ['not if one has no time', [['CH1 PIN1', 'CH2 PIN2 FIRST=5']], undefined],
  ['not beside an unknown line', [['CH1 PIN1 FIRST=5', 'eh']], undefined],
  [
    'not after one',
    [
      ['CH1 PIN1', 'eh'],
      ['CH1 PIN1', 'CH2 PIN2'],
    ],
    undefined,
  ],
])('first-out is known %s', (_, replies, channel) => {
  const j = listening();
  for (const lines of replies) j.list(lines, 1000);
  expect(j.snapshot.trips.find(({ first }) => first)?.channel).toBe(channel);
});

test('a reply that is not understood does not narrow the span, and names no first-out', () => {
  const j = listening();
  j.list(['eh'], ONE_HOUR);
  expect(j.list([trip(3, 5000), 'eh'], 1000)).toEqual([
    'trip on CH3 PIN12 between 2026-03-03 03:12:04 and 2026-03-03 04:12:05',
  ]);
  expect(j.current().firstOut).toBe(null);
  j.list([trip(9, 4000), trip(3, 5000)]);
  expect([j.current().firstOut, channels(j.current())]).toEqual([9, [9, 3]]);
  expect(j.current().trips[0].after).toBe(NIGHT);
  j.list([trip(9, 4000), trip(3, 5000), 'eh']);
  expect(j.current().firstOut).toBe(9);
});

test('without device times the order is that of the polls, and no delay is made up', () => {
  const j = listening();
  j.list(['CH40 PIN49']);
  expect(j.list(['CH3 PIN12', 'CH40 PIN49'], 100)).toEqual(['trip on CH3 PIN12 at 03:12:04']);
  expect(channels(j.current())).toEqual([40, 3]);
});

test.each([trip(9, 900), 'CH9 PIN18'])(
  'a trip after a reboot, or straight after a Clear, begins a new episode: %s',
  (line) => {
    const j = listening();
    j.list([trip(9, 5000)]);
    j.list([line], 100);
    j.wait(100);
    j.clearTo([line]);
    j.list([line], 100);
    expect(j.past().map(({ ended }) => ended.how)).toEqual(['forgotten', 'cleared']);
    expect(j.past().map(({ trips }) => trips[0].ack)).toEqual([0, 0]);
    expect(j.current()).toMatchObject({ number: 3, trips: [{ stillBad: true }] });
    expect([j.current().trips[0].ack, j.snapshot.banner.detail]).toEqual([
      undefined,
      expect.stringContaining('Still bad after Clear: CH9.'),
    ]);
  },
);

test('the first-out and its name stay, when it goes before the rest or is renamed', () => {
  const j = listening({ names: Object.assign([], { 9: 'Old name' }) });
  j.list([trip(9, 10), trip(3, 20)]);
  j.set({ names: Object.assign([], { 9: 'New name' }) });
  j.list([trip(3, 20)]);
  j.list([trip(3, 20), trip(9, 30)]);
  expect(j.current()).toMatchObject({
    firstOut: 9,
    trips: [{ name: 'Old name', gone: 'forgotten' }, { channel: 3 }, { name: 'New name' }],
  });
});

test('a channel is firing while its last hit moves, and for 3 s more', () => {
  const j = listening();
  const firing = (lastMs, ms) => (
    j.list([trip(9, 10, lastMs)], ms),
    j.current().trips[0].firing ?? false
  );
  expect([firing(10), firing(500), firing(500), firing(500, 3000)]).toEqual([
    false,
    true,
    true,
    false,
  ]);
});

test('an acknowledged channel that fires after 5 s of quiet is a new occasion, and not before', () => {
  const j = listening();
  j.list([trip(9, 10)]);
  const { id, seen } = j.snapshot.alarms.trip;
  j.acknowledge();
  j.list([trip(9, 10, 4010)], 4000);
  expect(j.snapshot.alarms.trip).toBeUndefined();
  j.list([trip(9, 10, 9010)], 5000);
  j.acknowledge(seen);
  expect(j.snapshot.alarms.trip.id).not.toBe(id);
  expect([
    j.log.at(-1),
    j.journal.at(-1),
    j.current().trips[0].again,
    j.snapshot.banner.headline,
  ]).toEqual([
    'CH9 PIN18 has fired again after it was acknowledged',
    'Episode 1: CH9 PIN18 has fired again after it was acknowledged',
    NIGHT + 9000,
    'NEW TRIP: CH9',
  ]);
});

test('a request covers only the trips that its sender saw, and earlier acknowledgements stay', () => {
  const j = listening();
  const acks = () => j.current().trips.map(({ ack }) => ack);
  j.list([trip(9)]);
  const seen = j.waiting;
  j.list([trip(9), trip(3, 2000)], 1000);
  j.acknowledge(seen);
  expect(acks()).toEqual([0, undefined]);
  j.acknowledge();
  expect([acks(), j.journal.at(-1)]).toEqual([
    [0, 1],
    'Episode 1: acknowledged by alarm reset: CH3',
  ]);
  j.list([trip(9), trip(3, 2000), trip(40, 3000)], 1000);
  j.clear(seen);
  expect([j.round(), j.snapshot.banner.headline, j.state.desired.clear]).toEqual([
    'TRIGGERED',
    'NEW TRIP: CH40',
    false,
  ]);
  expect(j.log.at(-1)).toMatch(/Clear was not sent.*CH40/);
});

test('the first-out is held through reboots and a restart, and hides no later channel', () => {
  const j = listening();
  j.list([trip(9, 5000), trip(3, 5050)]);
  j.list([trip(3, 10), trip(9, 11)], 100);
  j.list([trip(9, 5), trip(1, 6)], 100);
  j.restart();
  j.round();
  expect(j.snapshot.banner.headline).toBe('TRIP: 2 tripped: CH9, CH1; first out was CH9');
  j.list([trip(1, 1)], 100);
  expect(j.snapshot.banner.headline).toBe('TRIP: 1 tripped: CH1; first out was CH9');
  j.acknowledge();
  expect(j.snapshot.banner.headline).toBe('TRIP: 1 tripped, first CH1');
});

test('a tie names its channels, but only from a reply that was understood', () => {
  const j = listening();
  const trips = [trip(0, 70), trip(1, 70), trip(5, 90)];
  j.list([...trips, 'eh']);
  expect(j.current().tied).toBeUndefined();
  j.list(trips);
  expect(j.current()).toMatchObject({ firstOut: null, tied: 2 });
  j.clearTo([]);
  expect(j.journal.join('\n')).toMatch(/first out CH0 PIN9 or CH1 PIN10$/m);
});

test('a restart continues the open episode, and dates what happened meanwhile by the last poll', () => {
  const j = listening();
  j.list([trip(1)]);
  j.clearTo([]);
  j.list([trip(9, 2000)]);
  j.restart(3 * ONE_HOUR);
  expect(j.list([trip(9, 2000), trip(3, 10_803_234)])).toEqual([
    'trip on CH3 PIN12 between 2026-03-03 03:12:04 and 2026-03-03 06:12:04, 3 h 0 min 1 s after the first',
  ]);
  expect([j.past().length, j.current().number, channels(j.current())]).toEqual([1, 2, [9, 3]]);
});

test('no earliest time is claimed for a trip older than the journal, or after the clock was set back', () => {
  const live = [{ channel: 1, pin: 10, firstMs: 1000, lastMs: 1000 }];
  const j = new Rig({ stored: { live, lastPoll: NIGHT } });
  j.says.TRIGGERED = [trip(1), trip(2, 2000)];
  j.round();
  j.clockError = -ONE_HOUR;
  j.says.TRIGGERED.push(trip(3, 3000));
  j.round();
  expect(j.stored.journal.current.trips.map(({ after }) => after)).toEqual([null, NIGHT, null]);
});

test('an input that chatters pages once a minute, and loses nothing that waits', () => {
  const j = listening();
  const pages = new Set();
  j.list([trip(40, 1)]);
  for (let second = 1; second <= 600; second++) {
    j.list(second % 2 ? [] : [trip(9, second)], 1000);
    pages.add(j.snapshot.alarms.trip.id);
  }
  expect([pages.size, j.past().length]).toEqual([11, 200]);
  expect(j.snapshot.unacknowledged.map(({ channel }) => channel)).toEqual([40, 9]);
});
