// The package as a user installs it, in an empty folder.
import { cpSync, existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { copyOfSources, run } from './support/clone.js';
import { MIDAS, ROOT, SANITIZED, expectExit, scratchFolder } from './support/midas.js';
import { realWatchdog } from './support/watchdog.js';

async function tarball(folder) {
  const source = await copyOfSources(folder);
  await run(source, 'npm', 'ci', '--prefer-offline', '--ignore-scripts');
  const packed = join(source, (await run(source, 'npm', 'pack', '--silent')).trim());
  expect(await run(source, 'npx', 'publint', 'run', packed, '--strict')).toContain('All good');
  expect(await run(source, 'tar', 'tf', packed)).not.toMatch(/\.(node|a|so|o)$|midas\.h/m);
  return packed;
}

describe.skipIf(SANITIZED)('installed', () => {
  test.each([
    ['from npm pack, with install scripts skipped', tarball, ['--ignore-scripts']],
    ['from a git URL', async (folder) => `git+file://${await copyOfSources(folder)}`, []],
  ])('%s', { timeout: 900_000 }, async (_, makeSpec, flags) => {
    const folder = scratchFolder();
    const project = join(folder, 'project');
    mkdirSync(project);
    writeFileSync(join(project, 'package.json'), '{ "type": "module" }');
    await run(project, 'npm', 'install', '--prefer-offline', ...flags, await makeSpec(folder));

    cpSync(join(ROOT, 'test/support/consumer.ts'), join(project, 'consumer.ts'));
    const tsc = join(ROOT, 'node_modules/typescript/bin/tsc');
    await run(
      project,
      process.execPath,
      tsc,
      '--strict',
      '--module',
      'nodenext',
      '--target',
      'es2022',
      'consumer.ts',
    );
    expect(await run(project, process.execPath, 'consumer.js')).toBe('21.5\n');
    if (!MIDAS) return;

    const built = existsSync(join(project, 'node_modules/midas-daq/build/Release/midas.node'));
    expect(built).toBe(flags.length === 0);
    if (!built) await run(project, 'npx', 'midas-daq', 'build');
    if (built) {
      expect(await run(project, 'npx', 'midas-daq', 'selftest')).toMatch(
        /^(\d+) of \1 checks passed/m,
      );
    }
    const w = await realWatchdog();
    const fe = w.experiment.spawn(join(project, 'node_modules/.bin/fearduino_wd'));
    await w.untilStatus('ARMED');
    expect(w.odb.get('/Custom/Watchdog')).toContain('wd-grid');
    await w.midas.clients.shutdown('fearduino_wd');
    await expectExit(fe, 0);
  });
});
