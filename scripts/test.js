// Runs the tests, and says last whether real MIDAS took part. Other arguments go to vitest.
//   --slow      the slow tests instead of the others
//   --sanitize  all of them, with the addon under AddressSanitizer and UBSan
import { execFileSync, spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { findMidas } from './find-midas.js';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
const node = (args, env) =>
  spawnSync(process.execPath, args, { stdio: 'inherit', env: { ...process.env, ...env } }).status ??
  1;
const flags = process.argv.slice(2).filter((arg) => !['--sanitize', '--slow'].includes(arg));
const vitest = (env, ...selection) =>
  node(['node_modules/vitest/vitest.mjs', 'run', ...selection, ...flags], env);

/** Files that are named on the command line run whole, whichever kind they are. */
function selected() {
  if (flags.some((flag) => !flag.startsWith('-'))) return vitest();
  const quickFiles = ['--exclude', '**/*.slow.test.js'];
  if (!process.argv.includes('--slow')) return vitest({}, ...quickFiles, '--tagsFilter', '!slow');
  const statuses = [
    vitest({}, '.slow.test.js', '--maxWorkers=3'),
    vitest({}, 'test/contract', ...quickFiles, '--tagsFilter', 'slow'),
  ];
  return Math.max(...statuses);
}

function sanitized() {
  if (node(['scripts/build-addon.js', '--sanitize']) !== 0) return 1;
  const library = (name) =>
    execFileSync(process.env.CXX ?? 'c++', [`-print-file-name=${name}`], {
      encoding: 'utf8',
    }).trim();
  // Reports go to files, so that one from a child that was meant to fail is seen too.
  const reports = mkdtempSync(join(tmpdir(), 'sanitizer-'));
  const status = vitest({
    LD_PRELOAD: `${library('libasan.so')} ${library('libstdc++.so')}`,
    // Node and libmidas both leave memory to the operating system; the soak looks for leaks.
    ASAN_OPTIONS: `detect_leaks=0:log_path=${reports}/asan`,
    UBSAN_OPTIONS: `print_stacktrace=1:log_path=${reports}/ubsan`,
    MIDAS_DAQ_SANITIZED: '1',
  });
  const files = readdirSync(reports);
  for (const file of files) console.log(readFileSync(join(reports, file), 'utf8'));
  rmSync(reports, { recursive: true });
  const restored = node(['scripts/build-addon.js']);
  console.log(`Sanitizer reports: ${files.length}`);
  return status || restored || files.length;
}

const midas = findMidas();
process.exitCode = process.argv.includes('--sanitize') ? sanitized() : selected();

if (midas) {
  const { revision } = (await import('../dist/backend/addon.js')).loadAddon();
  const { chromium } = await import('../test/support/chromium.js');
  if (!chromium) console.log('The page tests were SKIPPED: no chromium on PATH or in CHROMIUM.');
  console.log(`The real-MIDAS tests RAN, against MIDAS of ${revision}.`);
} else {
  console.log(
    '!!! The real-MIDAS tests were SKIPPED: MIDAS was not found, so the addon is untested.',
  );
  console.log(
    '!!! Only the in-memory backend was used. Install MIDAS and set MIDASSYS to run them.',
  );
}
