// One run from start to stop, for scripts. Operators may pause it, stop it or start another meanwhile.
import { setTimeout } from 'node:timers/promises';
import { Transition } from '../backend/backend.js';
import { describe } from '../format/codec.js';
import { MidasError } from '../format/errors.js';
import { requireInteger, requireName } from '../format/text.js';
import type { Odb } from './odb/odb.js';
import type { Runs } from './runs.js';

export const IN_PROGRESS = '/Runinfo/Transition in progress';
export const REQUESTED = '/Runinfo/Requested transition';
export const LOOK_EVERY_MS = 20;

/** How long a run lasts: for some time, or for some events. */
export type TakeOptions = (
  | {
      /** Time spent paused does not count. */
      readonly seconds: number;
    }
  | {
      /** At least this many, by the equipment's `Statistics/Events sent`. */
      readonly events: number;
      /** The name of that equipment. */
      readonly equipment: string;
    }
) & {
  /** Stops the run early. */
  readonly signal?: AbortSignal | undefined;
};

/** Gives the test of whether the run has lasted long enough. */
function goalOf(odb: Odb, options: TakeOptions): (runningMs: number) => boolean {
  if (typeof options !== 'object' || !options || 'seconds' in options === 'events' in options) {
    throw new TypeError('take() needs either { seconds } or { events, equipment }');
  }
  if ('seconds' in options) {
    const { seconds } = options;
    if (typeof seconds === 'number' && seconds > 0) return (ms) => ms >= seconds * 1000;
    throw new RangeError(`seconds must be a positive number, not ${describe(seconds)}`);
  }
  const events = requireInteger(options.events, 'events', 1, Number.MAX_SAFE_INTEGER);
  const path = `/Equipment/${requireName(options.equipment, 'equipment')}/Statistics/Events sent`;
  const look = () => ({ sent: Number(odb.get(path)), at: odb.info(path).lastWritten.getTime() });
  const before = look();
  return () => {
    const { sent, at } = look();
    // A frontend that is not running leaves the last run's count standing.
    return sent >= events && (sent !== before.sent || at !== before.at);
  };
}

export async function takeRun(
  runs: Runs,
  odb: Odb,
  options: TakeOptions,
): Promise<{ run: number }> {
  const reached = goalOf(odb, options);
  const { signal } = options;
  signal?.throwIfAborted();
  const { run, deferred } = await runs.start();
  const ours = () => runs.number === run && runs.state !== 'stopped';
  const lost = (how: string) =>
    new MidasError('CM_INVALID_TRANSITION', `run ${run} was ${how} by someone else`);

  while (deferred && !ours()) {
    if (odb.get(REQUESTED) !== Transition.start && odb.get(IN_PROGRESS) === 0 && !ours()) {
      throw lost('cancelled');
    }
    await setTimeout(LOOK_EVERY_MS);
  }

  let runningMs = 0;
  for (let last = performance.now(); ; await setTimeout(LOOK_EVERY_MS)) {
    const now = performance.now();
    if (runs.state === 'running') runningMs += now - last;
    last = now;
    // Whatever a transition is about to do, it is over before the run is judged.
    if (odb.get(IN_PROGRESS) !== 0 && runs.number === run) continue;
    if (!ours()) throw signal?.aborted ? signal.reason : lost('stopped');
    if (signal?.aborted || reached(runningMs)) break;
  }

  const stop = await runs.stop();
  const ending = () => runs.number === run && odb.get(IN_PROGRESS) === Transition.stop;
  while (stop.deferred && (ending() || (ours() && odb.get(REQUESTED) === Transition.stop))) {
    await setTimeout(LOOK_EVERY_MS);
  }
  if (ours()) throw lost('kept going');
  signal?.throwIfAborted();
  return { run };
}
