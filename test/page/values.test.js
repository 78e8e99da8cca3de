import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Ages } from '../../lib/frontend/page/ages.ts';
import { decode, format, parse, ticks } from '../../lib/page/equipment/values.ts';

test.each([
  ['float32', '', 'type a number'],
  ['float32', '1,5', 'not a number'],
  ['float32', '1e39', 'too large'],
  ['float64', '1e999', 'too large'],
  ['uint8', '256', 'from 0 to 255'],
  ['int16', '1.5', 'whole number'],
])('%s refuses %j', (type, text, why) => expect(() => parse({ type }, text)).toThrow(why));

test('what cannot be read is unknown, and never zero', () => {
  for (const raw of ['NaN', '', null, undefined, {}, '(TID_UNKNOWN value)']) {
    expect(decode({ type: 'float32' }, raw)).toBeUndefined();
  }
});

test('a setpoint is shown as it is, whatever its digits', () => {
  const value = fc.double({ noNaN: true, noDefaultInfinity: true });
  fc.assert(
    fc.property(
      value,
      fc.nat(20),
      (x, digits) => parse({ type: 'float64' }, format(x, digits, true)) === x,
    ),
  );
});

test('an axis has a few ticks, which span the values', () => {
  fc.assert(
    fc.property(fc.nat(), fc.nat(), (below, above) => {
      const found = ticks(-below, above, 5, 1);
      return found[0] <= -below && found.at(-1) >= above && found.length > 1 && found.length < 9;
    }),
  );
});

test('a write of one element, or of NaN, does not make the others fresh', () => {
  const ages = new Ages([{ key: 'T', declared: { initial: [0, 0] } }]);
  expect(ages.overdue(1000, 0)).toEqual(['T']);
  ages.noteWrite({ T: [1, 2] }, undefined, 0);
  expect(ages.overdue(1000, 3000)).toEqual([]);
  ages.noteWrite({ T: 1 }, 0, 3000);
  ages.noteWrite({ T: [NaN, NaN] }, undefined, 3000);
  expect(ages.overdue(1000, 4000)).toEqual(['T[1]']);
  expect(ages.overdue(10_000, 4000)).toEqual([]);
});
