// What Settings ask of the device and what it is known to have, element by element. No I/O.
import { describe, type OdbScalar } from '../format/codec.js';
import { requireFunction } from '../format/text.js';
import type { SchemaProblem } from '../client/odb/binding.js';
import { asTyped, breachOf, elementName, valueAt, type Leaf } from '../client/odb/leaves.js';
import { Key, type Schema } from '../client/odb/schema.js';
import { isPlainObject } from '../client/odb/values.js';
import { errorOf, nextState, type DemandEvent, type DemandState } from './demand-state.js';
import type { Instrument, PendingSetting } from './types.js';

type Send = (device: unknown, value: OdbScalar, index: number, instrument: Instrument) => unknown;
export interface Sender extends Leaf {
  readonly send: Send;
}

/** The functions of `apply`, in their order. */
export function sendersOf(apply: unknown, schema: Schema, what: string, above = ''): Sender[] {
  if (!isPlainObject(apply)) {
    throw new TypeError(`${what} must be an object of functions, not ${describe(apply)}`);
  }
  return Object.entries(apply).flatMap(([name, send]) => {
    const declared = Object.hasOwn(schema, name) ? schema[name] : undefined;
    if (!declared) throw new TypeError(`${what} names ${describe(name)}, which is not a setting`);
    if (send === undefined) return [];
    if (!(declared instanceof Key)) {
      return sendersOf(send, declared, `${what}.${name}`, `${above}${name}/`);
    }
    requireFunction(send, `${what}.${name}`);
    return [{ key: above + name, declared, send: (send as Send).bind(apply) }];
  });
}

/** One setting, or one element of an array. */
export class Demand {
  state: DemandState = { is: 'due', value: undefined };
  #known = false;

  constructor(
    readonly leaf: Leaf & Partial<Sender>,
    readonly index: number | undefined,
  ) {}

  get name(): string {
    return elementName(this.leaf.key, this.index);
  }

  get value(): OdbScalar | undefined {
    return this.state.value;
  }

  /** The device is not known to have it. */
  get pending(): boolean {
    return this.leaf.send !== undefined && this.state.is !== 'sent' && this.state.is !== 'settled';
  }

  /** It can be sent, and should be. */
  get due(): boolean {
    return this.pending && this.state.is === 'due';
  }

  /** Why its value may not be used. */
  get refusal(): Error | undefined {
    return this.state.is === 'invalid' ? this.state.error : undefined;
  }

  take(event: DemandEvent): void {
    this.state = nextState(this.state, event);
  }

  /** Takes the value in the ODB, or why there is none. True if that is news. */
  update(found: OdbScalar | undefined, problem?: string): boolean {
    const value = asTyped(this.leaf.declared, found);
    const changed = !this.#known || !Object.is(value, this.value);
    if (!changed && (problem === undefined || problem === this.refusal?.message)) return false;
    const error = problem === undefined ? this.breach(value) : new RangeError(problem);
    this.take({ type: 'written', value, error });
    // What the ODB held at the start is nobody's edit.
    if (!this.#known) this.state = { ...this.state, edit: undefined };
    return (this.#known = true);
  }

  /** Why `value` could not be sent. */
  breach(value: OdbScalar | undefined): Error | undefined {
    const breach =
      value !== undefined &&
      (breachOf(this.leaf.declared, value) ??
        (this.leaf.send && Number.isNaN(value) && 'is not a number'));
    return breach ? new RangeError(`Settings/${this.name} ${breach}`) : undefined;
  }
}

export class Demands {
  /** Those of `apply` come first, in its order. */
  readonly all: readonly Demand[];
  readonly #byKey: ReadonlyMap<string, readonly Demand[]>;

  constructor(senders: readonly Sender[], leaves: readonly Leaf[]) {
    const others = leaves.filter(({ key }) => !senders.some((sender) => sender.key === key));
    this.#byKey = new Map(
      [...senders, ...others].map((leaf) => {
        const { initial } = leaf.declared;
        // Elements beyond the declared ones are channels that the device does not have.
        const indices = Array.isArray(initial) ? [...initial.keys()] : [undefined];
        return [leaf.key, indices.map((index) => new Demand(leaf, index))];
      }),
    );
    this.all = [...this.#byKey.values()].flat();
  }

  of(key: string): readonly Demand[] {
    return this.#byKey.get(key) ?? [];
  }

  /** Those that a write of the key, or of one element, has covered. */
  covered(key: string, index: number | undefined): readonly Demand[] {
    const demands = this.of(key);
    return index === undefined ? demands : demands.slice(index, index + 1);
  }

  /** Takes a reading of Settings. Returns the keys that have changed. */
  update(values: object, problems: readonly SchemaProblem[]): Set<string> {
    const changed = new Set<string>();
    for (const [key, demands] of this.#byKey) {
      const problem = problems.find((found) => found.key === key)?.message;
      const elements = problem ? [] : ([valueAt(values, key)].flat() as OdbScalar[]);
      for (const demand of demands) {
        if (demand.update(elements[demand.index ?? 0], problem)) changed.add(key);
      }
    }
    return changed;
  }

  takeAll(event: DemandEvent): void {
    for (const demand of this.all) demand.take(event);
  }

  get pending(): PendingSetting[] {
    return this.all
      .filter(({ pending }) => pending)
      .map(({ leaf, index, state, name }) => {
        const error = errorOf(state, name);
        return {
          key: leaf.key,
          index,
          status: state.is === 'held' ? 'held' : error ? 'refused' : 'pending',
          error,
        };
      });
  }
}
