import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import {
  formatMask,
  fromArrays,
  maskBit,
  parseMask,
  toArrays,
} from '../../dist/watchdog/channels.js';
import { readTrips, understand } from '../../dist/watchdog/device/protocol.js';
import { check, word } from '../support/generated.js';

const channel = fc.integer({ min: 0, max: 63 });
const trip = fc.record(
  { channel, pin: fc.nat(999), firstMs: word, lastMs: word },
  { noNullPrototype: true },
);
const trips = fc.uniqueArray(trip, { selector: ({ channel }) => channel, maxLength: 64 });
const tripLine = (t) => `CH${t.channel} PIN${t.pin} FIRST=${t.firstMs} LAST=${t.lastMs}`;

describe('the reply parser', () => {
  const piece = fc.oneof(
    fc.constantFrom('CH', 'PIN', 'FIRST', 'OK', 'ERR', 'count', '=', ' ', '-', '\r'),
    fc.nat(70).map(String),
    fc.string({ unit: 'binary', maxLength: 3 }),
  );
  const anyLine = fc.array(piece, { maxLength: 8 }).map((pieces) => pieces.join(''));

  test('under any text, keeps the real trips and passes over no digit in silence', () =>
    check(
      1000,
      fc.property(trips, fc.array(anyLine, { maxLength: 4 }), (real, others) => {
        const reading = readTrips([...real.map(tripLine), ...others]);
        expect(reading.trips.slice(0, real.length)).toEqual(real);
        expect(reading.trips.every(({ channel }) => channel >= 0 && channel < 64)).toBe(true);
        if (reading.problem) return;
        for (const line of others.filter((text) => /\d/.test(text))) {
          expect(['trip', 'count']).toContain(understand(line).kind);
        }
      }),
    ));

  test('reads labelled fields in any order, case and separation', () =>
    check(
      500,
      fc.property(
        trip,
        fc.shuffledSubarray([0, 1, 2, 3], { minLength: 4 }),
        fc.constantFrom('', '=', ': ', ' '),
        fc.constantFrom(' ', ',', '; ', '\t'),
        (t, order, is, and) => {
          const fields = [
            `Channel${is}${t.channel}`,
            `pin${is}${t.pin}`,
            `FIRST_MS${is}${t.firstMs}`,
            `last${is}${t.lastMs}`,
          ];
          expect(readTrips([order.map((i) => fields[i]).join(and)])).toMatchObject({
            trips: [t],
            problem: undefined,
          });
        },
      ),
    ));
});

describe('round trips', () => {
  test('masks', () =>
    check(
      500,
      fc.property(word, word, channel, (low, high, bit) => {
        const mask = formatMask(low, high);
        expect(mask).toMatch(/^0x[0-9A-F]{16}$/);
        expect(parseMask(mask)).toEqual({ low, high });
        expect(maskBit(mask, bit)).toBe((((bit < 32 ? low : high) >>> (bit % 32)) & 1) === 1);
      }),
    ));

  test('trips through Variables', () =>
    check(
      200,
      fc.property(
        trips,
        (some) =>
          void expect(fromArrays(toArrays(some))).toEqual(
            some.toSorted((a, b) => a.channel - b.channel),
          ),
      ),
    ));
});
