// Building in a new clone, on a MIDAS that is not quite the one we know.
import { execFile } from 'node:child_process';
import { mkdirSync, readdirSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { findMidas } from '../scripts/find-midas.js';
import { copyOfSources, env, run } from './support/clone.js';
import { MIDAS, ROOT, SANITIZED, expectExit, scratchFolder } from './support/midas.js';
import { realWatchdog } from './support/watchdog.js';

const GUARDED = '_Z19ss_recv_net_commandiPjS_PPci';

const attempt = (cwd, MIDASSYS, command, ...args) =>
  new Promise((resolve) =>
    execFile(command, args, { cwd, env: { ...env, MIDASSYS } }, (error, stdout, stderr) =>
      resolve({ code: error?.code ?? 0, output: stdout + stderr }),
    ),
  );

/** Links to the installed MIDAS, with a library of its own. */
function scratchMidas(folder) {
  const root = join(folder, 'midas');
  mkdirSync(join(root, 'lib'), { recursive: true });
  const names = [
    ...readdirSync(MIDAS),
    ...readdirSync(join(MIDAS, 'lib')).map((name) => `lib/${name}`),
  ];
  for (const name of names) {
    if (name !== 'lib' && name !== 'lib/libmidas.a') {
      symlinkSync(join(MIDAS, name), join(root, name));
    }
  }
  // To the linker, another signature is another name.
  const changeSignature = (suffix) =>
    run(
      root,
      'objcopy',
      `--redefine-sym=${GUARDED}=${GUARDED}${suffix}`,
      join(MIDAS, 'lib/libmidas.a'),
      'lib/libmidas.a',
    );
  return { root, changeSignature };
}

test('a MIDAS that is too old gets one sentence', async () => {
  const root = scratchFolder();
  mkdirSync(join(root, 'include'));
  writeFileSync(join(root, 'include/midas.h'), '// of long ago');
  expect(() => findMidas({ MIDASSYS: root })).toThrow(/too old/);
  expect(await attempt(ROOT, root, process.execPath, 'scripts/build-addon.js')).toEqual({
    code: 1,
    output: `midas-daq: the MIDAS in ${root} is too old: it must be the release midas-2022-05-c or later\n`,
  });
});

describe.skipIf(!MIDAS || SANITIZED)('cmake and make in a new clone', () => {
  test(
    'give ./fearduino_wd, and a dropped guard is named by all',
    { timeout: 900_000 },
    async () => {
      const folder = scratchFolder();
      const source = await copyOfSources(folder);
      const { root, changeSignature } = scratchMidas(folder);
      await changeSignature('b');
      const shell = (command) => attempt(source, root, 'sh', '-ec', command);
      const warning = /the guard "lost mserver" does not apply to this MIDAS: losing mserver/;

      const built = await shell('mkdir build; cd build; cmake ..; make -j2');
      expect(built).toEqual({ code: 0, output: expect.stringMatching(warning) });
      const w = await realWatchdog();
      const fe = w.experiment.spawn(join(source, 'build/fearduino_wd'), ['-e', w.experiment.name], {
        PATH: '',
        MIDASSYS: '',
      });
      await w.untilStatus('ARMED');
      await w.midas.clients.shutdown('fearduino_wd');
      await expectExit(fe, 0);

      const times = () =>
        ['build/Release/midas.node', 'dist/index.js'].map(
          (file) => statSync(join(source, file)).mtimeMs,
        );
      const before = times();
      const npx = await shell(`npx --yes --offline --cache '${folder}/cache' midas-daq help`);
      expect([npx.output, times()]).toEqual([expect.stringContaining('Usage'), before]);

      const doctor = async () =>
        (await shell('MIDAS_EXPTAB=none MIDAS_DIR= MIDAS_SERVER_HOST= node cli.js doctor')).output;
      expect(await doctor()).toMatch(warning);
      const { code, output } = await shell('node cli.js selftest');
      expect(code).toBe(1);
      expect(output).toMatch(/^ok +ODB$/m);
      expect(output).toMatch(/^FAILED +guard "lost mserver": .*the client ended with SIGABRT/m);
      await changeSignature('c');
      expect(await doctor()).toMatch(/MIDAS has been rebuilt since the addon was/);

      const again = await shell('node cli.js build; build/fearduino_wd --help');
      expect(again).toEqual({ code: 0, output: expect.stringMatching(warning) });
      expect(await doctor()).toMatch(/^ok +addon/m);
    },
  );
});
