// What the journal and the history traces say about the times when nothing was watching.
import { beforeEach, expect, test, vi } from 'vitest';
import { EQ, ONE_HOUR } from '../../support/watchdog.js';
import { JOURNAL, NIGHT, journalOn, midasAtNight, pass, trip } from './support.js';

const NONE = '0x0000000000000000';
let midas;
beforeEach(async () => {
  midas = await midasAtNight();
});
const traces = () => Object.values(midas.odb.get('/History/Links/ARDUINO_WD guard')).join();
const seconds = (time) => (typeof time === 'number' ? (time - NIGHT) / 1000 : time);
const lapses = (j) => j.lapses().map(({ why, from, to }) => [why, seconds(from), seconds(to)]);

/** The device stays so for some seconds. */
function spend(j, count, status, mask) {
  for (let i = 0; i < count; i++) {
    if (/ARMED/.test(status)) j.poll([]);
    j.watch(status, mask);
    pass(1000);
  }
}

test('each cause is recorded and logged with its times; an outage from the last poll', () => {
  const j = journalOn(midas);
  spend(j, 1, 'ERROR: not connected yet');
  spend(j, 2, 'ARMED');
  spend(j, 13, 'ERROR: refused');
  spend(j, 2, 'DISARMED');
  spend(j, 2, 'unconfirmed');
  spend(j, 2, 'ARMED', NONE);
  spend(j, 2, 'ARMED');
  j.watch('Stopped');
  expect(lapses(j)).toEqual([
    ['unrecorded', null, 1],
    ['blind', 2, 16],
    ['disarmed', 16, 18],
    ['unconfirmed', 18, 20],
    ['masked', 20, 22],
    ['stopped', 24, undefined],
  ]);
  expect(j.logged.watchdog).toContain(
    'Watch of ARDUINO_WD: was not watching from 2026-03-03 03:12:06.000 to 2026-03-03 03:12:20.000 (14.000 s): device not readable',
  );
});

test.each([
  ['stopped', 'Stopped'],
  ['gone', 'ARMED'],
])('a frontend that was %s is accounted for by the next', (why, last) => {
  const before = journalOn(midas);
  spend(before, 5, 'ARMED');
  before.watch(last);
  pass(ONE_HOUR);
  const j = journalOn(midas);
  spend(j, 7, 'ERROR: refused');
  spend(j, 1, 'ARMED');
  expect(lapses(j).slice(1)).toEqual([
    [why, 5, 3605],
    ['blind', 3605, 3612],
  ]);
});

test('after a freeze, history has a 0 until the device has answered again', () => {
  const j = journalOn(midas);
  spend(j, 3, 'ARMED');
  expect(traces()).toBe('1,0');
  pass(7000);
  for (let i = 0; i < 3; i++, pass(1000)) {
    j.watch('ARMED');
    expect(traces()).toBe('0,-1');
  }
  spend(j, 1, 'ARMED');
  expect([traces(), lapses(j).slice(1)]).toEqual(['1,0', [['frozen', 2, 10]]]);
});

test.each([
  [true, NONE],
  [false, '0xFFFFFFFFFFFFFFFF'],
])('Guarding is 0 with every channel masked (MaskBitMonitors: %s)', (MaskBitMonitors, mask) => {
  midas.odb.set(`${EQ}/Settings`, { MaskBitMonitors });
  const j = journalOn(midas);
  spend(j, 2, 'ARMED', '0x00000000FFFFFFFF');
  expect(traces()).toBe('1,0');
  spend(j, 2, 'ARMED', mask);
  expect(traces()).toBe('0,0');
});

test('a change of the mask is logged, and an episode keeps what was masked', () => {
  const j = journalOn(midas);
  spend(j, 2, 'ARMED', '0xFCFFFFFFFFFFFFFE');
  j.poll([trip(9)]);
  expect(j.current().masked).toBe('0x300000000000001');
  expect(j.logged.watchdog.filter((text) => text.includes('masked'))).toEqual([
    'Watch of ARDUINO_WD: masked channels: CH0, CH56, CH57',
  ]);
});

test('a link that fails all night stays within the bound, and no lapse becomes watched time', () => {
  const j = journalOn(midas);
  spend(j, 2, 'ARMED');
  spend(j, 2, 'DISARMED');
  spend(j, 20, 'ARMED');
  for (let i = 0; i < 200; i++) {
    spend(j, 1, 'ERROR: refused');
    spend(j, 2, 'ARMED');
  }
  const [, disarmed, ...rest] = j.lapses();
  expect([disarmed.why, rest.reduce((sum, { times = 1 }) => sum + times, 0)]).toEqual([
    'disarmed',
    200,
  ]);
  for (let at = NIGHT + 24_000; at < Date.now() - 1000; at += 3000) {
    expect(rest.some(({ from, to }) => from < at && at < to)).toBe(true);
  }
  expect(midas.odb.info(`${JOURNAL}/Lapses`).itemSize).toBeLessThan(7 * 1024);
});

test('a damaged lapse does not become watched time', () => {
  const before = journalOn(midas);
  for (const status of ['ARMED', 'DISARMED', 'ARMED', 'Stopped']) spend(before, 2, status);
  midas.odb.set(`${JOURNAL}/Lapses`, midas.odb.get(`${JOURNAL}/Lapses`).replace('disarmed', 'tea'));
  expect(lapses(journalOn(midas))).toEqual([['stopped', 6, undefined]]);
});

test('the traces say 0 trips only on a poll that was understood; bad news lasts a second', () => {
  const j = journalOn(midas);
  const after = (ms, status) => (pass(ms), j.watch(status), traces());
  expect([
    after(0, 'ERROR'),
    after(900, 'ARMED'),
    after(100, 'ARMED'),
    after(0, 'DISARMED'),
  ]).toEqual(['0,-1', '0,-1', '1,0', '0,0']);
  j.poll([trip(1), trip(2)]);
  expect(after(1000, 'ERROR')).toBe('0,2');
  after(1000, 'ARMED');
  j.poll([trip(1), trip(2)]);
  j.clear();
  expect([after(0, 'ARMED'), after(1000, 'ARMED')]).toEqual(['1,2', '1,0']);
});

test('good news is recorded again only after another reply; an outage every second', () => {
  const j = journalOn(midas);
  const writes = vi.spyOn(midas.odb, 'set');
  const records = (status) => {
    pass(1000);
    writes.mockClear();
    j.watch(status);
    return writes.mock.calls.filter(([path]) => path.startsWith('/History/Links')).length;
  };
  expect([records('ARMED'), records('ARMED')]).toEqual([1, 0]);
  j.poll([]);
  expect([records('ARMED'), records('ERROR'), records('ERROR')]).toEqual([1, 1, 1]);
});
