import { setTimeout } from 'node:timers/promises';
import { JRPC_KEY, type Backend, type Peer } from '../backend/backend.js';
import { foldCase } from '../format/node.js';
import { MidasError, SUCCESS, statusOf } from '../format/errors.js';
import type { Odb } from './odb/odb.js';
import { isPlainObject } from './odb/values.js';
import { requireInteger, requireText } from '../format/text.js';

// Deleting a key sends no hotlink, so a client's going has to be looked for.
const LOOK_EVERY_MS = 25;

export interface ClientInfo {
  readonly name: string;
  readonly host: string;
  /** Its process on the experiment's machine: for a remote client, its mserver. */
  readonly pid: number;
}

interface Entry extends Peer, ClientInfo {
  readonly servesRpc: boolean;
}

/** The programs connected to the experiment, this one included. Names match whole, in any case. */
export class Clients {
  readonly #backend: Backend;
  readonly #odb: Odb;

  /** @internal */
  constructor(backend: Backend, odb: Odb) {
    this.#backend = backend;
    this.#odb = odb;
  }

  list(): ClientInfo[] {
    return this.#entries().map(({ name, host, pid }) => ({ name, host, pid }));
  }

  exists(name: string): boolean {
    return this.#find(name) !== undefined;
  }

  /** Asks a client to stop and waits until it has gone. It is never killed. */
  async shutdown(name: string, { timeout = 10_000 }: { timeout?: number } = {}): Promise<void> {
    const deadline = performance.now() + requireInteger(timeout, 'The timeout', 1, 2 ** 31 - 1);
    const peer = this.peer(name);
    const late = () =>
      new MidasError('CM_TIMEOUT', `the client "${name}" did not stop within ${timeout} ms`);
    const { status } = await this.#backend.requestShutdown(peer, timeout);
    if (status === statusOf('RPC_TIMEOUT')) throw late();
    if (status !== SUCCESS) throw new MidasError(status, `cannot reach the client "${name}"`);
    if (peer.name === this.#backend.name) return;
    while (this.#entries().some(({ pid }) => pid === peer.pid)) {
      if (performance.now() > deadline) throw late();
      await setTimeout(LOOK_EVERY_MS);
    }
  }

  /** @internal */
  peer(name: string): Entry {
    const entry = this.#find(name);
    if (!entry) throw new MidasError('CM_NO_CLIENT', `there is no client "${name}"`);
    return entry;
  }

  #find(name: string): Entry | undefined {
    const wanted = foldCase(requireText(name, 'The client name'));
    return this.#entries().find((entry) => foldCase(entry.name) === wanted);
  }

  #entries(): Entry[] {
    return Object.entries(this.#odb.get('/System/Clients') ?? {}).flatMap(([pid, entry]) =>
      isPlainObject(entry) && typeof entry.Name === 'string'
        ? [
            {
              name: entry.Name,
              host: String(entry.Host),
              port: Number(entry['Server Port']),
              pid: Number(pid),
              servesRpc: isPlainObject(entry.RPC) && JRPC_KEY in entry.RPC,
            },
          ]
        : [],
    );
  }
}
