// Variables with a `staleAfter` that have not been written for that long.
import { elementName, treeWith, valueAt, type Leaf } from '../client/odb/leaves.js';
import type { Binding } from '../client/odb/binding.js';
import type { Schema } from '../client/odb/schema.js';
import type { DriverHost } from './driver.js';
import { some } from './status.js';

const UPDATING = 'Updating Variables';
const LEAST_LOOK_MS = 20;
const MOST_LOOK_MS = 500;

interface Element extends Leaf {
  readonly index: number | undefined;
  readonly limit: number;
  writtenAt: number;
}

export class Staleness {
  readonly #elements: readonly Element[];
  /** An equipment that is switched on again has its whole time for a first value. */
  #disabledAt = -Infinity;

  constructor(
    private readonly host: DriverHost,
    leaves: readonly Leaf[],
  ) {
    this.#elements = leaves.flatMap((leaf) => {
      const { initial, staleAfter: limit } = leaf.declared;
      const indices = Array.isArray(initial) ? [...initial.keys()] : [undefined];
      return limit ? indices.map((index) => ({ ...leaf, index, limit, writtenAt: Infinity })) : [];
    });
  }

  /** What is said of the stale ones, if there are any. */
  get text(): string | undefined {
    const enabledFor = performance.now() - this.#disabledAt;
    const names = this.#stale()
      .filter(({ limit }) => enabledFor > limit)
      .map(({ key, index }) => elementName(key, index));
    return names.length > 0 ? `Stale: no new value of ${some(names)}` : undefined;
  }

  /** Looks from now on, until the returned function is called. */
  watch(): () => void {
    if (this.#elements.length === 0) return () => {};
    for (const element of this.#elements) element.writtenAt = performance.now();
    const least = this.#elements.reduce((ms, { limit }) => Math.min(ms, limit / 4), MOST_LOOK_MS);
    const look = () => void this.host.guard('Marking Variables as stale', () => this.#look());
    const timer = setInterval(look, Math.max(least, LEAST_LOOK_MS));
    return () => clearInterval(timer);
  }

  noteWrite(update: unknown, index: number | undefined): void {
    for (const element of this.#elements) {
      const covered = index === undefined || index === element.index;
      if (covered && valueAt(update, element.key) !== undefined) {
        element.writtenAt = performance.now();
      }
    }
  }

  #look(): void {
    const { host, text } = this;
    this.#blank(host.variables);
    if (!host.common.Enabled) {
      this.#disabledAt = performance.now();
      host.status.faults.drop(UPDATING);
    } else if (text) host.status.faults.fail(UPDATING, text);
    else host.status.faults.succeed(UPDATING);
    host.showStatus();
  }

  /** Makes the stale ones NaN. Looking each time also undoes a loaded ODB. */
  #blank(variables: Binding<Schema>): void {
    const floats = this.#stale().filter(({ declared }) => declared.type.startsWith('float'));
    const values = floats.length > 0 ? variables.refresh().values : {};
    for (const element of floats) {
      const { key, index, writtenAt } = element;
      if (Number.isNaN([valueAt(values, key)].flat()[index ?? 0])) continue;
      if (index === undefined) variables.write(treeWith(key, NaN));
      else variables.writeElement(key, index, NaN);
      // That was no reading.
      element.writtenAt = writtenAt;
    }
  }

  #stale(): Element[] {
    const now = performance.now();
    return this.#elements.filter(({ writtenAt, limit }) => now - writtenAt > limit);
  }
}
