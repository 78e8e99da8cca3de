// Takes a frontend's equipment through run transitions.
//
// A handler only learns that a transition is being tried: a later client may still refuse it. So
// readout is held from the handler on, and resumes in whatever state the ODB shows afterwards.
import { Transition } from '../backend/backend.js';
import { messageOf } from '../format/errors.js';
import type { Midas } from '../client/connect.js';
import { ignoringDisconnection, isDisconnection } from '../client/lifetime.js';
import type { RunState } from '../client/runs.js';
import type { FrontendDefinition, RunHook } from './definition.js';
import type { RunningEquipment } from './equipment.js';

const IN_PROGRESS = '/Runinfo/Transition in progress';

export class RunControl {
  /** What the equipment was last told. */
  #told: RunState = 'stopped';
  /** The ODB has shown the run that the equipment was told of. */
  #confirmed = false;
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
    private readonly equipment: readonly RunningEquipment[],
  ) {}

  /** Joins a run in progress before it resolves. */
  async begin(sequence: FrontendDefinition['sequence']): Promise<void> {
    const { runs, odb } = this.midas;
    this.#stage = 'following';
    for (const name of ['start', 'stop', 'pause', 'resume', 'startAbort'] as const) {
      // Once we have left, a handler only waits for what `leave` is still doing.
      const handler = (run: number) =>
        this.#inTurn(this.#stage === 'left' ? async () => {} : () => this[name](run));
      this.#releases.push(
        runs.on(name, handler, { sequence: name === 'startAbort' ? undefined : sequence?.[name] }),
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
        if (this.#told !== 'stopped' && this.#confirmed && stopping()) {
          await this.stop(this.midas.runs.number);
        }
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

  async start(run: number, joining = false): Promise<void> {
    await this.#hold();
    // What was read while stopped must not count for this run.
    for (const { output } of this.equipment) output.reset();
    this.#told = 'running';
    this.#confirmed = false;
    for (const equipment of this.equipment) {
      await equipment.transition('onStart', 'start', run, joining);
    }
  }

  async stop(run: number): Promise<void> {
    await this.#hold({ flushing: true });
    this.#told = 'stopped';
    await this.#tellAll('onStop', 'stop', run);
    for (const equipment of this.equipment) {
      await equipment
        .drain()
        .catch((error: unknown) => this.#report(`${equipment.name}: Draining`, error));
    }
    await this.#flush();
  }

  async pause(run: number): Promise<void> {
    await this.#hold({ flushing: true });
    for (const equipment of this.equipment.toReversed()) {
      await equipment.transition('onPause', 'pause', run);
    }
    this.#told = 'paused';
    await this.#flush();
  }

  async resume(run: number): Promise<void> {
    await this.#hold();
    for (const equipment of this.equipment) await equipment.transition('onResume', 'resume', run);
    this.#told = 'running';
  }

  async startAbort(run: number): Promise<void> {
    await this.#hold();
    this.#told = 'stopped';
    await this.#tellAll('onStartAbort', undefined, run);
  }

  async #follow(): Promise<void> {
    if (this.#held && this.#inProgress !== 0) return;
    const { state, number } = this.midas.runs;
    try {
      // A run in progress at start-up, a refused pause, or a state that someone edited.
      if (state !== 'stopped' && this.#told === 'stopped') await this.start(number, true);
      if (state === 'paused' && this.#told === 'running') await this.pause(number);
      if (state === 'running' && this.#told === 'paused') await this.resume(number);
      // Unconfirmed, it is a refused start, whose abort is on its way.
      if (state === 'stopped' && this.#told !== 'stopped' && this.#confirmed) {
        await this.stop(number);
      }
    } finally {
      if (state !== 'stopped') this.#told = state;
      this.#confirmed ||= state !== 'stopped';
      this.#held = false;
      for (const equipment of this.equipment) equipment.setState(state);
    }
  }

  async #hold({ flushing = false } = {}): Promise<void> {
    this.#held = true;
    // An edit made just before the transition, such as of the Event limit, may still be on its way.
    for (const equipment of this.equipment) equipment.refreshCommon();
    await Promise.all(this.equipment.map((equipment) => equipment.hold(flushing)));
  }

  async #flush(): Promise<void> {
    for (const { output } of this.equipment) {
      await output.flush();
      output.writeStatistics();
    }
  }

  /** For what cannot be refused: in reverse order, and past any that fail. */
  async #tellAll(hook: RunHook, readOn: 'stop' | undefined, run: number): Promise<void> {
    for (const equipment of this.equipment.toReversed()) {
      try {
        await equipment.transition(hook, readOn, run);
      } catch (error) {
        this.#report(`${equipment.name}: ${hook}`, error);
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
