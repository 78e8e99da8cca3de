// A schema as a flat list of its keys, and what their declarations say of a value.
import { TIDS, type OdbScalar } from '../../format/codec.js';
import { foldCase } from '../../format/node.js';
import { convert } from './convert.js';
import { Key, type Schema } from './schema.js';
import type { OdbChange } from './watches.js';

export interface Leaf {
  /** Such as `Inner/Mask`. */
  readonly key: string;
  readonly declared: Key;
}

export function leavesOf(schema: Schema, above = ''): Leaf[] {
  return Object.entries(schema).flatMap(([name, declared]) =>
    declared instanceof Key
      ? [{ key: above + name, declared }]
      : leavesOf(declared, `${above}${name}/`),
  );
}

/** What a tree shaped like the schema holds for a key. */
export const valueAt = (tree: unknown, key: string): unknown =>
  key.split('/').reduce((above, name) => (above as Record<string, unknown>)?.[name], tree);

/** The tree that holds `value` for a key, and nothing else. */
export const treeWith = (key: string, value: unknown): object =>
  key.split('/').reduceRight((below, name) => ({ [name]: below }), value) as object;

export const elementName = (key: string, index: number | undefined): string =>
  index === undefined ? key : `${key}[${index}]`;

/** A float32 as it was typed: 10.8, which the ODB gives back as 10.800000190734863. */
export function asTyped<T>({ type }: Key, value: T): T | number {
  if (type !== 'float32' || typeof value !== 'number') return value;
  const stored = Math.fround(value);
  for (let digits = 1; digits <= 9; digits++) {
    const short = Number(stored.toPrecision(digits));
    if (Math.fround(short) === stored) return short;
  }
  return stored;
}

/** Why one value breaks its key's `min` or `max`, to follow the key's name. */
export function breachOf(declared: Key, value: OdbScalar): string | undefined {
  const [min, max, own] = [declared.min, declared.max, value as number].map((number) =>
    asTyped(declared, number),
  ) as [number | undefined, number | undefined, number];
  if (min === undefined && max === undefined) return undefined;
  if (Number.isNaN(own)) return 'is not a number';
  if (min !== undefined && own < min) return `is ${own}, below the lower limit of ${min}`;
  if (max !== undefined && own > max) return `is ${own}, above the upper limit of ${max}`;
  return undefined;
}

/** Names the declared key that was written, and gives its value in the declared type. */
export function typeChange(
  leaves: readonly Leaf[],
  root: string,
  change: OdbChange,
): OdbChange & { key: string | undefined } {
  const { path, index, value } = change;
  const written = foldCase(path);
  const leaf = leaves.find(({ key }) => foldCase(`${root.replace(/\/$/, '')}/${key}`) === written);
  const values = [value].flat() as OdbScalar[];
  const many = index === undefined && Array.isArray(leaf?.declared.initial);
  if (leaf && typeof values[0] !== 'object' && (many || values.length === 1)) {
    const { type, initial } = leaf.declared;
    const kind = typeof [initial].flat()[0];
    try {
      const typed = values.map((one) =>
        typeof one === kind ? one : convert(one, TIDS[type], path),
      );
      return { path, index, key: leaf.key, value: (many ? typed : typed[0]) as typeof value };
    } catch {
      // It is passed on as it stands, without a key.
    }
  }
  return { ...change, key: undefined };
}
