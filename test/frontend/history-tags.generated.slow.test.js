// Our verdict on a layout of names, against what mlogger's own open_history makes of it.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { defineEquipment } from 'midas-daq';
import { check } from '../support/generated.js';
import { describeReal, experimentForTest } from '../support/midas.js';

const label = fc.constantFrom(
  '',
  '',
  'a',
  'pump',
  'tail ',
  'x'.repeat(14),
  'y'.repeat(29),
  `${'z'.repeat(30)} cut`,
);
const names = fc.array(label, { minLength: 1, maxLength: 4, size: 'max' });
const sometimes = (arbitrary, n) =>
  fc.oneof({ arbitrary, weight: 1 }, { arbitrary: fc.constant(undefined), weight: n });
const layout = fc.record({
  variables: fc.uniqueArray(
    fc.record({
      name: fc.constantFrom(
        'T',
        'Volts',
        'A long variable',
        'The same first 28 bytes in a 1',
        'The same first 28 bytes in a 2',
      ),
      value: fc.constantFrom(1, 1, [1, 2], [1, 2], { In: 1 }, { 'Fifteen bytes x y': 1 }),
      names: sometimes(names, 2),
    }),
    { minLength: 1, maxLength: 3, selector: ({ name }) => name },
  ),
  shared: sometimes(fc.oneof(names, names, fc.constant([1, 2])), 1),
  perVariable: sometimes(
    fc.constantFrom(Int32Array.of(1), Int32Array.of(1), Int32Array.of(0), true),
    1,
  ),
});

describeReal('mlogger', () => {
  test(
    'gives up on exactly the layouts that the status warns of',
    { timeout: 3_600_000 },
    async () => {
      const experiment = await experimentForTest();
      const verdicts = new Set();
      await check(
        60,
        fc.asyncProperty(layout, async ({ variables, shared, perVariable }) => {
          const settings = [
            ['Names', shared],
            ['PerVariableHistory', perVariable],
            ...variables.map(({ name, names }) => [
              `Names ${name}`,
              name.length <= 25 ? names : undefined,
            ]),
          ];
          const init = ({ midas, path }) =>
            midas.odb.set(path, {
              Variables: Object.fromEntries(variables.map(({ name, value }) => [name, value])),
              Settings: Object.fromEntries(settings.filter(([, value]) => value !== undefined)),
            });
          const equipment = [defineEquipment({ name: 'Layout', logHistory: 1, init })];
          const frontend = await experiment.startFrontend({ name: 'fe', equipment });
          const status = frontend.midas.odb.get('/Equipment/Layout/Common/Status');
          await frontend.stop();

          const logger = experiment.spawn('mlogger');
          const started = () => /logger started/i.test(logger.output);
          await expect.poll(() => started() || !logger.running).toBe(true);
          await logger.stop();
          await experiment.odbedit('del -f /Equipment/Layout');
          verdicts.add(started());
          // With a name that is used twice, mlogger starts and one of the two channels cannot be found.
          if (started() && /used twice/.test(status)) return;
          expect(/cannot keep history/.test(status), `${status}\n${logger.output}`).toBe(
            !started(),
          );
        }),
      );
      expect(verdicts.size).toBe(2);
    },
  );
});
