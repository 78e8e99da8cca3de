import { isTypedArray } from 'node:util/types';
import type { Backend, Outcome } from '../backend/backend.js';
import { foldCase } from '../format/node.js';
import { MidasError, SUCCESS, messageOf, statusOf } from '../format/errors.js';
import type { Clients } from './clients.js';
import { ignoringDisconnection, type Lifetime } from './lifetime.js';
import { finishesWithin } from '../backend/patience.js';
import type { RpcGate } from './rpc-gate.js';
import type { Log } from './log.js';
import { head, requireFunction, requireInteger, requireText } from '../format/text.js';

/** A string is sent as it is, `undefined` as an empty reply, anything else as JSON. */
export type RpcHandler = (args: string) => unknown;

export interface CallOptions {
  /** In milliseconds; 10,000 by default. */
  readonly timeout?: number;
  /** MIDAS needs a bound on the reply in advance; 65,536 by default. */
  readonly maxReplyBytes?: number;
}

/** Looks at the holder, because a Buffer's own `toJSON` has been applied to `value`. */
function typedAsArray(this: Record<string, unknown>, name: string, value: unknown): unknown {
  const given = this[name];
  return isTypedArray(given) ? Array.from(given as ArrayLike<unknown>) : value;
}

const asText = (value: unknown): string =>
  typeof value === 'string' ? value : (JSON.stringify(value, typedAsArray) ?? '');

/** MIDAS's JRPC: a command and a string in, a string out. mhttpd's `jrpc` method calls it too. */
export class Rpc {
  readonly #backend: Backend;
  readonly #lifetime: Lifetime;
  readonly #clients: Clients;
  readonly #log: Log;
  readonly #gate: RpcGate;
  readonly #handlers = new Map<string, { handler: RpcHandler; gated: boolean }>();
  /** Calls to one client are made in order. */
  readonly #lastCalls = new Map<string, Promise<unknown>>();

  /** @internal */
  constructor(backend: Backend, lifetime: Lifetime, clients: Clients, log: Log, gate: RpcGate) {
    this.#gate = gate;
    this.#backend = backend;
    this.#lifetime = lifetime;
    this.#clients = clients;
    this.#log = log;
    backend.listener.rpc = (command, args, replyBytes) => this.#handle(command, args, replyBytes);
  }

  /** Answers a command until the returned function is called. Handlers take turns. */
  serve(command: string, handler: RpcHandler): () => void {
    return this.serveWith(command, handler, true);
  }

  /** @internal A handler that is not `gated` neither waits for others nor holds them up. */
  serveWith(command: string, handler: RpcHandler, gated: boolean): () => void {
    this.#lifetime.require();
    requireFunction(handler, 'The handler');
    if (this.#handlers.has(requireText(command, 'The command'))) {
      throw new RangeError(`The command "${command}" is already served`);
    }
    if (this.#handlers.size === 0) this.#backend.serveRpc();
    this.#handlers.set(command, { handler, gated });
    return this.#lifetime.hold(() => this.#handlers.delete(command));
  }

  /** `args` is sent like a handler's reply. */
  async call(
    client: string,
    command: string,
    args?: unknown,
    options: CallOptions = {},
  ): Promise<string> {
    const most = requireInteger(options.maxReplyBytes ?? 65_536, 'maxReplyBytes', 1, 2 ** 26);
    const call = {
      command: requireText(command, 'The command'),
      args: requireText(asText(args), 'The arguments'),
      // Programs in C cut a reply silently. One byte more, besides the NUL, shows that.
      replyBytes: most + 2,
      timeout: requireInteger(options.timeout ?? 10_000, 'The timeout', 1, 3_600_000),
    };
    const line = foldCase(requireText(client, 'The client name'));
    const deadline = performance.now() + call.timeout;
    // From a handler it may be a call back, for which an earlier call is waiting.
    const earlier = this.#gate.handling > 0 ? undefined : this.#lastCalls.get(line);
    const pending = this.#gate.outward(async (): Promise<Outcome> => {
      if (earlier && !(await finishesWithin(earlier, call.timeout))) {
        return { status: statusOf('RPC_TIMEOUT'), text: 'an earlier call has not returned' };
      }
      const peer = this.#clients.peer(client);
      // Without a handler, libmidas replies with whatever its buffer held, of any length.
      if (!peer.servesRpc) throw new MidasError('RPC_INVALID_ID', `${client} serves no JRPC calls`);
      const timeout = Math.max(deadline - performance.now(), 1);
      return this.#backend.callRpc(peer, { ...call, timeout });
    });
    const last = Promise.allSettled([this.#lastCalls.get(line), pending]).then(() => {
      if (this.#lastCalls.get(line) === last) this.#lastCalls.delete(line);
    });
    this.#lastCalls.set(line, last);
    const { status, text } = await pending;
    if (
      status === statusOf('RPC_EXCEED_BUFFER') ||
      (status === SUCCESS && Buffer.byteLength(text) > most)
    ) {
      const why = `the reply is longer than maxReplyBytes, which is ${most}`;
      throw new MidasError('RPC_EXCEED_BUFFER', `calling "${command}" on ${client} failed: ${why}`);
    }
    if (status === SUCCESS) return text;
    const why =
      text || (status === statusOf('RPC_TIMEOUT') ? `no reply in ${call.timeout} ms` : '');
    throw new MidasError(status, `calling "${command}" on ${client} failed${why && `: ${why}`}`);
  }

  async #handle(command: string, args: string, replyBytes: number): Promise<Outcome> {
    const room = Math.max(replyBytes - 1, 0);
    const fail = (status: number, why: string): Outcome => {
      // mhttpd passes on only the status.
      ignoringDisconnection(() => this.#log.error(`RPC "${head(command, 100)}" failed: ${why}`));
      return { status, text: head(why, room) };
    };
    const served = this.#handlers.get(command);
    if (!served) {
      return fail(
        statusOf('RPC_INVALID_ID'),
        `unknown command; there are: ${[...this.#handlers.keys()].join(', ')}`,
      );
    }
    try {
      const call = () => (this.#lifetime.require(), served.handler(args));
      const text = requireText(
        asText(await (served.gated ? this.#gate.take(call) : this.#gate.handle(call))),
        'The reply',
      );
      const size = Buffer.byteLength(text);
      if (size <= room) return { status: SUCCESS, text };
      return fail(
        statusOf('RPC_EXCEED_BUFFER'),
        `the reply has ${size} bytes, and the caller allows ${room}`,
      );
    } catch (error) {
      return fail(statusOf('FE_ERR_DRIVER'), messageOf(error));
    }
  }
}
