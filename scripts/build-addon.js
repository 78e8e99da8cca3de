// Builds the addon and checks that it loads.
//   --optional  succeed where there is no MIDAS (npm install)
//   --cmake     use cmake-js instead of node-gyp
//   --sanitize  add AddressSanitizer and UBSan
import { spawnSync } from 'node:child_process';
import { existsSync, renameSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { findMidas, warnings } from './find-midas.js';

const root = fileURLToPath(new URL('..', import.meta.url));
const require = createRequire(import.meta.url);
const has = (flag) => process.argv.includes(flag);

function node(what, ...args) {
  const { status } = spawnSync(process.execPath, args, { cwd: root, stdio: 'inherit' });
  if (status !== 0) throw new Error(`${what} failed; its output is above`);
}

function compile() {
  if (has('--cmake')) {
    return node('cmake-js', require.resolve('cmake-js/bin/cmake-js'), 'build', '--parallel', '2');
  }
  // Node's own headers, where it came with them, spare a download on closed DAQ networks.
  const prefix = dirname(dirname(process.execPath));
  const headers = existsSync(join(prefix, 'include/node/node_api.h'));
  node(
    'node-gyp',
    require.resolve('node-gyp/bin/node-gyp.js'),
    ...['rebuild', '--jobs=max', '--loglevel=error', `--sanitize=${has('--sanitize')}`],
    ...(headers ? [`--nodedir=${prefix}`] : []),
  );
}

/** Both tools need build/ to themselves, and a Start command may point at build/fearduino_wd. */
function keepingCmakeBuild(action) {
  const [folder, aside] = [join(root, 'build'), join(root, 'build-kept')];
  if (!existsSync(aside) && existsSync(join(folder, 'fearduino_wd'))) renameSync(folder, aside);
  rmSync(folder, { recursive: true, force: true });
  if (!existsSync(aside)) return action();
  try {
    action();
    rmSync(join(aside, 'Release'), { recursive: true, force: true });
    renameSync(join(folder, 'Release'), join(aside, 'Release'));
  } finally {
    rmSync(folder, { recursive: true, force: true });
    renameSync(aside, folder);
  }
}

function build() {
  const midas = findMidas();
  if (!midas) {
    console.log('midas-daq: MIDAS was not found, so only the in-memory backend is available.');
    console.log('midas-daq: to add it, set MIDASSYS and run `npx midas-daq build`.');
    return has('--optional') ? 0 : 1;
  }
  keepingCmakeBuild(compile);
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
