// Bundles each page into one HTML file in dist/, which the frontend stores in the ODB. build-lib.js runs it.
import { readFileSync, writeFileSync } from 'node:fs';
import { buildSync } from 'esbuild';

/** The folder of each page's main.ts, page.css and page.html, and where it goes. */
const PAGES = {
  'lib/watchdog/page': 'dist/watchdog/page.html',
  'lib/page/equipment': 'dist/frontend/page.html',
};

function bundle(entry) {
  const options = { bundle: true, minify: true, write: false, target: 'es2020', lineLimit: 200 };
  // In a function, so that no name collides with those of mhttpd's scripts.
  return buildSync({ entryPoints: [entry], format: 'iife', ...options }).outputFiles[0].text;
}

for (const [folder, output] of Object.entries(PAGES)) {
  const html = readFileSync(`${folder}/page.html`, 'utf8')
    .replace(/^ +/gm, '')
    .replace('<style></style>', () => `<style>\n${bundle(`${folder}/page.css`)}</style>`)
    .replace('<script></script>', () => `<script>\n${bundle(`${folder}/main.ts`)}</script>`);
  writeFileSync(output, html);
}
