import { expect, test } from 'vitest';
import { readTrips } from '../../dist/watchdog/device/protocol.js';
import * as rules from '../../dist/watchdog/rules.js';
import { Trips } from '../../dist/watchdog/trips.js';

const WISH = { mask: '0x00000000000000FF', armed: true, clear: false, reassertMs: 0, format: {} };

/** Gives a function that plays one round at a time, and names its commands. */
function connection() {
  let state = rules.NEW_DIALOGUE;
  return (now, replies = {}, changes = {}) => {
    const wish = { ...WISH, ...changes };
    state = rules.newRound(state);
    for (let command; (command = rules.nextCommand(state, wish, now));) {
      const lines = replies[command.split(' ')[0]] ?? [];
      state =
        command === 'TRIGGERED'
          ? rules.afterReading(state, readTrips(lines), lines)
          : rules.afterOrder(state, wish, command, lines, now);
    }
    return state.round.map((command) => command.split(' ')[0]).join(' ');
  };
}

test('a setting is sent once, and CLEAR only straight after a poll that is understood', () => {
  const round = connection();
  expect(round(0)).toBe('MASK ARM TRIGGERED');
  expect(round(1e9)).toBe('TRIGGERED');
  expect(round(1e9, {}, { armed: false, clear: true })).toBe('DISARM TRIGGERED CLEAR');
  expect(round(1e9, { TRIGGERED: ['?'] }, { armed: false, clear: true })).toBe('TRIGGERED');
});

test('a refused MASK is tried each round, and holds back ARM', () => {
  const round = connection();
  expect(round(0, { MASK: ['ERR'] })).toBe('MASK TRIGGERED');
  expect(round(1, { MASK: ['ERR'] }, { armed: false })).toBe('MASK DISARM TRIGGERED');
  expect(round(2)).toBe('MASK ARM TRIGGERED');
});

test('an unconfirmed ARM is repeated slowly, after a poll, and never over trips that it might clear', () => {
  const round = connection();
  const ARM = ['Eh'];
  expect(round(0, { ARM })).toBe('MASK ARM TRIGGERED');
  expect(round(1999, { ARM })).toBe('TRIGGERED');
  expect(round(2000, { ARM })).toBe('TRIGGERED ARM');
  expect(round(9000, { ARM, TRIGGERED: ['CH1 PIN2'] })).toBe('TRIGGERED');
});

test('it is repeated over trips that have outlasted it once', () => {
  const round = connection();
  const replies = { ARM: ['BUSY'], TRIGGERED: ['CH1 PIN2'] };
  expect([0, 2000, 4000].map((now) => round(now, replies))).toEqual([
    'MASK ARM TRIGGERED',
    'TRIGGERED ARM',
    'TRIGGERED ARM',
  ]);
});

test('unknown text is followed by MASK and ARM, after a poll and not over trips that they might clear', () => {
  const round = connection();
  const TRIGGERED = ['CH1 PIN2'];
  round(0);
  expect([round(1, { TRIGGERED: ['Booting'] }), round(2), round(3)]).toEqual([
    'TRIGGERED',
    'TRIGGERED MASK ARM',
    'TRIGGERED',
  ]);
  round(4, { TRIGGERED: [...TRIGGERED, 'noise'] });
  expect([round(5, { TRIGGERED }), round(6)]).toEqual(['TRIGGERED', 'TRIGGERED MASK ARM']);
});

test('a one-off unknown reply to ARM may have cost the mask', () => {
  const round = connection();
  round(0, { ARM: ['Booting'] });
  expect([round(2000), round(2001)]).toEqual(['TRIGGERED ARM MASK ARM', 'TRIGGERED']);
});

test('reasserting reads the trips first', () => {
  const round = connection();
  const at = (now, replies) => round(now, replies, { reassertMs: 1000 });
  expect([at(0), at(999), at(1000), at(1999)]).toEqual([
    'MASK ARM TRIGGERED',
    'TRIGGERED',
    'TRIGGERED MASK ARM',
    'TRIGGERED',
  ]);
  expect(at(2000, { MASK: ['ERR'] })).toBe('TRIGGERED MASK');
  expect(at(2001)).toBe('MASK TRIGGERED ARM');
  expect(round(3000, {}, { reassertMs: 1000, clear: true })).toBe(
    'TRIGGERED MASK ARM TRIGGERED CLEAR',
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
  const trips = new Trips([], undefined, []);
  for (const lines of replies) trips.update(readTrips(lines), undefined, 0);
  expect(trips.firstOut?.channel).toBe(channel);
});
