// Takes a frontend's equipment through run transitions.
//
// A handler only learns that a transition is being tried: a later client may still refuse it. So
// readout is held from the handler on, and resumes in whatever state the ODB shows afterwards.
import { Transition } from '../backend/backend.js';
import { messageOf } from '../format/errors.js';
import type { Midas } from '../client/connect.js';
import { ignoringDisconnection, isDisconnection } from '../client/lifetime.js';
import type { RunState, TransitionName } from '../client/runs.js';
import { IN_PROGRESS } from '../client/take-run.js';
import type { Acquisition } from './acquisition.js';
import { Analyser } from './analyser.js';
import type { FrontendDefinition } from './definition.js';
import { HOOKS } from './run-follower.js';

export class RunControl {
  #held = false;
  #queue: Promise<unknown> = Promise.resolve();
  #queued = 0;
  /** Our own request for a stop, at the event limit. */
  #stopping: Promise<void> | undefined;
  #stage: 'new' | 'following' | 'leaving' | 'left' = 'new';
  /** Sees each turn end. */
  #onTurn = () => {};
  readonly #releases: (() => void)[] = [];

  constructor(
    private readonly midas: Midas,
    private readonly equipment: readonly Acquisition[],
    private readonly sequence: FrontendDefinition['sequence'],
  ) {}

  /** Joins a run in progress before it resolves. */
  async begin(): Promise<void> {
    const { runs, odb } = this.midas;
    this.#stage = 'following';
    for (const name of ['start', 'stop', 'pause', 'resume', 'startAbort'] as const) {
      // Once we have left, a handler only waits for what `leave` is still doing.
      const handler = (run: number) =>
        this.#inTurn(this.#stage === 'left' ? async () => {} : () => this.#carryOut(name, run));
      this.#releases.push(
        runs.on(name, handler, {
          sequence: name === 'startAbort' ? undefined : this.sequence?.[name],
        }),
      );
    }
    for (const path of [IN_PROGRESS, '/Runinfo/State']) {
      this.#releases.push(odb.watch(path, () => this.follow()));
    }
    await this.#inTurn(() => this.#follow());
  }

  /** Resolves once no transition is under way, so that leaving costs the run nothing. Never rejects. */
  async idle(): Promise<void> {
    if (this.#stage !== 'following') return;
    this.#stage = 'leaving';
    try {
      await this.#stopping;
      while (this.#stage === 'leaving' && (this.#queued > 0 || this.#inProgress !== 0)) {
        await new Promise<void>((resolve) => (this.#onTurn = resolve));
      }
    } catch (error) {
      this.#report('Waiting for the transition', error);
    }
  }

  /** Takes no more part in transitions. A stop that has yet to reach us is done out of turn. */
  async leave(): Promise<void> {
    const joined = this.#stage !== 'new';
    this.#stage = 'left';
    this.#onTurn();
    if (!joined) return;
    try {
      const stopping = () =>
        this.#inProgress === Transition.stop || this.midas.runs.state === 'stopped';
      await this.#inTurn(async () => {
        if (stopping()) await this.#catchUp('stopped', this.midas.runs.number);
      });
    } catch (error) {
      this.#report('Ending the run', error);
    }
  }

  /** Last, since a stop must not go on to mlogger while our part of it is unfinished. */
  release(): void {
    for (const release of this.#releases.splice(0)) {
      try {
        release();
      } catch (error) {
        this.#report('Leaving the transitions', error);
      }
    }
  }

  get #inProgress(): unknown {
    return this.midas.odb.get(IN_PROGRESS);
  }

  follow(): void {
    if (this.#queued > 1 || this.#stage === 'left') return;
    this.#inTurn(() => this.#follow()).catch((error: unknown) =>
      this.#report('Following the run', error),
    );
  }

  stopAtLimit(equipment: string): void {
    if (this.#stopping || this.#stage !== 'following') return;
    const stop = async () => {
      // The next tick asks again.
      if (this.#inProgress !== 0) return;
      await this.midas.runs.stop();
      this.midas.log.info(`${equipment} has reached its event limit`);
    };
    this.#stopping = stop()
      .catch((error: unknown) => this.#report('Stopping at the event limit', error))
      .finally(() => (this.#stopping = undefined));
  }

  /** With `late`, the transition is already over, and only `equipment` has missed it. */
  async #carryOut(
    name: TransitionName,
    run: number,
    equipment = this.equipment,
    late = false,
  ): Promise<void> {
    const flushing = name === 'stop' || name === 'pause';
    const refusable = name !== 'stop' && name !== 'startAbort';
    this.#held = true;
    // An edit made just before the transition, such as of the Event limit, may still be on its way.
    for (const one of equipment) one.host.refreshCommon();
    await Promise.all(equipment.map((one) => one.hold(flushing)));
    // Before a start, and when the producers have stopped, what waits is of the state that is ending.
    if (name === 'start' || name === 'stop' || (name === 'pause' && !late)) {
      const analysers = equipment.flatMap(({ analyser }) => analyser ?? []);
      await Analyser.catchUp(analysers, late && name === 'start');
    }
    // What was read while stopped must not count for this run.
    for (const { output, follower } of name === 'start' ? equipment : []) {
      if (!late || follower.told === 'stopped') output.reset();
    }
    const refusals: unknown[] = [];
    for (const one of name === 'start' || name === 'resume' ? equipment : equipment.toReversed()) {
      await one.transition(name, run, late).catch((error: unknown) => {
        if (!refusable || refusals.length > 0) {
          this.#report(`${one.host.name}: ${HOOKS[name]}`, error);
        } else if (late) refusals.push(error);
        else throw error;
      });
    }
    for (const one of name === 'stop' ? equipment : []) {
      await one
        .endRun(run)
        .catch((error: unknown) => this.#report(`${one.host.name}: Draining`, error));
    }
    for (const { output } of flushing ? equipment : []) {
      await output.flush();
      output.writeStatistics();
    }
    if (refusals.length > 0) throw refusals[0];
  }

  /** A run in progress at start-up, a refused pause, or a state that someone edited. */
  async #catchUp(state: RunState, run: number): Promise<void> {
    for (const name of ['start', 'pause', 'resume', 'stop'] as const) {
      const behind = this.equipment.filter(({ follower }) => follower.owed(state) === name);
      if (behind.length > 0) await this.#carryOut(name, run, behind, true);
    }
  }

  async #follow(): Promise<void> {
    if (this.#held && this.#inProgress !== 0) return;
    const { state, number } = this.midas.runs;
    try {
      await this.#catchUp(state, number);
    } finally {
      this.#held = false;
      for (const equipment of this.equipment) {
        equipment.follower.see(state);
        equipment.setState(state);
      }
    }
  }

  #inTurn(action: () => Promise<void>): Promise<void> {
    this.#queued++;
    const done = this.#queue.then(action).finally(() => {
      this.#queued--;
      this.#onTurn();
    });
    this.#queue = done.catch(() => {});
    return done;
  }

  #report(activity: string, error: unknown): void {
    if (isDisconnection(error)) return;
    ignoringDisconnection(() => this.midas.log.error(`${activity} failed: ${messageOf(error)}`));
  }
}
