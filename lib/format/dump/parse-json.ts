// The JSON that odbedit saves, where "name/key" describes "name", and plain JSON.
import jsonc from 'jsonc-parser';
import { NUMBER_TYPES, TIDS, describe, type OdbScalar } from '../codec.js';
import { Tid } from '../node.js';
import { MOST_DEPTH, MOST_KEYS, type Dump, type DumpDirectory } from './dump.js';
import { fitted } from './values.js';

const NOT_FINITE = /^(NaN|-?Infinity)$/;
const HEX = /^0x[0-9a-f]{1,30}$/i;
const INTEGER = /^-?\d{1,30}$/;
const UNPRINTED = /^\(TID_[A-Z]+ value\)$/;

/** A value that is not an object. An integer that a double cannot hold is a bigint. */
interface Elements {
  readonly offset: number;
  readonly values: unknown[];
  readonly offsets: number[];
  /** A number has a point or an exponent. */
  fractional: boolean;
}

interface Members {
  readonly offset: number;
  readonly members: Map<string, Elements | Members>;
}

/** Not jsonc's parseTree, which needs ten times the memory and has no limit on depth. */
function scan(dump: Dump): Members {
  const open: (Elements | Members)[] = [];
  let top: Members | undefined;
  let name = '';
  let count = 0;
  const elementsAt = (offset: number): Elements => ({
    offset,
    values: [],
    offsets: [],
    fractional: false,
  });
  const push = (to: Elements, value: unknown, offset: number) => {
    dump.countValue(offset);
    to.values.push(value);
    to.offsets.push(offset);
  };
  const add = <T extends Elements | Members>(node: T): T => {
    const parent = open.at(-1);
    if (open.length > MOST_DEPTH + 1) throw dump.tooDeep(node.offset);
    // A key, its description, and up to five facts in that.
    if (++count > 7 * MOST_KEYS) throw dump.error(node.offset, 'the dump has too many keys');
    if (!parent) {
      if (!('members' in node)) throw dump.error(node.offset, 'an ODB file holds one JSON object');
      top = node;
    } else if ('values' in parent) push(parent, 'members' in node ? {} : [], node.offset);
    else if (!parent.members.has(name)) parent.members.set(name, node);
    else throw dump.error(node.offset, `${describe(name)}: given twice`);
    return node;
  };
  jsonc.visit(
    dump.text,
    {
      onObjectProperty: (property) => void (name = property),
      onObjectBegin: (offset) => void open.push(add({ offset, members: new Map() })),
      onArrayBegin: (offset) => void open.push(add(elementsAt(offset))),
      onObjectEnd: () => void open.pop(),
      onArrayEnd: () => void open.pop(),
      onLiteralValue(value: unknown, offset, length) {
        const parent = open.at(-1);
        const elements = parent && 'values' in parent ? parent : add(elementsAt(offset));
        if (typeof value === 'number') {
          const source = dump.text.slice(offset, offset + length);
          if (!INTEGER.test(source)) elements.fractional = true;
          else if (!Number.isSafeInteger(value)) value = BigInt(source);
        }
        push(elements, value, offset);
      },
      onError(error, offset) {
        const code = jsonc.printParseErrorCode(error);
        // MIDAS writes control characters into strings unescaped.
        if (code === 'InvalidCharacter') return;
        // As Python's json module writes them.
        const [bare] = /^(?:NaN|-?Infinity)/.exec(dump.text.slice(offset, offset + 9)) ?? [];
        if (bare) throw dump.error(offset, `not valid JSON: write ${bare} in quotes`);
        throw dump.error(
          offset,
          `not valid JSON: ${code.replace(/\B[A-Z]/g, ' $&').toLowerCase()}`,
        );
      },
    },
    { disallowComments: true },
  );
  return top as Members;
}

function fact(node: Elements | Members | undefined, name: string): unknown {
  const found = node && 'members' in node ? node.members.get(name) : undefined;
  return found && ('values' in found && found.values.length === 1 ? found.values[0] : {});
}

/** As odbedit guesses, but from all elements. */
function guessType({ values, fractional }: Elements): number {
  const all = (test: (value: unknown) => boolean) => values.every(test);
  const spelled = (pattern: RegExp, value: unknown) =>
    typeof value === 'string' && pattern.test(value);
  if (all((value) => typeof value === 'boolean')) return TIDS.bool;
  if (!fractional && all((value) => typeof value === 'number' && (value | 0) === value)) {
    return TIDS.int32;
  }
  if (all((value) => ['number', 'bigint'].includes(typeof value) || spelled(NOT_FINITE, value))) {
    return TIDS.float64;
  }
  return all((value) => spelled(HEX, value)) ? TIDS.uint32 : TIDS.string;
}

function element(value: unknown, type: number, path: string): OdbScalar {
  if (value === null) throw new Error(`${path}: the ODB cannot hold null`);
  if (type === Tid.string || type === Tid.link) {
    if (typeof value === 'string') return value;
    throw new Error(`${path}: ${describe(value)} cannot be stored as string`);
  }
  if (typeof value === 'string') {
    if (type === Tid.char) value = value.length > 1 ? value : value.charCodeAt(0) || 0;
    else if (HEX.test(value) || INTEGER.test(value)) value = BigInt(value);
    else if (NOT_FINITE.test(value)) value = Number(value);
  } else if (typeof value === 'bigint' && NUMBER_TYPES[type]?.kind === 'float') {
    value = Number(value);
  }
  return fitted(value, type, path);
}

function addKey(dump: Dump, parent: DumpDirectory, name: string, node: Elements, from: Members) {
  const { offset, offsets } = node;
  const path = dump.pathOf(parent, name);
  const description = from.members.get(`${name}/key`);
  const [link, size] = [fact(description, 'link'), fact(description, 'item_size')];
  const given = fact(description, 'type') ?? guessType(node);
  let type = Number(given);
  if (Number.isNaN(type)) throw dump.error(offset, `${path}: its type is ${describe(given)}`);
  let { values } = node;
  if (link !== undefined && type !== Tid.link) {
    // odbedit saves a link to an array element with that element's type.
    [type, values] = [Tid.link, [link]];
  } else if (values.length === 0 && !description) {
    throw dump.error(offset, `${path}: the ODB cannot hold an empty array`);
  } else {
    const length = fact(description, 'num_values') ?? values.length;
    if (length !== values.length) {
      const why = `has ${values.length} elements, but its num_values is ${describe(length)}`;
      throw dump.error(offset, `${path}: ${why}`);
    }
  }
  if (type !== Tid.string && typeof values[0] === 'string' && UNPRINTED.test(values[0])) {
    values = [];
  }
  dump.key(parent, {
    name,
    offset,
    type,
    size: Number.isInteger(size) ? (size as number) : undefined,
    values: values.map((value, i) =>
      dump.at(offsets[i] ?? offset, () => element(value, type, path)),
    ),
  });
}

function addMembers(dump: Dump, directory: DumpDirectory, node: Members): void {
  for (const [name, member] of node.members) {
    if (name.includes('/')) continue;
    if ('values' in member) addKey(dump, directory, name, member, node);
    else addMembers(dump, dump.directory(directory, name, member.offset), member);
  }
}

export function parseJson(dump: Dump): void {
  const top = scan(dump);
  const root = fact(top, '/ODB path');
  if (root !== undefined && typeof root !== 'string') {
    throw dump.error(top.members.get('/ODB path')?.offset ?? 0, '"/ODB path" must be a string');
  }
  dump.root = root;
  addMembers(dump, dump.top, top);
}
