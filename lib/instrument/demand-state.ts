// How far one setting has got on its way to the device: named states and their table. No I/O, no clock.
import { describe, type OdbScalar } from '../format/codec.js';

/** A value that has cost the connection this many times in a row waits, so that the rest can work. */
const MOST_LOSSES = 2;
const QUARANTINE_MS = 10_000;
const REFUSED = 'was refused before the device went away';

/** Someone has written the value, so `adopt` must not replace it before the device has had it. */
interface Edit {
  /** Why it may not be meant for the device as `adopt` next finds it. */
  readonly doubt?: string;
}

interface Attempts {
  /** Why the last try failed. */
  readonly failure?: Error | undefined;
  /** The times in a row that a working device was lost while this value was being sent. */
  readonly losses?: { readonly count: number; readonly at: number; readonly error: Error };
}

export type DemandState = {
  readonly value: OdbScalar | undefined;
  readonly edit?: Edit | undefined;
} & (
  | { readonly is: 'invalid'; readonly error: Error }
  | ({ readonly is: 'due' } & Attempts)
  | ({ readonly is: 'sending' } & Attempts)
  /** Being sent, and to be sent again afterwards. */
  | ({ readonly is: 'ramping' } & Attempts)
  /** No read has worked since, so it may have gone down a dead line. */
  | { readonly is: 'sent'; readonly holdIfLost?: string }
  | { readonly is: 'settled' }
  /** Not sent until someone writes it again. `device` is what `adopt` found instead. */
  | { readonly is: 'held'; readonly why: string; readonly device?: OdbScalar }
);

export type DemandEvent =
  /** Settings have a new value, or an `error` in place of one that could be sent. */
  | { type: 'written'; value: OdbScalar | undefined; error: Error | undefined }
  /** Someone has written the value that Settings had. */
  | { type: 'rewritten' }
  | { type: 'resend' }
  | { type: 'begin' }
  | { type: 'done' }
  | { type: 'failed'; value: OdbScalar; error: Error }
  /** Sending `value` has cost the connection. */
  | { type: 'crashed'; value: OdbScalar; error: Error; now: number }
  /** A read has worked. */
  | { type: 'read' }
  /** The device is closed, and may hold anything when it is opened again. */
  | { type: 'lost' }
  | { type: 'doubted'; why: string }
  /** `adopt` has found `value`, and Settings keep their own. */
  | { type: 'found'; value: OdbScalar }
  /** `adopt` has found `value`, and has put it into Settings. */
  | { type: 'adopted'; value: OdbScalar; error: Error | undefined }
  /** An emergency stop. */
  | { type: 'halted'; why: string };

type Name = DemandState['is'];
type Row<S> = {
  readonly [T in DemandEvent['type']]?: (state: S, event: DemandEvent & { type: T }) => DemandState;
};
type Unsent = DemandState & { is: 'due' | 'sending' | 'ramping' };

const due = ({ value, edit }: DemandState): DemandState => ({ is: 'due', value, edit });
const held = ({ value, edit }: DemandState, why: string) =>
  ({ is: 'held', value, edit, why }) as const;
const settled = ({ value }: DemandState): DemandState => ({ is: 'settled', value });
const dueUnlessHalted = (state: DemandState & { is: 'sent' }) =>
  state.holdIfLost ? held(state, state.holdIfLost) : due(state);

/** What an event does in a state whose row does not say. */
const ANY_STATE: Row<DemandState> = {
  written: (_, { value, error }) =>
    error ? { is: 'invalid', value, error, edit: {} } : { is: 'due', value, edit: {} },
  rewritten: ({ value }) => ({ is: 'due', value, edit: {} }),
  doubted: (state, { why }) => (state.edit ? { ...state, edit: { doubt: why } } : state),
  adopted: (_, { value, error }) =>
    error ? { is: 'invalid', value, error } : { is: 'settled', value },
  found(state, { value }) {
    if (Object.is(value, state.value)) return settled(state);
    return state.edit?.doubt ? { ...held(state, state.edit.doubt), device: value } : due(state);
  },
};

const UNSENT: Row<Unsent> = {
  rewritten: ({ value, failure }) => ({ is: 'due', value, failure, edit: {} }),
  failed: (state, { value, error }) =>
    Object.is(value, state.value) ? { ...state, is: 'due', failure: error } : state,
  lost: (state) => ({ ...state, is: 'due', failure: undefined }),
  halted: (state, { why }) => held(state, why),
};

const TABLE: { readonly [N in Name]: Row<DemandState & { is: N }> } = {
  invalid: { rewritten: (state) => ({ ...state, edit: {} }), found: (state) => state },
  due: {
    ...UNSENT,
    begin: (state) => ({ ...state, is: 'sending' }),
    crashed(state, { value, error, now }) {
      const losses = { count: (state.losses?.count ?? 0) + 1, at: now, error };
      return Object.is(value, state.value) ? { ...state, losses } : state;
    },
    read: (state) => (state.failure && state.edit ? { ...state, edit: { doubt: REFUSED } } : state),
  },
  sending: {
    ...UNSENT,
    resend: (state) => ({ ...state, is: 'ramping' }),
    done: ({ value, edit }) => ({ is: 'sent', value, edit: edit && {} }),
  },
  ramping: { ...UNSENT, done: ({ value, edit }) => ({ is: 'due', value, edit: edit && {} }) },
  sent: {
    resend: dueUnlessHalted,
    read: settled,
    lost: dueUnlessHalted,
    halted: (state, { why }) => ({ ...state, holdIfLost: why }),
  },
  settled: { resend: due, lost: due },
  held: {
    found: (state, { value }) =>
      Object.is(value, state.value) ? settled(state) : { ...state, device: value },
  },
};

export function nextState(state: DemandState, event: DemandEvent): DemandState {
  const rule = TABLE[state.is][event.type] ?? ANY_STATE[event.type];
  return rule ? (rule as (s: DemandState, e: DemandEvent) => DemandState)(state, event) : state;
}

/** The error for which a value that keeps costing the connection is left out for now. */
export function quarantineOf(state: DemandState, now: number): Error | undefined {
  const losses = state.is === 'due' ? state.losses : undefined;
  const aside = losses && losses.count >= MOST_LOSSES && now - losses.at < QUARANTINE_MS;
  return aside ? losses.error : undefined;
}

/** Why the setting called `name` cannot be sent, or why the last try failed. */
export function errorOf(state: DemandState, name: string): Error | undefined {
  if (state.is === 'invalid') return state.error;
  if (state.is !== 'held') return 'failure' in state ? state.failure : undefined;
  const advice =
    state.device === undefined
      ? 'Write it again to send it'
      : `The device has ${describe(state.device)}: write either`;
  return new Error(`Settings/${name} is ${describe(state.value)}, which ${state.why}. ${advice}`);
}
