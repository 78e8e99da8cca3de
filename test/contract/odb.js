import { expect, test } from 'vitest';
import { MidasError } from 'midas-daq';
import { thrown } from '../support/midas.js';

const RANGES = {
  uint8: [0, 255],
  int8: [-128, 127],
  uint16: [0, 65535],
  int16: [-32768, 32767],
  uint32: [0, 0xffffffff],
  int32: [-(2 ** 31), 2 ** 31 - 1],
};

export function odbContract(c) {
  test.each(Object.entries(RANGES))(
    '%s holds its range and refuses the rest',
    (type, [min, max]) => {
      c.odb.set('/T/one', max, { type });
      c.odb.set('/T/many', [min, max], { type });
      for (const bad of [min - 1, max + 1, 0.5, NaN, Infinity]) {
        expect(() => c.odb.set('/T/one', bad)).toThrow(RangeError);
        expect(() => c.odb.set('/T/many', [1, bad])).toThrow(RangeError);
      }
      expect(c.odb.get('/T')).toEqual({ one: max, many: [min, max] });
      expect(c.odb.info('/T/one').type).toBe(type);
    },
  );

  test('a protected key refuses every change, until that is ended', () => {
    const { odb } = c;
    odb.set('/T', { free: 1, outside: 1, D: { a: 1, list: [1, 2], Sub: { b: 1 } } });
    odb.link('/T/D/out', '/T/outside');
    const before = odb.get('/T');
    odb.set('/T/D/a', 1);
    odb.setWritable('/T/D', false);
    try {
      for (const change of [
        () => odb.set('/T/D/a', 2),
        () => odb.set('/T/D/list[1]', 5),
        () => odb.set('/T/D/Sub/new', 5),
        () => odb.set('/T', { free: 2, D: { Sub: { b: 2 } } }),
        () => odb.set('/T', { free: 2, D: { new: 2 } }),
        () => odb.resize('/T/D/list', 3),
        () => odb.rename('/T/D/a', 'z'),
        () => odb.reorder('/T/D/a', 1),
        () => odb.delete('/T/D/a'),
        () => odb.delete('/T'),
      ]) {
        expect(thrown(change).code, String(change)).toBe('DB_NO_ACCESS');
        expect(odb.get('/T')).toEqual(before);
      }
      const writable = (path) => odb.info(path).writable;
      expect(['/T/D/Sub/b', '/T/outside'].map(writable)).toEqual([false, true]);
    } finally {
      odb.setWritable('/T/D', true);
    }
    odb.set('/T/D/a', 2);
    expect(odb.delete('/T/D')).toBe(true);
    expect(thrown(() => odb.setWritable('/T/none', false)).code).toBe('DB_NO_KEY');
    expect(() => odb.setWritable('/T/free')).toThrow(TypeError);
    for (const vital of ['/', '/system', '/System/Clients']) {
      expect(() => odb.setWritable(vital, false)).toThrow(RangeError);
    }
  });

  test('floats keep their special values, and float32 refuses overflow', () => {
    c.odb.set('/T/d', [NaN, -Infinity, -0, 5e-324]);
    c.odb.set('/T/f', 0.1, { type: 'float32' });
    expect(() => c.odb.set('/T/f', 1e39)).toThrow(RangeError);
    expect(c.odb.get('/T')).toEqual({ d: [NaN, -Infinity, -0, 5e-324], f: Math.fround(0.1) });
  });

  test('64-bit integers are bigints, where this MIDAS allows them in the ODB', async () => {
    const created = await c.experiment.odbedit?.('create INT64 /Wide').catch(String);
    const allowed = created === undefined || c.odb.delete('/Wide');
    const write = () =>
      c.odb.set('/T', { before: 1, signed: -(2n ** 63n), unsigned: 2n ** 64n - 1n });
    if (!allowed) {
      expect(write).toThrow(/does not allow 64-bit integers/);
      expect(c.odb.exists('/T')).toBe(false);
    } else {
      write();
      expect(c.odb.get('/T')).toEqual({
        before: 1,
        signed: -(2n ** 63n),
        unsigned: 2n ** 64n - 1n,
      });
    }
    expect(() => c.odb.set('/T/big', 2n ** 64n)).toThrow(RangeError);
  });

  test('a new key takes its type from the value, and an existing key keeps its own', () => {
    c.odb.set('/T', { n: 1, b: true, s: 'x', t: new Int16Array([1, -2]), u: Buffer.from([1, 2]) });
    c.odb.set('/T/t', [3, 4], { type: 'float64' });
    const types = c.odb.list('/T').map((name) => c.odb.info(`/T/${name}`).type);
    expect(types).toEqual(['float64', 'bool', 'string', 'int16', 'uint8']);
    for (const [name, bad] of [
      ['n', '1'],
      ['n', true],
      ['b', 1],
      ['s', 1],
      ['n', null],
      ['n', undefined],
      ['n', {}],
      ['t', 5],
      ['n', new Date()],
      ['t', [[1]]],
    ]) {
      expect(() => c.odb.set(`/T/${name}`, bad), `${name} = ${bad}`).toThrow(TypeError);
    }
    expect(() => c.odb.set('/T', 1)).toThrow(TypeError);
    expect(() => c.odb.set('/T/t', [])).toThrow(RangeError);
    expect(() => c.odb.set('/T/x', 1, { type: 'int' })).toThrow(/one of uint8/);
  });

  test('strings grow to fit, alone and in arrays', () => {
    const long = 'é'.repeat(400);
    c.odb.set('/T', { s: 'short', a: ['a', 'b', 'c'] });
    c.odb.set('/T/s', long);
    c.odb.set('/T/a[1]', long);
    c.odb.set('/T/a[4]', '%s%n');
    expect(c.odb.get('/T')).toEqual({ s: long, a: ['a', long, 'c', '', '%s%n'] });
    c.odb.set('/T/s', '');
    expect(c.odb.get('/T/s')).toBe('');
    expect(c.odb.info('/T/s').itemSize).toBeGreaterThan(800);
    expect(() => c.odb.set('/T/s', 'a\0b')).toThrow(RangeError);
  });

  test('indices, ranges and resizing', () => {
    c.odb.set('/T/a', [0, 1, 2, 3], { type: 'int32' });
    c.odb.set('/T/a[1-2]', [10, 20]);
    c.odb.set('/T/a[5]', 50);
    expect(c.odb.get('/T/a[*]')).toEqual([0, 10, 20, 3, 0, 50]);
    expect([c.odb.get('/T/a[2]'), c.odb.get('/T/a[1-3]'), c.odb.get('/T/a[1-1]')]).toEqual([
      20,
      [10, 20, 3],
      [10],
    ]);
    for (const path of ['/T/a[6]', '/T/a[4-6]']) {
      expect(thrown(() => c.odb.get(path)).code).toBe('DB_OUT_OF_RANGE');
    }
    expect([c.odb.exists('/T/a[5]'), c.odb.exists('/T/a[6]')]).toEqual([true, false]);
    expect(() => c.odb.set('/T/a[0-2]', [1])).toThrow(RangeError);
    c.odb.resize('/T/a', 2);
    c.odb.resize('/T/a', 3);
    c.odb.set('/T/b', true);
    c.odb.resize('/T/b', 2);
    expect(c.odb.get('/T')).toEqual({ a: [0, 10, 0], b: [true, false] });
  });

  test('objects merge, in ODB order and case', () => {
    c.odb.set('/T', { Zeta: 1, Alpha: { Deep: 'x' }, Empty: {} });
    c.odb.set('/t', { zeta: 2, New: false, ['__proto__']: 3 });
    expect(JSON.stringify(c.odb.get('/T'))).toBe(
      '{"Zeta":2,"Alpha":{"Deep":"x"},"Empty":{},"New":false,"__proto__":3}',
    );
    expect(() => c.odb.set('/T', { a: 1, A: 2 })).toThrow(/given twice/);
  });

  test('a refused value leaves every key untouched', () => {
    c.odb.set('/T', { a: 1, z: 2 }, { type: 'uint8' });
    expect(() => c.odb.set('/T', { a: 5, fresh: 1, z: 256 })).toThrow(
      '/T/z: 256 does not fit uint8',
    );
    expect(thrown(() => c.odb.set('/T/a/below', 1)).code).toBe('DB_TYPE_MISMATCH');
    expect(c.odb.get('/T')).toEqual({ a: 1, z: 2 });
  });

  test('a key that was deleted and made anew is not mistaken for the old one', () => {
    for (let i = 0; i < 3; i++) c.odb.set('/T', { a: [1, 2] }, { type: 'uint8' });
    c.odb.delete('/T/a');
    c.odb.set('/T/other', [7, 7], { type: 'uint8' });
    c.odb.set('/T', { a: [0.5, 300] });
    expect(c.odb.get('/T')).toEqual({ other: [7, 7], a: [0.5, 300] });
  });

  test('a missing key is a MidasError, and reading never creates it', () => {
    const error = thrown(() => c.odb.get('/T/none'));
    expect(error).toBeInstanceOf(MidasError);
    expect(error).toMatchObject({ code: 'DB_NO_KEY', status: 312, path: '/T/none' });
    expect([c.odb.exists('/T'), c.odb.delete('/T')]).toEqual([false, false]);
  });

  test('names and paths are checked in bytes', () => {
    c.odb.set(`/T/${'x'.repeat(31)}`, 1);
    const deep = `/T${`/${'d'.repeat(30)}`.repeat(9)}`;
    for (const bad of [
      `/T/${'x'.repeat(32)}`,
      `/T/${'é'.repeat(16)}`,
      deep,
      '',
      '/T/../x',
      '/T/ a',
      '/T/a[',
      '/T/a[-1]',
      '/T/a[3-1]',
      '/T/a\0',
    ]) {
      expect(() => c.odb.set(bad, 1), bad).toThrow(RangeError);
    }
    expect(() => c.odb.get(5)).toThrow(TypeError);
    expect(() => c.odb.delete('/')).toThrow(RangeError);
    expect(c.odb.list('T//')).toEqual(['x'.repeat(31)]);
  });

  test('links are followed, except by delete', () => {
    c.odb.set('/T', { text: 'a', dir: { n: [1, 2, 3] } });
    for (let i = 0; i < 3; i++) c.odb.link('/T/toText', '/T/text');
    c.odb.link('/T/toDir', '/T/dir');
    c.odb.link('/T/toElement', '/T/dir/n[1]');
    c.odb.set('/T/toText', 'b');
    c.odb.set('/T/toElement', 20);
    c.odb.set('/T/toDir/m', 5);
    const dir = { n: [1, 20, 3], m: 5 };
    expect(c.odb.get('/T')).toEqual({ text: 'b', dir, toText: 'b', toDir: dir, toElement: 20 });
    expect(c.odb.info('/T/toDir')).toMatchObject({
      path: '/T/dir',
      type: 'directory',
      link: '/T/dir',
    });
    expect(thrown(() => c.odb.set('/T/toElement', [1, 2])).code).toBe('DB_OUT_OF_RANGE');
    expect(thrown(() => c.odb.link('/T/text', '/T/dir')).code).toBe('DB_KEY_EXIST');
    expect(thrown(() => c.odb.link('/T/x', '/T/none')).code).toBe('DB_NO_KEY');
    c.odb.delete('/T/toDir');
    expect(c.odb.get('/T/dir')).toEqual(dir);
  });

  test('broken and circular links do no harm', () => {
    c.odb.set('/T', { x: 1, y: 2 });
    c.odb.link('/T/a', '/T/x');
    c.odb.link('/T/b', '/T/a');
    c.odb.link('/T/up', '/T');
    expect(() => c.odb.link('/T/a', '/T/b')).toThrow(/circle/);
    c.odb.delete('/T/x');
    expect(c.odb.get('/T')).toEqual({ y: 2, a: null, b: null, up: null });
    expect([c.odb.exists('/T/a'), c.odb.info('/T/a').type]).toEqual([false, 'link']);
    c.odb.rename('/T/a', 'x');
    expect(() => c.odb.get('/T/x')).toThrow(/circle/);
    expect(() => c.odb.set('/T/x', 1)).toThrow(/circle/);
  });

  test('rename and reorder', () => {
    c.odb.set('/T', { a: 1, b: 2, c: 3, only: { child: 1 } });
    c.odb.rename('/T/a', 'First');
    expect(thrown(() => c.odb.rename('/T/b', 'C')).code).toBe('DB_KEY_EXIST');
    c.odb.reorder('/T/c', 0);
    c.odb.reorder('/T/First', 99);
    c.odb.reorder('/T/only', 1);
    c.odb.reorder('/T/only/child', 5);
    expect(Object.entries(c.odb.get('/T'))).toEqual([
      ['c', 3],
      ['only', { child: 1 }],
      ['b', 2],
      ['First', 1],
    ]);
  });

  test('key information', () => {
    c.odb.set('/T/Names', ['a', 'b'], { size: 48 });
    const info = c.odb.info('/t/names');
    expect(info).toMatchObject({
      path: '/T/Names',
      type: 'string',
      length: 2,
      itemSize: 48,
      writable: true,
      link: undefined,
    });
    expect(Math.abs(info.lastWritten - Date.now())).toBeLessThan(60_000);
  });

  test('several paths at once, with a result for each', () => {
    const written = c.odb.setMany({ '/T/a': 1, '/T/a/b': 2, '/T/c': 'x' });
    expect(written.map(({ ok }) => ok)).toEqual([true, false, true]);
    expect(c.odb.getMany(['/T/a', '/T/none', '/T/c'])).toMatchObject([
      { path: '/T/a', ok: true, value: 1 },
      { path: '/T/none', ok: false, error: { code: 'DB_NO_KEY' } },
      { path: '/T/c', ok: true, value: 'x' },
    ]);
  });
}
