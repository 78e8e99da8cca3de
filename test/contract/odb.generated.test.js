import fc from 'fast-check';
import { expect, test } from 'vitest';
import { memoryExperiment } from 'midas-daq/testing';
import { SCALE, check } from '../support/generated.js';
import { describeReal, experimentForTest } from '../support/midas.js';
import { picture } from './files.js';

describeReal('the same ODB operations', () => {
  const name = fc.constantFrom('a', 'A', 'b', 'c');
  const path = fc
    .array(name, { minLength: 1, maxLength: 2 })
    .map((names) => `/T/${names.join('/')}`);
  const indexed = fc
    .tuple(path, fc.constantFrom('', '', '', '[0]', '[2]', '[1-2]'))
    .map((parts) => parts.join(''));
  const scalars = [
    fc.integer({ min: -300, max: 300 }),
    fc.double(),
    fc.boolean(),
    fc.string({ unit: 'grapheme', maxLength: 12 }),
  ];
  const leaf = fc.oneof(...scalars, ...scalars.map((scalar) => fc.array(scalar, { maxLength: 3 })));
  const value = fc.oneof(leaf, leaf, fc.dictionary(name, leaf, { maxKeys: 3 }));
  const options = fc.constantFrom(undefined, { type: 'uint8' }, { type: 'float32' }, { size: 8 });
  const call = (method, ...args) => fc.tuple(fc.constant(method), ...args);
  const operation = fc.oneof(
    { weight: 5, arbitrary: call('set', indexed, value, options) },
    { weight: 2, arbitrary: call('link', path, indexed) },
    call('get', indexed),
    call('exists', indexed),
    call('list', path),
    call('delete', path),
    call('rename', path, name),
    call('reorder', path, fc.nat(3)),
    call('resize', path, fc.integer({ min: 1, max: 4 })),
  );

  test('give the same results in memory and on MIDAS', { timeout: 60_000 * SCALE }, async () => {
    const real = await (await experimentForTest()).connect();
    const memory = await memoryExperiment().connect();
    const play = ({ odb }, operations) => {
      odb.delete('/T');
      odb.set('/T', {});
      const results = operations.map(([method, ...args]) => {
        try {
          return odb[method](...args);
        } catch (error) {
          return `${error.name} ${error.code}`;
        }
      });
      return [results, odb.get('/T'), picture(odb, '/T')];
    };
    check(
      500,
      fc.property(
        fc.array(operation, { maxLength: 40, size: 'max' }),
        (operations) => void expect(play(memory, operations)).toEqual(play(real, operations)),
      ),
    );
    await memory.close();
  });
});
