// The readers and writers against MIDAS's own programs.
import { execFileSync } from 'node:child_process';
import { readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { openRun, readOdb } from 'midas-daq/files';
import { FORMATS, fillSample, picture } from '../contract/files.js';
import { MIDAS, describeReal, experimentForTest, untilOutput } from '../support/midas.js';
import { installed, readAll, seeded } from './support.js';

const CHANNEL = '/Logger/Channels/0/Settings';

async function connected() {
  const experiment = await experimentForTest();
  const midas = await experiment.connect();
  return { experiment, midas, odb: midas.odb, inside: (name) => join(experiment.directory, name) };
}

/** A run of `count` events of 10 kB. Gives its files and the sum of all samples. */
async function recordRun(settings, count) {
  const { experiment, midas, odb } = await connected();
  odb.set('/T', { Unit: '°C', Lines: 'a\nb', Stage: 'start', Gains: Int32Array.of(1, 2, 3) });
  odb.link('/T/Run', '/Runinfo/Run number');
  await untilOutput(experiment.spawn('mlogger'), /logger started/i);
  odb.set(CHANNEL, { ...settings, 'Data checksum': 'NONE', 'File checksum': 'NONE' });
  await midas.runs.start(12);
  const [buffer, random] = [midas.events.buffer('SYSTEM'), seeded(1)];
  let sum = 0;
  for (let serial = 0; serial < count; serial++) {
    const ADC0 = Uint16Array.from({ length: 5000 }, () => 2000 + random(16));
    sum += ADC0.reduce((a, b) => a + b);
    await buffer.send({ id: 1, serial, format: 'bank32', banks: { ADC0 } });
  }
  odb.set('/T/Stage', 'end');
  await midas.runs.stop();
  const names = readdirSync(experiment.directory).filter((name) => name.includes('.mid'));
  return { experiment, sum, files: names.sort().map((name) => join(experiment.directory, name)) };
}

async function tally(files) {
  const { events, error } = await readAll(files);
  expect(error).toBeUndefined();
  expect(events.map(({ serial }) => serial)).toEqual([...events.keys()]);
  const sum = events.reduce((total, { banks }) => banks.ADC0.reduce((a, b) => a + b, total), 0);
  return { count: events.length, sum };
}

const PYTHON_READER = `
import sys, midas.file_reader
events = [e for e in midas.file_reader.MidasFile(sys.argv[1]) if e.header.event_id == 1]
print(len(events), sum(sum(e.banks["ADC0"].data) for e in events))`;

describeReal('what mlogger writes', () => {
  test.each(
    [
      ['lz4', 'json', 1400],
      ['none', 'odb', 50],
      ['gzip', 'xml', 50],
      ['bzip2', 'odb', 120],
      ['pbzip2', 'json', 120],
    ].filter(([name]) => !name.includes('bzip2') || installed(name)),
  )('%s, with dumps in %s', async (Compress, format, count) => {
    const { files, sum } = await recordRun({ Compress, 'ODB dump format': format }, count);
    expect(await tally(files)).toEqual({ count, sum });
    const run = await openRun(files[0]);
    expect([run.number, run.odb.Runinfo['Run number']]).toEqual([12, 12]);
    expect(run.odb.T).toEqual({
      Unit: '°C',
      Lines: 'a\nb',
      Stage: 'start',
      Gains: [1, 2, 3],
      Run: 12,
    });
    expect((await run.end()).odb.T.Stage).toBe('end');
  });

  test('subruns are one run', async () => {
    const settings = { Filename: 'run%05dsub%04d.mid', Compress: 'none', 'Subrun Byte limit': 1e6 };
    const { files, sum } = await recordRun(settings, 300);
    expect(files.length).toBeGreaterThan(1);
    expect(await tally(files)).toEqual({ count: 300, sum });
    await expect(openRun(files.toReversed())).rejects.toThrow(/was written before/);
  });

  test('with "ODB dump" off', async () => {
    const { files, sum } = await recordRun({ 'ODB dump': false }, 5);
    expect(await tally(files)).toEqual({ count: 5, sum });
  });

  test('mdump and the Python reader find the same', async () => {
    const { experiment, files, sum } = await recordRun({ Compress: 'none' }, 4);
    const mdump = experiment.spawn('mdump', ['-x', files[0], '-f', 'd']);
    await mdump.exited;
    const { events } = await readAll(files);
    const samples = mdump.output
      .match(/^ *\d+-> .*/gm)
      .flatMap((line) => line.split('->')[1].match(/\d+/g));
    expect(samples.map(Number)).toEqual(events.flatMap(({ banks }) => [...banks.ADC0]));

    const env = { ...process.env, PYTHONPATH: join(MIDAS, 'python'), LD_PRELOAD: '' };
    const printed = execFileSync('python3', ['-B', '-c', PYTHON_READER, files[0]], { env });
    expect(String(printed)).toBe(`4 ${sum}\n`);
  });
});

describeReal.each(FORMATS)('odbedit and %s', (format) => {
  /** The .odb format keeps no size for a string of several lines, and odbedit no empty directory. */
  async function sample() {
    const parts = await connected();
    const { odb } = parts;
    fillSample(odb);
    odb.delete('/T/Dir/Empty');
    odb.set('/T/More', { 'a=b': "x = y : [3] <&> 'q'", Spaced: '  a ', Long: 'z'.repeat(3000) });
    odb.link('/T/Element', '/T/Signed[1]');
    const sizeless = (key, value) => (key === 'itemSize' && format === 'odb' ? undefined : value);
    const look = () => JSON.stringify(picture(odb, '/T'), sizeless, 1);
    const odbedit = async (...commands) => {
      writeFileSync(parts.inside('commands'), `${commands.join('\n')}\n`);
      return parts.experiment.odbedit('@commands');
    };
    return { ...parts, look, odbedit, file: parts.inside(`saved.${format}`) };
  }

  test('it loads what we save', async () => {
    const { odb, look, odbedit, file } = await sample();
    // Its JSON loader takes a link to an element for the element's type.
    if (format === 'json') odb.delete('/T/Element');
    const before = look();
    await odb.save('/T', file);
    odb.delete('/T');
    odb.set('/T', {});
    expect(await odbedit('cd /T', `load ${file}`)).not.toMatch(/error/i);
    expect(look()).toBe(before);
  });

  test('we read and load what it saves', async () => {
    const { odb, look, odbedit, file } = await sample();
    // It cuts a line's string to 255 bytes.
    odb.set('/T/More', { Long: 'z'.repeat(255) });
    const [before, values] = [look(), odb.get('/T')];
    await odbedit('cd /T', `save ${file}`);
    expect(await readOdb(file)).toEqual({ T: values });
    odb.delete('/T');
    await odb.load(file);
    expect(look()).toBe(before);
  });

  test('a whole ODB, with Latin-1 in it, goes there and back', async () => {
    const { experiment, odb, inside } = await connected();
    await untilOutput(experiment.spawn('mlogger'), /logger started/i);
    writeFileSync(inside('old.odb'), '[/T]\nUnit = STRING : [3] °C\n', 'latin1');
    await experiment.odbedit('load old.odb');
    await experiment.odbedit(`save theirs.${format}`);
    await odb.save('/', inside(`ours.${format}`));
    expect(readFileSync(inside(`ours.${format}`), 'utf8')).toContain('°C');
    for (const file of [`theirs.${format}`, `ours.${format}`].map(inside)) {
      const tree = await readOdb(file);
      expect([tree.T, tree.Logger.Channels]).toEqual([{ Unit: '°C' }, odb.get('/Logger/Channels')]);
      odb.delete('/T');
      await odb.load(file);
      expect(odb.get('/T/Unit')).toBe('°C');
    }
  });
});

describeReal('odb.load', () => {
  test('a file that the ODB has no room for names its largest key', async () => {
    const { odb, inside } = await connected();
    writeFileSync(inside('big.odb'), '[/T]\na = INT : 1\nq = DOUBLE[1000000] :\n[0] 1\n');
    await expect(odb.load(inside('big.odb'))).rejects.toMatchObject({
      code: 'DB_FULL',
      message: expect.stringMatching(/big.odb: .*largest key is \/T\/q, at .*big.odb:3:1/),
    });
    expect(odb.exists('/T')).toBe(false);
  });
});
