// A throw-away experiment on the installed MIDAS. Its servers listen on loopback only.
import { createServer, type AddressInfo } from 'node:net';
import { join } from 'node:path';
import { loadAddon } from '../backend/addon.js';
import { findMidasRoot } from '../backend/installation.js';
import { connect, type Midas } from '../client/connect.js';
import { experimentOver, type TestExperiment } from './experiment.js';
import { makeFolder, removeFolder } from './folders.js';
import { callMhttpd } from '../client/mhttpd.js';
import { startProgram, type Program } from './program.js';
import { waitFor } from './wait.js';

/** What `realExperiment` starts. */
export interface RealExperimentOptions {
  /** Start mhttpd. */
  readonly mhttpd?: boolean;
  /** Start mserver, and connect through it. */
  readonly mserver?: boolean;
  /** In bytes; 1 MiB by default. */
  readonly odbSize?: number;
}

/** What `realExperiment` gives. */
export interface RealExperiment extends TestExperiment {
  /** The experiment's name. */
  readonly name: string;
  /** Its folder, which `stop()` removes. */
  readonly directory: string;
  /** The environment for a program that is to join this experiment. */
  readonly env: Readonly<Record<string, string | undefined>>;
  /** mserver's `host:port`, if it was asked for. */
  readonly host: string | undefined;
  /** mhttpd's address, if it was asked for. */
  readonly url: string | undefined;
  /** Starts a program, such as `mlogger` or `node`, that `stop()` will end. */
  spawn(command: string, args?: readonly string[], env?: Readonly<Record<string, string>>): Program;
  /** Starts an mserver for other programs to connect through, and gives its `host:port`. */
  startMserver(): Promise<string>;
  /** Runs one odbedit command and gives its output. */
  odbedit(command: string): Promise<string>;
  /** Calls one of mhttpd's JSON-RPC methods and gives its result. */
  jsonRpc(method: string, params?: unknown): Promise<unknown>;
}

/** Whether there is a MIDAS here and the addon has been built. */
export async function hasMidas(): Promise<boolean> {
  try {
    loadAddon();
    return (await findMidasRoot()) !== undefined;
  } catch {
    return false;
  }
}

function freePort(): Promise<number> {
  return new Promise((resolve, reject) => {
    const server = createServer().on('error', reject);
    server.listen(0, '127.0.0.1', () => {
      const { port } = server.address() as AddressInfo;
      server.close(() => resolve(port));
    });
  });
}

async function connectWith(exptab: string, options: Parameters<typeof connect>[0]): Promise<Midas> {
  const names = ['MIDAS_EXPTAB', 'MIDAS_DIR'];
  const before = names.map((name) => [name, process.env[name]] as const);
  process.env.MIDAS_EXPTAB = exptab;
  delete process.env.MIDAS_DIR;
  try {
    return await connect(options);
  } finally {
    for (const [name, value] of before) {
      if (value === undefined) delete process.env[name];
      else process.env[name] = value;
    }
  }
}

/** Makes a throw-away experiment on the installed MIDAS. Its servers listen on loopback only. */
export async function realExperiment(options: RealExperimentOptions = {}): Promise<RealExperiment> {
  const root = await findMidasRoot();
  if (!root) throw new Error('MIDAS was not found: set MIDASSYS, or use memoryExperiment()');
  const folder = makeFolder();
  const { name, directory } = folder;
  const env = {
    ...process.env,
    MIDASSYS: root,
    MIDAS_EXPTAB: folder.exptab,
    MIDAS_EXPT_NAME: name,
    MIDAS_DIR: undefined,
    MIDAS_SERVER_HOST: undefined,
    PATH: `${join(root, 'bin')}:${process.env.PATH}`,
  };
  const programs = new Set<Program>();
  const spawn: RealExperiment['spawn'] = (command, args = [], extra = {}) => {
    // A sanitizer preloaded for the addon is not meant for MIDAS's own programs.
    const preload = command === process.execPath ? {} : { LD_PRELOAD: undefined };
    const program = startProgram(command, args, directory, { ...env, ...preload, ...extra });
    programs.add(program);
    void program.exited.then(() => programs.delete(program));
    return program;
  };
  const run = async (command: string, ...args: string[]) => {
    const program = spawn(command, args);
    const result = await program.exited;
    if (result !== 0) {
      throw new Error(`${command} ${args.join(' ')} failed (${result}):\n${program.output}`);
    }
    return program.output;
  };
  const odbedit = (command: string) => run('odbedit', '-c', command);

  const serverGroups: number[] = [];
  const startMserver = async () => {
    const port = await freePort();
    const address = `127.0.0.1:${port}`;
    const { pid } = spawn(join(root, 'bin/mserver'), ['-p', String(port)]);
    if (pid > 0) serverGroups.push(pid);
    await waitFor(() => run('odbedit', '-h', address, '-c', 'pwd'));
    return address;
  };

  let removed = false;
  const remove = () => {
    if (removed) return;
    removed = true;
    process.off('exit', onExit);
    for (const program of programs) program.kill('SIGKILL');
    // mserver has a process for each client, which outlives it.
    for (const group of serverGroups) {
      try {
        process.kill(-group, 'SIGKILL');
      } catch {
        // None is left.
      }
    }
    removeFolder(folder);
  };
  let connected = false;
  const onExit = () => {
    // libmidas aborts if its semaphores go while it is connected.
    if (connected) loadAddon().release();
    remove();
  };
  process.prependListener('exit', onExit);

  let host: string | undefined;
  let url: string | undefined;
  try {
    await run('odbinit', '-s', String(options.odbSize ?? 1024 * 1024));
    if (options.mserver) host = await startMserver();
    if (options.mhttpd) {
      const port = await freePort();
      const address = (url = `http://127.0.0.1:${port}/`);
      await odbedit('create INT32 "/WebServer/localhost port"');
      await odbedit(`set "/WebServer/localhost port" ${port}`);
      await odbedit('create BOOL "/WebServer/Enable IPv6"');
      spawn('mhttpd');
      await waitFor(() => callMhttpd(address, 'null', null).then(() => true));
    }
  } catch (error) {
    remove();
    throw error;
  }

  const clients = experimentOver(async (client) => {
    const midas = await connectWith(folder.sharedExptab, {
      name: client,
      host: host ?? '',
      experiment: name,
    });
    connected = true;
    return midas;
  });
  return {
    ...clients,
    name,
    directory,
    env,
    host,
    url,
    spawn,
    odbedit,
    startMserver,
    jsonRpc: (method, params = null) =>
      url
        ? callMhttpd(url, method, params)
        : Promise.reject(new Error('This experiment was made without mhttpd')),
    async stop() {
      await clients.stop();
      for (const program of [...programs].reverse()) await program.stop();
      remove();
    },
  };
}
