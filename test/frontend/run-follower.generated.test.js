// Several equipments go through transitions that any of them, or a later client, may refuse.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { RunFollower } from '../../lib/frontend/run-follower.ts';
import { check } from '../support/generated.js';

const AFTER = { start: 'running', pause: 'paused', resume: 'running', stop: 'stopped' };
const ALLOWED = { stopped: ['start'], running: ['pause', 'stop'], paused: ['resume', 'stop'] };
const readiness = fc.constantFrom('ready', 'ready', 'unusable', 'disabled');
const step = fc.record({
  choice: fc.nat(1),
  /** An equipment, or with 3 a later client. */
  refuser: fc.nat(7),
  /** Someone has only edited the state in the ODB. */
  edited: fc.nat(5).map((n) => n === 0),
  readiness: fc.tuple(readiness, readiness, readiness),
});

function equipment() {
  const one = { has: 'stopped', readiness: 'ready', refuses: false };
  one.follower = new RunFollower({
    readiness: () => one.readiness,
    async call(name) {
      const ending = name === 'stop' || name === 'startAbort';
      if (ending) return void (one.has = 'stopped');
      one.wrong ??= one.readiness === 'disabled' ? `${name} while disabled` : undefined;
      one.wrong ??= ALLOWED[one.has].includes(name) ? undefined : `${name} while ${one.has}`;
      if (one.refuses || (name === 'start' && one.readiness !== 'ready')) throw new Error('no');
      one.has = AFTER[name];
    },
  });
  return one;
}

async function follow(all, state) {
  for (const { follower } of all) {
    for (let name, n = 0; (name = follower.owed(state)); n++) {
      expect(n).toBeLessThan(2);
      await follower.tell(name, 1, true);
    }
    follower.see(state);
  }
}

test('each equipment hears transitions in an order that can happen, and ends in the true state', () =>
  check(
    2000,
    fc.asyncProperty(fc.array(step, { maxLength: 25, size: 'max' }), async (steps) => {
      const all = [equipment(), equipment(), equipment()];
      let state = 'stopped';
      for (const { choice, refuser, edited, readiness } of steps) {
        const name = ALLOWED[state][choice % ALLOWED[state].length];
        all.forEach((one, i) =>
          Object.assign(one, { readiness: readiness[i], refuses: i === refuser }),
        );
        let refused = !edited && refuser === 3 && name !== 'stop';
        try {
          for (const { follower } of edited ? [] : all) await follower.tell(name, 1, false);
        } catch {
          refused = true;
        }
        for (const one of all) one.refuses = false;
        if (refused && name === 'start') {
          for (const { follower } of all) expect(follower.owed(state)).toBeUndefined();
          for (const { follower } of all) await follower.tell('startAbort', 1, false);
        }
        if (!refused) state = AFTER[name];
        await follow(all, state);
        for (const one of all) {
          expect(one.wrong).toBeUndefined();
          if (one.readiness === 'ready' || state === 'stopped') expect(one.has).toBe(state);
        }
      }
    }),
  ));
