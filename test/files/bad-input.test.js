// FUZZ_ROUNDS and FUZZ_SEED make the fuzzing longer, or different.
import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { MidasError, openRun, readOdb } from 'midas-daq/files';
import { memoryExperiment } from 'midas-daq/testing';
import { FORMATS, fillSample, picture } from '../contract/files.js';
import { ROOT, SANITIZED, scratchFolder } from '../support/midas.js';
import {
  ALL_KINDS,
  COMPRESSIONS,
  bytesOf,
  fileWith,
  lz4,
  mutated,
  readAll,
  record,
  runOf,
  seeded,
  someEvents,
  word,
} from './support.js';

const ROUNDS = Number(process.env.FUZZ_ROUNDS ?? 300);
const SEED = Number(process.env.FUZZ_SEED ?? 1);
const timeout = 60_000 + 100 * ROUNDS;

function expectClear(error, round) {
  if (error === undefined || (error instanceof MidasError && error.message.length < 2000)) return;
  throw new Error(`round ${round} of seed ${SEED}: ${error.stack}`);
}

describe('fuzzing', { timeout }, () => {
  const events = someEvents(12, 30);
  const unchecked = ['LZ4 without a checksum', (bytes) => lz4(bytes, { checksum: false })];

  test.each([...ALL_KINDS, unchecked])('a run, %s', async (name, pack) => {
    const [random, packed] = [seeded(SEED), pack(runOf(events))];
    let refused = 0;
    for (let round = 0; round < ROUNDS; round++) {
      const bytes = mutated(packed, random);
      const { events: found, error } = await readAll(bytes);
      expectClear(error, round);
      if (error) refused++;
      else if (COMPRESSIONS.some(([kind]) => kind === name)) {
        expect(bytesOf(found).equals(Buffer.concat(events)), `round ${round}`).toBe(true);
      }
      try {
        for (const event of found) void event.bankList;
        void (await openRun(bytes)).odb;
      } catch (error) {
        expectClear(error, round);
      }
    }
    expect(refused).toBeGreaterThan(ROUNDS / 4);
  });

  test.each(FORMATS)('a dump in %s is read, or refused whole', async (format) => {
    const experiment = memoryExperiment();
    const { odb } = await experiment.connect();
    const file = join(scratchFolder(), `dump.${format}`);
    fillSample(odb);
    await odb.save('/T', file);
    const [random, saved] = [seeded(SEED), readFileSync(file)];
    let refused = 0;
    for (let round = 0; round < ROUNDS; round++) {
      const bytes = mutated(saved, random);
      await readOdb(bytes).catch((error) => expectClear(error, round));
      if (round % 4) continue;
      odb.delete('/T');
      odb.set('/T', { Text: 'before', Mask: 1 });
      const before = picture(odb, '/T');
      writeFileSync(file, bytes);
      await odb.load(file, '/T').catch((error) => {
        refused++;
        expect(error.message, `round ${round}`).toContain(file);
        expect(picture(odb, '/T')).toEqual(before);
      });
    }
    expect(refused).toBeGreaterThan(0);
    await experiment.stop();
  });
});

/** The error that reading gives in a process with a small heap, and that process's peak in MB. */
function underCap(reader, content) {
  const script = `
    import { openRun, readOdb } from 'midas-daq/files';
    const readRun = async (file) => (await openRun(file)).end();
    const message = await ${reader}(process.argv[1]).then(() => 'no error', (e) => e.message);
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
    /at most \d+ values/,
  ],
  [
    'XML entities',
    'readOdb',
    () => '<!DOCTYPE odb [<!ENTITY a "aaaa">]><odb><key name="a" type="STRING">&a;</key></odb>',
    /not valid XML/,
  ],
  ['links that double', 'readOdb', () => `${doubling}[/D30]\n`, /with its links followed/],
])('%s: a clear error, in little memory', (_, reader, make, expected) => {
  const [message, megabytes] = underCap(reader, make());
  expect(message).toMatch(expected);
  if (!SANITIZED) expect(megabytes).toBeLessThan(512);
});
