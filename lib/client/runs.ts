import {
  DEFERRED,
  MessageTypes,
  RunStates,
  Transition,
  type Backend,
  type Outcome,
} from '../backend/backend.js';
import { MidasError, SUCCESS, messageOf, statusOf } from '../format/errors.js';
import { ignoringDisconnection, type Lifetime } from './lifetime.js';
import type { Odb } from './odb/odb.js';
import {
  plainLine,
  requireFunction,
  requireInteger,
  requireOneOf,
  shorten,
} from '../format/text.js';

const IN_PROGRESS = '/Runinfo/Transition in progress';
const REQUESTED = '/Runinfo/Requested transition';
const ERROR_BYTES = 255;
const LARGEST_RUN = 2 ** 31 - 1;
// MIDAS aborts a deferred start, and resuming has nothing to wait for.
const DEFERRABLE = { stop: Transition.stop, pause: Transition.pause };

export type RunState = keyof typeof RunStates;
export type TransitionName = keyof typeof Transition;
/** Throwing or rejecting refuses the transition. A stop cannot be refused. */
export type TransitionHandler = (run: number) => unknown;

export interface TransitionResult {
  readonly run: number;
  /** A client has put the transition off, and completes it when it is ready. */
  readonly deferred: boolean;
}

export class Runs {
  readonly #backend: Backend;
  readonly #lifetime: Lifetime;
  readonly #odb: Odb;
  readonly #handlers = new Map<string, Set<TransitionHandler>>();
  readonly #deferring = new Set<number>();
  #requesting = false;

  /** @internal */
  constructor(backend: Backend, lifetime: Lifetime, odb: Odb) {
    this.#backend = backend;
    this.#lifetime = lifetime;
    this.#odb = odb;
    backend.listener.transition = (transition, sequence, run) =>
      this.#handle(transition, sequence, run);
  }

  get state(): RunState {
    const state = this.#odb.get('/Runinfo/State');
    return state === RunStates.running
      ? 'running'
      : state === RunStates.paused
        ? 'paused'
        : 'stopped';
  }

  /** The present run's number, or the last one's. */
  get number(): number {
    return Number(this.#odb.get('/Runinfo/Run number'));
  }

  /** Starts the next run, or the one with the given number. */
  async start(run?: number): Promise<TransitionResult> {
    if (run !== undefined) requireInteger(run, 'The run number', 1, LARGEST_RUN);
    return this.#request('start', ['stopped'], run ?? this.number + 1);
  }

  /** Does nothing if no run is going. */
  async stop(): Promise<TransitionResult> {
    if (this.state === 'stopped' && !this.#busy()) return { run: this.number, deferred: false };
    return this.#request('stop', ['running', 'paused'], this.number);
  }

  async pause(): Promise<TransitionResult> {
    return this.#request('pause', ['running'], this.number);
  }

  async resume(): Promise<TransitionResult> {
    return this.#request('resume', ['paused'], this.number);
  }

  /** Takes part in a transition. Clients are called by rising `sequence`, 500 by default. */
  on(
    name: TransitionName,
    handler: TransitionHandler,
    options: { sequence?: number; signal?: AbortSignal } = {},
  ): () => void {
    this.#lifetime.require();
    const transition = requireOneOf(Transition, name, 'The transition');
    const sequence = requireInteger(options.sequence ?? 500, 'The sequence number', 1, 1000);
    requireFunction(handler, 'The handler');
    const slot = `${transition} ${sequence}`;
    const handlers = this.#handlers.get(slot) ?? new Set();
    if (handlers.size === 0) this.#backend.joinTransition(transition, sequence);
    const own: TransitionHandler = (run) => handler(run);
    this.#handlers.set(slot, handlers.add(own));
    return this.#lifetime.hold(() => {
      handlers.delete(own);
      if (handlers.size === 0 && !this.#lifetime.ended) {
        this.#backend.leaveTransition(transition, sequence);
      }
    }, options.signal);
  }

  /** Puts every stop or pause off until `ready` has settled, and then carries it out. */
  defer(name: keyof typeof DEFERRABLE, ready: TransitionHandler): () => void {
    const transition = requireOneOf(DEFERRABLE, name, 'A deferred transition');
    requireFunction(ready, 'The handler');
    if (this.#deferring.has(transition)) {
      throw new RangeError(`This client already defers each ${name}`);
    }
    let preparing = false;
    const wanted = () => this.#odb.get(REQUESTED) === transition;
    const complete = async () => {
      const run = this.number;
      try {
        await ready(run);
      } catch (error) {
        this.#report(`Preparing to ${name} run ${run} failed: ${messageOf(error)}`);
      }
      // An operator cancels by clearing the request.
      if (!wanted()) return;
      const { status, text } = await this.#backend.transition(transition | DEFERRED, run);
      if (status !== SUCCESS) throw new MidasError(status, text);
    };
    const unwatch = this.#odb.watch(REQUESTED, ({ value }) => {
      if (preparing || value !== transition) return;
      preparing = true;
      void complete()
        .catch((error: unknown) => this.#report(`The deferred ${name} failed: ${messageOf(error)}`))
        .finally(() => (preparing = false));
    });
    this.#backend.deferTransition(transition, true);
    this.#deferring.add(transition);
    return this.#lifetime.hold(() => {
      unwatch();
      this.#deferring.delete(transition);
      if (!this.#lifetime.ended) this.#backend.deferTransition(transition, false);
    });
  }

  #busy(): boolean {
    return this.#requesting || this.#odb.get(IN_PROGRESS) !== 0;
  }

  async #request(name: TransitionName, from: RunState[], run: number): Promise<TransitionResult> {
    // cm_transition() checks neither of these, and would start a run on top of another.
    if (this.#busy()) {
      throw new MidasError(
        'CM_TRANSITION_IN_PROGRESS',
        `cannot ${name}: a transition is in progress. If it is stuck, set "${IN_PROGRESS}" to 0`,
      );
    }
    if (!from.includes(this.state)) {
      throw new MidasError('CM_INVALID_TRANSITION', `cannot ${name}: the run is ${this.state}`);
    }
    if (!(run >= 1 && run <= LARGEST_RUN)) {
      throw new MidasError('CM_INVALID_TRANSITION', `cannot ${name}: ${run} is not a run number`);
    }
    this.#requesting = true;
    try {
      const { status, text } = await this.#backend.transition(Transition[name], run);
      const deferred = status === statusOf('CM_DEFERRED_TRANSITION');
      if (status !== SUCCESS && !deferred) {
        throw new MidasError(status, text && `cannot ${name} run ${run}: ${text}`);
      }
      return { run, deferred };
    } finally {
      this.#requesting = false;
    }
  }

  async #handle(transition: number, sequence: number, run: number): Promise<Outcome> {
    for (const handler of [...(this.#handlers.get(`${transition} ${sequence}`) ?? [])]) {
      try {
        await handler(run);
      } catch (error) {
        if (transition !== Transition.stop && transition !== Transition.startAbort) {
          return {
            status: statusOf('FE_ERR_DRIVER'),
            text: shorten(plainLine(messageOf(error)), ERROR_BYTES),
          };
        }
        // MIDAS would drop the error of a stop, and skip other clients after that of an abort.
        this.#report(`Ending run ${run} failed: ${messageOf(error)}`);
      }
    }
    return { status: SUCCESS, text: '' };
  }

  #report(text: string): void {
    ignoringDisconnection(() =>
      this.#backend.message(MessageTypes.error, 'midas', shorten(plainLine(text), 800)),
    );
  }
}
