import { execFile } from 'node:child_process';
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect } from 'vitest';
import { ROOT } from './midas.js';

// What `npm test` sets would point the inner npm at this checkout.
export const env = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^npm_(config_(local_)?prefix|package|lifecycle)/i.test(name),
  ),
);
export const run = (cwd, command, ...args) =>
  promisify(execFile)(command, args, { cwd, env }).then(
    ({ stdout }) => stdout,
    (error) => expect.fail(`${error.message}\n${error.stdout}`),
  );

/** The working tree as a repository of its own, so that nothing rebuilds dist/ under other tests. */
export async function copyOfSources(folder) {
  const source = join(folder, 'source');
  const generated = /\/(node_modules|build|build-work|dist|\.git)$/;
  cpSync(ROOT, source, { recursive: true, filter: (path) => !generated.test(path) });
  await run(source, 'git', 'init', '-q');
  await run(source, 'git', 'add', '.');
  await run(
    source,
    'git',
    '-c',
    'user.name=test',
    '-c',
    'user.email=test@example.invalid',
    '-c',
    'commit.gpgsign=false',
    'commit',
    '-qm',
    'copy',
  );
  return source;
}
