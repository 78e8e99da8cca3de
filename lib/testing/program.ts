import { spawn } from 'node:child_process';

const KEPT_OUTPUT = 1024 * 1024;
const PATIENCE_MS = 5000;

/** A child process in a throw-away experiment. */
export interface Program {
  /** Its process id. */
  readonly pid: number;
  /** The last megabyte of standard output and standard error. */
  readonly output: string;
  /** False once it has ended. */
  readonly running: boolean;
  /** The exit code, or the name of the signal that ended it. */
  readonly exited: Promise<number | string>;
  /** Sends it a signal, such as `SIGINT`. */
  kill(signal: string): void;
  /** SIGTERM, then SIGKILL if that is not enough. */
  stop(): Promise<number | string>;
}

export function startProgram(
  command: string,
  args: readonly string[],
  cwd: string,
  env: Record<string, string | undefined>,
): Program {
  // In a group of its own, so that Ctrl-C reaches only the owner, which stops things in order.
  // Without input, since mserver takes a socket there for inetd.
  const child = spawn(command, args, {
    cwd,
    env,
    detached: true,
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  let output = '';
  let running = true;
  const keep = (text: string) => (output = (output + text).slice(-KEPT_OUTPUT));
  for (const stream of [child.stdout, child.stderr]) stream.setEncoding('utf8').on('data', keep);
  const exited = new Promise<number | string>((resolve) => {
    const finish = (result: number | string) => {
      running = false;
      resolve(result);
    };
    child.once('error', (error) => finish((keep(error.message), 127)));
    child.once('close', (code, signal) => finish(code ?? signal ?? 1));
    // `close` never comes while a daemon that the program left behind holds its pipes.
    child.once('exit', (code, signal) => setTimeout(finish, 200, code ?? signal ?? 1).unref());
  });
  return {
    pid: child.pid ?? 0,
    get output() {
      return output;
    },
    get running() {
      return running;
    },
    exited,
    kill: (signal) => void child.kill(signal as NodeJS.Signals),
    stop() {
      const timer = setTimeout(() => child.kill('SIGKILL'), PATIENCE_MS);
      child.kill('SIGTERM');
      child.kill('SIGCONT');
      return exited.finally(() => clearTimeout(timer));
    },
  };
}
