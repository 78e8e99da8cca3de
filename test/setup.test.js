// What the entry points say and do on a machine that is not ready.
import { spawnSync } from 'node:child_process';
import { cpSync, mkdirSync, readFileSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Linter } from 'eslint';
import { expect, test } from 'vitest';
import { MIDAS, ROOT, scratchFolder } from './support/midas.js';

const node = (args, options) => spawnSync(process.execPath, args, { encoding: 'utf8', ...options });
const EARLY = ['fe.js', 'cli.js', 'scripts/launch.js', 'scripts/require-node.js'];

test.each(['fe.js', 'cli.js', 'scripts/require-node.js'])(
  '%s names the Node that it needs',
  (file) => {
    const old =
      'data:text/javascript,Object.defineProperty(process.versions,"node",{value:"18.19.1"})';
    const { status, stderr } = node(['--import', old, join(ROOT, file)]);
    expect([status, stderr]).toEqual([
      1,
      expect.stringMatching(/^[^\n]*20\.19 or later.*18\.19\.1.*nodejs\.org\S*\n$/),
    ]);
  },
);

test('Node 12 can parse all that runs before that, and each npm script begins with it', () => {
  for (const file of EARLY) {
    const code = readFileSync(join(ROOT, file), 'utf8');
    expect(new Linter().verify(code, { languageOptions: { ecmaVersion: 2020 } }), file).toEqual([]);
    expect(code, file).not.toMatch(/\?\.|\?\?|'node:/);
  }
  const { scripts } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  const unguarded = Object.values(scripts).filter((line) =>
    /^node (?!scripts\/require-node)/.test(line),
  );
  expect(unguarded).toEqual([]);
});

test('a newer date on the lock file installs nothing; other contents do, without wiping', () => {
  const clone = scratchFolder();
  for (const folder of ['node_modules', 'lib', 'dist', 'bin']) mkdirSync(join(clone, folder));
  cpSync(join(ROOT, 'scripts'), join(clone, 'scripts'), { recursive: true });
  const write = (file, text, mode) => writeFileSync(join(clone, file), text, { mode });
  const lock = (version) =>
    JSON.stringify({
      packages: { '': {}, 'node_modules/a': { version }, 'node_modules/b': { optional: true } },
    });
  write('package.json', '{ "type": "module" }');
  for (const file of ['tsconfig.json', 'dist/index.js']) write(file, '');
  write('bin/npm', '#!/bin/sh\necho "npm $1"; exit 1', 0o755);
  write(
    'node_modules/.package-lock.json',
    JSON.stringify({ packages: { 'node_modules/a': { version: '1' } } }),
  );
  const setUp = (version) => {
    write('package-lock.json', lock(version));
    utimesSync(join(clone, 'package-lock.json'), new Date(), new Date(Date.now() + 60_000));
    const env = { PATH: join(clone, 'bin'), HOME: clone };
    const { status, stdout } = node(['scripts/setup.js', '--no-addon'], { cwd: clone, env });
    return [status, stdout];
  };
  expect([setUp('1'), setUp('2')]).toEqual([
    [0, ''],
    [1, 'npm install\n'],
  ]);
});

test.skipIf(!MIDAS)('an addon that was not built is told from a MIDAS that is missing', () => {
  const copy = scratchFolder();
  for (const name of ['dist', 'scripts', 'package.json']) {
    cpSync(join(ROOT, name), join(copy, name), { recursive: true });
  }
  const code = `const { loadAddon } = await import('./dist/backend/addon.js'); try { loadAddon(); } catch (error) { console.log(error.message); }`;
  const said = (env) =>
    node(['--input-type=module', '-e', code], {
      cwd: copy,
      env: { NODE_PATH: join(ROOT, 'node_modules'), ...env },
    }).stdout;
  expect(said({ MIDASSYS: MIDAS })).toMatch(/has not been built\. Run `npx midas-daq build`/);
  expect(said({ MIDASSYS: copy })).toMatch(/MIDASSYS is .*, which lacks/);
});
