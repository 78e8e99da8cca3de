// What a frontend's author declares, and what the framework hands back.
import type { Midas } from '../client/connect.js';
import type { ReceiveOptions } from '../client/events/buffers.js';
import type { MidasEvent } from '../format/decode.js';
import type { Banks } from '../format/encode.js';
import type { Binding } from '../client/odb/binding.js';
import type { Schema, SchemaChange, Update, Values } from '../client/odb/schema.js';
import type { RunState } from '../client/runs.js';
import type { CommandOptions } from './commands/declaration.js';
import type { CommonSchema } from './common.js';
import type { DRIVER, Driver, DriverHost } from './driver.js';

/** The colour of an equipment's line on the Status page. */
export type StatusColor = 'green' | 'yellow' | 'red';
/** A run state to read in, or a transition to read once at. */
export type ReadOn = RunState | 'start' | 'stop' | 'pause' | 'resume';
/** One event, several, or none. */
export type ReadoutResult = Banks | readonly Banks[] | undefined | void;

export type NoKeys = Record<never, never>;

/** A running equipment. */
export interface Equipment<S = NoKeys, V = NoKeys, R = NoKeys> {
  /** With the frontend's index, if it has one. */
  readonly name: string;
  /** `/Equipment/<name>` */
  readonly path: string;
  /** The frontend's `-i` index. */
  readonly index: number | undefined;
  /** The frontend's connection. */
  readonly midas: Midas;
  /** `Common`, kept up to date. */
  readonly common: Readonly<Values<CommonSchema>>;
  /** The declared keys of `Settings`. */
  readonly settings: Binding<S>;
  /** The declared keys of `Variables`. */
  readonly variables: Binding<V>;
  /** The declared keys of `Readback`. */
  readonly readback: Binding<R>;
  /** Writes to Variables and Readback under one lock. */
  publish(update: { readonly Variables?: Update<V>; readonly Readback?: Update<R> }): void;
  /** The text and colour on the Status page. */
  setStatus(text: string, color?: StatusColor): void;
  /** Sends one event. Rejects in a run state that the equipment does not read in. */
  send(banks: Banks): Promise<void>;
  /** Sends one event from a callback. False if it is dropped: outside a run, or for a full buffer. */
  push(banks: Banks): boolean;
}

/** What equipment and instruments declare alike. `E` is what the functions are given. */
export interface SharedOptions<S, V, R, E> {
  /** Its directory in `/Equipment`. `%d` or `%02d` stands for the frontend's index. */
  readonly name: string;
  /** What operators set. Missing keys are created, and existing values kept. */
  readonly settings?: S;
  /** What is measured, and kept in history. */
  readonly variables?: V;
  /** What the program shows, and history does not keep. */
  readonly readback?: R;
  /** Gives operators a page in mhttpd, made from the declared keys and commands. */
  readonly page?: boolean;

  // These are first values for `Common`, where operators can change them.
  /** Milliseconds between readouts; 1000 by default. */
  readonly period?: number;
  /** All three run states by default; only `running` with `poll`, and not `stopped` with `receive`. */
  readonly readOn?: readonly ReadOn[];
  /** 1 by default. */
  readonly eventId?: number;
  /** 0 by default. */
  readonly triggerMask?: number;
  /** `SYSTEM` by default; empty for equipment that sends nothing. */
  readonly buffer?: string;
  /** The least seconds between history records of Variables; 0, the default, keeps none. */
  readonly logHistory?: number;
  /** Copy banks to Variables. */
  readonly mirrorBanks?: boolean;

  /** After `onStop`, read out what `poll` still finds, into the run that is ending. */
  readonly drain?: boolean;

  /** Makes an analyser: `onEvent` gets these events from the equipment's `buffer`. */
  readonly receive?: Omit<ReceiveOptions, 'signal'>;

  /** Finishes before any other function is called. Throwing ends the frontend. */
  init?(equipment: E): unknown;
  /** Called each period. The banks that it gives are sent. */
  readout?(equipment: E): ReadoutResult | Promise<ReadoutResult>;
  /** Makes the equipment polled: `readout` is called whenever this is true. */
  poll?(equipment: E): boolean | Promise<boolean>;
  /** Gets one event at a time, and never while a run handler is being called. */
  onEvent?(equipment: E, event: MidasEvent): unknown;
  /** Called after each write to Settings. */
  onSettings?(equipment: E, change: SchemaChange<S>): unknown;
  /** Called after a change to `Common`. */
  onCommon?(equipment: E): unknown;
  /** Called as a run starts, or is joined. Throwing refuses the start. */
  onStart?(equipment: E, run: number): unknown;
  /** Called as a run stops. */
  onStop?(equipment: E, run: number): unknown;
  /** Called as a run is paused. Throwing refuses that. */
  onPause?(equipment: E, run: number): unknown;
  /** Called as a run is resumed. Throwing refuses that. */
  onResume?(equipment: E, run: number): unknown;
  /** Called when a start has been refused. */
  onStartAbort?(equipment: E, run: number): unknown;
  /** JRPC commands. */
  readonly rpc?: Readonly<Record<string, (equipment: E, args: string) => unknown>>;
  /** At an orderly stop, after the last readout. */
  close?(equipment: E): unknown;
  /** Last, and also on `process.exit()` or an uncaught exception, so it must be synchronous. */
  onExit?(equipment: E): void;
}

interface Command<A, E> extends CommandOptions<A> {
  /** Carries the command out. What it gives is the caller's result. */
  run(equipment: E, args: Values<A>): unknown;
}

/** What `defineEquipment` takes. `C` has the schema of each command's arguments. */
export interface EquipmentOptions<
  S,
  V,
  R,
  E = Equipment<S, V, R>,
  C = NoKeys,
> extends SharedOptions<S, V, R, E> {
  /** Acts that operators and scripts ask for. Each request is carried out at most once. */
  readonly commands?: { readonly [K in keyof C]: Command<C[K], E> | Command<NoKeys, E>['run'] };
}

/** Made by `defineEquipment` or `defineInstrument`. */
export interface EquipmentDefinition {
  readonly name: string;
}

/** Infers the types of `settings`, `variables` and `readback` for the equipment's functions. */
export function defineEquipment<
  S extends Schema = NoKeys,
  V extends Schema = NoKeys,
  R extends Schema = NoKeys,
  C = NoKeys,
>(options: EquipmentOptions<S, V, R, Equipment<S, V, R>, C>): EquipmentDefinition {
  return options;
}

/** What `runFrontend` and `startFrontend` take. */
export interface FrontendDefinition {
  /** The client name. */
  readonly name: string;
  /** They start in this order, and stop in the reverse one. */
  readonly equipment: readonly EquipmentDefinition[];
  /** Where this frontend stands among the clients of a transition; 500 by default. */
  readonly sequence?: { readonly [T in 'start' | 'stop' | 'pause' | 'resume']?: number };
  /** First values for `/Programs/<name>`, written when `runFrontend` fills in the Start command. */
  readonly program?: {
    /** The class of the alarm that MIDAS raises while the frontend is gone. */
    readonly alarmClass?: string | ((midas: Midas, index: number | undefined) => string);
    /** Milliseconds that it must have been gone for. */
    readonly checkInterval?: number;
  };
}

/** @internal The framework's view, without the user's types. */
export interface AnyOptions extends EquipmentOptions<NoKeys, NoKeys, NoKeys> {
  readonly [DRIVER]?: (host: DriverHost) => Driver;
}
