import type { Backend } from '../backend/backend.js';
import { MidasError, messageOf } from '../format/errors.js';
import { KEEP_OUT, lacksLockGuard } from '../backend/installation.js';
import { openNative } from '../backend/native.js';
import { Alarms } from './alarms/alarms.js';
import { Clients } from './clients.js';
import { Events } from './events/buffers.js';
import { History } from './history/history.js';
import type { OpenSource } from '../history/source.js';
import { Lifetime, ignoringDisconnection, notify } from './lifetime.js';
import { Log } from './log.js';
import { Odb } from './odb/odb.js';
import { Rpc } from './rpc.js';
import { Runs } from './runs.js';
import { RpcGate } from './rpc-gate.js';
import { requireFunction, requireInteger, requireName, requireText } from '../format/text.js';

// MIDAS has 31 bytes for a name, and appends up to two digits to one that is taken, unchecked.
const CLIENT_NAME_BYTES = 29;
// A client shows life only once in 1.5 s.
const LEAST_WATCHDOG_MS = 2500;
const LEAVING_MS = 1000;

export interface ConnectOptions {
  readonly name: string;
  /** An mserver, as `host` or `host:port`. By default MIDAS_SERVER_HOST; `''` is this machine. */
  readonly host?: string | undefined;
  /** By default MIDAS_EXPT_NAME, or else the exptab's only experiment. */
  readonly experiment?: string | undefined;
  readonly password?: string | undefined;
  /** Print this client's messages to standard output. */
  readonly verbose?: boolean | undefined;
}

export type CloseReason =
  | { readonly reason: 'closed' | 'shutdown'; readonly error?: undefined }
  | { readonly reason: 'lost'; readonly error: MidasError };

/** A connection to an experiment. It keeps the process alive until it is closed. */
export class Midas {
  /** The name MIDAS gave: the requested one, with a number if that was taken. */
  readonly name: string;
  readonly experiment: string;
  /** The revision of the libmidas in use. */
  readonly version: string;
  /** Through mserver. */
  readonly remote: boolean;
  readonly odb: Odb;
  readonly log: Log;
  readonly runs: Runs;
  readonly events: Events;
  readonly alarms: Alarms;
  readonly clients: Clients;
  readonly rpc: Rpc;
  readonly history: History;
  /** Resolves when the connection has ended, for whatever reason. Never rejects. */
  readonly closed: Promise<CloseReason>;

  /** @internal */
  readonly backend: Backend;
  readonly #lifetime = new Lifetime();
  readonly #shutdownHandlers = new Set<() => unknown>();
  readonly #closingListeners: (() => void)[] = [];
  /** When the program that asked for a shutdown will kill this one. */
  #killedAt = Infinity;
  #why: CloseReason = { reason: 'closed' };
  #closing: Promise<void> | undefined;
  #announce: (why: CloseReason) => void = () => {};

  /** @internal */
  constructor(backend: Backend, history?: OpenSource) {
    const lifetime = this.#lifetime;
    this.backend = backend;
    this.name = backend.name;
    this.experiment = backend.experiment;
    this.version = backend.version;
    this.remote = backend.remote;
    this.odb = new Odb(backend, lifetime);
    const gate = new RpcGate();
    this.runs = new Runs(backend, lifetime, this.odb, gate);
    this.events = new Events({ backend, lifetime, odb: this.odb, runs: this.runs });
    this.log = new Log(backend, this.events);
    this.alarms = new Alarms(backend, this.odb, this.log);
    this.clients = new Clients(backend, this.odb);
    this.rpc = new Rpc(backend, lifetime, this.clients, this.log, gate);
    const ownHistory: OpenSource = async (channel, signal, problems) =>
      (await import('./history/channel.js')).openChannel(
        backend,
        this.odb,
        channel,
        signal,
        problems,
      );
    this.history = new History(history ?? ownHistory, lifetime);
    this.closed = new Promise((resolve) => (this.#announce = resolve));
    backend.listener.shutdown = () => void this.#shutDown();
    backend.listener.lost = (reason) => {
      if (this.#why.reason === 'lost' || (lifetime.ended && this.#why.reason === 'shutdown')) {
        return;
      }
      const error = new MidasError('RPC_NET_ERROR', `the connection to MIDAS was lost: ${reason}`);
      this.#why = { reason: 'lost', error };
      lifetime.end(error);
      this.close().catch(() => {});
    };
  }

  /** Runs `handler` when another program asks this one to stop. The connection closes after it. */
  onShutdown(handler: () => unknown): () => void {
    requireFunction(handler, 'The handler');
    this.#shutdownHandlers.add(handler);
    return () => void this.#shutdownHandlers.delete(handler);
  }

  /** MIDAS removes a client that shows no life for this many milliseconds; with 0, never. */
  get watchdogTimeout(): number {
    return this.backend.watchdogTimeout();
  }

  set watchdogTimeout(ms: number) {
    this.#lifetime.require();
    if (ms !== 0) {
      requireInteger(ms, 'The watchdog timeout, unless 0,', LEAST_WATCHDOG_MS, 2 ** 31 - 1);
    }
    this.backend.setWatchdogTimeout(ms);
  }

  /** @internal Called when closing begins, while the ODB can still be written. */
  onClosing(listener: () => void): void {
    this.#closingListeners.push(listener);
  }

  /** Sends the events that are waiting and disconnects. Rejects if some could not be sent. */
  close(): Promise<void> {
    return (this.#closing ??= this.#close());
  }

  async #close(): Promise<void> {
    for (const listener of this.#closingListeners.splice(0)) notify(listener, undefined);
    const left = Math.max(this.#killedAt - LEAVING_MS - performance.now(), 0);
    const draining = this.#lifetime.ended ? undefined : this.events.drain(left);
    const unsent = draining && (await draining);
    this.log.flush();
    if (!this.#lifetime.ended) this.#lifetime.end();
    await this.backend.close();
    this.#announce(this.#why);
    if (unsent) throw unsent;
  }

  async #shutDown(): Promise<void> {
    if (this.#closing || this.#why.reason !== 'closed') return;
    this.#why = { reason: 'shutdown' };
    ignoringDisconnection(
      () => (this.#killedAt = performance.now() + (this.watchdogTimeout || 5000)),
    );
    for (const handler of this.#shutdownHandlers) {
      try {
        await handler();
      } catch (error) {
        if (!this.#lifetime.ended) this.log.error(`Shutting down failed: ${messageOf(error)}`);
      }
    }
    // Unsent events are in the MIDAS log, and there is no caller to tell.
    await this.close().catch(() => {});
  }
}

export const requireClientName = (name: unknown): string =>
  requireName(name, 'The client name', CLIENT_NAME_BYTES);

function requireHost(host: string): string {
  const [, port = '1'] = /^[\w.-]{1,180}(?::([1-9]\d{0,4}))?$/.exec(host) ?? [undefined, '0'];
  if (host !== '' && (port === '0' || Number(port) > 65535)) {
    throw new RangeError(`The host ${JSON.stringify(host)} is not of the form host or host:port`);
  }
  return host.toLowerCase() === 'local' ? '' : host;
}

/** Connects to a MIDAS experiment. A process can have one such connection at a time. */
export async function connect(options: ConnectOptions): Promise<Midas> {
  if (typeof options !== 'object' || options === null) {
    throw new TypeError("connect() takes options, such as { name: 'my_client' }");
  }
  const { MIDAS_SERVER_HOST = '', MIDAS_EXPT_NAME = '' } = process.env;
  const password = requireText(options.password ?? '', 'The password');
  if (Buffer.byteLength(password) > 255) {
    throw new RangeError('The password is longer than 255 bytes');
  }
  const backend = await openNative({
    name: requireClientName(options.name),
    host: requireHost(requireText(options.host ?? MIDAS_SERVER_HOST, 'The host')),
    experiment: requireText(options.experiment ?? MIDAS_EXPT_NAME, 'The experiment'),
    password,
    verbose: options.verbose === true,
  });
  const midas = new Midas(backend);
  // npm hides the build's warning.
  if (lacksLockGuard() && !midas.remote) midas.log.error(`${KEEP_OUT} See \`midas-daq selftest\`.`);
  return midas;
}
