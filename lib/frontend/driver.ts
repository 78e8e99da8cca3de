// How a layer above adds work of its own to an equipment. `defineInstrument` is that layer.
import type { SchemaProblem } from '../client/odb/binding.js';
import type { OdbChange } from '../client/odb/watches.js';
import type { Perform } from './commands/desk.js';
import type { DoubtfulStops } from './commands/doubtful-stops.js';
import type { Equipment } from './definition.js';
import type { Readiness } from './run-follower.js';
import type { Status } from './status.js';

export const DRIVER = Symbol('driver');

export interface DriverHost extends Equipment {
  readonly status: Status;
  readonly stops: DoubtfulStops;
  /** What is said of the Variables that have outlasted their `staleAfter`, if any have. */
  readonly staleness: string | undefined;
  /** `guard` in two halves, for paths that run for each event. */
  readonly outcomes: {
    readonly succeed: (activity: string) => void;
    readonly fail: (activity: string, error: unknown) => void;
  };
  showStatus(): void;
  /** Brings `common` up to date now, without waiting for a hotlink. */
  refreshCommon(): void;
  /** Has `onStart` called soon, if a run has had to begin without it. */
  joinRun(): void;
  /** Runs `action` at once. Its failure goes to the log and the status instead of ending us. */
  guard(activity: string, action: () => unknown): Promise<void>;
}

/** How a driver stands with its device. */
export interface DeviceState {
  readonly phase: 'away' | 'open' | 'live' | 'disabled' | 'stopped';
  readonly pending: readonly {
    readonly key: string;
    readonly index: number | undefined;
    readonly status: string;
    readonly error: Error | undefined;
  }[];
}

export interface Driver {
  readonly state: DeviceState;
  /** What the equipment's functions are given. */
  readonly handle: Equipment;
  readonly perform: Perform;
  /** After every equipment's init. */
  begin(): void;
  /**
   * False for the echo of the driver's own write, which `onSettings` is spared. With `swept`, no
   * write was heard of: a comparison found the key changed.
   */
  onSettings(change: OdbChange & { key: string | undefined }, swept: boolean): boolean;
  /** The program has written these Settings, or one element of them. */
  onOwnWrite(update: object, index: number | undefined): void;
  /** The framework has made this setting whole again. */
  onRepair(key: string): void;
  onCommon(): void;
  /** Holds the settings that the device has not had. */
  halt(why: string): void;
  readiness(): Readiness;
  /** Calls a function that stops or pauses something. */
  whileWindingDown(call: () => unknown): Promise<void>;
  /** What to warn of, given the problems of Settings: the driver may report some as faults. */
  warnings(problems: readonly SchemaProblem[]): string[];
  /** Before the equipment's own `close`. */
  windDown(): void;
  /** After the equipment's own `close`. Never rejects. */
  close(): Promise<void>;
  /** Last, on every way out. */
  exit(): void;
}
