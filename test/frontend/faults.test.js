import { expect, test } from 'vitest';
import { Faults } from '../../dist/frontend/faults.js';

/** Plays one text a second, where undefined is a success, and gives the messages. */
function play(seconds, textAt) {
  const messages = [];
  let second = 0;
  const note = (text) => messages.push(`${second} ${text}`);
  const faults = new Faults({ info: note, error: note }, () => second * 1000);
  for (; second < seconds; second++) {
    const text = textAt(second);
    if (text) faults.fail('Reading', text);
    else faults.succeed('Reading');
    faults.summarise();
  }
  return messages;
}

test('a lasting fault is logged once, and a new cause within a minute', () => {
  expect(play(400, (s) => (s < 5 ? 'lost' : s < 300 ? 'refused' : undefined))).toEqual([
    '0 lost',
    '60 refused',
    '300 Reading works again',
  ]);
});

test('one that comes and goes is counted each minute, and its end is logged', () => {
  expect(play(400, (s) => (s < 100 && s % 2 === 0 ? 'loose' : undefined))).toEqual([
    '0 loose',
    '1 Reading works again',
    '2 loose (again; repeats will be summarised)',
    '62 loose (comes and goes: 30 more times since the last message)',
    '122 loose (comes and goes: 18 more times since the last message)',
    '159 Reading works again',
  ]);
});

test('after a quiet minute, a fault is news again', () => {
  expect(play(200, (s) => (s % 100 === 0 ? 'blip' : undefined))).toEqual([
    '0 blip',
    '1 Reading works again',
    '100 blip',
    '101 Reading works again',
  ]);
});

test('a text that is never the same is logged once a minute', () => {
  expect(play(150, (s) => `count ${s}`)).toEqual(['0 count 0', '60 count 60', '120 count 120']);
});
