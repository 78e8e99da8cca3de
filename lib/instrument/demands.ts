// What Settings ask of the device and what it is known to have, element by element. No I/O.
import { describe, type OdbScalar } from '../format/codec.js';
import { requireFunction } from '../format/text.js';
import type { SchemaProblem } from '../client/odb/binding.js';
import { asTyped, breachOf, elementName, valueAt, type Leaf } from '../client/odb/leaves.js';
import { Key, type Schema } from '../client/odb/schema.js';
import { isPlainObject } from '../client/odb/values.js';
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
  value: OdbScalar | undefined;
  /** Why `value` may not be sent. */
  refusal: Error | undefined;
  /** Why the last try to send it failed. */
  failure: Error | undefined;
  /** Someone has written it, and the device is not known to have had that. */
  edited = false;
  /** Why that edit may not be meant for the device as `adopt` next finds it. */
  doubt: string | undefined;
  /** Why it is neither sent nor replaced, until someone writes it again. */
  held: Error | undefined;
  /** How many times in a row a working device was lost while this value was being sent. */
  losses: { count: number; at: number; error?: Error } = { count: 0, at: 0 };
  #known = false;
  #sent: OdbScalar | undefined;
  #again = false;

  constructor(
    readonly leaf: Leaf & Partial<Sender>,
    readonly index: number | undefined,
  ) {}

  get name(): string {
    return elementName(this.leaf.key, this.index);
  }

  get pending(): boolean {
    return this.refusal !== undefined || this.held !== undefined || this.due;
  }

  /** It can be sent, and should be. */
  get due(): boolean {
    const differs = this.#again || !Object.is(this.#sent, this.value);
    return differs && this.leaf.send !== undefined && !this.refusal && !this.held;
  }

  /** Takes the value in the ODB, or why there is none. True if that is news. */
  update(found: OdbScalar | undefined, problem?: string): boolean {
    const value = asTyped(this.leaf.declared, found);
    const first = !this.#known;
    const changed = first || !Object.is(value, this.value);
    if (!changed && (problem === undefined || problem === this.refusal?.message)) return false;
    const breach =
      value !== undefined &&
      (breachOf(this.leaf.declared, value) ??
        (this.leaf.send && Number.isNaN(value) && 'is not a number'));
    const refusal = problem ?? (breach && `Settings/${this.name} ${breach}`);
    this.#known = true;
    this.value = value;
    this.refusal = refusal ? new RangeError(refusal) : undefined;
    this.failure = undefined;
    if (first) return true;
    this.edit();
    // Also when it is back at what was last sent: the device may have changed by itself.
    this.resend();
    return true;
  }

  /** Someone wants this value now, whatever went before. */
  edit(): void {
    this.edited = true;
    this.losses = { count: 0, at: 0 };
    this.doubt = this.held = undefined;
  }

  /** The device may hold anything. */
  forget(): void {
    this.#sent = this.failure = undefined;
  }

  resend(): void {
    this.#again = true;
  }

  /** Sending begins. Returns what to call once it has worked. */
  begin(): () => void {
    const { value } = this;
    this.#sent = undefined;
    this.#again = false;
    return () => {
      this.#sent = value;
      this.failure = this.doubt = undefined;
      this.losses = { count: 0, at: 0 };
    };
  }

  /** A read has worked. Until then, what was sent may have gone down a dead line. */
  confirm(): void {
    if (!this.pending) this.edited = false;
    else if (this.failure) this.doubt = 'was refused before the device went away';
  }

  /** The device says that it holds `value`. */
  holds(value: OdbScalar): void {
    this.#sent = asTyped(this.leaf.declared, value);
    this.#again = false;
    this.held = undefined;
    if (this.edited && this.doubt && this.due) {
      this.held = new Error(
        `Settings/${this.name} is ${describe(this.value)}, which ${this.doubt}. ` +
          `The device has ${describe(this.#sent)}: write either`,
      );
    }
    this.confirm();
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

  get pending(): PendingSetting[] {
    return this.all
      .filter((demand) => demand.leaf.send && demand.pending)
      .map(({ leaf, index, refusal, held, failure }) => ({
        key: leaf.key,
        index,
        error: refusal ?? held ?? failure,
      }));
  }
}
