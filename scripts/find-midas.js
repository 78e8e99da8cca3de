// The one answer to "where is MIDAS and how is it linked", for both build systems and the tests.
// As a command it prints one of LISTS, such as: node scripts/find-midas.js includes
import { createHash } from 'node:crypto';
import { existsSync, readFileSync, readdirSync, realpathSync } from 'node:fs';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { describeMissing, isPlainBuild, missingGuards, wrapped } from './guards.js';

const REQUIRED = ['include/midas.h', 'include/msystem.h', 'include/mrpc.h', 'lib/libmidas.a'];
const OLDEST = 'the release midas-2022-05-c';
const HEADER_FOLDERS = ['include', 'mxml', 'mjson', 'mvodb', 'midasio', 'mscb/include'];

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

/** By what the addon needs of the header. A dated later MIDAS is left to the compiler. */
function isTooOld(root) {
  const read = (file) =>
    existsSync(join(root, file)) ? readFileSync(join(root, file), 'latin1') : '';
  const [, year] = / (20\d\d) [+-]\d{4}/.exec(read('include/git-revision.h')) ?? [];
  const header = read('include/midas.h');
  return header !== '' && !header.includes('MIN_WRITE_CACHE_SIZE') && !(year > 2022);
}

/** Returns undefined where there is no MIDAS, and throws where MIDASSYS names an unusable one. */
export function findMidas(env = process.env) {
  const root = env.MIDASSYS
    ? resolve(env.MIDASSYS)
    : [join(env.HOME ?? homedir(), 'packages/midas'), '/opt/midas', '/usr/local'].find(
        (folder) => missingFrom(folder).length === 0,
      );
  if (!root) return undefined;
  if (isTooOld(root)) {
    throw new Error(`the MIDAS in ${root} is too old: it must be ${OLDEST} or later`);
  }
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

/** Tells one build of libmidas from another. */
export const digestOf = (root) =>
  createHash('sha256')
    .update(readFileSync(join(root, 'lib/libmidas.a')))
    .digest('hex')
    .slice(0, 16);

/** What the addon remembers of the MIDAS that it was built with. */
function defines({ root, libraries }) {
  const missing = missingGuards(libraries[0]).map(({ name }) => name);
  return [
    `MIDAS_ROOT=${JSON.stringify(root)}`,
    `MIDAS_BUILD=${JSON.stringify([digestOf(root), ...missing].join(','))}`,
  ];
}

export const warnings = ({ libraries }) => missingGuards(libraries[0]).map(describeMissing);

const LISTS = {
  includes: ({ includes }) => includes,
  libraries: ({ libraries }) => libraries,
  // native/history is a program of its own: see build-history.js.
  sources: () =>
    readdirSync(new URL('../native', import.meta.url), { recursive: true })
      .filter((file) => file.endsWith('.cc') && !file.startsWith('history'))
      .filter(
        (file) => !file.startsWith('shortcuts') || file.endsWith('none.cc') === isPlainBuild(),
      )
      .map((file) => `native/${file}`),
  // nodelete: libmidas registers an atexit handler, so the addon must outlive a worker thread.
  linkFlags: () => [
    '-Wl,-z,nodelete',
    '-Wl,--exclude-libs,ALL',
    // Not every toolchain's default, and the site's SQL libraries bring a second OpenSSL.
    '-Wl,--as-needed',
    ...wrapped().map((name) => `-Wl,--wrap=${name}`),
  ],
  defines,
  warnings,
};

if (process.argv[1] && realpathSync(process.argv[1]) === fileURLToPath(import.meta.url)) {
  try {
    const midas = findMidas();
    if (!midas) throw new Error('MIDAS was not found: set MIDASSYS to its folder');
    console.log(
      LISTS[process.argv[2]](midas)
        .map((entry) => JSON.stringify(entry))
        .join(' '),
    );
  } catch (error) {
    console.error(`midas-daq: ${error.message}`);
    process.exitCode = 1;
  }
}
