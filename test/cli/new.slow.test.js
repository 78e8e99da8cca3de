// `midas-daq new`, outside the checkout.
import { existsSync, readFileSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { scriptedDevice } from 'midas-daq/testing';
import { run } from '../support/clone.js';
import { MIDAS, ROOT, experimentForTest, scratchFolder } from '../support/midas.js';

const CLI = join(ROOT, 'cli.js');

async function project() {
  const folder = join(scratchFolder(), 'My Thermo');
  const built = () =>
    ['dist/index.js', 'build'].map(
      (file) => existsSync(join(ROOT, file)) && statSync(join(ROOT, file)).mtimeMs,
    );
  const before = built();
  await run(ROOT, process.execPath, CLI, 'new', folder);
  await run(folder, 'npm', 'install', '--prefer-offline');
  // The copy that it links to may be in use, and must not be rebuilt.
  expect(built()).toEqual(before);
  return folder;
}

test('its test passes, and fails once the instrument is broken', { timeout: 300_000 }, async () => {
  const folder = await project();
  expect(await run(folder, 'npm', 'test')).toMatch(/pass 1\n.*fail 0/);
  const file = join(folder, 'instrument.ts');
  writeFileSync(file, readFileSync(file, 'utf8').replace('ZERO', 'NULL'));
  await expect(run(folder, 'npm', 'test')).rejects.toThrow(/fail 1/);
});

test.skipIf(!MIDAS)('npm start runs it, with its page', { timeout: 300_000 }, async () => {
  const folder = await project();
  const device = await scriptedDevice([['TEMP?', '21.5']]);
  onTestFinished(() => device.close());
  const experiment = await experimentForTest();
  const { odb, clients } = await experiment.connect('observer');
  odb.set('/Equipment/Thermometer/Settings/Port', device.port);
  const npm = experiment.spawn('npm', ['--prefix', folder, 'start']);
  await expect
    .poll(() => odb.get('/Equipment/Thermometer/Variables/Temperature'), { timeout: 120_000 })
    .toBe(21.5);
  expect(odb.list('/Alias')).toContain('Thermometer');
  await clients.shutdown('my_thermo');
  await npm.exited;
});

test('writes nothing beside a file of the same name', async () => {
  const folder = scratchFolder();
  writeFileSync(join(folder, 'README.md'), 'mine');
  await expect(run(ROOT, process.execPath, CLI, 'new', folder)).rejects.toThrow(
    /already has README.md/,
  );
  expect([readdirSync(folder), readFileSync(join(folder, 'README.md'), 'utf8')]).toEqual([
    ['README.md'],
    'mine',
  ]);
});
