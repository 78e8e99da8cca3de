// What an instrument's author declares, and what the framework hands back.
import type { Key, KeyName, Update, Values } from '../client/odb/schema.js';
import type { CommandOptions } from '../frontend/commands/declaration.js';
import type { Equipment, NoKeys, SharedOptions } from '../frontend/definition.js';

/** A setting, or an element of one, that the device is not known to have. */
export interface PendingSetting {
  /** As the schema spells it, such as `Ramp/Up`. */
  readonly key: string;
  /** Set for an element of an array. */
  readonly index: number | undefined;
  /** `refused` by its limits or by the device; `held` until someone writes it again. */
  readonly status: 'pending' | 'refused' | 'held';
  /** Why it cannot be sent, or why the last try failed. */
  readonly error: Error | undefined;
}

/** How an instrument stands with its device. */
export interface InstrumentState {
  /** `open` until the first read has worked, and `live` from then on. */
  readonly phase: 'away' | 'open' | 'live' | 'disabled' | 'stopped';
  /** Why the device was closed, or could not be opened. It stays until a read works. */
  readonly error: Error | undefined;
  /** What the device is not known to have, in the order of `apply`. */
  readonly pending: readonly PendingSetting[];
}

/** A running instrument, whose device has the type `D`. */
export interface Instrument<S = NoKeys, V = NoKeys, R = NoKeys, D = unknown> extends Equipment<
  S,
  V,
  R
> {
  /** How it stands now. */
  readonly state: InstrumentState;
  /**
   * Gives `work` the device alone, after the pending settings. Rejects while it is away. Also rejects
   * while a setting has failed, except with `anyway`, or when a run or the program is winding down.
   */
  use<T>(work: (device: D) => T | Promise<T>, options?: { anyway?: boolean }): Promise<T>;
  /** Asks for a read at once, or right after the step in progress. */
  readNow(): void;
  /** Makes all of `apply`, one key or one element pending again. */
  resend(key?: KeyName<S>, index?: number): void;
}

type ElementOf<K> = K extends Key<infer T> ? (T extends (infer Element)[] ? Element : T) : never;

// Methods, because the compiler checks a function that is given by name before it has the device's type.
interface Sender<D, T, I> {
  send(device: D, value: T, index: number, instrument: I): unknown;
}

interface Command<A, D, I> extends CommandOptions<A> {
  /** Carries the command out. What it gives is the caller's result. */
  run(device: D, args: Values<A>, instrument: I): unknown;
}

// A union, because inside a conditional type the compiler would not see what `open` returns.
type Apply<S, D, I> = {
  readonly [K in keyof S]?:
    | (Sender<D, ElementOf<S[K]>, I>['send'] & (S[K] extends Key<unknown> ? unknown : never))
    | (Apply<S[K], D, I> & (S[K] extends Key<unknown> ? never : unknown));
};

type Eventually<T> = T | Promise<T>;

/** What `defineInstrument` takes. `D` is the device, and `C` has the schema of each command's arguments. */
export interface InstrumentOptions<
  S,
  V,
  R,
  D,
  Read = Update<V> | undefined | void,
  Adopted = Update<S>,
  C = NoKeys,
> extends SharedOptions<S, V, R, Instrument<S, V, R, D>> {
  /** The settings that say where the device is. A change to one opens it again. */
  readonly address?: readonly KeyName<S>[];
  /** Milliseconds that any one step may take; 5000 by default. */
  readonly timeout?: number | ((settings: Values<S>) => number);
  /** False leaves the last readings in Variables while the device is away. */
  readonly staleAsNaN?: boolean;
  /** The class of the alarm for a device that is away, or false for none. */
  readonly alarm?: string | boolean;

  /** `signal` aborts when the device is given up, whether or not it has opened by then. */
  open(settings: Values<S>, signal: AbortSignal, instrument: Equipment<S, V, R>): Eventually<D>;
  /** Closes the device, in place of its own `close` or `destroy`. */
  dispose?(device: D): unknown;
  /** After each `open`: the device's own values, which go into Settings instead of being replaced. */
  adopt?(device: D, instrument: Instrument<S, V, R, D>): Eventually<Adopted>;
  /** For each setting, the function that sends it: one element at a time, in this order. */
  readonly apply?: Apply<S, D, Instrument<S, V, R, D>>;
  /** Acts that operators and scripts ask for. Each request is carried out at most once. */
  readonly commands?: {
    readonly [K in keyof C]:
      Command<C[K], D, Instrument<S, V, R, D>> | Command<NoKeys, D, Instrument<S, V, R, D>>['run'];
  };
  /** Gives Variables. Called each period in every run state, and after each change to Settings. */
  read?(device: D, instrument: Instrument<S, V, R, D>): Eventually<Read>;
  /**
   * Takes the place of the built-in status line and messages about the device. Called after each
   * change of state, after each read, and twice a second.
   */
  report?(instrument: Instrument<S, V, R, D>, state: InstrumentState): void;
}

/** @internal The framework's view, without the user's types. */
export type AnyInstrumentOptions = InstrumentOptions<NoKeys, NoKeys, NoKeys, unknown>;
