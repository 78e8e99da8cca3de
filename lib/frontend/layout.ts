// mlogger stores Variables as a C structure, with padding, and describes it as if it had none.
// So history is right only where no key needs padding before it.
import { Read } from '../backend/backend.js';
import { NUMBER_TYPES, TIDS } from '../format/codec.js';
import { Tid, foldCase, type OdbNode } from '../format/node.js';
import type { Midas } from '../client/connect.js';
import { Key, type Schema } from '../client/odb/schema.js';
import { findNode, isPlainObject } from '../client/odb/values.js';

/** A key, or a directory with its `members`. */
interface Member {
  readonly name: string;
  readonly align: number;
  readonly bytes: number;
  readonly members?: readonly Member[];
}

const directory = (name: string, members: readonly Member[]): Member => ({
  name,
  members,
  align: Math.max(1, ...members.map(({ align }) => align)),
  bytes: members.reduce((sum, { bytes }) => sum + bytes, 0),
});

function fromNode(node: OdbNode): Member {
  const { name, type, itemSize, length } = node;
  if (type === Tid.directory) return directory(name, node.children.map(fromNode));
  const align = type === Tid.string || type === Tid.link ? 1 : itemSize;
  return { name, align, bytes: itemSize * length };
}

function fromSchema(name: string, declared: Key | Schema): Member {
  if (!(declared instanceof Key)) {
    const members = Object.entries(declared).map((entry) => fromSchema(...entry));
    return directory(name, members);
  }
  const align = NUMBER_TYPES[TIDS[declared.type]]?.width ?? 1;
  return { name, align, bytes: align * [declared.initial].flat().length };
}

/** The first key that is not where history looks for it. */
function firstMisplaced({ members = [] }: Member): string | undefined {
  let offset = 0;
  let padded = false;
  for (const member of members) {
    if (padded || offset % member.align !== 0) return member.name;
    const inner = firstMisplaced(member);
    if (inner) return `${member.name}/${inner}`;
    offset += member.bytes;
    padded = member.bytes % member.align !== 0;
  }
  return undefined;
}

/** A directory that ends in padding can only come last. */
const rank = ({ align, bytes }: Member) => (bytes % align === 0 ? align : 0);

const isSchema = (given: unknown): boolean =>
  isPlainObject(given) && Object.values(given).every((one) => one instanceof Key || isSchema(one));

/** The schema, with its widest types first where its own order would need padding. */
export function packed(schema: Schema): Schema {
  // Binding says what is wrong with a schema that is none.
  if (!isSchema(schema)) return schema;
  const entries = Object.entries(schema).map(
    ([name, declared]) => [name, declared instanceof Key ? declared : packed(declared)] as const,
  );
  if (firstMisplaced(fromSchema('', Object.fromEntries(entries)))) {
    entries.sort((a, b) => rank(fromSchema(...b)) - rank(fromSchema(...a)));
  }
  return Object.fromEntries(entries);
}

export const readTree = ({ backend }: Midas, path: string): OdbNode | undefined =>
  findNode(backend, path, Read.followLast | Read.followInner | Read.recurse);

/** With `apart`, each of the directory's members is stored alone. */
export function misplacedKey(node: OdbNode, apart: boolean): string | undefined {
  const whole = fromNode(node);
  const parts = apart ? whole.members?.map((member) => directory('', [member])) : [whole];
  return parts?.map(firstMisplaced).find(Boolean);
}

const isWatched = (node: OdbNode): boolean => node.watchers > 0 || node.children.some(isWatched);

/** Moves the keys that `before` lacked to where they need no padding. Older ones keep their order. */
export function placeNewKeys(midas: Midas, path: string, before: OdbNode | undefined): void {
  const node = readTree(midas, path);
  // A running mlogger would not notice the move.
  if (!node || isWatched(node) || !misplacedKey(node, false)) return;
  const old = ({ name, type }: OdbNode) =>
    before?.children.find((key) => foldCase(key.name) === foldCase(name) && key.type === type);
  for (const child of node.children) {
    if (child.type === Tid.directory) placeNewKeys(midas, `${path}/${child.name}`, old(child));
  }
  const order = node.children.filter(old).map(fromNode);
  const added = node.children.filter((child) => !old(child)).map(fromNode);
  for (const member of added) {
    const narrower = order.findIndex((other) => rank(other) < rank(member));
    const position = narrower < 0 ? order.length : narrower;
    order.splice(position, 0, member);
  }
  for (const [position, member] of order.entries()) {
    if (added.includes(member)) midas.odb.reorder(`${path}/${member.name}`, position);
  }
}
