// One equipment's idea of the run: what it has been told, and what it must be told to agree with the ODB.
import type { RunState, TransitionName } from '../client/runs.js';

export const HOOKS = {
  start: 'onStart',
  stop: 'onStop',
  pause: 'onPause',
  resume: 'onResume',
  startAbort: 'onStartAbort',
} as const;

/** A disabled instrument must not refuse runs, nor an unusable one end a frontend that joins one. */
export type Readiness = 'ready' | 'unusable' | 'disabled';

export interface Participant {
  readiness(): Readiness;
  /** Calls the equipment's function for that transition. */
  call(name: TransitionName, run: number): Promise<void>;
}

export class RunFollower {
  /**
   * `running` from the beginning of `onStart` or `onResume` to the end of `onPause` or `onStop`.
   * `outside` is for a run whose `onStart` waits until the device can be used.
   */
  told: RunState | 'outside' = 'stopped';
  /** The ODB has shown the run. Until then its start may yet be refused, and an abort is on its way. */
  #confirmed = false;

  constructor(private readonly participant: Participant) {}

  /** The next transition that the equipment lacks, given the state in the ODB. */
  owed(state: RunState): TransitionName | undefined {
    const { told } = this;
    if (state === 'stopped') return told !== 'stopped' && this.#confirmed ? 'stop' : undefined;
    if (told === 'stopped') return 'start';
    const readiness = this.participant.readiness();
    if (told === 'outside') return readiness === 'ready' ? 'start' : undefined;
    if (told === state || readiness === 'disabled') return undefined;
    return state === 'paused' ? 'pause' : 'resume';
  }

  /** The ODB shows this state, and no transition that we know of is under way. */
  see(state: RunState): void {
    this.#confirmed ||= state !== 'stopped';
  }

  /** Rejects if the equipment's function does. With `late`, the transition cannot be refused any more. */
  tell(name: TransitionName, run: number, late: boolean): Promise<void> {
    if (name === 'start') return this.#start(run, late);
    if (name === 'pause' || name === 'resume') return this.#turn(name, run, late);
    return this.#end(name, run);
  }

  async #start(run: number, late: boolean): Promise<void> {
    const { participant } = this;
    this.#confirmed = late;
    this.told = participant.readiness() === 'disabled' ? 'outside' : 'running';
    try {
      if (this.told === 'running') await participant.call('start', run);
    } catch (error) {
      if (!late || participant.readiness() === 'ready') throw error;
      this.told = 'outside';
    }
  }

  async #turn(name: 'pause' | 'resume', run: number, late: boolean): Promise<void> {
    const [from, to] =
      name === 'pause' ? (['running', 'paused'] as const) : (['paused', 'running'] as const);
    if (this.told !== from || this.participant.readiness() === 'disabled') return;
    this.told = 'running';
    try {
      await this.participant.call(name, run);
      this.told = to;
    } catch (error) {
      this.told = late ? to : from;
      throw error;
    }
  }

  async #end(name: TransitionName, run: number): Promise<void> {
    try {
      if (this.told !== 'outside') await this.participant.call(name, run);
    } finally {
      this.told = 'stopped';
    }
  }
}
