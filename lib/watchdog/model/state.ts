// What the model knows, what can happen to it, and what it can ask for.
import type { Overheard } from '../device/link.js';
import type { DesiredState } from '../settings.js';
import type { Vigil } from './alarms.js';
import type { Clearing } from './clearing.js';
import type { CoverageLog } from './coverage.js';
import type { Dialogue } from './dialogue.js';
import type { Fault } from './faults.js';
import type { Masking, Signature } from './journal-format.js';
import type { Ledger } from './ledger.js';

/** In milliseconds. Records take `wall`, which can be set back; intervals take `steady`. */
export interface Time {
  readonly wall: number;
  readonly steady: number;
}

export interface State {
  /** How the alarms call this box. */
  readonly box: string;
  desired: DesiredState;
  dialogue: Dialogue;
  ledger: Ledger;
  clearing: Clearing;
  coverage: CoverageLog;
  vigil: Vigil;
  masks: readonly Masking[];
  /** The device has been heard to disarm itself for a trip. */
  selfDisarms: boolean;
  /** The mask bit of the last channel that tripped under a confirmed mask. */
  provenBit: boolean | null;
  /** When each setting was last written, by the steady clock. */
  writtenAt: Readonly<Record<string, number>>;
  /** The run that is going. */
  run: number | undefined;
  /** What the log has been told, and need not hear again. */
  told: {
    faults: readonly Fault[];
    state?: string;
    clearing?: string;
    /** When a line of each shape last came out of turn. */
    heard: ReadonlyMap<string, number>;
  };
}

export type Event =
  | { readonly type: 'connected' }
  | {
      readonly type: 'disconnected';
      readonly why: 'away' | 'disabled' | 'stopped';
      /** With the lines of a reply that was cut off. */
      readonly error?: { message: string; code?: string; lines?: readonly string[] } | undefined;
    }
  /** The line is free. If the last round is over, this begins the next. */
  | { readonly type: 'ready' }
  | { readonly type: 'reply'; readonly lines: readonly string[] }
  | ({ readonly type: 'heard' } & Overheard)
  | {
      readonly type: 'settings';
      readonly desired: DesiredState;
      readonly by?: Signature | undefined;
    }
  /** A hotlink, which comes even if the value is the same. The key is in lower case. */
  | { readonly type: 'written'; readonly key: string; readonly value: unknown }
  | { readonly type: 'arm' | 'disarm'; readonly by: Signature }
  /** `seen` has the ids of the trips that the person was shown. */
  | { readonly type: 'clear'; readonly seen: readonly string[]; readonly by: Signature }
  | { readonly type: 'acknowledge'; readonly seen: readonly string[]; readonly by: Signature }
  | { readonly type: 'tick'; readonly run: number | undefined; readonly tripAlarm: boolean };

export type Effect =
  | { readonly type: 'send'; readonly command: string }
  | { readonly type: 'info' | 'error'; readonly text: string }
  /** For the permanent record. `about` is `Episode 7` or `Watch`. */
  | { readonly type: 'journal'; readonly about: string; readonly text: string }
  /** Begin a round without waiting for the period. */
  | { readonly type: 'poll' }
  | { readonly type: 'withdraw clear' | 'end trip alarm' };

/** One step in the making. Rules may set the fields of `state` and of its parts, which are copies. */
export interface Step {
  readonly state: State;
  readonly now: Time;
  readonly effects: Effect[];
}

export function log({ effects }: Step, type: 'info' | 'error', ...texts: string[]): void {
  for (const text of texts) effects.push({ type, text });
}

export function record({ effects }: Step, about: { number: number } | 'Watch', text: string): void {
  effects.push({
    type: 'journal',
    about: about === 'Watch' ? about : `Episode ${about.number}`,
    text,
  });
}
