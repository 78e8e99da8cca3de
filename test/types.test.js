// What users copy has to compile: the examples, and each js or ts block of the README and the docs.
import { readFileSync, readdirSync } from 'node:fs';
import { join, relative } from 'node:path';
import ts from 'typescript';
import { expect, test } from 'vitest';
import { ROOT } from './support/midas.js';

const OPTIONS = {
  strict: true,
  noUncheckedIndexedAccess: true,
  allowJs: true,
  checkJs: true,
  noEmit: true,
  skipLibCheck: true,
  allowImportingTsExtensions: true,
  target: ts.ScriptTarget.ES2023,
  module: ts.ModuleKind.NodeNext,
  moduleDetection: ts.ModuleDetectionKind.Force,
  lib: ['lib.es2023.d.ts'],
  types: ['node'],
};

const filesIn = (folder, pattern) =>
  readdirSync(join(ROOT, folder))
    .filter((name) => pattern.test(name))
    .map((name) => join(ROOT, folder, name));

/** A block that begins with `// name.ts` can be imported by the others of its page. */
function snippetsOf(page) {
  const text = readFileSync(page, 'utf8');
  return [...text.matchAll(/^ *```(js|ts)\n(.*?)^ *```/gms)].map(({ 1: type, 2: code, index }) => {
    const line = text.slice(0, index).split('\n').length;
    const name = /^\/\/ ([\w.-]+\.[jt]s)\n/.exec(code)?.[1] ?? `${line}.${type}`;
    // Padded, so that an error has the page's line number.
    return [join(page, name), '\n'.repeat(line) + code];
  });
}

function errorsIn(sources, files = []) {
  const host = ts.createCompilerHost(OPTIONS);
  host.getCurrentDirectory = () => ROOT;
  host.readFile = (file) => sources.get(file) ?? ts.sys.readFile(file);
  host.fileExists = (file) => sources.has(file) || ts.sys.fileExists(file);
  host.directoryExists = (folder) => folder.endsWith('.md') || ts.sys.directoryExists(folder);
  const program = ts.createProgram([...sources.keys(), ...files], OPTIONS, host);
  return ts.getPreEmitDiagnostics(program).map(({ file, start, messageText }) => {
    const line = file ? file.getLineAndCharacterOfPosition(start).line + 1 : 0;
    const where = relative(ROOT, file?.fileName ?? ROOT).replace(/(?<=\.md)\/.*/, '');
    return `${where}:${line} ${ts.flattenDiagnosticMessageText(messageText, ' ')}`;
  });
}

const snippets = [join(ROOT, 'README.md'), ...filesIn('docs', /\.md$/)].flatMap(snippetsOf);
const isWhole = ([, code]) => /^ *import /m.test(code);

test('the examples, and the snippets that import what they use', () => {
  const files = [...filesIn('examples', /\.[jt]s$/), join(ROOT, 'test/support/consumer.ts')];
  expect(snippets.filter(isWhole).length).toBeGreaterThan(2);
  expect(errorsIn(new Map(snippets.filter(isWhole)), files)).toEqual([]);
});

test('the snippets that go on from a connection', () => {
  const fragments = new Map(snippets.filter((snippet) => !isWhole(snippet)));
  expect(errorsIn(fragments, [join(ROOT, 'test/support/snippets.d.ts')])).toEqual([]);
});
