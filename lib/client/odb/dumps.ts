// odb.save and odb.load. The parsers and writers are loaded only by a program that needs them.
import { rename, rm, writeFile } from 'node:fs/promises';
import { extname } from 'node:path';
import { Read, type Backend } from '../../backend/backend.js';
import type { OdbNode } from '../../format/node.js';
import { requireText } from '../../format/text.js';
import { keyPath } from './path.js';
import { requireDirectory } from './values.js';
import type { Writer } from './writer.js';

async function print(directory: OdbNode, file: string, version: string): Promise<Buffer | string> {
  switch (extname(file).toLowerCase()) {
    case '.odb':
      return (await import('../../format/dump/write-odb.js')).toOdbText(directory);
    case '.xml':
      return (await import('../../format/dump/write-xml.js')).toMidasXml(directory);
    default:
      return (await import('../../format/dump/write-json.js')).toMidasJson(directory, version);
  }
}

export async function saveDump(backend: Backend, path: string, file: string): Promise<void> {
  const flags = Read.followLast | Read.recurse | Read.data | Read.fullPath;
  const directory = requireDirectory(backend, keyPath(path), flags);
  const content = await print(directory, requireText(file, 'The file name'), backend.version);
  // A failure halfway must not destroy an earlier save.
  const draft = `${file}.${Math.random().toString(36).slice(2)}.tmp`;
  try {
    await writeFile(draft, content);
    await rename(draft, file);
  } finally {
    await rm(draft, { force: true });
  }
}

export async function loadDump(
  writer: Writer,
  file: string,
  path: string | undefined,
  replace: boolean,
): Promise<string[]> {
  const target = path === undefined ? undefined : keyPath(path);
  requireText(file, 'The file name');
  return (await import('./load.js')).load(writer, file, target, replace);
}
