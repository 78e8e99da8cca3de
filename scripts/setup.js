// Brings a clone up to date: dependencies, dist/ and, where there is MIDAS, the addon.
//   --no-addon  for CMake, which builds that itself
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { findMidas } from './find-midas.js';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

function newest(path) {
  const stats = statSync(path);
  if (!stats.isDirectory()) return stats.mtimeMs;
  return Math.max(stats.mtimeMs, ...readdirSync(path).map((name) => newest(join(path, name))));
}

function run(command, ...args) {
  if (spawnSync(command, args, { stdio: 'inherit' }).status !== 0) process.exit(1);
}

function make(target, sources, ...command) {
  if (!existsSync(target) || sources.some((source) => newest(source) > newest(target))) {
    run(...command);
  }
}

/** By contents: `git checkout` gives the lock file a new date, and a DAQ machine may be offline. */
function hasDependencies() {
  const packagesIn = (file) =>
    existsSync(file) ? JSON.parse(readFileSync(file, 'utf8')).packages : {};
  const installed = packagesIn('node_modules/.package-lock.json');
  return Object.entries(packagesIn('package-lock.json')).every(
    ([path, { version, optional }]) => !path || optional || installed[path]?.version === version,
  );
}

let midas;
try {
  midas = findMidas();
} catch (error) {
  console.error(`midas-daq: ${error.message}`);
  process.exit(1);
}

// Not `npm ci`, which empties node_modules before it finds that it cannot download.
if (!hasDependencies()) run('npm', 'install', '--no-save', '--include=dev', '--ignore-scripts');
make('dist/index.js', ['lib', 'tsconfig.json'], process.execPath, 'scripts/build-lib.js');
if (midas && !process.argv.includes('--no-addon')) {
  const sources = [
    'native',
    'binding.gyp',
    'scripts/find-midas.js',
    'scripts/guards.js',
    'scripts/build-history.js',
    midas.libraries[0],
  ];
  make('build/Release/midas.node', sources, process.execPath, 'scripts/build-addon.js');
}
