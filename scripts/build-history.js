// Builds the program that reads history, for every build: node scripts/build-history.js <folder>
// It needs the site's SQL libraries, which the addon does not, so a failure here is only a warning.
import { spawnSync } from 'node:child_process';
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { findMidas } from './find-midas.js';

const folder = process.argv[2];
const program = join(folder, 'midas_history');
const log = `${program}.log`;
const { includes, libraries } = findMidas();
const words = (text) => text.split(/\s+/).filter(Boolean);
const [compiler, ...flags] = words(process.env.CXX || 'c++');

mkdirSync(folder, { recursive: true });
rmSync(program, { force: true });
const { status, stderr, error } = spawnSync(
  compiler,
  [
    ...flags,
    ...['-std=c++17', '-O2', '-s', '-o', program],
    ...includes.map((include) => `-I${include}`),
    fileURLToPath(new URL('../native/history/main.cc', import.meta.url)),
    ...words(process.env.LDFLAGS ?? ''),
    ...libraries.flatMap((entry) => (entry.startsWith('-') ? words(entry) : [entry])),
  ],
  { encoding: 'utf8' },
);
writeFileSync(log, error?.message ?? stderr);
if (status !== 0) {
  console.error(`midas-daq: the reader of SQL history could not be built; see ${log}`);
}
