// `midas-daq new`: a frontend to start from, made of the files in template/.
import { lstatSync, mkdirSync, readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { PACKAGE_ROOT } from '../backend/addon.js';
import { UsageError } from './flags.js';

const TEMPLATE = join(PACKAGE_ROOT, 'template');
/** MIDAS adds a number to the name of a second copy. */
const NAME_BYTES = 29;

const json = (value: object) => `${JSON.stringify(value, null, 2)}\n`;

function filesFor(name: string): [file: string, text: string][] {
  const own = JSON.parse(readFileSync(join(PACKAGE_ROOT, 'package.json'), 'utf8')) as {
    devDependencies: Record<string, string>;
  };
  const { typescript, '@types/node': types } = own.devDependencies;
  const manifest = {
    name,
    private: true,
    type: 'module',
    scripts: { start: 'tsc && node dist/frontend.js', test: 'tsc && node --test dist/*.test.js' },
    // A link, since midas-daq is in no registry, and its addon is built for this machine's MIDAS.
    dependencies: { 'midas-daq': `file:${resolve(PACKAGE_ROOT)}` },
    devDependencies: { '@types/node': types, typescript },
  };
  const compilerOptions = {
    strict: true,
    target: 'es2022',
    module: 'nodenext',
    types: ['node'],
    rootDir: '.',
    outDir: 'dist',
    skipLibCheck: true,
  };
  return [
    ['package.json', json(manifest)],
    ['tsconfig.json', json({ compilerOptions })],
    ...readdirSync(TEMPLATE).map((file): [string, string] => [
      file,
      readFileSync(join(TEMPLATE, file), 'utf8').replaceAll('FRONTEND_NAME', name),
    ]),
  ];
}

export function newFrontend(args: string[]): number {
  const [folder, ...rest] = parseArgs({ args, allowPositionals: true }).positionals;
  if (!folder || rest.length > 0) throw new UsageError('new takes one folder');
  const words = basename(resolve(folder))
    .toLowerCase()
    .match(/[a-z\d]+/g) ?? ['frontend'];
  const files = filesFor(words.join('_').slice(0, NAME_BYTES));
  const taken = files.filter(([file]) => lstatSync(join(folder, file), { throwIfNoEntry: false }));
  if (taken.length > 0) {
    throw new Error(
      `${folder} already has ${taken.map(([file]) => file).join(', ')}, so nothing was written`,
    );
  }
  mkdirSync(folder, { recursive: true });
  for (const [file, text] of files) writeFileSync(join(folder, file), text, { flag: 'wx' });
  console.log(
    `Wrote a frontend to ${resolve(folder)}. Run \`npm install\` and \`npm test\` there.`,
  );
  return 0;
}
