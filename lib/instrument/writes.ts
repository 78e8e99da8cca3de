// Tells from hotlinks what comparing values cannot: that a setting was written with the value it had.
import type { OdbScalar } from '../format/codec.js';
import { asTyped } from '../client/odb/leaves.js';
import type { Demand } from './demands.js';

/** Hotlinks can be merged or lost, so one that is expected is given up after this many looks. */
const PATIENCE = 3;

export class Writes {
  /** What the last hotlink said of each. */
  readonly #heard = new Map<Demand, OdbScalar | undefined>();
  readonly #expected = new Map<Demand, { count: number; looks: number }>();

  /** Hotlinks come from now on. */
  begin(demands: readonly Demand[]): void {
    this.#expected.clear();
    for (const demand of demands) this.#heard.set(demand, demand.value);
  }

  /** This program has written it. */
  expect(demand: Demand): void {
    this.#expected.set(demand, { count: (this.#expected.get(demand)?.count ?? 0) + 1, looks: 0 });
  }

  age(): void {
    for (const [demand, expected] of this.#expected) {
      if (++expected.looks >= PATIENCE) this.#expected.delete(demand);
    }
  }

  /** `swept` is for a difference that was found, which says nothing of what was written. */
  hear(demand: Demand, found: OdbScalar, swept: boolean): 'changed' | 'repeated' | 'nothing' {
    const value = asTyped(demand.leaf.declared, found);
    const same = Object.is(this.#heard.get(demand), value);
    this.#heard.set(demand, value);
    if (swept) return 'nothing';
    const own = this.#expected.get(demand);
    if (own && --own.count === 0) this.#expected.delete(demand);
    if (!same) return 'changed';
    return own ? 'nothing' : 'repeated';
  }

  /** Its value has been read, and the hotlink for that is still to come. */
  isBehind(demand: Demand): boolean {
    return !Object.is(this.#heard.get(demand), demand.value);
  }
}
