// A condition means what a reader takes it to mean, or is refused. The backend does the judging.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { check } from '../support/generated.js';
import { thrown } from '../support/midas.js';

const ALARM = '/Alarms/Alarms/Tested';
const MEANINGS = {
  '=': (a, b) => a === b,
  '==': (a, b) => a === b,
  '!=': (a, b) => a !== b,
  '<': (a, b) => a < b,
  '>': (a, b) => a > b,
  '<=': (a, b) => a <= b,
  '>=': (a, b) => a >= b,
  '&': (a, b) => (a & b) !== 0,
};
/** As written, and as meant. */
const OPERANDS = Object.entries({
  ...{ 0: 0, 1: 1, 2: 2, 4: 4, 10: 10, '+2': 2, '-1': -1, 0.5: 0.5, '.1': 0.1, '1e1': 10 },
  ...{ '0x4': 4, '0b10': 2, '1_0': 10, '010': 10, '2k': 2000, inf: Infinity, limit: NaN },
  ...{ y: 1, n: 0, true: 1, false: 0, TRUE: 1, yes: 1, on: 1, off: 0 },
});
const [WHOLE, SIGNED] = [
  [0, 1, 2, 4, 10],
  [-1, 0, 1, 2, 10],
];
const VALUES = {
  ...{ bool: [true, false], uint8: WHOLE, uint16: WHOLE, uint32: WHOLE, int16: SIGNED },
  ...{ int32: SIGNED, float32: [0, 0.1, 2], float64: [-1, 0.1, 0.5, 10] },
};

const cases = fc.constantFrom(...Object.keys(VALUES)).chain((type) =>
  fc.record({
    type: fc.constant(type),
    values: fc.array(fc.constantFrom(...VALUES[type]), { minLength: 1, maxLength: 3 }),
    name: fc.constantFrom(
      'Temp',
      'Temp (K)',
      '(a) b',
      'HV-1',
      `${'d'.repeat(30)}/`.repeat(3) + 'T (K)',
    ),
    index: fc.constantFrom('', '', '[*]', '[0]', '[1]', '[0-1]', '[1-2]'),
    operator: fc.constantFrom(...Object.keys(MEANINGS)),
    operand: fc.constantFrom(...OPERANDS),
    space: fc.constantFrom('', ' ', '  '),
  }),
);

export function conditionsContract(c) {
  /** Whether the backend raises the alarm as it is defined now. */
  function fires() {
    c.midas.alarms.reset('Tested');
    // Another program may be in the middle of a check, and then this one does nothing.
    c.odb.set(`${ALARM}/Checked last`, 0);
    while (c.odb.get(`${ALARM}/Checked last`) === 0) c.midas.alarms.check();
    const triggered = c.odb.get(`${ALARM}/Triggered`) > 0;
    c.odb.delete(ALARM);
    return triggered;
  }
  const define = (condition) => {
    c.midas.alarms.defineClass('Silent');
    c.odb.set('/Alarms/Classes/Silent/Write system message', false);
    c.midas.alarms.define('Tested', { condition, message: 'at %s', class: 'Silent' });
  };
  const judge = (condition) => (define(condition), fires());

  test('a generated condition fires exactly when it holds, or is refused', () => {
    const outcomes = { true: 0, false: 0, refused: 0 };
    check(
      400,
      fc.property(cases, ({ type, values, name, index, operator, operand, space }) => {
        c.odb.delete('/T');
        c.odb.set(`/T/${name}`, values, { type });
        try {
          define(`/T/${name}${index}${space}${operator}${space}${operand[0]}`);
        } catch (error) {
          expect(error.message).toMatch(/must end in|needs a|length is/);
          return void outcomes.refused++;
        }
        const [from = 0, to = /\d/.test(index) ? from : 9] = index.match(/\d/g)?.map(Number) ?? [];
        const meant = (value) => MEANINGS[operator](Number(value), operand[1]);
        const holds = values.slice(from, to + 1).some(meant);
        expect(fires()).toBe(holds);
        outcomes[holds]++;
      }),
    );
    expect(Math.min(...Object.values(outcomes))).toBeGreaterThan(30);
  });

  test('the usual slips work, or are refused with the form that does', () => {
    c.odb.set('/T', { On: true, Off: false, 'Temp (K)': 90, Array: [1, 90] });
    c.odb.link('/T/Second', '/T/Array[1]');
    const holding = ['On == true', 'Off == false', 'Temp (K) > 80', 'Array > 80', 'Second > 80'];
    for (const condition of holding) expect(judge(`/T/${condition}`), condition).toBe(true);
    expect(['/T/On == false', '/T/Second < 80'].map(judge)).toEqual([false, false]);
    expect(['access(/T/Temp (K)) < 600', 'access(/T/Array) > 600'].map(judge)).toEqual([
      true,
      false,
    ]);
    const refusal = (condition) => thrown(() => define(condition)).message;
    expect(refusal('/T/Array > 1_000')).toMatch(/plain number, such as 1000$/);
    expect(refusal('/T/Array > limit')).toMatch(/plain number/);
    expect(refusal('/T/On == 2')).toMatch(/"== y" or "== n"/);
    expect(refusal('access(/T/On) > 5')).toMatch(/age of a boolean/);
    expect(refusal('/T/Array > 1 && /T/On = y')).toMatch(/not of the form/);
    expect(c.odb.exists(ALARM)).toBe(false);
  });

  test('a condition that is typed into the ODB is read as MIDAS reads it', () => {
    c.odb.set('/T', { On: true, 'Temp (K)': 90, Array: [1, 90], Low: 2 });
    const typed = (condition) => {
      define('/T/Low > 0');
      c.odb.set(`${ALARM}/Condition`, `/T/${condition}`);
      return fires();
    };
    const firing = ['On != true', 'Low > 1_000', 'Low > limit', 'Array[*] > 80'];
    const silent = ['On == true', 'Temp (K) > 80', 'Array > 80', 'Low => 1'];
    expect([...firing, ...silent].filter(typed)).toEqual(firing);
  });
}
