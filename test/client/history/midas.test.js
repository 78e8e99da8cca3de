// History as mlogger writes it, in each kind of storage that needs no server.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { openHistory } from 'midas-daq/files';
import { realExperiment, waitFor } from 'midas-daq/testing';
import { findMidas } from '../../../scripts/find-midas.js';
import { READINGS, historyContract } from '../../contract/history.js';
import { ROOT, describeReal, expectExit, runScript, scratchFolder } from '../../support/midas.js';

const withSqlite = findMidas()?.libraries.some((name) => name.includes('sqlite'));
const CHANNELS = ['MIDAS', 'FILE', ...(withSqlite ? ['SQLITE'] : [])];
const level = { event: 'Cryo', tag: 'Level' };
const until = (condition) => waitFor(condition, { timeout: 30_000, interval: 100 });
const now = () => Math.floor(Date.now() / 1000);

const pairs = ({ times, values }) => times.map((time, i) => [time, values[i]]);

async function mhistPoints(experiment, ...variable) {
  const mhist = experiment.spawn('mhist', ['-e', 'Cryo', ...variable, '-h', '1', '-b']);
  await expectExit(mhist, 0);
  return [...mhist.output.matchAll(/^(\d{10})\s+(\S+)/gm)].map((m) => [+m[1], +m[2]]);
}

describeReal('history, with mlogger', () => {
  let experiment, midas, span;
  afterAll(() => experiment.stop());
  beforeAll(async () => {
    experiment = await realExperiment({ mhttpd: true });
    midas = await experiment.connect();
    const { odb } = midas;
    await expect(midas.history.events()).rejects.toThrow(/mlogger has not run/);
    odb.set('/Equipment/Cryo/Common/Event ID', 5, { type: 'uint16' });
    odb.set('/Equipment/Cryo/Common/Log history', 1, { type: 'int32' });
    odb.set('/Equipment/Cryo/Variables', { Level: 0, Volts: new Float32Array(2), On: false });
    for (const Type of CHANNELS) odb.set(`/Logger/History/${Type}`, { Type, Active: true });
    mkdirSync(join(experiment.directory, 'files'));
    odb.set('/Logger/History/FILE/History dir', 'files');
    const from = now();
    const logger = experiment.spawn('mlogger');
    await until(() => /logger started/i.test(logger.output));
    for (const reading of READINGS) {
      // mlogger drops a change that comes within a second of the last.
      const written = async () => {
        odb.set('/Equipment/Cryo/Variables', reading);
        const all = ['Level', 'Volts[1]', 'On'].map((tag) => ({ event: 'Cryo', tag }));
        const found = await midas.history.using({ channel: 'FILE' }).read(all, { from });
        return found.map(({ values }) => values.at(-1));
      };
      const expected = [reading.Level, reading.Volts[1], Number(reading.On)];
      await until(async () => String(await written()) === String(expected));
      const seen = now();
      await until(() => now() > seen);
    }
    await logger.stop();
    span = { from, to: now() };
  });

  describe.each(CHANNELS)('%s', (channel) => {
    historyContract(() => ({ history: midas.history.using({ channel }), ...span }));
  });
  describe.each(['MIDAS', 'FILE'])('%s through mhttpd', (channel) => {
    historyContract(() => ({
      history: midas.history.using({ channel, mhttpd: experiment.url }),
      ...span,
    }));
  });

  test('mhist finds the same points', async () => {
    const theirs = await mhistPoints(experiment, '-v', 'Level');
    const ours = pairs(await midas.history.read(level, span));
    expect(theirs.length).toBeGreaterThan(2);
    expect(ours.slice(0, theirs.length)).toEqual(theirs);
  });

  test('a channel that is missing or broken says so', async () => {
    const events = (channel) => midas.history.using({ channel }).events();
    await expect(events('Tape')).rejects.toThrow(/no history channel "Tape"; .* has MIDAS/);
    midas.odb.set('/Logger/History/Gone', { Type: 'FILE', 'History dir': '/no/such/folder' });
    await expect(events('Gone')).rejects.toThrow(/\/no\/such\/folder.*cannot be read/);
    midas.odb.set('/Logger/History/Sql', { Type: 'MYSQL', 'MYSQL Reader': 'missing.txt' });
    await expect(events('Sql')).rejects.toThrow(/MYSQL history at .*missing.txt cannot be read/);
  });

  test('through mserver it takes mhttpd, and says so', async () => {
    const host = await experiment.startMserver();
    const script = runScript(
      { ...experiment, host },
      `const midas = await connect({ name: 'far' });
      await midas.history.events().catch((error) => console.log(error.message));
      const history = midas.history.using({ mhttpd: '${experiment.url}' });
      console.log('last', (await history.read(${JSON.stringify(level)}, { from: ${span.from} })).values.at(-1));
      await midas.close();`,
    );
    await expectExit(script, 0);
    expect(script.output).toMatch(/is on the server.*using\(\{ mhttpd.*\nlast 50\n/);
  });

  test.each([
    ['by connecting', () => []],
    ['through mhttpd', () => ['--mhttpd', experiment.url]],
    ['from the files of FILE', () => ['--file', join(experiment.directory, 'files')]],
    ['from the files', () => ['--file', experiment.directory]],
  ])('midas-daq history reads %s', async (_, flags) => {
    const args = [join(ROOT, 'cli.js'), 'history', 'Cryo:Level', 'Cryo:Volts', ...flags()];
    const program = experiment.spawn(process.execPath, args);
    await expectExit(program, 0);
    expect(program.output).toMatch(
      /^time,Cryo:Level,Cryo:Volts\[0\],Cryo:Volts\[1\]\n[^]*Z,50,3.5,-6\n$/,
    );
  });

  test('the SQL libraries never enter this process', () => {
    expect(readFileSync('/proc/self/maps', 'utf8')).not.toMatch(
      /libmariadb|libmysql|libodbc|libcurl/,
    );
    expect(readFileSync(join(ROOT, 'build/Release/midas.node')).includes('hs_read_buffer')).toBe(
      false,
    );
  });

  test('a failure to build the reader is only a warning', () => {
    const folder = scratchFolder();
    const { status, stderr } = spawnSync(
      process.execPath,
      [join(ROOT, 'scripts/build-history.js'), folder],
      {
        env: { ...process.env, CXX: 'false' },
        encoding: 'utf8',
      },
    );
    expect([status, existsSync(join(folder, 'midas_history'))]).toEqual([0, false]);
    expect(stderr).toMatch(/could not be built; see .*midas_history.log/);
  });
});

describeReal('history whose tags and lengths change', () => {
  test(
    'mhttpd, mhist and both kinds of file give the same points',
    { timeout: 120_000 },
    async () => {
      const experiment = await realExperiment({ mhttpd: true });
      onTestFinished(() => experiment.stop());
      const { odb, history } = await experiment.connect();
      const files = join(experiment.directory, 'files');
      mkdirSync(files);
      odb.set('/Logger/History/MIDAS', { Type: 'MIDAS', Active: true });
      odb.set('/Logger/History/FILE', { Type: 'FILE', Active: true, 'History dir': 'files' });
      odb.set('/Equipment/Cryo/Common/Event ID', 5, { type: 'uint16' });
      odb.set('/Equipment/Cryo/Common/Log history', 1, { type: 'int32' });
      const [from, volts] = [
        now() - 3 * 86_400,
        (index) => ({ event: 'Cryo', tag: 'Volts', index }),
      ];
      for (const [stage, length] of [3, 2, 4].entries()) {
        const Volts = Array.from({ length }, (_, i) => 10 * (stage + 1) + i);
        odb.set('/Equipment/Cryo/Variables', { Volts, Zero: 0, ...(stage > 0 && { Late: 0 }) });
        const logger = experiment.spawn('mlogger');
        await until(() => /logger started/i.test(logger.output));
        await until(async () => {
          odb.set('/Equipment/Cryo/Variables', { Volts });
          return (await history.read(volts(0), { from })).values.at(-1) === Volts[0];
        });
        await logger.stop();
        const seen = now();
        await until(() => now() > seen);
      }
      const read = (source) => source.read([0, 2, 3].map(volts), { from });
      const points = await read(history.using({ mhttpd: experiment.url }));
      expect(points.map(({ values }) => [...new Set(values)])).toEqual([
        [10, 20, 30],
        [12, 32],
        [33],
      ]);
      expect(points).toEqual(await read(history));
      const zeros = (source) =>
        source.read(
          ['Zero', 'Late'].map((tag) => ({ event: 'Cryo', tag })),
          { from },
        );
      const [zero, late] = await zeros(history);
      expect(late.times[0]).toBeGreaterThan(zero.times[0]);
      expect(await zeros(history.using({ mhttpd: experiment.url }))).toEqual([zero, late]);

      const offline = await openHistory(files, { onProblem: expect.unreachable });
      expect(readdirSync(files).filter((name) => name.includes('cryo'))).toHaveLength(3);
      expect(await read(offline)).toEqual(points);
      odb.set('/Logger/History/MIDAS/Active', false);
      odb.set('/History/LoggerHistoryChannel', 'FILE');
      expect(await mhistPoints(experiment, '-v', 'Volts', '-i', '2')).toEqual(pairs(points[1]));
    },
  );
});
