// From the backend's nodes to the values that users see.
import { Read, type Backend } from '../../backend/backend.js';
import { Tid, type OdbNode } from '../../format/node.js';
import { decodeElements, type NumberArray, type OdbScalar } from '../../format/codec.js';
import type { OdbDirectory, OdbValue } from '../../format/dump/tree.js';
import { MidasError } from '../../format/errors.js';

export type { OdbDirectory, OdbValue };

export type OdbInput = OdbValue | readonly OdbScalar[] | NumberArray | OdbInputDirectory;
export interface OdbInputDirectory {
  readonly [name: string]: OdbInput;
}

/** Reads all that a key or directory holds, through its links. */
export const VALUES = Read.followLast | Read.followInner | Read.recurse | Read.data;

export function valueOf(node: OdbNode | number): OdbValue {
  if (typeof node === 'number') return node;
  if (node.type === Tid.link) return null;
  if (node.type === Tid.directory) {
    return Object.fromEntries(node.children.map((child) => [child.name, valueOf(child)]));
  }
  const elements = decodeElements(node);
  return elements.length > 1 ? elements : (elements[0] ?? null);
}

/** `flags` must not allow a bare number. */
export const findNode = (
  backend: Backend,
  path: string,
  flags: number,
  element = -1,
): OdbNode | undefined => backend.read(path, flags, element) as OdbNode | undefined;

export function requireNode(backend: Backend, path: string, flags: number, element = -1): OdbNode {
  const node = findNode(backend, path, flags, element);
  if (!node) throw new MidasError('DB_NO_KEY', '', path);
  return node;
}

export function requireDirectory(backend: Backend, path: string, flags: number): OdbNode {
  const node = requireNode(backend, path, flags);
  if (node.type !== Tid.directory) {
    throw new MidasError('DB_TYPE_MISMATCH', 'not a directory', path);
  }
  return node;
}

export const isPlainObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' &&
  value !== null &&
  (value.constructor === Object || Object.prototype.toString.call(value) === '[object Object]');
