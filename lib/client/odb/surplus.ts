// The keys that a load with `replace` deletes. MIDAS deletes one key at a time and cannot undo that,
// so whatever would stop a deletion is looked for before anything is changed.
import { Read, type Backend } from '../../backend/backend.js';
import { isDirectory, type DumpDirectory } from '../../format/dump/dump.js';
import { MidasError } from '../../format/errors.js';
import { Mode, Tid, foldCase, type OdbNode } from '../../format/node.js';
import { findNode } from './values.js';

const below = (path: string, name: string) => `${path === '/' ? '' : path}/${name}`;

function requireDeletable(node: OdbNode, path: string, watched: boolean): void {
  if (watched || node.watchers > 0) {
    const why = 'the file lacks this key, and it cannot be deleted while a program watches it';
    throw new MidasError('DB_OPEN_RECORD', why, path);
  }
  if ((node.mode & Mode.delete) === 0) {
    throw new MidasError('DB_NO_ACCESS', 'the file lacks this key, and it is protected', path);
  }
  for (const child of node.children) requireDeletable(child, below(path, child.name), false);
}

function surplusIn(node: OdbNode, path: string, file: DumpDirectory, watched: boolean): string[] {
  const entries = new Map([...file.entries.values()].map((entry) => [foldCase(entry.name), entry]));
  watched ||= node.watchers > 0;
  return node.children.flatMap((child) => {
    const own = below(path, child.name);
    const entry = entries.get(foldCase(child.name));
    // MIDAS's records of the running programs.
    if (/^\/system(\/|$)/i.test(own)) return [];
    if (!entry) return (requireDeletable(child, own, watched), [own]);
    const inner = child.type === Tid.directory && isDirectory(entry);
    return inner ? surplusIn(child, own, entry, watched) : [];
  });
}

/** The paths below `target` that `file` lacks. Throws if one of them could not be deleted. */
export function surplusKeys(backend: Backend, target: string, file: DumpDirectory): string[] {
  const node = findNode(backend, target, Read.followLast | Read.recurse | Read.fullPath);
  if (node?.type !== Tid.directory) return [];
  const names = node.name.split('/');
  const watched = names.some(
    (_, i) => findNode(backend, names.slice(0, i).join('/') || '/', 0)?.watchers,
  );
  return surplusIn(node, node.name, file, watched);
}
