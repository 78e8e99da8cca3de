// Compiles lib/ into dist/.
import { spawnSync } from 'node:child_process';
import { copyFileSync, existsSync, readdirSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { isOnlyNpx } from './npx.js';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
if (isOnlyNpx() && existsSync('dist/index.js')) process.exit();
const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');

rmSync('dist', { recursive: true, force: true });
for (const project of ['.', 'lib/watchdog/page']) {
  const { status } = spawnSync(process.execPath, [tsc, '-p', project], { stdio: 'inherit' });
  if (status !== 0) {
    // Half a build would look current to setup.js.
    rmSync('dist', { recursive: true, force: true });
    process.exit(1);
  }
}
for (const file of readdirSync('lib/watchdog/page').filter((name) => /\.(html|css)$/.test(name))) {
  copyFileSync(`lib/watchdog/page/${file}`, `dist/watchdog/page/${file}`);
}
await import('./build-wasm.js');
