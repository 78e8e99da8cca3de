// Compiles lib/ into dist/.
import { spawnSync } from 'node:child_process';
import { existsSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { isSideEffect } from './side-effect.js';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
if (isSideEffect() && existsSync('dist/index.js')) process.exit();
const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');

rmSync('dist', { recursive: true, force: true });
try {
  if (spawnSync(process.execPath, [tsc], { stdio: 'inherit' }).status !== 0) process.exitCode = 1;
  else for (const script of ['./build-pages.js', './build-wasm.js']) await import(script);
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
// Half a build would look current to setup.js.
if (process.exitCode) rmSync('dist', { recursive: true, force: true });
