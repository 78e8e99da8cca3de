// A schema tied to a path in the ODB.
import { Read, type Backend } from '../../backend/backend.js';
import { Tid, foldCase, type OdbNode } from '../../format/node.js';
import { TIDS, decodeElements, describe, type OdbScalar } from '../../format/codec.js';
import { MidasError, messageOf } from '../../format/errors.js';
import { requireFunction, requireInteger } from '../../format/text.js';
import { convert } from './convert.js';
import { leavesOf, treeWith, typeChange, type Leaf } from './leaves.js';
import { childPath, parsePath, type OdbPath } from './path.js';
import { Key } from './schema.js';
import type { ElementWrite, Schema, SchemaChange, Update, Values } from './schema.js';
import { VALUES, findNode, isPlainObject } from './values.js';
import type { OdbChange, WatchOptions, Watches } from './watches.js';
import type { Hint, Writer } from './writer.js';

export interface SchemaProblem {
  /** The key's path below the binding, as the schema spells it. */
  readonly key: string;
  readonly message: string;
}

export interface Binding<S> {
  readonly path: string;
  /** Throws if a key is missing or its value cannot be read as its declared type. */
  read(): Values<S>;
  /**
   * Reads whatever operators did: a missing key or element is created again, and an unreadable key
   * is reported. Both give the value last read.
   */
  refresh(): { values: Values<S>; problems: SchemaProblem[] };
  /** Writes the given keys, all or none. */
  write(update: Update<S>): void;
  /** Writes one element of an array, and leaves the others to whoever else writes them. */
  writeElement(...write: ElementWrite<S>): void;
  /** Calls `listener` after each change that leaves the subtree readable. */
  watch(
    listener: (values: Values<S>, change: SchemaChange<S>) => unknown,
    options?: WatchOptions,
  ): () => void;
}

type Tree = Record<string, unknown>;

interface Field extends Hint {
  readonly path: string;
  readonly key?: Key;
  readonly keys?: Map<string, Field>;
  last?: OdbScalar | OdbScalar[];
}

interface Findings {
  readonly problems: { field: Field; error: Error }[];
  readonly missing: Field[];
  readonly retyped: Field[];
}

function compile(declared: unknown, path: string): Field {
  if (declared instanceof Key) {
    const key = declared as Key;
    return { path, key, type: TIDS[key.type], size: key.size, last: key.initial };
  }
  if (!isPlainObject(declared)) {
    throw new TypeError(
      `${path}: a schema holds keys such as key.int32(0), not ${describe(declared)}`,
    );
  }
  const fields = Object.entries(declared).map(
    ([name, child]) => [name, compile(child, childPath(path, name))] as const,
  );
  return { path, keys: new Map(fields) };
}

const copy = <T>(value: T): T => (Array.isArray(value) ? ([...value] as T) : value);

/** Keys mostly stand where the schema has them, and are spelled like it. */
function childOf(node: OdbNode | undefined, position: number, name: string): OdbNode | undefined {
  const usual = node?.children[position];
  if (usual?.name === name) return usual;
  const folded = foldCase(name);
  return node?.children.find(
    (child) => child.name.length === name.length && foldCase(child.name) === folded,
  );
}

function readKey(
  field: Field,
  { initial, type }: Key,
  node: OdbNode,
  findings: Findings,
): OdbScalar | OdbScalar[] {
  let values = node.type === Tid.link ? [] : decodeElements(node);
  if (node.type !== field.type) findings.retyped.push(field);
  if (values.length === 0 || (values.length > 1 && !Array.isArray(initial))) {
    throw new TypeError(
      `${field.path}: is not ${Array.isArray(initial) ? 'an array of' : 'a single'} ${type}`,
    );
  }
  if (node.type !== field.type) {
    values = values.map((value) => convert(value, TIDS[type], field.path));
  }
  if (!Array.isArray(initial)) return values[0] as OdbScalar;
  if (values.length >= initial.length) return values;
  findings.missing.push(field);
  return values.concat((field.last as OdbScalar[]).slice(values.length, initial.length));
}

function inspect(field: Field, node: OdbNode | undefined, findings: Findings): unknown {
  if (field.keys) {
    if (!node && field.keys.size === 0) findings.missing.push(field);
    const entries: [string, unknown][] = [];
    for (const [name, child] of field.keys) {
      entries.push([name, inspect(child, childOf(node, entries.length, name), findings)]);
    }
    return Object.fromEntries(entries);
  }
  try {
    if (node && field.key) field.last = readKey(field, field.key, node, findings);
    else findings.missing.push(field);
  } catch (error) {
    findings.problems.push({ field, error: error as Error });
  }
  return copy(field.last);
}

function check(field: Field, value: unknown): void {
  if (field.keys) {
    if (!isPlainObject(value)) {
      throw new TypeError(`${field.path}: takes an object, not ${describe(value)}`);
    }
    for (const name in value) {
      const child = field.keys.get(name);
      if (!child) {
        throw new TypeError(`${field.path}: the schema has no key ${JSON.stringify(name)}`);
      }
      check(child, value[name]);
    }
    return;
  }
  const initial = field.key?.initial;
  const length =
    typeof value === 'object' ? (value as ArrayLike<unknown> | null)?.length : undefined;
  if (Array.isArray(initial) !== (typeof value === 'object')) {
    throw new TypeError(
      `${field.path}: takes ${Array.isArray(initial) ? 'an array' : 'a single value'}, not ${describe(value)}`,
    );
  }
  if (Array.isArray(initial) && !(Number(length) >= initial.length)) {
    throw new RangeError(
      `${field.path}: takes ${initial.length} elements, not ${length ?? describe(value)}`,
    );
  }
}

/** Throws unless `update` has the shape of a part of the schema. */
export function checkUpdate(path: string, schema: Schema, update: unknown): void {
  check(compile(schema, path), update);
}

/** `value` in the types that the keys have in the ODB. */
function adapt(field: Field, node: OdbNode | undefined, value: unknown): unknown {
  if (field.keys) {
    return Object.fromEntries(
      [...field.keys].flatMap(([name, child], position) =>
        name in (value as Tree)
          ? [[name, adapt(child, childOf(node, position, name), (value as Tree)[name])]]
          : [],
      ),
    );
  }
  if (!node || node.type === field.type) return value;
  const one = (element: OdbScalar) =>
    convert(convert(element, field.type ?? 0, field.path), node.type, field.path);
  return typeof value === 'object'
    ? Array.from(value as ArrayLike<OdbScalar>, one)
    : one(value as OdbScalar);
}

export interface BindingOptions {
  /** The program owns these keys, so one of another type is replaced. */
  readonly owned?: boolean;
  /** `index` is set when one element was written. */
  readonly onWrite?: (update: Tree, index?: number) => void;
  /** A key that was missing or too short has been written. */
  readonly onRepair?: (key: string) => void;
}

export class SchemaBinding<S extends Schema> implements Binding<S> {
  readonly #root: Field;
  readonly #path: OdbPath;
  readonly #leaves: readonly Leaf[];

  constructor(
    private readonly odb: { backend: Backend; writer: Writer; watches: Watches },
    readonly path: string,
    schema: S,
    private readonly options: BindingOptions,
  ) {
    if (schema instanceof Key) throw new TypeError(`${path}: a schema is an object of keys`);
    this.#root = compile(schema, path);
    this.#path = parsePath(path);
    this.#leaves = leavesOf(schema);
    this.refresh();
  }

  read(): Values<S> {
    const { values, problems, missing } = this.#inspect();
    if (problems[0]) throw problems[0].error;
    if (missing[0]) {
      throw new MidasError('DB_NO_KEY', 'missing, or shorter than declared', missing[0].path);
    }
    return values;
  }

  refresh(): { values: Values<S>; problems: SchemaProblem[] } {
    let found = this.#inspect();
    if (this.options.owned && found.retyped.length + found.problems.length > 0) {
      for (const field of new Set([
        ...found.retyped,
        ...found.problems.map((problem) => problem.field),
      ])) {
        this.#discard(field);
      }
      found = this.#inspect();
    }
    for (const field of found.missing) {
      const value = field.keys
        ? {}
        : adapt(field, findNode(this.odb.backend, field.path, Read.followLast), field.last);
      this.odb.writer.write(parsePath(field.path), value, field);
      if (field.key) this.options.onRepair?.(this.#keyOf(field));
    }
    const problems = found.problems.map(({ field, error }) => ({
      key: this.#keyOf(field),
      message: messageOf(error),
    }));
    return { values: found.values, problems };
  }

  write(update: Update<S>): void {
    check(this.#root, update);
    try {
      this.odb.writer.write(this.#path, update, this.#root);
    } catch (error) {
      if (error instanceof MidasError) throw error;
      // The value may be right for the schema, and the key of another type.
      if (this.options.owned) this.refresh();
      this.odb.writer.write(this.#path, adapt(this.#root, this.#node(), update), this.#root);
    }
    this.options.onWrite?.(update);
  }

  writeElement(...write: ElementWrite<S>): void {
    const [name, index, value] = write as unknown as [string, number, OdbScalar];
    const field = String(name)
      .split('/')
      .reduce<Field | undefined>((above, part) => above?.keys?.get(part), this.#root);
    if (!field || !Array.isArray(field.key?.initial)) {
      throw new TypeError(`${this.path}: the schema has no array ${describe(name)}`);
    }
    if (typeof value === 'object') {
      throw new TypeError(`${field.path}: an element takes a single value, not ${describe(value)}`);
    }
    const { length } = field.key.initial;
    const find = () => findNode(this.odb.backend, field.path, Read.followLast);
    let node = find();
    requireInteger(index, `${field.path}: the index`, 0, Math.max(length, node?.length ?? 0) - 1);
    if (!node || node.length < length) {
      // A value that will be refused must not have changed anything.
      convert(value, field.type ?? 0, field.path);
      this.refresh();
      node = find();
    }
    this.odb.writer.write(parsePath(`${field.path}[${index}]`), adapt(field, node, value), field);
    this.options.onWrite?.(treeWith(name, value) as Tree, index);
  }

  watch(
    listener: (values: Values<S>, change: SchemaChange<S>) => unknown,
    options?: WatchOptions,
  ): () => void {
    requireFunction(listener, 'The listener');
    const onChange = (change: OdbChange) => {
      const { values, problems } = this.#inspect();
      return problems.length === 0
        ? listener(values, typeChange(this.#leaves, this.path, change) as SchemaChange<S>)
        : undefined;
    };
    return this.odb.watches.add(this.path, onChange, options?.signal);
  }

  #keyOf({ path }: Field): string {
    return path.slice(this.path.length).replace(/^\//, '');
  }

  #node(): OdbNode | undefined {
    return findNode(this.odb.backend, this.path, VALUES);
  }

  #inspect(): Findings & { values: Values<S> } {
    const findings: Findings = { problems: [], missing: [], retyped: [] };
    return { values: inspect(this.#root, this.#node(), findings) as Values<S>, ...findings };
  }

  #discard({ path }: Field): void {
    try {
      this.odb.backend.remove(path);
    } catch (error) {
      // While mlogger watches a key it has to stay, and writes are converted to its type.
      if (!(error instanceof MidasError) || error.code !== 'DB_OPEN_RECORD') throw error;
    }
  }
}
