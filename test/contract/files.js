import { readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readOdb } from 'midas-daq/files';
import { ROOT, scratchFolder } from '../support/midas.js';

/** Fills /T with every kind of key. */
export function fillSample(odb) {
  odb.set('/T', {
    Text: 'Zürich "x"\\\n€',
    Hex: '0x10',
    Flags: [true, false],
    Names: ['a', 'b'.repeat(40)],
    Doubles: [0.1, -1e300, 2 ** 40, NaN, -Infinity],
    Floats: new Float32Array([0.1, 3]),
    Words: new Uint16Array([1, 65535]),
    Mask: new Uint32Array([0xffffffff]),
    Signed: new Int32Array([-5, 2 ** 31 - 1]),
    Bytes: new Int8Array([-1, 1]),
    Dir: { Empty: {} },
  });
  odb.set('/T/Dir/9', 1);
  odb.set('/T/Dir/1', 2);
  odb.link('/T/Link', '/T/Mask');
}

/** Names, order, types, sizes and values. */
export function picture(odb, path) {
  const { type, length, itemSize, link } = odb.info(path);
  if (link) return { link };
  if (type !== 'directory') return { type, length, itemSize, value: odb.get(path) };
  return odb.list(path).map((name) => [name, picture(odb, `${path}/${name}`)]);
}

const utf16 = (text) => Buffer.from(text, 'utf16le');

export const FORMATS = ['json', 'xml', 'odb'];

export const RESAVED = [
  ['as it was saved', (text) => text],
  ['with a byte-order mark', (text) => `\ufeff${text}`],
  ['with CRLF', (text) => text.replaceAll('\n', '\r\n')],
  ['in UTF-16', (text) => utf16(`\ufeff${text}`)],
  ['in UTF-16 with CRLF', (text) => utf16(`\ufeff${text.replaceAll('\n', '\r\n')}`)],
  ['in big-endian UTF-16', (text) => utf16(`\ufeff${text}`).swap16()],
  ['in UTF-16 without a mark', utf16],
  ['without its last line end', (text) => text.trimEnd()],
  ['ending in NUL', (text) => `${text}\0`],
  [
    'partly in Latin-1',
    (text) => Buffer.from(Buffer.from(text).toString('latin1').replace('Â°', '°'), 'latin1'),
  ],
];

const SPOILED = [
  ['json', 'cut short', (text) => text.slice(0, -30), /saved.json:\d+:\d+: not valid JSON/],
  [
    'json',
    'with a value that does not fit',
    (text) => text.replace('"0xffff"', '70000'),
    /saved.json:\d+:\d+: \/T\/Words: 70000 does not fit uint16/,
  ],
  ['json', 'with a lost element', (text) => text.replace('-5, ', ''), /Signed: has 1 elements/],
  ['json', 'that is empty', () => '', /saved.json:1:1/],
  ['xml', 'cut short', (text) => text.slice(0, -30), /saved.xml:\d+:\d+: not valid XML/],
  [
    'xml',
    'with a value that does not fit',
    (text) => text.replace('>65535<', '>70000<'),
    /saved.xml:\d+:5: \/T\/Words: 70000 does not fit uint16/,
  ],
  [
    'odb',
    'with a value that does not fit',
    (text) => text.replace('65535', '70000'),
    /saved.odb:\d+:5: \/T\/Words: 70000 does not fit uint16/,
  ],
  [
    'odb',
    'that does not suit an existing key',
    (text) => text.replace('Mask = UINT32 : 4294967295', 'Mask = STRING : [32] all'),
    /saved.odb:\d+:1: \/T\/Mask: "all" cannot be stored as uint32/,
  ],
  [
    'odb',
    'with links in a circle',
    (text) => `${text}[/T]\nA = LINK : [8] /T/B\nB = LINK : [8] /T/A\n`,
    /saved.odb:\d+:1: \/T\/A: the links form a circle/,
  ],
];

export function filesContract(c) {
  async function saved(format) {
    const file = join(scratchFolder(), `saved.${format}`);
    fillSample(c.odb);
    c.odb.set('/T/Unit', '°C <&>');
    c.odb.link('/T/Element', '/T/Signed[1]');
    await c.odb.save('/T', file);
    return { file, text: readFileSync(file, 'utf8'), before: picture(c.odb, '/T') };
  }

  test.each(FORMATS)('%s loads the same however it is saved again', async (format) => {
    const { file, text, before } = await saved(format);
    expect(text[0]).toBe({ json: '{', xml: '<', odb: '[' }[format]);
    const values = c.odb.get('/T');
    for (const [how, resave] of RESAVED) {
      writeFileSync(file, resave(text));
      c.odb.delete('/T');
      await c.odb.load(file);
      expect(picture(c.odb, '/T'), how).toEqual(before);
      expect(await readOdb(file), how).toEqual({ T: values });
    }
  });

  test.each(FORMATS)('%s loads into another path, whatever its name says', async (format) => {
    const folder = scratchFolder();
    c.odb.set('/T/From', { Only: { n: 1 } });
    await c.odb.save('/T/From', join(folder, `saved.${format.toUpperCase()}`));
    renameSync(join(folder, `saved.${format.toUpperCase()}`), join(folder, 'saved.txt'));
    await c.odb.load(join(folder, 'saved.txt'), '/T/To');
    expect(c.odb.get('/T/To')).toEqual({ Only: { n: 1 } });
  });

  test.each(SPOILED)('%s %s changes nothing, and says where', async (format, _, spoil, message) => {
    const { file, text } = await saved(format);
    writeFileSync(file, spoil(text));
    c.odb.set('/T/Text', 'edited since');
    const before = picture(c.odb, '/T');
    await expect(c.odb.load(file)).rejects.toThrow(message);
    expect(picture(c.odb, '/T')).toEqual(before);
  });

  test('a .odb that is cut anywhere never overwrites a value with its own start', async () => {
    const file = join(scratchFolder(), 'cut.odb');
    c.odb.set('/T', { u: 'µ°é', lines: 'a\nb', s: ['é', 'bc'], n: [1.25, -0.05], last: 12345 });
    c.odb.link('/T/link', '/T/last');
    await c.odb.save('/T', file);
    const [bytes, before] = [readFileSync(file), picture(c.odb, '/T')];
    for (let size = 1; size < bytes.length; size++) {
      writeFileSync(file, bytes.subarray(0, size));
      await c.odb.load(file, '/T').catch((error) => expect(error.code).toBe('DB_FILE_ERROR'));
      expect(picture(c.odb, '/T'), String(bytes.subarray(0, size))).toEqual(before);
    }
    writeFileSync(file, '[/T]\nlast = DOUBLE : 12');
    await expect(c.odb.load(file)).rejects.toThrow(/cut.odb:2:1: .*cut off.*add a line end/);
    writeFileSync(file, '[/T]\nlast = DOUBLE : 12\n');
    await c.odb.load(file);
    expect(c.odb.get('/T/last')).toBe(12);
  });

  test('a protected key fails a load only if it would change', async () => {
    const { file, before } = await saved('json');
    for (const key of ['Doubles', 'Names']) c.odb.setWritable(`/T/${key}`, false);
    c.odb.set('/T/Mask', 1);
    await c.odb.load(file);
    expect(picture(c.odb, '/T')).toEqual(before);
    writeFileSync(file, '[/T]\nMask = UINT32 : 2\nNames = STRING[2] :\n[64] c\n');
    await expect(c.odb.load(file)).rejects.toMatchObject({ code: 'DB_NO_ACCESS' });
    expect(picture(c.odb, '/T')).toEqual(before);
    c.odb.setWritable('/T', true);
  });

  test.each(FORMATS)('a BITFIELD key holds bytes, also through %s', async (format) => {
    const [file, folder] = [join(scratchFolder(), 'bits.odb'), scratchFolder()];
    writeFileSync(file, '[/T]\nOne = BITFIELD : 0x5\nTwo = BITFIELD[2] :\n[0] 1\n[1] 255\n');
    await c.odb.load(file);
    expect(c.odb.get('/T')).toEqual({ One: 5, Two: [1, 255] });
    expect(() => c.odb.set('/T/One', 256)).toThrow(RangeError);
    c.odb.set('/T/Two', [3, 4]);
    await c.odb.save('/T', join(folder, `bits.${format}`));
    expect(await readOdb(join(folder, `bits.${format}`))).toEqual({ T: { One: 5, Two: [3, 4] } });
  });

  test('elements that a file leaves out keep their values, or are zero', async () => {
    const file = join(scratchFolder(), 'some.odb');
    writeFileSync(file, '[/T]\nOld = INT[3] :\n[1] 7\nNew = BOOL[3] :\n[2] y\n');
    c.odb.set('/T/Old', Int32Array.of(1, 2, 3));
    await c.odb.load(file);
    expect(c.odb.get('/T')).toEqual({ Old: [1, 7, 3], New: [false, false, true] });
  });

  test('what .odb cannot hold is refused, and the earlier file stays', async () => {
    const { file, text } = await saved('odb');
    c.odb.set('/T/Names', ['two\nlines', 'b']);
    await expect(c.odb.save('/T', file)).rejects.toThrow(/\/T\/Names: .*save as .json or .xml/);
    expect(readFileSync(file, 'utf8')).toBe(text);
  });

  test('a file saved by version 0.1.0 loads', async () => {
    fillSample(c.odb);
    c.odb.link('/T/Element', '/T/Signed[1]');
    const [before, values] = [picture(c.odb, '/T'), c.odb.get('/T')];
    const file = join(ROOT, 'test/files/format-1.saved');
    c.odb.delete('/T');
    await c.odb.load(file);
    expect(picture(c.odb, '/T')).toEqual(before);
    expect(await readOdb(file)).toEqual({ T: values });
  });

  test.each([
    ['odb', /^\[\/T\]\n/],
    ['xml', /^<\?xml/],
  ])('a .%s file saved in format 2 opens whole', async (format, start) => {
    fillSample(c.odb);
    c.odb.link('/T/Element', '/T/Signed[1]');
    const [before, values] = [picture(c.odb, '/T'), c.odb.get('/T')];
    const file = join(ROOT, `test/files/format-2.${format}`);
    expect(readFileSync(file, 'utf8')).toMatch(start);
    c.odb.delete('/T');
    expect(await c.odb.load(file)).toEqual([]);
    expect(picture(c.odb, '/T')).toEqual(before);
    expect(await readOdb(file, { onProblem: expect.unreachable })).toEqual({ T: values });
  });

  test('a load passes over remarks, and over names that MIDAS cannot hold', async () => {
    const file = join(scratchFolder(), 'odd.odb');
    const odd = ['a[1', 'a\x01', 'a\x01', 'x'.repeat(32), '\xb0'.repeat(20)];
    const lines = odd.map((name, i) => `${name} = INT : ${i}\n`).join('');
    const rest = 'Link = LINK : [8] /T/a[1\nz = INT : 2\n[/T/b\x02]\nc = INT : 3\n';
    writeFileSync(file, `[/T]\n# raised on Monday\na = INT : 1\n${lines}${rest}`, 'latin1');
    const paths = [...new Set(odd), 'Link', 'b\x02'].map((name) => `/T/${name}`);
    expect(await c.odb.load(file)).toEqual(paths);
    expect(c.odb.get('/T')).toEqual({ a: 1, z: 2 });
    writeFileSync(file, '[/T]\na = INT : 5\nz INT : 6\n');
    await expect(c.odb.load(file)).rejects.toThrow(/odd.odb:3:1: expected/);
    expect(c.odb.get('/T')).toEqual({ a: 1, z: 2 });
  });

  test('plain JSON merges into a given path', async () => {
    const file = join(scratchFolder(), 'plain.json');
    writeFileSync(file, '{"n": 1, "x": [1, 2.5], "m": "0x10", "s": "text", "b": true}');
    await expect(c.odb.load(file)).rejects.toThrow(/give the path/);
    c.odb.set('/T/kept', 1);
    await c.odb.load(file, '/T');
    expect(c.odb.get('/T')).toEqual({ kept: 1, n: 1, x: [1, 2.5], m: 16, s: 'text', b: true });
    expect(c.odb.info('/T/n').type).toBe('int32');
  });
}
