// A script as a program: it has a frontend's flags, and gets the time to clean up when it is stopped.
import { basename } from 'node:path';
import { parseArgs } from 'node:util';
import { messageOf } from '../format/errors.js';
import { requireFunction } from '../format/text.js';
import { connect, type Midas } from '../client/connect.js';
import { ignoringDisconnection } from '../client/lifetime.js';
import { CONNECTION_FLAGS, CONNECTION_USAGE } from './command-line.js';
import { Grace, endOnStall, framesOf } from './ending.js';
import { requireOnlyInstance } from './frontend.js';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
const CLEAN_UP_MS = 30_000;
/** Of the time until cm_shutdown would kill us. */
const CLEAN_UP_SHARE = 0.8;
/** What a shell reports after Ctrl-C. */
const INTERRUPTED = 130;

type Script = (midas: Midas, signal: AbortSignal) => unknown;

/** Gives the exit code. */
async function supervise(midas: Midas, script: Script): Promise<number> {
  const abort = new AbortController();
  const { signal } = abort;
  const grace = new Grace();
  const say = (type: 'info' | 'error', text: string) => {
    console.error(`${midas.name}: ${text}`);
    ignoringDisconnection(() => midas.log[type](`${midas.name}: ${text}`));
  };
  const stop = (why: string) => {
    if (signal.aborted) return;
    say('info', `stopping: ${why}`);
    abort.abort(new DOMException(`The script was stopped: ${why}`, 'AbortError'));
  };
  let signalled = false;
  for (const name of SIGNALS) {
    process.on(name, () => {
      if (signalled && name !== 'SIGHUP') process.exit(INTERRUPTED);
      signalled = true;
      stop(`signal ${name}`);
    });
  }
  // After a hang-up the terminal is gone, which must not end the cleaning up.
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {});
  endOnStall(midas, SIGNALS);
  void midas.closed.then(({ error }) => error && stop(error.message));

  const aborted = new Promise((resolve) => signal.addEventListener('abort', resolve));
  const work = new Promise((resolve) => resolve(script(midas, signal))).then(
    () => 0,
    (error: unknown) => {
      if (signal.aborted && error instanceof Error && error.name === 'AbortError') {
        return INTERRUPTED;
      }
      say('error', `failed: ${messageOf(error)}`);
      console.error(framesOf(error));
      return 1;
    },
  );
  const givenUp = aborted.then(async () => {
    if (await grace.allows(work, CLEAN_UP_MS, CLEAN_UP_SHARE)) return work;
    say('error', 'ends before it has finished cleaning up');
    return 1;
  });
  const code = Promise.race([work, givenUp]);
  // The connection stays open until this has settled.
  midas.onShutdown(() => {
    grace.limitToKillOf(midas);
    stop('shut down by another program');
    return code;
  });
  return code;
}

async function main(name: string, script: Script, args: string[]): Promise<number> {
  requireFunction(script, 'The script');
  const { values } = parseArgs({ args, options: CONNECTION_FLAGS, allowPositionals: true });
  const { host, experiment, verbose, help } = values;
  if (help) {
    console.log(`Usage: ${basename(process.argv[1] ?? name)} [options]\n\n${CONNECTION_USAGE}`);
    return 0;
  }
  const password = process.env.MIDAS_PASSWORD;
  const midas = await connect({ name, host, experiment, verbose, password });
  await requireOnlyInstance(midas, name);
  const code = await supervise(midas, script);
  await midas.close();
  return (await midas.closed).error ? 1 : code;
}

/**
 * Runs a script as the whole program, and exits: with 0 if it returns, 130 if it was stopped, and
 * otherwise 1. Ctrl-C, or Stop on the Programs page, aborts `signal`. The connection then stays open
 * for `finally` blocks: for 30 s after a signal, and 8 s after a Stop.
 */
export async function runScript(
  { name }: { readonly name: string },
  script: (midas: Midas, signal: AbortSignal) => unknown,
  args = process.argv.slice(2),
): Promise<never> {
  const code = await main(name, script, args).catch((error: unknown) => {
    console.error(`${name}: ${messageOf(error)}`);
    return 1;
  });
  process.exit(code === 0 ? process.exitCode : code);
}
