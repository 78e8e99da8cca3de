// Files made to exhaust memory, each read by a process with a small heap.
import { spawnSync } from 'node:child_process';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { NOON, definition, values } from '../history/support.js';
import { ROOT, SANITIZED } from '../support/midas.js';
import { COMPRESSIONS, fileWith, record, word } from './support.js';

/** The error or first problem that reading gives in a process with a small heap, and that process's peak in MB. */
function underCap(reader, content) {
  const script = `
    import { openHistory, openRun, readOdb } from 'midas-daq/files';
    const readRun = async (file) => (await openRun(file)).end();
    const runOdb = async (file, options) => (await openRun(file, options)).odb;
    const channels = (length) => Array.from({ length }, (_, index) => ({ event: 'HV', tag: 'V', index }));
    const points = async (file) => (await openHistory(file)).read(channels(50), { from: 0 });
    const bins = async (file) => (await openHistory(file)).readBinned(channels(4), { from: 0, bins: 1e6 });
    let message;
    const onProblem = (problem) => (message ??= problem.message);
    const tree = await ${reader}(process.argv[1], { onProblem }).catch((e) => void (message = e.message));
    message = [message, tree && Object.keys(tree).length + ' keys'].filter(Boolean).join('; ');
    console.log(JSON.stringify([message, process.resourceUsage().maxRSS / 1024]));`;
  const args = ['--max-old-space-size=256', '--input-type=module', '-e', script, fileWith(content)];
  const { stdout, stderr } = spawnSync(process.execPath, args, { cwd: ROOT, encoding: 'utf8' });
  expect(stderr).toBe('');
  return JSON.parse(stdout);
}

/** About a megabyte that unpacks to hundreds or more: each compression allows streams to be joined. */
const endless = (pack, start, filler) => {
  const piece = pack(Buffer.alloc(2e6, filler));
  return Buffer.concat([
    pack(Buffer.from(start)),
    ...Array(Math.ceil(1e6 / piece.length)).fill(piece),
  ]);
};
const many = (count, line, gap = '') =>
  Array.from({ length: count }, (_, i) => line(`Channel number ${i}`)).join(gap);
const hst = (count) =>
  Buffer.concat([
    definition(1, NOON, 'HV', { V: 50 }),
    ...Array.from({ length: count }, (_, i) => values(1, NOON + (i ^ 1), ...Array(50).fill(0.5))),
  ]);
const BEGIN = record(0x8000, 7, '{}');
const doubling = Array.from(
  { length: 30 },
  (_, i) => `[/D${i}]\na = LINK : [8] /D${i + 1}\nb = LINK : [8] /D${i + 1}\n`,
).join('');

test.each([
  ...COMPRESSIONS.map(([name, pack]) => [
    `endless zeros in ${name}`,
    'readRun',
    () => endless(pack, BEGIN, 0),
    /zeros in place of an event/,
  ]),
  ['endless filler', 'readRun', () => endless(gzipSync, BEGIN, 1), /filler in place of an event/],
  [
    'a dump of 4 GB',
    'readRun',
    () => Buffer.concat([BEGIN.subarray(0, 12), word(-1), BEGIN]),
    /more than the limit/,
  ],
  ['an endless dump', 'readOdb', () => endless(gzipSync, '{', ' '), /at most 128 MiB/],
  ['deep objects', 'readOdb', () => '{"a":'.repeat(1e5), /levels deep/],
  ['deep arrays', 'readOdb', () => `{"a":${'['.repeat(1e5)}`, /levels deep/],
  ['deep XML', 'readOdb', () => `<odb>${'<dir name="a">'.repeat(1e5)}`, /levels deep/],
  ['a deep section', 'readOdb', () => `[${'/a'.repeat(400)}]\n`, /levels deep/],
  ['a long line', 'readOdb', () => `[/]\n${'a = '.repeat(2e6)}`, /:2:1: expected/],
  [
    'a long XML text',
    'readOdb',
    () => gzipSync(`<odb><key name="a" type="INT">${'1'.repeat(1e7)}</key>`),
    /cannot be stored|too long/,
  ],
  ['a huge array', 'readOdb', () => '[/]\na = INT[2000000000] :\n[0] 1\n', /declares 2000000000/],
  [
    'a huge XML array',
    'readOdb',
    () => '<odb><keyarray name="a" type="INT" num_values="2000000000"/></odb>',
    /declares/,
  ],
  [
    'endless values',
    'readOdb',
    () => gzipSync(`{"a":[${'0,'.repeat(5e6)}0]}`),
    /which is 4194304 numbers/,
  ],
  [
    'XML entities',
    'readOdb',
    () => '<!DOCTYPE odb [<!ENTITY a "aaaa">]><odb><key name="a" type="STRING">&a;</key></odb>',
    /not valid XML/,
  ],
  ['links that double', 'readOdb', () => `${doubling}[/D30]\n`, /with its links followed/],
  [
    '490,000 keys in JSON',
    'readOdb',
    () =>
      `{${many(490_000, (name) => `"${name}/key": {"type": 12, "item_size": 32, "last_written": 1}, "${name}": "20 €"`, ',\n')}}`,
    /^490000 keys$/,
  ],
  [
    '490,000 keys in XML',
    'readOdb',
    () =>
      `<odb>${many(490_000, (name) => `<key name="${name}" type="DOUBLE">1.5</key>\r\n`)}</odb>`,
    /^490000 keys$/,
  ],
  [
    '490,000 keys in plain JSON',
    'readOdb',
    () => `{${many(490_000, (name) => `"${name}": 1.5`, ',')}}`,
    /^490000 keys$/,
  ],
  [
    '490,000 directories',
    'readOdb',
    () => many(490_000, (name) => `[/${name}]\n`),
    /at most 208 MiB/,
  ],
  [
    '490,000 long strings',
    'readOdb',
    () => `[/]\n${many(490_000, (name) => `${name} = STRING : [256] €${'x'.repeat(200)}\n`)}`,
    /at most 208 MiB/,
  ],
  [
    'descriptions without keys',
    'readOdb',
    () => `{${many(2e6, (name) => `"${name}/key": {}`, ',')}}`,
    /at most 208 MiB/,
  ],
  [
    "an array of 16,777,216 in a run's dump",
    'runOdb',
    () => record(0x8000, 7, `{"Big": [${'0.125, '.repeat(2 ** 24 - 1)}0], "Runinfo": {}}`),
    /\/Big: it declares 16777216 elements.*; 2 keys/,
  ],
  [
    '120 MB of escapes',
    'readOdb',
    () => `{"a": "${'\\n'.repeat(6e7)}", "b": 1}`,
    /at most 16 MiB.*; 2 keys/,
  ],
  [
    'many strings of escapes',
    'readOdb',
    () => `{${many(15, (name) => `"${name}": "${'\\n'.repeat(4e6)}"`, ',')}}`,
    /at most 96 MiB.*; 15 keys/,
  ],
  [
    '30 MB of XML entities',
    'readOdb',
    () => `<odb><key name="a" type="STRING">${'&lt;'.repeat(8e6)}</key></odb>`,
    /^1 keys$/,
  ],
  [
    'endless attributes',
    'readOdb',
    () => `<odb ${many(3e6, (name) => `a${name.slice(15)}="" `)}/>`,
    /over 100 attributes/,
  ],
  ['120 MB of line ends', 'readOdb', () => `[/]${'\r\n'.repeat(6e7)}a = INT : 1\r\n`, /^1 keys$/],
  ['ten million points of history', 'points', () => hst(200_000), /^50 keys$/],
  ['four million bins', 'bins', () => hst(10), /^4 keys$/],
])('%s: read, or refused by name, in little memory', (_, reader, make, expected) => {
  const [message, megabytes] = underCap(reader, make());
  expect(message).toMatch(expected);
  if (!SANITIZED) expect(megabytes).toBeLessThan(512);
});
