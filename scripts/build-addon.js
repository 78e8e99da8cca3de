// Builds the addon and checks that it loads.
//   --optional  succeed where there is no MIDAS (npm install)
//   --cmake     use cmake-js instead of node-gyp
//   --sanitize  add AddressSanitizer and UBSan
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, renameSync, rmSync, symlinkSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { findMidas, warnings } from './find-midas.js';
import { isPlainBuild } from './guards.js';
import { isSideEffect } from './side-effect.js';

const root = fileURLToPath(new URL('..', import.meta.url));
const require = createRequire(import.meta.url);
const [work, output] = [join(root, 'build-work'), join(root, 'build/Release')];
const has = (flag) => process.argv.includes(flag);

function node(what, ...args) {
  const { status } = spawnSync(process.execPath, args, { cwd: root, stdio: 'inherit' });
  if (status !== 0) throw new Error(`${what} failed; its output is above`);
}

/** In a folder of its own, since node-gyp empties build/, where a Start command may point. */
function withNodeGyp() {
  rmSync(work, { recursive: true, force: true });
  mkdirSync(work);
  for (const name of ['binding.gyp', 'native', 'scripts']) {
    symlinkSync(`../${name}`, join(work, name));
  }
  // Node's own headers, where it came with them, spare a download on closed DAQ networks.
  const prefix = dirname(dirname(process.execPath));
  const headers = existsSync(join(prefix, 'include/node/node_api.h'));
  node(
    'node-gyp',
    require.resolve('node-gyp/bin/node-gyp.js'),
    ...['rebuild', `--directory=${work}`, '--jobs=max', '--loglevel=error'],
    `--sanitize=${has('--sanitize')}`,
    ...(headers ? [`--nodedir=${prefix}`] : []),
  );
  const made = join(work, 'build/Release');
  node('Building the history reader', 'scripts/build-history.js', made);
  mkdirSync(output, { recursive: true });
  rmSync(join(output, 'midas_history'), { force: true });
  for (const file of readdirSync(made).filter((name) => name.startsWith('midas'))) {
    renameSync(join(made, file), join(output, file));
  }
}

function withCmakeJs() {
  const cmakeJs = require.resolve('cmake-js/bin/cmake-js');
  node('cmake-js', cmakeJs, 'rebuild', '--out', work, '--parallel', '2');
}

function build() {
  if (isSideEffect() && existsSync(join(output, 'midas.node'))) return 0;
  const midas = findMidas();
  if (!midas) {
    console.log('midas-daq: MIDAS was not found, so only the in-memory backend is available.');
    console.log('midas-daq: to add it, set MIDASSYS and run `npx midas-daq build`.');
    return has('--optional') ? 0 : 1;
  }
  const compile = has('--cmake') ? withCmakeJs : withNodeGyp;
  try {
    compile();
  } catch (error) {
    if (isPlainBuild()) throw error;
    console.log('midas-daq: the build failed. Trying again without the short cuts.');
    process.env.MIDAS_DAQ_PLAIN_BUILD = '1';
    compile();
  } finally {
    rmSync(work, { recursive: true, force: true });
  }
  // A sanitized addon loads only with its runtime preloaded, which the test script does.
  if (!has('--sanitize')) node('Loading the addon', '-e', 'require("./build/Release/midas.node")');
  console.log(`midas-daq: built the addon against ${midas.root}`);
  for (const warning of warnings(midas)) console.log(`midas-daq: WARNING: ${warning}`);
  return 0;
}

try {
  process.exitCode = build();
} catch (error) {
  console.error(`midas-daq: ${error.message}`);
  process.exitCode = 1;
}
