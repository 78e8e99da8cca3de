import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { judge, readTrips } from '../../../dist/watchdog/device/protocol.js';
import { compileAccept, compileIgnore } from '../../../dist/watchdog/device/reply-format.js';
import { VOCABULARY } from '../../../dist/watchdog/device/wording/phrase.js';
import { isGreeting } from '../../../dist/watchdog/device/wording/words.js';
import { check } from '../../support/generated.js';
import * as samples from './samples.js';

const { MASK, TRIPS, NONE, HEADINGS, NOT_NONE, YES, REFUSED, UNCONFIRMED, commandFor } = samples;
const TRIP = { channel: 3, pin: 12, firstMs: 1000, lastMs: 2000 };
const ORDERS = Object.keys(YES);

const outcome = (order, line, format) => judge(commandFor(order), [line], format, MASK).outcome;
const isAllClear = (...lines) => {
  const { trips, problem } = readTrips(lines);
  return trips.length === 0 && !problem;
};
/** Names every line for which `holds` does not. */
const expectAll = (lines, holds) => expect(lines.filter((line) => !holds(line))).toEqual([]);

describe('in reply to TRIGGERED', () => {
  test('ordinary trips are read', () => {
    for (const line of TRIPS) {
      expect(readTrips([line]), line).toMatchObject({ trips: [TRIP], problem: undefined });
    }
  });

  test('analog pins count from 54', () =>
    expect(
      readTrips(['CH 3 PIN A0 first 1000 last 2000', 'ch=4 pin=a15', 'CH5 A1']).trips.map(
        (t) => t.pin,
      ),
    ).toEqual([54, 69, 55]));

  test('"none" is a count of 0, which a trip beside it contradicts', () =>
    expectAll(NONE, (line) => isAllClear(line) && readTrips([line, TRIPS[0]]).problem));

  test('acknowledgements and headings say nothing', () =>
    expectAll(HEADINGS, (line) => isAllClear(line) && !readTrips([line, TRIPS[0]]).problem));

  test('a decorated echo is a heading above trips or a count, and alone is not understood', () =>
    expectAll(
      samples.TITLES,
      (line) =>
        !isAllClear(line) &&
        !isAllClear('OK', line) &&
        isAllClear(line, 'NONE') &&
        !readTrips([line, TRIPS[0]]).problem,
    ));

  test('anything else is not understood', () =>
    expectAll(NOT_NONE, (line) => /^reply not understood/.test(readTrips([line]).problem)));
});

describe.each(ORDERS)('in reply to %s', (order) => {
  test('the ordinary ways to say yes confirm it, in any case', () =>
    expectAll(
      YES[order].flatMap((line) => [line, line.toLowerCase(), `> ${line.toUpperCase()} `]),
      (line) => outcome(order, line) === 'confirmed',
    ));

  test('a refusal is one whatever ReplyAccept and ReplyIgnore say', () => {
    const format = { accept: compileAccept('.*'), ignore: compileIgnore('[a-z]') };
    expectAll(REFUSED[order], (line) => outcome(order, line, format) === 'refused');
  });

  test('anything else leaves it unconfirmed, even beside a yes', () =>
    expectAll(
      UNCONFIRMED[order],
      (line) => judge(commandFor(order), ['OK', line], {}, MASK).outcome === 'unconfirmed',
    ));
});

test('a greeting is known by more than filler', () => {
  expectAll(
    ['Welcome', 'HAICU watchdog v1.2 ready', 'Hello from the Arduino watchdog'],
    isGreeting,
  );
  expectAll(
    ['watchdog', 'READY', 'Watchdog ready', 'Hello, bad mask'],
    (line) => !isGreeting(line),
  );
});

describe('with one thing added to a line that is believed', () => {
  const ENGLISH = `cannot never failed fail fault unable without almost partly maybe unless except but
    some other new more few pending later soon will would should if whether denied busy door wait`;
  const outsideWord = fc
    .oneof(fc.constantFrom(...ENGLISH.split(/\s+/)), fc.stringMatching(/^[a-zA-Z]{1,9}$/))
    .filter((word) => !VOCABULARY.has(word.toLowerCase()));
  const letter = fc.string({ unit: 'binary', minLength: 1, maxLength: 1 }).filter((c) => c > '~');
  const anyOrder = fc.constantFrom(...ORDERS);
  const believed = fc.oneof(
    fc.tuple(fc.constant('TRIGGERED'), fc.constantFrom(...TRIPS, ...NONE, ...HEADINGS)),
    anyOrder.chain((order) => fc.tuple(fc.constant(order), fc.constantFrom(...YES[order]))),
  );
  const isBelieved = (command, line) =>
    command === 'TRIGGERED' ? !readTrips([line]).problem : outcome(command, line) === 'confirmed';

  const neverBelieved = (intruder, between) =>
    check(
      5000,
      fc.property(believed, intruder, fc.nat(), ([command, line], added, where) => {
        const places = [...line.matchAll(between)].map(({ index }) => index);
        const at = places[where % places.length];
        const changed = line.slice(0, at) + added + line.slice(at);
        expect(isBelieved(command, changed), `${command}: ${changed}`).toBe(false);
      }),
    );

  test('a word outside the vocabulary never removes a trip or confirms an order', () =>
    neverBelieved(
      fc
        .tuple(outsideWord, fc.constantFrom(' ', ', ', ': ', ' - ', '_'))
        .map(([word, gap]) => ` ${word}${gap}`),
      /^|\b|$/g,
    ));

  test('nor does a question mark, or any character beyond ASCII', () =>
    neverBelieved(fc.oneof(fc.constant('?'), letter), /(?:)/g));

  test('nor a stray number', () =>
    check(
      2000,
      fc.property(believed, fc.integer({ min: 2, max: 63 }), ([command, line], number) => {
        // To TRIGGERED it may make a count, which then disagrees with the trips.
        expect(isBelieved(command, `${line} ${number}`), `${command}: ${line}`).toBe(false);
      }),
    ));
});

test('filler words, in any number and order, never say anything', () => {
  const filler =
    'the watchdog system device is are has been now currently status all channels of to';
  const line = fc.array(fc.constantFrom(...filler.split(' ')), { minLength: 1, maxLength: 6 });
  return check(
    3000,
    fc.property(line, fc.constantFrom('', ':', '.'), (words, end) => {
      const text = words.join(' ') + end;
      expect(isAllClear(text), text).toBe(false);
      for (const order of ORDERS) expect(outcome(order, text), text).toBe('unconfirmed');
    }),
  );
});

test('the longest lines of the most ambiguous words are dealt with', () => {
  for (const piece of [
    'ok ',
    ' ',
    '> ',
    'watchdog ',
    'the ',
    '0',
    '0 ',
    'mask ',
    'a',
    '-',
    'not ',
  ]) {
    for (const count of [31, Math.floor(4000 / piece.length)]) {
      const line = `${piece.repeat(count)}?`;
      expect(isAllClear(line)).toBe(false);
      for (const order of ORDERS) expect(outcome(order, line)).not.toBe('confirmed');
    }
  }
});
