// What is recorded of the times when nothing was watching, and of masks.
import { expect, onTestFinished, test, vi } from 'vitest';
import { HistoryOutput } from '../../../lib/watchdog/outputs/history.js';
import { ALL, NIGHT, Rig, armed } from './rig.js';

const ONE_HOUR = 3_600_000;
const NONE = '0x0000000000000000';
const seconds = (time) => (typeof time === 'number' ? (time - NIGHT) / 1000 : time);
const lapses = (rig) =>
  rig.stored.journal.lapses.map(({ why, from, to }) => [why, seconds(from), seconds(to)]);

test('each cause is recorded and logged with its times; an outage from the last poll', () => {
  const rig = new Rig();
  rig.poll();
  rig.poll();
  rig.wait(1000);
  rig.drop();
  rig.set({ armed: false });
  rig.poll(13_000);
  rig.says.ARM = ['Eh'];
  rig.set({ armed: true });
  rig.poll(2000);
  rig.says = {};
  rig.wait(2000);
  rig.set({ mask: NONE });
  rig.round();
  rig.wait(2000);
  rig.set({ mask: ALL });
  rig.round();
  rig.wait(2000);
  rig.drop('stopped');
  expect(lapses(rig)).toEqual([
    ['unrecorded', null, 1],
    ['blind', 2, 16],
    ['disarmed', 16, 18],
    ['unconfirmed', 18, 20],
    ['masked', 20, 22],
    ['stopped', 24, undefined],
  ]);
  expect(rig.journal).toContain(
    'Watch: was not watching from 2026-03-03 03:12:06.000 to 2026-03-03 03:12:20.000 (14.000 s): device not readable',
  );
});

test.each(['stopped', 'gone'])('a frontend that was %s is accounted for by the next', (why) => {
  const rig = armed();
  rig.poll(5000);
  if (why === 'stopped') rig.drop(why);
  rig.restart(ONE_HOUR);
  rig.poll(7000);
  expect(lapses(rig).slice(1)).toEqual([
    [why, 5, 3605],
    ['blind', 3605, 3612],
  ]);
});

test('trouble keeps its beginning through other trouble and a restart, with who began it', () => {
  const rig = armed();
  rig.wait(1000);
  rig.set({ armed: false });
  rig.send({ type: 'disarm', by: { name: 'Ada', note: 'Pump swap' } });
  rig.poll(0);
  rig.wait(8000);
  rig.drop();
  rig.poll();
  rig.restart(ONE_HOUR);
  rig.poll();
  expect(seconds(rig.snapshot.since)).toBe(1);
  expect(rig.stored.journal.lapses.at(-1)).toMatchObject({
    why: 'disarmed',
    name: 'Ada',
    note: 'Pump swap',
  });
  rig.set({ armed: true });
  rig.poll();
  expect(rig.snapshot.since).toBeUndefined();
});

test('a mask keeps its time and reason, is counted, and an episode keeps what was masked', () => {
  const rig = armed({ mask: '0xFFFFFFFFFFFFFFFE' });
  rig.wait(1000);
  rig.set({ mask: '0xFCFFFFFFFFFFFFFE' }, { name: 'Ada', note: 'Spares' });
  rig.poll();
  rig.restart(1000);
  rig.poll();
  expect(rig.line).toBe('ARMED, no trip; 3 masked');
  rig.device.trip(9);
  rig.poll();
  rig.set({ mask: '0xFEFFFFFFFFFFFFFE' });
  expect(rig.snapshot.masks).toMatchObject([
    { channels: [0], since: NIGHT, found: true },
    { channels: [56], since: NIGHT + 1000, name: 'Ada', note: 'Spares' },
  ]);
  expect(rig.stored.journal.current.masked).toBe('0x300000000000001');
  expect(rig.journal).toContain('Watch: masked channels: CH0, CH56, CH57');
  expect(rig.log).toContain('mask edited: masking CH56, CH57 (Ada). Note: Spares');
});

test('a link that fails all night stays within the bound, and no lapse becomes watched time', () => {
  const rig = armed();
  const outages = [];
  for (let i = 0; i < 200; i++) {
    rig.poll(2000);
    rig.drop();
    outages.push(rig.now.wall + 500);
    rig.poll();
  }
  const [, ...rest] = rig.stored.journal.lapses;
  expect([rest.length, rest.reduce((sum, { times = 1 }) => sum + times, 0)]).toEqual([79, 200]);
  for (const at of outages) expect(rest.some(({ from, to }) => from < at && at < to)).toBe(true);
});

/** Gives a function that shows the rig's state to the history, and gives the traces if they were written. */
function historyOf(rig) {
  const spy = vi.spyOn(performance, 'now').mockImplementation(() => rig.time);
  onTestFinished(() => spy.mockRestore());
  let written;
  const history = new HistoryOutput(
    { getMany: () => [], set: (_, values) => (written = values) },
    'WD',
  );
  return () => {
    written = undefined;
    history.show(rig.snapshot);
    return written && Object.values(written).join();
  };
}

test('after a freeze, history has a 0 until the device has answered again', () => {
  const rig = armed();
  const traces = historyOf(rig);
  expect(traces()).toBe('1,0');
  rig.time += 7000;
  for (let i = 0; i < 3; i++) expect((rig.wait(1000), traces())).toBe('0,-1');
  rig.poll();
  expect([traces(), lapses(rig).slice(1)]).toEqual(['1,0', [['frozen', 0, 11]]]);
});

test.each([
  [true, NONE],
  [false, ALL],
])('Guarding is 0 with every channel masked (MaskBitMonitors: %s)', (bitMonitors, mask) => {
  const rig = armed({ bitMonitors, mask: '0x00000000FFFFFFFF' });
  const traces = historyOf(rig);
  expect(traces()).toBe('1,0');
  rig.set({ mask });
  expect([traces(), rig.snapshot.guarding, rig.snapshot.guarded]).toEqual([undefined, true, false]);
  rig.poll();
  expect(traces()).toBe('0,0');
});

test('bad news lasts a second; good news is repeated only after another reply, an outage each second', () => {
  const rig = new Rig();
  const traces = historyOf(rig);
  const after = (ms) => (rig.poll(ms), traces());
  expect([traces(), after(800), after(200)]).toEqual(['0,-1', undefined, '1,0']);
  expect([(rig.wait(1000), traces()), after(0)]).toEqual([undefined, '1,0']);
  for (const channel of [1, 2]) rig.device.trip(channel);
  expect(after(0)).toBe('1,2');
  rig.clear();
  expect([after(0), after(1000)]).toEqual([undefined, '1,0']);
  rig.device.trip(1);
  rig.poll();
  rig.drop();
  expect([traces(), (rig.wait(1000), traces())]).toEqual(['0,1', '0,1']);
});
