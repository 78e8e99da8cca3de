import { expect, test } from 'vitest';
import { key } from 'midas-daq';
import { thrown } from '../support/midas.js';

const SCHEMA = {
  Port: key.string('5000', { size: 64 }),
  Gain: key.int16(3),
  On: key.bool(true),
  Levels: key.float32(1.5, { length: 3 }),
  Single: key.uint8([7]),
  Inner: { Mask: key.uint32(0xffffffff) },
};
const DEFAULTS = {
  Port: '5000',
  Gain: 3,
  On: true,
  Levels: [1.5, 1.5, 1.5],
  Single: [7],
  Inner: { Mask: 0xffffffff },
};

export function schemaContract(c) {
  test('binding creates the declared keys', () => {
    expect(c.odb.bind('/T', SCHEMA).read()).toEqual(DEFAULTS);
    expect(c.odb.list('/T')).toEqual(Object.keys(SCHEMA));
    expect(c.odb.info('/T/Port').itemSize).toBe(64);
    expect(['Gain', 'Levels', 'Inner/Mask'].map((name) => c.odb.info(`/T/${name}`).type)).toEqual([
      'int16',
      'float32',
      'uint32',
    ]);
  });

  test('binding keeps what is there, in whatever case, type or length', () => {
    c.odb.set('/T', { port: 6000, GAIN: '12', On: 0, Levels: [9, 8], Extra: 'kept' });
    const bound = c.odb.bind('/T', SCHEMA);
    expect(bound.read()).toEqual({
      ...DEFAULTS,
      Port: '6000',
      Gain: 12,
      On: false,
      Levels: [9, 8, 1.5],
    });
    bound.write({ Port: '7000', Gain: 5, On: true });
    expect(c.odb.get('/T')).toMatchObject({ port: 7000, GAIN: '5', On: 1, Extra: 'kept' });
  });

  test('a write is checked against the schema, and is all or nothing', () => {
    const bound = c.odb.bind('/T', SCHEMA);
    expect(() => bound.write({ On: false, Gian: 1 })).toThrow(/no key "Gian"/);
    expect(() => bound.write({ On: false, Levels: [1, 2] })).toThrow(RangeError);
    expect(() => bound.write({ On: false, Gain: [1, 2] })).toThrow(TypeError);
    expect(() => bound.write({ On: false, Gain: '1' })).toThrow(TypeError);
    expect(() => bound.write({ On: false, Gain: 1e6 })).toThrow(RangeError);
    expect(bound.read()).toEqual(DEFAULTS);
    bound.write({ Levels: new Float32Array([1, 2, 3]), Inner: { Mask: 1 } });
    expect(bound.read()).toEqual({ ...DEFAULTS, Levels: [1, 2, 3], Inner: { Mask: 1 } });
  });

  test('refresh restores a deleted key with its last value, and reports an unreadable one', () => {
    const bound = c.odb.bind('/T', SCHEMA);
    bound.write({ Gain: 42, Port: 'x' });
    bound.read();
    c.odb.delete('/T/Port');
    expect(thrown(() => bound.read())).toMatchObject({ code: 'DB_NO_KEY', path: '/T/Port' });
    expect(c.odb.exists('/T/Port')).toBe(false);
    c.odb.delete('/T/Gain');
    c.odb.set('/T/Gain', 'loud');
    const { values, problems } = bound.refresh();
    expect(values).toMatchObject({ Port: 'x', Gain: 42 });
    expect(problems).toEqual([
      { key: 'Gain', message: '/T/Gain: "loud" cannot be stored as int16' },
    ]);
    expect(c.odb.get('/T')).toMatchObject({ Port: 'x', Gain: 'loud' });
  });

  test('watch gives all values', async () => {
    const seen = [];
    c.odb.bind('/T', SCHEMA).watch((values, { path }) => seen.push([values, path]));
    c.odb.set('/T/Gain', 4);
    await expect.poll(() => seen).toEqual([[{ ...DEFAULTS, Gain: 4 }, '/T/Gain']]);
  });

  test('a change names its key as the schema does, with a value of the declared type', async () => {
    const seen = [];
    c.odb.set('/T', { port: 1, Extra: 0 });
    c.odb.bind('/T', SCHEMA).watch((_, { key, index, value }) => seen.push([key, index, value]));
    const edits = { port: 2, 'Levels[1]': 4, 'Inner/Mask': 3, Single: [8], Extra: 5 };
    for (const [i, [name, value]] of Object.entries(edits).entries()) {
      c.odb.set(`/T/${name}`, value);
      await expect.poll(() => seen).toHaveLength(i + 1);
    }
    expect(seen).toEqual([
      ['Port', undefined, '2'],
      ['Levels', 1, 4],
      ['Inner/Mask', undefined, 3],
      ['Single', undefined, [8]],
      [undefined, undefined, 5],
    ]);
  });

  test('one element is written, and the others are left alone', () => {
    c.odb.set('/T/Levels', ['1', '2', '3']);
    const bound = c.odb.bind('/T', SCHEMA);
    c.odb.set('/T/Levels[0]', '7');
    bound.writeElement('Levels', 2, 9);
    expect(() => bound.writeElement('Levels', 3, 1)).toThrow(/from 0 to 2/);
    expect(() => bound.writeElement('Levels', 0, [1])).toThrow(TypeError);
    expect(() => bound.writeElement('Gain', 0, 1)).toThrow(/no array "Gain"/);
    expect(() => bound.writeElement('Single', 0, 256)).toThrow(RangeError);
    expect(c.odb.get('/T/Levels')).toEqual(['7', '2', '9']);
    c.odb.delete('/T/Levels');
    expect(() => bound.writeElement('Levels', 1, 'many')).toThrow(TypeError);
    expect(c.odb.exists('/T/Levels')).toBe(false);
    bound.writeElement('Levels', 1, 5);
    expect(bound.read().Levels).toEqual([1, 5, 3]);
  });

  test('a wrong declaration is refused', () => {
    expect(() => key.int32(0, { min: 2, max: 1 })).toThrow(RangeError);
    expect(() => key.int32(0, { max: NaN })).toThrow(TypeError);
    expect(() => key.string('', { max: 1 })).toThrow(TypeError);
    expect(() => key.uint8(256)).toThrow(RangeError);
    expect(() => key.string(1)).toThrow(TypeError);
    expect(() => c.odb.bind('/T', { a: 1 })).toThrow(/key.int32/);
  });
}
