// midas-daq dump and midas-daq history, on files.
import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { NOON, definition, values } from '../history/support.js';
import {
  START,
  event,
  fileWith,
  lz4,
  rawEvent,
  record,
  runOf,
  someEvents,
  subrunOf,
} from '../files/support.js';
import { ROOT } from '../support/midas.js';

const CLI = join(ROOT, 'cli.js');
const env = { ...process.env, TZ: 'Europe/Zurich' };
const cli = (args, input) =>
  spawnSync(process.execPath, ['--no-addons', CLI, ...args], { input, env, encoding: 'utf8' });
const lines = ({ stdout }) =>
  stdout
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line));

const EVENTS = [
  event({ serial: 0, banks: { ADC0: Uint16Array.of(1, 2) } }),
  event({ serial: 1, banks: { ADC0: Uint16Array.of(3, 4, 5), BIG0: BigInt64Array.of(2n ** 62n) } }),
  event({ id: 2, serial: 0, banks: { TEMP: Float64Array.of(1.5, NaN) } }),
];

test('dump sums up the subruns of a run, and starts anew for another', () => {
  const files = [runOf(EVENTS), lz4(runOf(EVENTS)), runOf([], 8)].map((bytes) => fileWith(bytes));
  const { stdout, stderr, status } = cli(['dump', ...files]);
  expect([stderr, status]).toEqual(['', 0]);
  expect(stdout.replace(/ +/g, ' ').replace(/\/\S+/g, 'F')).toBe(`Run 7
Files F
 F
Started 2023-11-14 22:13:20 UTC
Ended 2023-11-14 22:14:20 UTC, after 60 s
Events 6, from 2023-11-14 22:13:21 UTC to 2023-11-14 22:13:21 UTC
Banks 8, with 68 bytes of data

ID Events Bytes
 1 4 176
 2 2 80

ID Bank Type Count Elements Bytes
 1 ADC0 uint16 4 2 to 3 20
 1 BIG0 int64 2 1 16
 2 TEMP float64 2 2 32

Run 8
File F
Started 2023-11-14 22:13:20 UTC
Ended 2023-11-14 22:14:20 UTC, after 60 s
Events 0
Banks 0, with 0 bytes of data
`);
});

test('dump prints events and the ODB as JSON lines', () => {
  const dump = (...flags) => lines(cli(['dump', '-', ...flags], lz4(runOf(EVENTS))));
  expect(dump('--events').map(({ banks }) => banks)).toEqual([
    { ADC0: [1, 2] },
    { ADC0: [3, 4, 5], BIG0: ['4611686018427387904'] },
    { TEMP: [1.5, 'NaN'] },
  ]);
  expect(dump('--events', '--bank', 'BIG0')).toMatchObject([{ id: 1, serial: 1 }]);
  expect(dump('--events', '--id', '1', '--limit', '1')).toHaveLength(1);
  expect(dump('--odb', '--end')).toEqual([{ Runinfo: { 'Run number': 7, State: 1 } }]);
  const files = [fileWith(runOf([])), fileWith('[/A]\nx = INT : 1\n')];
  expect(lines(cli(['dump', '--odb', ...files]))).toMatchObject([
    { Runinfo: { State: 3 } },
    { A: { x: 1 } },
  ]);
});

test('dump gives what a cut file has, goes on to the next, and fails', () => {
  const cut = fileWith(runOf(EVENTS).subarray(0, -70));
  const { stdout, stderr, status } = cli(['dump', cut, `${cut}.missing`, fileWith(runOf([], 8))]);
  expect(stdout).toMatch(/Ended +not recorded\nEvents +2,[^]*Run +8/);
  expect(stderr).toMatch(/cut off inside an event .*after 2 whole events.*\n.*ENOENT/);
  expect(status).toBe(1);
});

test('dump does not pass off a part of a run, or subruns out of order, as the run', () => {
  const [first, last] = [subrunOf(EVENTS, 0, 0, 3), subrunOf(EVENTS, 1, 3, 7, true)].map((bytes) =>
    fileWith(bytes),
  );
  expect(cli(['dump', first, last]).stdout).toMatch(/Started +2023.*\nEnded +2023.*after 7 s/);
  expect(cli(['dump', first]).stdout).toMatch(/Ended +in a later subrun; this one closed at 2023/);
  expect(cli(['dump', last]).stdout).toMatch(/Started +in an earlier subrun.*\nEnded .*UTC\n/);
  for (const [files, message] of [
    [[last, first], /was written before/],
    [[first, first], /the same subrun as/],
  ]) {
    const { stdout, stderr, status } = cli(['dump', ...files]);
    expect([stdout.match(/^Events +3,/gm)?.length, status]).toEqual([2, 1]);
    expect(stderr).toMatch(message);
  }
});

test('dump reports a damaged ODB dump at either end', () => {
  const bytes = Buffer.concat([record(0x8000, 7, '{"a": }'), ...EVENTS, record(0x8001, 7, '{]')]);
  const { stdout, stderr, status } = cli(['dump', fileWith(bytes)]);
  expect([stdout, status]).toEqual([expect.stringMatching(/Events +3,/), 1]);
  expect(stderr).toMatch(/ODB at the start.*not valid JSON.*\n.*ODB at the end/);
});

test("dump takes a hexadecimal ID, and passes over mlogger's checksum files", () => {
  const file = fileWith(runOf([rawEvent(0x8002, 2, 0, START, Buffer.from('hello')), ...EVENTS]));
  const sums = ['crc32c', 'sha256'].map((kind) => fileWith('0123abcd 5 run.mid\n', `r.${kind}`));
  const result = cli(['dump', ...sums, file, '--events', '--id', '0x8002']);
  expect([result.stderr, result.status, lines(result).length]).toEqual(['', 0, 1]);
  expect(cli(['dump', sums[0]]).stderr).toMatch(/not a MIDAS run/);
});

test('dump says when nothing matches', () => {
  const stderr = (...flags) => cli(['dump', '-', '--events', ...flags], runOf(EVENTS)).stderr;
  expect(stderr('--bank', 'adc0', '--bank', 'TEMP')).toMatch(/no bank adc0; .*ADC0, BIG0, TEMP/);
  expect(stderr('--id', '9')).toMatch(/no event with ID 9/);
  expect(stderr('--bank', 'TEMP')).toBe('');
});

test('dump ends quietly when its reader leaves, and shows progress only on a terminal', () => {
  const command = `"${process.execPath}" "${CLI}" dump "${fileWith(runOf(someEvents(3000)))}"`;
  const piped = spawnSync('bash', ['-o', 'pipefail', '-c', `${command} --events | head -1`]);
  expect([
    piped.status,
    String(piped.stderr),
    lines({ stdout: String(piped.stdout) }).length,
  ]).toEqual([0, '', 1]);
  const terminal = spawnSync('script', ['-qec', command, '/dev/null'], { encoding: 'utf8' });
  expect(terminal.stdout).toMatch(/\d events of /);
});

const hst = () =>
  fileWith(
    Buffer.concat([
      definition(1, NOON, 'Cryo', { T: 2 }),
      definition(2, NOON, '=A,b', { P: 1 }),
      values(1, NOON, 0.1, 4),
      values(2, NOON + 5, 7),
      values(1, NOON + 10, 0.3, NaN),
    ]),
    'copy.hst',
  );

test('history lists tags and prints CSV', () => {
  const history = (...args) => cli(['history', '--file', hst(), ...args]).stdout;
  expect(history()).toBe('=A,b:P  float32\nCryo:T  float32[2]\n');
  expect(history('Cryo:T', '=A,b:P')).toBe(`time,Cryo:T[0],Cryo:T[1],"'=A,b:P"
2024-05-17T12:00:00Z,0.1,4,
2024-05-17T12:00:05Z,,,7
2024-05-17T12:00:10Z,0.3,NaN,
`);
  const span = ['--from', '2024-05-17 14:00', '--to', '2024-05-17T12:02Z'];
  expect(
    history('cryo:t[1]', ...span, '--bins', '2')
      .split('\n')
      .slice(1),
  ).toEqual(['2024-05-17T12:00:00Z,1,4,4,4,0', '2024-05-17T12:01:00Z,0,,,,', '']);
});

test('history leaves no name open to a spreadsheet', () => {
  const names = [' =1+1', 'a;=1+1'];
  const file = fileWith(
    Buffer.concat(names.map((name, id) => definition(id, NOON, name, { P: 1 }))),
  );
  const { stdout } = cli(['history', '--file', file, ...names.map((name) => `${name}:P`)]);
  expect(stdout).toBe(`time,"' =1+1:P","a;'=1+1:P"\n`);
});

test('the commands print what is good, and fail only if something asked for may be missing', () => {
  const start = [definition(1, NOON, 'Cryo', { T: 1 }), values(1, NOON, 1), values(1, NOON + 1, 2)];
  const file = fileWith(Buffer.concat([...start, values(1, NOON + 2, 3).subarray(0, 22)]));
  const run = fileWith(
    Buffer.concat([record(0x8000, 7, '{"a": null, "b": 1}'), record(0x8001, 7, '{}')]),
  );
  for (const [args, output, problem, code] of [
    [['history', '--file', file, 'Cryo:T'], /Z,1\n.*Z,2\n$/, /cut off/, 1],
    [['history', '--file', file, 'Cryo:T', '--to', `${NOON}`], /Z,1\n$/, /^$/, 0],
    [['dump', run, '--odb'], /^{"a":null,"b":1}\n$/, /\/a: /, 1],
    [['dump', run], /Run +7/, /\/a: /, 0],
  ]) {
    const { stdout, stderr, status } = cli(args);
    expect([stdout, stderr, status]).toEqual([
      expect.stringMatching(output),
      expect.stringMatching(problem),
      code,
    ]);
  }
});

test('history names its limits at once', () => {
  const file = fileWith(definition(1, NOON, 'HV', { Huge: 4e9, V: 64 }));
  const stderr = (...args) => cli(['history', '--file', file, ...args]).stderr;
  expect(stderr('HV:Huge')).toMatch(/4000000000 elements, and at most 16384 columns/);
  expect(stderr('HV:V', '--from', '0', '--to', 'now', '--bins', '1000000')).toMatch(
    /at most 4000000 in all/,
  );
});

test.each([
  [['dump'], 2, /dump takes files/],
  [['dump', 'x', '--odb', '--events'], 2, /does not go with/],
  [['history', 'Cryo:T', '--from', '17/05/2024'], 2, /--from takes a time such as/],
  [['history', 'Cryo:T', '--from', '2024-02-30'], 2, /--from takes a time such as/],
  [['history', '--file', CLI], 1, /not a history file; it seems to be text/],
  [['history', '--mhttpd', 'daq:8080'], 1, /must be like http:/],
])('%j is refused', (args, code, message) => {
  const { status, stderr } = cli(args);
  expect([status, stderr]).toEqual([code, expect.stringMatching(message)]);
});

test('a dump may come through a pipe, and history says that it may not', () => {
  const text = `[/A]\n${'; remark\n'.repeat(50_000)}x = INT : 1\n`;
  const piped = (args) =>
    spawnSync('sh', ['-c', 'cat | "$@"', 'sh', process.execPath, CLI, ...args], {
      input: text,
      encoding: 'utf8',
    });
  for (const file of ['-', '/dev/stdin']) {
    expect(lines(piped(['dump', file, '--odb']))).toEqual([{ A: { x: 1 } }]);
  }
  const { status, stderr } = piped(['history', '--file', '/dev/stdin']);
  expect([status, stderr]).toEqual([1, expect.stringMatching(/cannot be read from a pipe/)]);
});
