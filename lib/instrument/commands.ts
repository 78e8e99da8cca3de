// Carries out an instrument's commands: in their turn on the device, or at once if they are urgent.
import { setImmediate, setTimeout } from 'node:timers/promises';
import { finishesWithin } from '../backend/patience.js';
import type { Command } from '../frontend/commands/declaration.js';
import { UnknownOutcome, type Perform } from '../frontend/commands/desk.js';
import { messageOf } from '../format/errors.js';
import { LineError } from '../net/line-error.js';
import { stepOn } from './handle.js';
import type { Agenda, Job } from './rounds.js';
import { Interrupted, type Session } from './session.js';

const LOOK_EVERY_MS = 5;
const LAST_TURN_MS = 1000;
/** The device has answered, so these are no reason to doubt what it did. */
const ANSWERED = ['NOT_A_NUMBER', 'NOT_A_BLOCK'];

export interface Commanded extends Agenda {
  readonly session: Session | undefined;
  /** Why nothing can be asked of the device now. With `strict`, also while it is first being opened. */
  refusal(strict: boolean): Error | undefined;
  enqueue(job: Omit<Job, 'resolve' | 'reject'>): Promise<unknown>;
  /** Holds the pending settings and cancels the calls of `use` that wait. */
  halt(why: string): void;
  /** The command's function is about to be called. */
  onCommand(command: Command): void;
}

/** For `use` in `close`: a step such as homing would outlast the frontend, so it is cut off. */
export async function lastUse(
  instrument: Commanded,
  job: Omit<Job, 'resolve' | 'reject'>,
): Promise<unknown> {
  const queued = instrument.enqueue(job);
  if (await finishesWithin(Promise.allSettled([queued]), LAST_TURN_MS)) return queued;
  const { session, jobs } = instrument;
  if (jobs[0]?.work !== job.work || !session?.canCut) return queued;
  jobs.shift();
  return session.cutIn('the frontend is stopping', () =>
    stepOn(session, instrument, job.what, job.work, { urgent: true }),
  );
}

export function instrumentPerformer(instrument: Commanded): Perform {
  return async (command, args, begin) => {
    const { name, timeout, anyway = false } = command;
    let used: Session | undefined;
    const work: Job['work'] = (device, own) => {
      begin();
      used = instrument.session;
      instrument.onCommand(command);
      return command.run(device, args, own);
    };
    const cutIn = async () => {
      const why = `${name} was given`;
      instrument.halt(why);
      while (!instrument.session?.isOpen || !instrument.host.common.Enabled) {
        const refusal = instrument.refusal(true);
        if (refusal) throw refusal;
        // It is being opened again, and is not away.
        await setTimeout(LOOK_EVERY_MS);
      }
      const { session } = instrument;
      return session.cutIn(why, () =>
        stepOn(session, instrument, name, work, { timeout, urgent: true }),
      );
    };
    try {
      if (command.urgent) return await cutIn();
      const refusal = instrument.refusal(true);
      if (refusal) throw refusal;
      return await instrument.enqueue({ what: name, work, anyway, timeout });
    } catch (error) {
      if (!used) throw error;
      // A device that has just been lost says so a moment after the step has failed.
      await setImmediate();
      used.check();
      const silent = error instanceof LineError && !ANSWERED.includes(error.code);
      const unknown = silent || used.error || error instanceof Interrupted;
      throw unknown ? new UnknownOutcome(messageOf(error), { cause: error }) : error;
    } finally {
      if (used) instrument.handle.readNow();
    }
  };
}
