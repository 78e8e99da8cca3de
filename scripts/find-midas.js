// The one answer to "where is MIDAS and how is it linked", for both build systems and the tests.
// As a command it prints one list: node scripts/find-midas.js sources|includes|libraries|linkFlags
import { existsSync, readFileSync, readdirSync, realpathSync } from 'node:fs';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

const REQUIRED = ['include/midas.h', 'include/msystem.h', 'include/mrpc.h', 'lib/libmidas.a'];
const HEADER_FOLDERS = ['include', 'mxml', 'mjson', 'mvodb', 'midasio', 'mscb/include'];

// Calls from libmidas that native/core/guards/guards.cc and native/core/guards/fast_locks.cc intercept. A name that a
// MIDAS version lacks is inert.
const WRAPPED = [
  'signal',
  'fork',
  'close',
  'socket',
  'accept',
  '_Z19ss_recv_net_commandiPjS_PPci',
  '_Z11db_enum_keyiiiPi',
  '_Z19rpc_client_dispatchi',
  '_Z17ss_mutex_wait_forP15pthread_mutex_ti',
  '_Z27ss_timed_mutex_wait_for_secRSt11timed_mutexPKcd',
  '_Z32ss_suspend_set_server_acceptionsPSt6vectorIP27rpc_server_acception_structSaIS1_EE',
];

const missingFrom = (root) => REQUIRED.filter((file) => !existsSync(join(root, file)));

/** What MIDAS's own CMake build linked libmidas with: MySQL, SQLite, curl and so on. */
function siteLibraries(root) {
  const file = join(root, 'lib/midas-targets.cmake');
  if (!existsSync(file)) return [];
  const target = /set_target_properties\((?:midas::)?midas PROPERTIES([^)]*)\)/;
  const properties = target.exec(readFileSync(file, 'utf8'))?.[1] ?? '';
  const listed = /INTERFACE_LINK_LIBRARIES "([^"]*)"/.exec(properties)?.[1] ?? '';
  return listed
    .split(';')
    .map((entry) => entry.replace(/^\\?\$<LINK_ONLY:(.*)>$/, '$1').trim())
    .filter((entry) => entry && !entry.includes('::'))
    .map((entry) => (/^[-/]/.test(entry) ? entry : `-l${entry}`));
}

/** Returns undefined where there is no MIDAS, and throws where MIDASSYS names an unusable one. */
export function findMidas(env = process.env) {
  const root = env.MIDASSYS
    ? resolve(env.MIDASSYS)
    : [join(env.HOME ?? homedir(), 'packages/midas'), '/opt/midas', '/usr/local'].find(
        (folder) => missingFrom(folder).length === 0,
      );
  if (!root) return undefined;
  const missing = missingFrom(root);
  if (missing.length > 0) throw new Error(`MIDASSYS is ${root}, which lacks ${missing.join(', ')}`);
  return {
    root,
    includes: HEADER_FOLDERS.map((folder) => join(root, folder)).filter(existsSync),
    libraries: [
      join(root, 'lib/libmidas.a'),
      ...siteLibraries(root),
      ...['z', 'pthread', 'util', 'rt', 'dl'].map((name) => `-l${name}`),
    ],
  };
}

if (process.argv[1] && realpathSync(process.argv[1]) === fileURLToPath(import.meta.url)) {
  const midas = findMidas();
  if (!midas) throw new Error('MIDAS was not found: set MIDASSYS');
  const lists = {
    ...midas,
    // native/history is a program of its own: see build-history.js.
    sources: readdirSync(new URL('../native', import.meta.url), { recursive: true })
      .filter((file) => file.endsWith('.cc') && !file.startsWith('history'))
      .map((file) => `native/${file}`),
    // nodelete: libmidas registers an atexit handler, so the addon must outlive a worker thread.
    linkFlags: [
      '-Wl,-z,nodelete',
      '-Wl,--exclude-libs,ALL',
      ...WRAPPED.map((name) => `-Wl,--wrap=${name}`),
    ],
  };
  console.log(lists[process.argv[2]].map((entry) => JSON.stringify(entry)).join(' '));
}
