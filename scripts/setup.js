// Brings a clone up to date: dependencies, dist/ and, where there is MIDAS, the addon.
//   --no-addon  for CMake, which builds that itself
import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { findMidas } from './find-midas.js';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

function newest(path) {
  const stats = statSync(path);
  if (!stats.isDirectory()) return stats.mtimeMs;
  return Math.max(stats.mtimeMs, ...readdirSync(path).map((name) => newest(join(path, name))));
}

function make(target, sources, command, ...args) {
  if (existsSync(target) && sources.every((source) => newest(source) <= newest(target))) return;
  if (spawnSync(command, args, { stdio: 'inherit' }).status !== 0) process.exit(1);
}

let midas;
try {
  midas = findMidas();
} catch (error) {
  console.error(`midas-daq: ${error.message}`);
  process.exit(1);
}

const install = ['ci', '--include=dev', '--ignore-scripts'];
make('node_modules/.package-lock.json', ['package-lock.json'], 'npm', ...install);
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
