import { once } from 'node:events';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { openRun, readOdb } from 'midas-daq/files';
import { fileWith, record } from './support.js';

const read = (text, encoding) => readOdb(Buffer.from(text, encoding));
const xml = (body, root = '/') =>
  `<?xml version="1.0" encoding="ISO-8859-1"?>\n<odb root="${root}">\n${body}\n</odb>\n`;

test("odbedit's text, with both generations of type names", async () => {
  const tree = await read(`; a comment
[/Equipment/HV]
Old = DWORD : 4294967295
New = UINT32 : 0x10
Small = SBYTE : -3
Letter = CHAR : x
Wide = INT64 : -9007199254740993
On = BOOL : y
Single = FLOAT : 0.1
Limits = DOUBLE[3] :
[0] -inf
[1] NAN
[2] 1.797693134862316e+308
Some = WORD[4] :
[2] 7

a=b = STRING : [64]  c = INT : [3] d 
Empty = STRING : [32]
Lines = STRING : [====#$@$#====]
[not a section]

x = INT : 1
====#$@$#====
Names = STRING[3] :
[32] one

two
[32] 
[32] three
four
Bits = BITFIELD : 

[/Equipment/HV/Sub]
__proto__ = INT : 1

[/equipment/hv]
Late = SHORT : -1
`);
  expect(tree.Equipment.HV).toEqual({
    ...{ Old: 2 ** 32 - 1, New: 16, Small: -3, Letter: 120, Wide: -9007199254740993n, On: true },
    Single: Math.fround(0.1),
    Limits: [-Infinity, NaN, Number.MAX_VALUE],
    Some: [0, 0, 7, 0],
    'a=b': ' c = INT : [3] d ',
    Empty: '',
    Lines: '[not a section]\n\nx = INT : 1',
    Names: ['one\n\ntwo', '', 'three\nfour'],
    Bits: null,
    Sub: JSON.parse('{"__proto__": 1}'),
    Late: -1,
  });
});

test.each([
  ['whole', (text) => text],
  ['ending in NUL', (text) => `${text}\0`],
  ['without its last tag', (text) => text.replace('</odb>\n', '')],
  ['with half of its last tag', (text) => text.replace('db>\n', '\0')],
  ['in gzip', gzipSync],
])('XML %s', async (_, change) => {
  const body = `<!-- comment --><dir name="Empty"/>
    <key name="Text" type="STRING" size="32"> a &lt;&amp;&#176;\n<![CDATA[<b>]]></key>
    <keyarray name="Some" type="INT" num_values="3"><value index="2">-5</value></keyarray>
    <keyarray name="Plain" type="BOOL" num_values="2"><value>n</value><value>y</value></keyarray>`;
  expect(await read(change(xml(body, '/A/B')))).toEqual({
    A: { B: { Empty: {}, Text: ' a <&°\n<b>', Some: [0, 0, -5], Plain: [false, true] } },
  });
});

test("a link gives its target's value, or null", async () => {
  const links = { Key: '/d/ARRAY', Element: '/D/Array[1]', Chain: '/L/Element', Directory: '/D' };
  const broken = { Gone: '/Nowhere', Past: '/D/Array[2]', Self: '/L/Self', Above: '/L', Root: '/' };
  const lines = Object.entries({ ...links, Through: '/L/Directory/Array[0]', ...broken }).map(
    ([name, target]) => `${name} = LINK : [32] ${target}\n`,
  );
  expect((await read(`[/L]\n${lines.join('')}[/D]\nArray = INT[2] :\n[0] 4\n[1] 5\n`)).L).toEqual({
    ...{ Key: [4, 5], Element: 5, Chain: 5, Directory: { Array: [4, 5] }, Through: 4 },
    ...{ Gone: null, Past: null, Self: null, Above: null, Root: null },
  });
});

test.each([
  ['{"T \xb0C": "\xb0C", "U": "\xc2\xb5A"}'],
  [xml('<key name="T \xb0C" type="STRING">\xb0C</key><key name="U" type="STRING">\xc2\xb5A</key>')],
  ['[/]\nT \xb0C = STRING : [32] \xb0C\nU = STRING : [32] \xc2\xb5A\n'],
])('Latin-1 and UTF-8 may share a dump (%#)', async (text) => {
  expect(await read(text, 'latin1')).toEqual({ 'T °C': '°C', U: 'µA' });
});

test('JSON keeps 64 bits, and finds a description that follows its key', async () => {
  const text =
    '{"n": 9007199254740993, "n/key": {"type": 17}, "m": "0x0010", "m/key": {"type": 4}}';
  expect(await read(text)).toEqual({ n: 9007199254740993n, m: 16 });
});

test.each([
  ['[/A]\nx = INT : 1\ny INT 2\n', /:3:1: expected \[directory\] or "name = TYPE : value"/],
  ['[/A]\nx = INTEGER : 1\n', /:2:5: \/A\/x: "INTEGER" is not a MIDAS type/],
  ['[/A]\nx = INT : 1.5\n', /:2:11: \/A\/x: "1.5" cannot be stored as int32/],
  ['[/A]\nx = DOUBLE : 1,5\n', /:2:14: .*"1,5" cannot be stored as float64/],
  ['[/A]\nx = BOOL : maybe\n', /:2:12: .*cannot be stored as bool/],
  ['[/A]\nx = BYTE[2] :\n[0] 1\n[1] 256\n', /:4:5: \/A\/x: 256 does not fit uint8/],
  ['[/A]\nx = BYTE[2] :\n[2] 1\n', /:3:1: .*element 2 lies outside an array of 2/],
  ['[/A]\nx = BYTE[2] :\n[0] 1\n[0] 2\n', /:2:1: .*element 0 is given twice/],
  ['[/A]\nx = BYTE[3] :\n[0] 1\n[1] 2', /:4:6: .*the file ends inside the array/],
  ['[/A]\nx = STRING[2] :\n[8] a\n[8] b\n[8] c\n', /:5:1: .*more than 2 elements/],
  ['[/A]\nx = STRING[2] :\n[32] a\n[32] b\ny = INT 1\n', /:5:1: expected/],
  ['[/A]\nx = STRING : [====#$@$#====]\nno end\n', /:2:1: .*has no end/],
  ['[/A]\nx = STRING : [3', /:2:1: \/A\/x: the \[ before its value is not closed/],
  ['[/A]\nx = STRING : [====#$\n', /:2:1: .*is not closed/],
  ['[/A]\nx = STRING[2] :\n[32] a\n[32] b\nnex', /:5:1: expected/],
  ['// saved in May\n{"a": 1}', /:1:1: not valid JSON: invalid comment/],
  ['{"a/key": {"type": "N/A"}, "a": 1}', /\/a: its type is "N\/A"/],
  ['{"a": null}', /:1:7: \/a: the ODB cannot hold null/],
  ['[/A]\nx = INT : 1\nX = INT : 2\n', /:3:1: \/A\/X: given twice/],
  [xml('<dir name="A">\n  <key name="x" type="INT">one</key></dir>'), /:4:3: \/A\/x: "one" cannot/],
  [xml('<key name="x">1</key>'), /:3:1: \/x: the type is missing/],
  [xml('<dir name="A"></key>'), /:3:20: not valid XML/],
  [xml('<dir name="A">').replace('</odb>', ''), /the file ends inside <dir>/],
  ['<?xml version="1.0"?>\n<svg/>', /:2:1: <svg> does not belong/],
  ['{"a": 1,\n "b": [1, {}]}', /:2:\d+: \/b: .*cannot be stored/],
  ['[1, 2]', /:1:1: an ODB file holds one JSON object/],
  ['\0\x80MI\x07\0\0\0\0\0\0\0', /not an ODB dump; it seems to be a MIDAS run/],
  [' \n', /:1:1: the file is empty/],
])('an error or problem says where and why (%#)', async (text, message) => {
  const onProblem = (problem) => {
    throw problem;
  };
  const reading = readOdb(fileWith(Buffer.from(text, 'latin1'), 'dump'), { onProblem });
  await expect(reading).rejects.toThrow(message);
  await expect(reading).rejects.toMatchObject({ code: 'DB_FILE_ERROR' });
});

async function withProblems(text) {
  const problems = [];
  const tree = await readOdb(Buffer.from(text, 'latin1'), { onProblem: (p) => problems.push(p) });
  return [tree, problems.map(({ path }) => path)];
}

test.each([
  ['1.#INF', Infinity],
  ['-1.#INF', -Infinity],
  ['-1.#INF00e+000', -Infinity],
  ...['1.#QNAN', '-1.#IND', '1.#SNAN', '1.#QNAN0', '-nan(ind)', 'nan(snan)', 'NaNQ'].map((word) => [
    word,
    NaN,
  ]),
])('%s is %f in each format', async (word, x) => {
  for (const text of [
    `[/]\nx = FLOAT : ${word}\n`,
    xml(`<key name="x" type="DOUBLE">${word}</key>`),
    `{"x/key": {"type": 10}, "x": "${word}"}`,
  ]) {
    expect(await withProblems(text)).toEqual([{ x }, []]);
  }
});

test('JSON may have NaN and infinity without quotes', async () => {
  const a = [1, -Infinity, NaN, NaN, Infinity, -Infinity];
  expect(await read('{"a": [1, -Infinity, NaN, -nan, inf, -1.#INF]}')).toEqual({ a });
});

test('names that differ only in odd bytes are different keys', async () => {
  const names = [
    'a',
    'a\xa0',
    '\xa0a',
    'a\t',
    '\ta',
    'a\r',
    'a\v',
    '\x0c',
    '\xa0',
    '\x01',
    '[b',
    '# of b',
  ];
  const lines = names.map((name, i) => `${name} = INT : ${i}\n`);
  const expected = Object.fromEntries(names.map((name, i) => [name, i]));
  expect(await withProblems(`[/Detector]\n${lines.join('')}\tindented\t= INT : 1\n`)).toEqual([
    { Detector: { ...expected, indented: 1 } },
    [],
  ]);
});

test.each([
  '# raised on Monday',
  '// was 5',
  'Raised on Monday, see the logbook',
  '# x = 5',
  '-----',
])('the remark "%s" may stand anywhere in .odb text', async (remark) => {
  const lines = [
    '[/A] # HV',
    'n = INT[2] :',
    '[0] 1',
    '[1] 2',
    's = STRING[2] :',
    '[4] a',
    '[4] b',
    'x = INT : 3',
    '',
  ];
  for (let at = 0; at < lines.length; at++) {
    expect(await withProblems(lines.toSpliced(at, 0, remark).join('\n')), `line ${at}`).toEqual([
      { A: { n: [1, 2], s: ['a', 'b'], x: 3 } },
      [],
    ]);
  }
});

test.each([
  '[/]\na = INT : 1\nodd = INT : one\nz = INT : 2\n',
  '[/]\na = INT : 1\nodd = QUAD[2] :\n[0] 1\n[1] 2\nz = INT : 2\n',
  '[/]\na = INT : 1\nodd = BYTE[16777216] :\n[0] 1\nz = INT : 2\n',
  '{"a": 1, "odd/key": {"type": 1}, "odd": [1, 256], "z": 2}',
  '{"a": 1, "odd": [{"x": [1]}], "z": 2}',
  ...[
    '<key name="odd" type="QUAD">1</key>',
    '<keyarray name="odd" type="INT" num_values="1"><value index="x">1</value></keyarray>',
  ].map((odd) => xml(`<key name="a" type="INT">1</key>${odd}<key name="z" type="INT">2</key>`)),
])('one odd key is null, and costs no other (%#)', async (text) => {
  expect(await withProblems(text)).toEqual([{ a: 1, odd: null, z: 2 }, ['/odd']]);
});

test('of a key that is given twice the last counts, and a different first is reported', async () => {
  const text = '[/]\na = INT : 1\nb = INT : 1\na = INT : 1\nb = INT : 2\n';
  expect(await withProblems(text)).toEqual([{ a: 1, b: 2 }, ['/b']]);
});

test('the keys of a section that has lost a bracket never go astray', async () => {
  const text = (line) => `[/A]\n${line}\nx = INT : 1 # was 2\n`;
  expect(await withProblems(text('[/B'))).toEqual([{ A: {}, B: { x: 1 } }, [undefined]]);
  for (const line of ['/B]', 'Z/B]', '[q] 1', '\0\0\0\0', 'y = INT : 1\0\0 2']) {
    expect(await withProblems(`[/Long enough]\n${text(line)}[/C]\nz = INT : 3\n`), line).toEqual([
      { 'Long enough': {}, A: {}, C: { z: 3 } },
      [undefined],
    ]);
  }
});

test("without onProblem, a run's dump gives one warning", async () => {
  const run = await openRun(record(0x8000, 7, '{"a": null, "b": [], "c": 1}'));
  const warned = once(process, 'warning');
  expect(run.odb).toEqual({ a: null, b: null, c: 1 });
  expect((await warned)[0].message).toMatch(/ODB at the start.*\/a: .*and 1 more/);
});

test('JSON is read as JSON.parse reads it', async () => {
  const text = String.raw`{"s": "\"\\\/\b\f\n\r\t\u00b0\ud83d\ude00€", "n": [-0.5e1, 2E+2, 0], "\u0041": {}}`;
  expect(await read(text)).toEqual(JSON.parse(text));
  for (const wrong of [
    '{"a": 1,}',
    '{"a": [1,]}',
    '{"a": 01}',
    '{"a": "\\x"}',
    '{"a" 1}',
    '{} x',
  ]) {
    await expect(read(wrong), wrong).rejects.toThrow(/not valid JSON/);
  }
});

test('an array that lacks elements is reported, and is null where the file ends in it', async () => {
  const start = '[/]\na = INT[3] :\n[0] 5\n';
  expect(await withProblems(start)).toEqual([{ a: null }, ['/a']]);
  expect(await withProblems(`${start}[2] 7\nb = INT : 1\n`)).toEqual([
    { a: [5, 0, 7], b: 1 },
    ['/a'],
  ]);
  expect((await withProblems('[/A/B]\na = INT[2] :\n'))[1]).toEqual(['/A/B/a']);
  expect((await withProblems(`${start}[q] 6\n[2] 7\n`))[0]).toEqual({ a: null });
  const short = '<keyarray name="a" type="INT" num_values="2"><value>5</value></keyarray>';
  expect(await withProblems(xml(short))).toEqual([{ a: [5, 0] }, ['/a']]);
});

test('zero bytes never become part of a string in XML', async () => {
  const text = xml('<key name="a" type="STRING">he\0\0\0ld</key><key name="b" type="INT">1</key>');
  expect(await withProblems(text)).toEqual([{ a: null, b: 1 }, ['/a']]);
});

test('zeros anywhere in .odb text are reported, and change no value', async () => {
  const section = (name, n) =>
    `[/${name}]\ni = INT : ${n}2345\nn = INT[2] :\n[0] ${n}1\n[1] ${n}2\n` +
    `s = STRING[2] :\n[32] ${name} one\n[32] ${name} two\n` +
    `t = STRING : [====#$@$#====]\n${name}\nlines\n====#$@$#====\nu = STRING : [32] ${name} end\n\n`;
  const text = `; saved\n${section('A', 1)}${section('B', 2)}${section('C', 3)}`;
  const whole = await read(text);
  for (const size of [2, 30, 170, 1000]) {
    for (let at = text.indexOf('i ='); at < text.length - 2; at++) {
      const damaged = text.slice(0, at) + '\0'.repeat(size) + text.slice(at + size);
      const [tree, problems] = await withProblems(damaged).catch((error) => [{}, [error]]);
      expect(problems, `${size} at ${at}`).not.toEqual([]);
      for (const [name, keys] of Object.entries(tree)) {
        const given = Object.entries(keys).filter(([, value]) => value !== null);
        expect(whole[name], `${size} at ${at}`).toMatchObject(Object.fromEntries(given));
      }
      if (at + size < text.indexOf('\n[/C]')) expect(tree.C, `${size} at ${at}`).toEqual(whole.C);
    }
  }
});

test.each([
  ...['x[/B]', '\xff[/B]', '/B', 'B]', ']', '(/B)', '[/B}', '[[/B]', '[/B]]', '[]', '[/B][/D]'],
  ...['[/B]y = INT : 1', '[/B]y = STRING : [32] '],
])('the keys after the broken title %j are left out', async (title) => {
  for (const [before, x] of [
    ['x = INT : 1', 1],
    ['x = INT[2] :\n[0] 1\n[1] 2', [1, 2]],
  ]) {
    const text = `[/A]\n${before}\n\n${title}\nx = INT : 9\n[/C]\nz = INT : 3\n`;
    expect(await withProblems(text)).toEqual([{ A: { x }, C: { z: 3 } }, [undefined]]);
  }
});

test('a title that is joined to a number takes its keys with it', async () => {
  const [tree] = await withProblems('[/A]\nw = INT : 1 # [/B]\nx = INT : 1[/B]\ny = INT : 2\n');
  expect(tree).toEqual({ A: { w: 1, x: null } });
});

test.each(['INT[3] :\n[0] 1\n[', 'BOOL[3] :\n[0] y\n[1', 'STRING[3] :\n[32] a\n[32'])(
  "an array that is cut inside an element's number is null (%#)",
  async (array) => {
    expect((await withProblems(`[/]\na = ${array}`))[0]).toEqual({ a: null });
  },
);
