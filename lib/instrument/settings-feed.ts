// Gives each hotlink of Settings its cause. Comparing values cannot tell who wrote one, nor that a
// setting was written with the value that it had.
import type { OdbScalar } from '../format/codec.js';
import { asTyped } from '../client/odb/leaves.js';
import type { Demand } from './demands.js';

/** Hotlinks can be merged or lost, so one that is expected is given up after this many looks. */
const PATIENCE = 3;

/** The writes of this process: by the program, to mend a key, or by `adopt`. */
export type OwnCause = 'program' | 'repair' | 'device';

export interface SettingChange {
  readonly demand: Demand;
  /** With `resync`, no write was heard of: a comparison found the key changed. */
  readonly cause: OwnCause | 'operator' | 'resync';
  /** The value is not the one that was last heard of. */
  readonly differs: boolean;
}

interface Expected {
  readonly cause: OwnCause;
  /** What `adopt` wrote. */
  readonly value: OdbScalar | undefined;
  count: number;
  looks: number;
}

export class SettingsFeed {
  /** What the last hotlink said of each. */
  readonly #heard = new Map<Demand, OdbScalar | undefined>();
  readonly #expected = new Map<Demand, Expected>();

  /** Hotlinks come from now on. */
  begin(demands: readonly Demand[]): void {
    this.#expected.clear();
    for (const demand of demands) this.#heard.set(demand, demand.value);
  }

  /** This process has written it. */
  expect(demand: Demand, cause: Exclude<OwnCause, 'device'>): void {
    const count = (this.#expected.get(demand)?.count ?? 0) + 1;
    this.#expected.set(demand, { cause, value: undefined, count, looks: 0 });
  }

  /** The write that was last expected has put the device's value into Settings. */
  creditToDevice(demand: Demand): void {
    const expected = this.#expected.get(demand);
    if (expected) this.#expected.set(demand, { ...expected, cause: 'device', value: demand.value });
  }

  age(): void {
    for (const [demand, expected] of this.#expected) {
      if (++expected.looks >= PATIENCE) this.#expected.delete(demand);
    }
  }

  hear(demand: Demand, found: OdbScalar, swept: boolean): SettingChange {
    const value = asTyped(demand.leaf.declared, found);
    const differs = !Object.is(this.#heard.get(demand), value);
    this.#heard.set(demand, value);
    const own = this.#expected.get(demand);
    if (own && !swept && --own.count === 0) this.#expected.delete(demand);
    const ours = own && (own.cause !== 'device' || Object.is(own.value, value));
    return { demand, differs, cause: ours ? own.cause : swept ? 'resync' : 'operator' };
  }

  /** Its value has been read, and the hotlink for that is still to come. */
  isBehind(demand: Demand): boolean {
    return !Object.is(this.#heard.get(demand), demand.value);
  }
}
