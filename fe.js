#!/usr/bin/env node
import { existsSync } from 'node:fs';

if (!existsSync(new URL('dist', import.meta.url))) {
  console.error('fearduino_wd: not built yet. Set MIDASSYS to your MIDAS and run `npm install`.');
  process.exit(1);
}
const { main } = await import('./dist/watchdog/program.js');

await main(process.argv.slice(2));
