// A frontend as a program: the flags MIDAS users know, signals, and the exit code.
import { spawn } from 'node:child_process';
import { basename, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { messageOf } from '../format/errors.js';
import { requireName } from '../format/text.js';
import { connect, type Midas } from '../client/connect.js';
import type { FrontendDefinition } from './definition.js';
import { endOnStall } from './ending.js';
import { launch, type RunningFrontend } from './frontend.js';

// mhttpd reads no more of a Start command.
const COMMAND_BYTES = 255;
/** What else ends a process by default, and can be caught without harm. */
const FATAL_SIGNALS = [
  'SIGHUP',
  'SIGQUIT',
  'SIGUSR2',
  'SIGALRM',
  'SIGVTALRM',
  'SIGXCPU',
  'SIGPWR',
] as const;
const SIGNALS = ['SIGINT', 'SIGTERM', ...FATAL_SIGNALS] as const;
const DAEMON = 'MIDAS_DAQ_DAEMON';

/** The flags that a script has too. */
export const CONNECTION_FLAGS = {
  host: { type: 'string', short: 'h' },
  experiment: { type: 'string', short: 'e' },
  verbose: { type: 'boolean', short: 'v' },
  help: { type: 'boolean' },
} as const;
export const CONNECTION_USAGE = `\
  -h host[:port]  connect through the mserver there (default: MIDAS_SERVER_HOST)
  -e experiment   the experiment (default: MIDAS_EXPT_NAME, or the exptab's only one)
  -v              print this program's MIDAS messages
  --help          print this

MIDAS_PASSWORD gives the password of a protected experiment.`;

const usage = () => `Usage: ${basename(process.argv[1] ?? 'frontend')} [options]

  -i index        the index of this copy, added to its client and equipment names
  -D              run as a daemon
  -O              run as a daemon, keeping standard output
${CONNECTION_USAGE}`;

function readFlags(args: string[]) {
  // What follows `--` is the frontend's own, as in TMFE.
  const own = args.includes('--') ? args.slice(args.indexOf('--')) : [];
  const { values } = parseArgs({
    args: args.slice(0, args.length - own.length),
    options: {
      ...CONNECTION_FLAGS,
      index: { type: 'string', short: 'i' },
      daemon: { type: 'boolean', short: 'D' },
      'daemon-with-output': { type: 'boolean', short: 'O' },
    },
  });
  if (values.index !== undefined && !/^\d{1,4}$/.test(values.index)) {
    throw new RangeError(`-i takes a number from 0 to 9999, not "${values.index}"`);
  }
  return { ...values, own, index: values.index === undefined ? undefined : Number(values.index) };
}
type Flags = ReturnType<typeof readFlags>;

const quote = (word: string) =>
  /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`;

function registerProgram(
  midas: Midas,
  { alarmClass = '', checkInterval }: FrontendDefinition['program'] = {},
  { host = process.env.MIDAS_SERVER_HOST, index, own }: Flags,
): void {
  const program = `/Programs/${midas.name}`;
  const script = process.argv[1];
  if (!script || midas.odb.get(`${program}/Start command`) !== '') return;
  const command = [
    ...[process.execPath, ...process.execArgv, resolve(script), '-e', midas.experiment],
    ...(midas.remote && host ? ['-h', host] : []),
    ...(index === undefined ? [] : ['-i', String(index)]),
    ...own,
  ]
    .map(quote)
    .join(' ');
  if (Buffer.byteLength(command) > COMMAND_BYTES) {
    return midas.log.error(
      `Set "${program}/Start command" yourself; this is over ${COMMAND_BYTES} bytes: ${command}`,
    );
  }
  // The Programs page lists a stopped program, with its Start button, only if it is Required.
  const named = typeof alarmClass === 'function' ? alarmClass(midas, index) : alarmClass;
  const classless = named !== '' && midas.odb.get(`${program}/Alarm class`) === '';
  midas.odb.set(program, {
    'Start command': command,
    Required: true,
    // libmidas reads this directory as a structure, so the class must not outgrow its key.
    ...(classless && { 'Alarm class': requireName(named, "The program's alarm class") }),
    ...(checkInterval !== undefined && { 'Check interval': checkInterval }),
  });
}

/** Node cannot fork, so the daemon is a second process, which reports how its start went. */
function becomeDaemon(keepOutput: boolean): Promise<void> {
  const output = keepOutput ? 'inherit' : 'ignore';
  const child = spawn(process.execPath, [...process.execArgv, ...process.argv.slice(1)], {
    detached: true,
    stdio: ['ignore', output, output, 'ipc'],
    env: { ...process.env, [DAEMON]: '1' },
  });
  return new Promise((started, failed) => {
    child.once('message', (problem) =>
      problem === '' ? started() : failed(new Error(problem as string)),
    );
    child.once('error', failed);
    child.once('close', (code, signal) =>
      failed(new Error(`the daemon ended at once (${code ?? signal})`)),
    );
  });
}

const tellParent = (problem: string) => new Promise((sent) => process.send?.(problem, sent));

async function serve(
  definition: FrontendDefinition,
  flags: Flags,
  isDaemon: boolean,
): Promise<void> {
  let frontend: RunningFrontend | undefined;
  let asked = false;
  const onSignal = (signal: NodeJS.Signals) => {
    const fault = signal !== 'SIGINT' && signal !== 'SIGTERM';
    // The program has its own use for it.
    if (fault && process.listenerCount(signal) > 1) return;
    if (fault) {
      // After every other listener, so that the process still ends by this signal.
      process.once('exit', () => process.off(signal, onSignal).kill(process.pid, signal));
    }
    if (asked || !frontend) process.exit(0);
    asked = true;
    frontend.stopFor({ text: `signal ${signal}`, fault }).catch(() => (process.exitCode = 1));
  };
  for (const signal of SIGNALS) process.on(signal, onSignal);

  const { host, experiment, index, verbose } = flags;
  const open = (name: string) =>
    connect({ name, host, experiment, verbose, password: process.env.MIDAS_PASSWORD });
  await new Promise<void>((ended, failed) => {
    // A frontend can be stopped while its init is still running.
    const onConnected = (connected: RunningFrontend) => {
      frontend = connected;
      endOnStall(connected.midas, SIGNALS);
      void connected.closed.then(({ error, reason }) =>
        error ? failed(error) : (asked || reason === 'shutdown') && ended(),
      );
    };
    launch(definition, index, open, onConnected, (midas) =>
      registerProgram(midas, definition.program, flags),
    )
      .then(async ({ midas, closed }) => {
        console.log(`${midas.name} is connected to experiment ${midas.experiment}`);
        if (isDaemon) await tellParent('');
        const { error } = await closed;
        if (error) throw error;
      })
      .then(ended, failed);
  });
}

/** Runs a frontend as the whole program, and exits: with 0 when it was asked to stop, else with 1. */
export async function runFrontend(
  definition: FrontendDefinition,
  args = process.argv.slice(2),
): Promise<never> {
  const isDaemon = process.env[DAEMON] !== undefined && process.send !== undefined;
  delete process.env[DAEMON];
  let flags: Flags | undefined;
  try {
    flags = readFlags(args);
    const keepOutput = flags['daemon-with-output'] === true;
    if (flags.help) console.log(usage());
    else if ((flags.daemon || keepOutput) && !isDaemon) await becomeDaemon(keepOutput);
    else await serve(definition, flags, isDaemon);
  } catch (error) {
    if (isDaemon && process.connected) await tellParent(messageOf(error));
    else console.error(`${definition.name}: ${messageOf(error)}${flags ? '' : `\n\n${usage()}`}`);
    process.exitCode = 1;
  }
  process.exit();
}
