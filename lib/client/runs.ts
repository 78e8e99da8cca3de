import { AsyncLocalStorage } from 'node:async_hooks';
import { setTimeout } from 'node:timers/promises';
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
import type { RpcGate } from './rpc-gate.js';
import type { Odb } from './odb/odb.js';
import { IN_PROGRESS, LOOK_EVERY_MS, REQUESTED, takeRun, type TakeOptions } from './take-run.js';
import {
  plainLine,
  requireFunction,
  requireInteger,
  requireOneOf,
  shorten,
} from '../format/text.js';

const RECORD = '/System/Transition';
/** MIDAS's default time for one client's part in a transition. */
const LONGEST_STOP_MS = 120_000;
const ERROR_BYTES = 255;
const LARGEST_RUN = 2 ** 31 - 1;
const { start, stop, pause, resume } = Transition;
const DEFERRABLE = { start, stop, pause, resume };
// The caller would take these for success or a deferral, or for a broken link and kill this client.
const [SS_ABORT, SS_EXIT, RPC_SHUTDOWN] = [415, 416, 509];
const RESERVED_STATUSES = [
  ...[SUCCESS, SS_ABORT, SS_EXIT, RPC_SHUTDOWN],
  ...(['CM_DEFERRED_TRANSITION', 'RPC_NET_ERROR', 'RPC_TIMEOUT'] as const).map(statusOf),
];

/** What `/Runinfo/State` holds. */
export type RunState = keyof typeof RunStates;
/** A change of the run's state, or the abort of a refused start. */
export type TransitionName = keyof typeof Transition;
/** Throwing or rejecting refuses the transition. A stop cannot be refused. */
export type TransitionHandler = (run: number) => unknown;

/** What became of a transition. */
export interface TransitionResult {
  /** The run's number. */
  readonly run: number;
  /** A client has put the transition off, and completes it when it is ready. */
  readonly deferred: boolean;
  /** The clients that were gone, timed out or refused, if any. A stop goes ahead without them. */
  readonly failed?: readonly string[];
}

/** Thrown by a transition's handler, it refuses with a MIDAS status of its choice. */
export class Refusal extends Error {
  override readonly name = 'Refusal';
  /** What the program that asked for the transition gets. */
  readonly status: number;

  constructor(message: string, status: number) {
    super(message);
    this.status = requireInteger(status, 'The status', 1, 99_999);
    if (RESERVED_STATUSES.includes(status)) {
      throw new RangeError(`The status ${status} has a meaning of its own in a transition`);
    }
  }
}

/** Starts and stops runs, and takes part in their transitions. */
export class Runs {
  readonly #backend: Backend;
  readonly #lifetime: Lifetime;
  readonly #odb: Odb;
  readonly #handlers = new Map<string, Set<TransitionHandler>>();
  readonly #deferring = new Set<number>();
  readonly #gate: RpcGate;
  #requesting: Promise<undefined> | undefined;
  #stopping: Promise<TransitionResult> | undefined;
  /** Set inside a handler, which would wait for itself if it joined the stop. */
  readonly #inHandler = new AsyncLocalStorage<true>();
  #handling = 0;

  /** @internal */
  constructor(backend: Backend, lifetime: Lifetime, odb: Odb, gate: RpcGate) {
    this.#gate = gate;
    this.#backend = backend;
    this.#lifetime = lifetime;
    this.#odb = odb;
    backend.listener.transition = (transition, sequence, run) =>
      gate.handle(async () => {
        this.#handling++;
        try {
          return await this.#inHandler.run(true, () => this.#handle(transition, sequence, run));
        } finally {
          // Tracking the context slows every promise of the process.
          if (--this.#handling === 0) this.#inHandler.disable();
        }
      });
  }

  /** The state in the ODB. */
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

  /** Does nothing if no run is going, and joins a stop that is under way. */
  async stop(): Promise<TransitionResult> {
    if (this.state === 'stopped' && !this.#busy()) return { run: this.number, deferred: false };
    if (!this.#inHandler.getStore()) {
      if (this.#stopping) return this.#stopping;
      if (this.#odb.get(IN_PROGRESS) === stop) return this.#gate.outward(() => this.#joinStop());
    }
    const mine = !this.#busy();
    const request = this.#request('stop', ['running', 'paused'], this.number);
    return mine ? (this.#stopping = request.finally(() => (this.#stopping = undefined))) : request;
  }

  /**
   * Starts a run, waits for some seconds or events, and stops it. On an abort it stops the run and
   * rejects. It also rejects if someone else stops the run, and never stops another one.
   */
  take(options: TakeOptions): Promise<{ readonly run: number }> {
    return takeRun(this, this.#odb, options);
  }

  async #joinStop(): Promise<TransitionResult> {
    const run = this.number;
    const giveUpAt = performance.now() + LONGEST_STOP_MS;
    while (this.#odb.get(IN_PROGRESS) === stop && this.number === run) {
      const putOff = this.#odb.get(REQUESTED) === stop && this.#odb.get(`${RECORD}/deferred`);
      if (putOff) return { run, deferred: true };
      if (performance.now() > giveUpAt) break;
      await setTimeout(LOOK_EVERY_MS);
    }
    if (this.state === 'stopped' || this.number !== run) return { run, deferred: false };
    return this.#request('stop', ['running', 'paused'], run);
  }

  /** Pauses the run that is going. */
  async pause(): Promise<TransitionResult> {
    return this.#request('pause', ['running'], this.number);
  }

  /** Resumes a paused run. */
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

  /** Puts every such transition off until `ready` has settled, and then carries it out. */
  defer(name: keyof typeof DEFERRABLE, ready: TransitionHandler): () => void {
    const transition = requireOneOf(DEFERRABLE, name, 'A deferred transition');
    requireFunction(ready, 'The handler');
    if (this.#deferring.has(transition)) {
      throw new RangeError(`This client already defers each ${name}`);
    }
    /** Set while a request is being prepared. */
    let giveUp: (() => void) | undefined;
    const wanted = () => this.#odb.get(REQUESTED) === transition;
    const look = () => {
      if (!wanted()) return giveUp?.();
      if (giveUp) return;
      const withdrawn = new Promise<void>((resolve) => (giveUp = resolve));
      void this.#complete(name, (run) => Promise.race([ready(run), withdrawn]), wanted)
        .catch((error: unknown) => this.#report(`The deferred ${name} failed: ${messageOf(error)}`))
        .finally(() => (giveUp = undefined));
    };
    const unwatch = this.#odb.watch(REQUESTED, () => ignoringDisconnection(look));
    this.#backend.deferTransition(transition, true);
    this.#deferring.add(transition);
    return this.#lifetime.hold(() => {
      unwatch();
      this.#deferring.delete(transition);
      if (this.#lifetime.ended) return;
      this.#backend.deferTransition(transition, false);
      // A request may have come whose hotlink is still on its way.
      look();
    });
  }

  async #complete(
    name: keyof typeof DEFERRABLE,
    ready: TransitionHandler,
    wanted: () => boolean,
  ): Promise<void> {
    const transition = DEFERRABLE[name];
    // odbedit puts the old run number back when a start does not succeed at once.
    const run = name === 'start' ? Number(this.#odb.get(`${RECORD}/run_number`)) : this.number;
    let failed = false;
    try {
      await this.#gate.handle(() => ready(run));
    } catch (error) {
      failed = true;
      this.#report(`Preparing to ${name} run ${run} failed: ${messageOf(error)}`);
    }
    // What could not be prepared must not begin, but a run can always end.
    if (failed && (name === 'start' || name === 'resume') && wanted()) {
      return this.#odb.set('/Runinfo', { 'Requested transition': 0, 'Transition in progress': 0 });
    }
    // An operator cancels by clearing the request, and MIDAS then leaves its other flag set.
    if (!wanted()) {
      const cancelled =
        this.#odb.get(REQUESTED) === 0 && this.#odb.get(`${RECORD}/deferred`) !== '';
      if (cancelled && this.#odb.get(IN_PROGRESS) === transition) this.#odb.set(IN_PROGRESS, 0);
      return;
    }
    // The request that was put off may be this client's own, and not have returned yet.
    await this.#requesting;
    const { status, text } = await this.#backend.transition(transition | DEFERRED, run);
    if (status !== SUCCESS) throw new MidasError(status, text);
  }

  #busy(): boolean {
    return this.#requesting !== undefined || this.#odb.get(IN_PROGRESS) !== 0;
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
    const request = this.#gate.outward(() => this.#backend.transition(Transition[name], run));
    const done = () => (this.#requesting = undefined);
    this.#requesting = request.then(done, done);
    const { status, text } = await request;
    const deferred = status === statusOf('CM_DEFERRED_TRANSITION');
    if (status !== SUCCESS && !deferred) {
      throw new MidasError(status, text && `cannot ${name} run ${run}: ${text}`);
    }
    const failed = deferred ? [] : [...new Set(text.split('\n').filter(Boolean))];
    return { run, deferred, ...(failed.length > 0 && { failed }) };
  }

  async #handle(transition: number, sequence: number, run: number): Promise<Outcome> {
    for (const handler of [...(this.#handlers.get(`${transition} ${sequence}`) ?? [])]) {
      try {
        await handler(run);
      } catch (error) {
        if (transition !== Transition.stop && transition !== Transition.startAbort) {
          return {
            status: error instanceof Refusal ? error.status : statusOf('FE_ERR_DRIVER'),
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
