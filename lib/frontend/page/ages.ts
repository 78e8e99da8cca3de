// When each Variable last got a reading. No I/O, no clock.
import { elementName, valueAt, type Leaf } from '../../client/odb/leaves.js';

const LEAST_PATIENCE_MS = 3000;

const isBlank = (value: unknown): boolean =>
  Array.isArray(value) ? value.every(Number.isNaN) : Number.isNaN(value);

export class Ages {
  /** The time of the last reading of all. */
  newest: number | undefined;
  readonly #keys: readonly (Leaf & { whole: number; elements: Map<number, number> })[];

  constructor(leaves: readonly Leaf[]) {
    this.#keys = leaves.map((leaf) => ({ ...leaf, whole: -Infinity, elements: new Map() }));
  }

  noteWrite(update: unknown, index: number | undefined, now: number): void {
    for (const one of this.#keys) {
      const value = valueAt(update, one.key);
      // NaN is what the framework writes for want of a reading.
      if (value === undefined || isBlank(value)) continue;
      if (index === undefined) one.whole = now;
      else one.elements.set(index, now);
      this.newest = now;
    }
  }

  /** The keys, or elements, that have missed two periods or outlasted their `staleAfter`. */
  overdue(period: number, now: number): string[] {
    return this.#keys.flatMap(({ key, declared, whole, elements }) => {
      const since = now - (declared.staleAfter ?? Math.max(2 * period + 1000, LEAST_PATIENCE_MS));
      if (whole >= since) return [];
      const all = [...[declared.initial].flat().keys()];
      const late = all.filter((index) => (elements.get(index) ?? -Infinity) < since);
      return late.length === all.length ? key : late.map((index) => elementName(key, index));
    });
  }
}
