// Why a frontend ends, and how long it may take over it.
import { constants } from 'node:os';
import { finishesWithin } from '../backend/patience.js';
import type { Midas } from '../client/connect.js';
import { ignoringDisconnection } from '../client/lifetime.js';
import { messageOf } from '../format/errors.js';
import { Sleeper } from './schedule.js';

const MOST_FRAMES = 4;
/** How long cm_shutdown waits for a client that has no watchdog timeout. */
const UNWATCHED_MS = 5000;

export interface Ending {
  /** For the status and the log. */
  readonly text: string;
  /** Nobody asked for it. */
  readonly fault: boolean;
  /** For the log alone: a daemon has no other place for a stack. */
  readonly where?: string;
}

export function framesOf(error: unknown): string {
  const stack = error instanceof Error ? String(error.stack) : '';
  return stack
    .split('\n')
    .filter((line) => /^\s+at /.test(line) && !/[( ]node:/.test(line))
    .filter((line) => !line.includes(import.meta.url))
    .slice(0, MOST_FRAMES)
    .map((line) => line.trim())
    .join(', ');
}

/** Calls `listener` as the process exits, with the reason. Returns what removes it. */
export function onProcessExit(listener: (ending: Ending, crashed: boolean) => void): () => void {
  let crash: Ending | undefined;
  const onCrash = (error: unknown, origin: string) => {
    const kind = origin === 'unhandledRejection' ? 'unhandled rejection' : 'uncaught exception';
    crash = { text: `${kind}: ${messageOf(error)}`, fault: true, where: framesOf(error) };
    // The program may have a handler, and live on.
    setImmediate(() => (crash = undefined));
  };
  const onExit = (code: number) => {
    const exit = { text: `process.exit(${code})`, fault: code !== 0, where: framesOf(new Error()) };
    listener(crash ?? exit, crash !== undefined);
  };
  // Before the client's own listener, which disconnects.
  process.on('uncaughtExceptionMonitor', onCrash).prependListener('exit', onExit);
  return () => void process.off('uncaughtExceptionMonitor', onCrash).off('exit', onExit);
}

/** Our listeners must not make a stuck frontend unkillable. A program's own are its affair. */
export function endOnStall({ backend }: Midas, signals: readonly NodeJS.Signals[]): void {
  const update = () =>
    ignoringDisconnection(() => {
      for (const signal of signals) {
        backend.endOnStall(constants.signals[signal], process.listenerCount(signal) === 1);
      }
    });
  const onChange = (event: string | symbol) => {
    if (signals.some((signal) => signal === event)) queueMicrotask(update);
  };
  process.on('newListener', onChange).on('removeListener', onChange);
  update();
}

/** cm_shutdown kills a client that is still there after its watchdog timeout. */
export class Grace {
  #start: (limit: { from: number; ms: number }) => void = () => {};
  readonly #limit = new Promise<{ from: number; ms: number }>((start) => (this.#start = start));

  /** This client has just been asked to shut down. */
  limitToKillOf(midas: Midas): void {
    ignoringDisconnection(() =>
      this.#start({ from: performance.now(), ms: midas.watchdogTimeout || UNWATCHED_MS }),
    );
  }

  /** Whether `work` settles within `ms`, and before that `share` of the time until a kill is gone. */
  async allows(work: Promise<unknown>, ms: number, share: number): Promise<boolean> {
    const sleeper = new Sleeper();
    let [waiting, settled] = [true, false];
    const cut = this.#limit.then(async (limit) => {
      if (waiting) await sleeper.sleep(limit.from + share * limit.ms - performance.now());
    });
    try {
      await finishesWithin(Promise.race([work.finally(() => (settled = true)), cut]), ms);
      return settled;
    } finally {
      waiting = false;
      sleeper.wake();
    }
  }
}
