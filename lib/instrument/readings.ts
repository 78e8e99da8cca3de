// What a `read` has given, on its way into Variables.
import { elementName, leavesOf, valueAt, type Leaf } from '../client/odb/leaves.js';
import type { Schema } from '../client/odb/schema.js';
import type { Equipment } from '../frontend/definition.js';

export class Readings {
  readonly #leaves: readonly Leaf[];
  readonly #missing = new Map<string, string[]>();

  constructor(
    private readonly variables: Equipment['variables'],
    schema: Schema,
  ) {
    this.#leaves = leavesOf(schema);
  }

  /** The elements whose last reading was NaN or infinite. */
  get missing(): string[] {
    return [...this.#missing.values()].flat();
  }

  write(found: object): void {
    const given = this.#leaves
      .map((leaf) => ({ ...leaf, value: valueAt(found, leaf.key) }))
      .filter(({ value }) => value !== undefined);
    for (const { key, declared, value } of given) {
      const { initial } = declared;
      const length = typeof value === 'object' ? (value as unknown[] | null)?.length : undefined;
      // A reply with a field too many may have every channel in the wrong place.
      if (Array.isArray(initial) && Number(length) > initial.length) {
        const path = `${this.variables.path}/${key}`;
        throw new RangeError(`${path}: takes ${initial.length} elements, not ${length}`);
      }
    }
    this.variables.write(found);
    for (const { key, declared, value } of given) {
      if (!declared.type.startsWith('float')) continue;
      const many = typeof value === 'object';
      const names = Array.from(many ? (value as number[]) : [value]).flatMap((reading, i) =>
        Number.isFinite(reading) ? [] : elementName(key, many ? i : undefined),
      );
      this.#missing.set(key, names);
    }
  }
}
