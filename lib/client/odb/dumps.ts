// odb.save and odb.load. The parsers are loaded only by a program that needs them.
import { readFile, rename, rm, writeFile } from 'node:fs/promises';
import { Read, type Backend } from '../../backend/backend.js';
import { requireText } from '../../format/text.js';
import { toMidasJson } from './json-save.js';
import { keyPath, parsePath } from './path.js';
import { requireDirectory } from './values.js';
import type { Writer } from './writer.js';

export async function saveDump(backend: Backend, path: string, file: string): Promise<void> {
  const flags = Read.followLast | Read.recurse | Read.data | Read.fullPath;
  const json = toMidasJson(requireDirectory(backend, keyPath(path), flags), backend.version);
  // A failure halfway must not destroy an earlier save.
  const draft = `${requireText(file, 'The file name')}.${Math.random().toString(36).slice(2)}.tmp`;
  try {
    await writeFile(draft, json);
    await rename(draft, file);
  } finally {
    await rm(draft, { force: true });
  }
}

export async function loadDump(writer: Writer, file: string, path?: string): Promise<void> {
  const target = path === undefined ? undefined : keyPath(path);
  const { fromMidasJson } = await import('./json-load.js');
  const loaded = fromMidasJson(await readFile(requireText(file, 'The file name')), file, target);
  writer.write(parsePath(loaded.path), loaded.value, loaded.hint);
}
