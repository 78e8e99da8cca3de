// Drives the table as the instrument does, against a device that is only a value, on artificial time.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { nextState, quarantineOf } from '../../lib/instrument/demand-state.ts';
import { check } from '../support/generated.js';

const INVALID = 3;
const error = new Error('no');
const value = fc.integer({ min: 0, max: INVALID });
const plain = 'rewrite resend begin begin done done fail crash read read lose move halt wait open';
const action = fc.oneof(
  { arbitrary: fc.tuple(fc.constantFrom('write', 'adopt'), value), weight: 1 },
  { arbitrary: fc.tuple(fc.constantFrom(...plain.split(' '))), weight: 4 },
);

function world() {
  const w = { state: { is: 'due', value: 0 }, now: 0, open: false, crashes: [] };
  const take = (type, more) => (w.state = nextState(w.state, { type, ...more }));
  const breach = (value) => (value === INVALID ? error : undefined);
  const edited = () => Object.assign(w, { halted: false, crashes: [], wanted: w.state.value });
  const finish = () => [w.sending, (w.sending = undefined)][0];
  const lose = () => {
    Object.assign(w, { open: false, sending: undefined, device: undefined });
    take('lost');
  };
  const actions = {
    write: (value) => (take('written', { value, error: breach(value) }), edited()),
    rewrite: () => (take('rewritten'), edited()),
    resend: () => take('resend'),
    wait: () => (w.now += 4000),
    lose,
    move: () => (lose(), take('doubted', { why: 'moved' })),
    open: () => (w.open = true),
    halt() {
      w.halted ||= !['settled', 'invalid'].includes(w.state.is);
      take('halted', { why: 'stopped' });
    },
    adopt(value) {
      if (w.open) return;
      Object.assign(w, { open: true, device: value });
      if (w.state.edit || value === w.state.value) take('found', { value });
      else take('adopted', { value, error: breach(value) });
      if (w.wanted !== undefined) expect(w.state.value, 'an edit was replaced').toBe(w.wanted);
    },
    begin() {
      if (!w.open || w.sending !== undefined || w.state.is !== 'due') return;
      if (quarantineOf(w.state, w.now)) return take('failed', { value: w.state.value, error });
      expect(w.halted, 'sent after a stop').toBeFalsy();
      expect(w.state.value).not.toBe(INVALID);
      if (w.crashes.length > 1) expect(w.now - w.crashes.at(-1)).toBeGreaterThanOrEqual(10_000);
      w.sending = take('begin').value;
    },
    done() {
      if (w.sending === undefined) return;
      Object.assign(w, { device: finish(), crashes: [] });
      take('done');
    },
    fail: () => w.sending !== undefined && take('failed', { value: finish(), error }),
    crash() {
      const value = finish();
      if (value === undefined) return;
      lose();
      take('crashed', { value, error, now: w.now });
      if (value === w.state.value) w.crashes.push(w.now);
    },
    read: () => w.open && w.sending === undefined && take('read'),
  };
  w.act = ([name, argument]) => {
    actions[name](argument);
    const { is, value } = w.state;
    if (is === 'sent' || is === 'settled') expect(w.device, `${is} unearned`).toBe(value);
    if (is === 'settled') Object.assign(w, { halted: false, wanted: undefined });
    if (name === 'adopt' && w.state.is !== 'held') w.crashes = [];
    expect(is === 'invalid').toBe(value === INVALID);
  };
  return w;
}

test('nothing counts as sent, is sent after a stop or is replaced, unless it should be', () => {
  const seen = new Set();
  check(
    3000,
    fc.property(fc.array(action, { maxLength: 60, size: 'max' }), (actions) => {
      const w = world();
      for (const one of actions) seen.add((w.act(one), w.state.is));
      // From anywhere, writing a good value gets it to a device that works.
      for (const name of ['done', 'write', 'open', 'begin', 'done', 'read']) w.act([name, 1]);
      expect([w.state.is, w.device]).toEqual(['settled', 1]);
    }),
  );
  expect([...seen].sort().join()).toBe('due,held,invalid,ramping,sending,sent,settled');
});
