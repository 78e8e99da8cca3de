// Starts a program of dist/. An old Node must be able to parse this, so there is no top-level await.
import './require-node.js';
import { existsSync } from 'fs';

export function launch(name, module) {
  const url = new URL(`../dist/${module}`, import.meta.url);
  if (!existsSync(url)) {
    console.error(
      `${name}: the library is not compiled yet. Run \`npm install && npm run build\` in its folder.`,
    );
    process.exit(1);
  }
  import(url.href).then(async ({ main }) => (process.exitCode = await main(process.argv.slice(2))));
}
