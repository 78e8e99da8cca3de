// The Backend over the addon: turns its notices into calls and its statuses into MidasErrors.
import { setImmediate } from 'node:timers';
import { DIRECT_CALLS, NoticeKind, loadAddon, type Deliver, type DirectCalls } from './addon.js';
import {
  MessageTypes,
  type Backend,
  type BackendListener,
  type OpenOptions,
  type Outcome,
} from './backend.js';
import { NO_ORIGIN, origin } from './origin.js';
import { MidasError, SUCCESS, statusOf } from '../format/errors.js';
import { decodeNodes, encodeWrites } from './wire.js';

const CLOSED: Outcome = { status: statusOf('RPC_NO_CONNECTION'), text: '' };

function translate(error: unknown, path?: string): unknown {
  const failure = error as { status?: number; message: string; path?: string };
  if (failure.status === undefined) return error;
  return new MidasError(failure.status, failure.message, failure.path ?? path);
}

function attempt<T>(call: () => T, path?: string): T {
  try {
    return call();
  } catch (error) {
    throw translate(error, path);
  }
}

/** Promises for work that native threads do. */
class Jobs {
  readonly #waiting = new Map<number, (outcome: Outcome) => void>();
  #lastId = 0;

  start(begin: (id: number) => void): Promise<Outcome> {
    return new Promise((resolve) => {
      const id = ++this.#lastId;
      attempt(() => begin(id));
      this.#waiting.set(id, resolve);
    });
  }

  finish(id: number, outcome: Outcome): void {
    this.#waiting.get(id)?.(outcome);
    this.#waiting.delete(id);
  }

  finishAll(outcome: Outcome): void {
    for (const id of this.#waiting.keys()) this.finish(id, outcome);
  }
}

export function openNative(options: OpenOptions): Promise<Backend> {
  const addon = loadAddon();
  const listener: Partial<BackendListener> = {};
  const jobs = new Jobs();
  let announceClosed = () => {};
  const closed = new Promise<void>((resolve) => (announceClosed = resolve));
  let closing = false;
  // The addon outlives this connection, whose objects must not reach the next one.
  let ended = false;
  let live = addon;

  const direct = Object.fromEntries(
    DIRECT_CALLS.map((name) => [
      name,
      (...args: unknown[]) =>
        attempt(() => (live[name] as (...all: unknown[]) => unknown)(...args)),
    ]),
  ) as unknown as DirectCalls;

  const makeBackend = (name: string, experiment: string, remote: boolean): Backend => ({
    ...direct,
    name,
    experiment,
    remote,
    version: addon.revision,
    get directory() {
      return attempt(() => live.directory());
    },
    listener,
    read(path, flags, element) {
      const found = attempt(() => live.read(path, flags, element), path);
      return typeof found === 'object' ? decodeNodes(found) : found;
    },
    write: (writes) => {
      const [records, size] = encodeWrites(writes);
      return attempt(() => live.write(records, size), writes[0]?.path);
    },
    writeNumber: (path, value) => attempt(() => live.writeNumber(path, value), path),
    remove: (path) => attempt(() => live.remove(path), path),
    rename: (path, to) => attempt(() => live.rename(path, to), path),
    reorder: (path, position) => attempt(() => live.reorder(path, position), path),
    setWritable: (path, writable) => attempt(() => live.setWritable(path, writable), path),
    transition: (transition, run) => jobs.start((id) => live.transition(id, transition, run)),
    callRpc: ({ host, port }, { timeout, command, args, replyBytes }) =>
      jobs.start((id) =>
        live.callPeer(id, host, port, Math.ceil(timeout), command, args, replyBytes),
      ),
    requestShutdown: ({ host, port }, timeout) =>
      jobs.start((id) => live.shutDownPeer(id, host, port, Math.ceil(timeout))),
    message(type, facility, text, withOrigin = true) {
      const where = type === MessageTypes.error && withOrigin ? origin() : NO_ORIGIN;
      attempt(() => live.message(type, facility, text, ...where));
    },
    async close() {
      const lost = ended ? '' : addon.close();
      closing = true;
      // Its notice may still be on its way. A loss from now on is no news.
      if (lost) listener.lost?.(lost);
      await closed;
    },
  });

  const refuse = () => {
    throw new MidasError('RPC_NO_CONNECTION');
  };
  const end = () => {
    ended = true;
    live = new Proxy({}, { get: () => refuse }) as typeof addon;
    process.off('exit', onExit).off('removeListener', onRemoved);
    addon.release();
    jobs.finishAll(CLOSED);
    announceClosed();
  };
  // Removing a signal's last handler gives it back to the system, past the addon's guard.
  const onRemoved = (event: unknown) => String(event).startsWith('SIG') && addon.guardSignals();
  const onExit = () => {
    try {
      listener.exiting?.();
    } finally {
      end();
    }
  };

  const answer = async (id: number, pending: Promise<Outcome> | undefined) => {
    const { status, text } = (await pending) ?? { status: SUCCESS, text: '' };
    try {
      live.answer(id, status, text);
    } catch {
      // The connection has ended, and the addon has answered for us.
    }
  };

  return new Promise((resolve, reject) => {
    const deliver: Deliver = (kind, id, a, b, text, extra) => {
      switch (kind) {
        case NoticeKind.hotlink:
          if (typeof extra === 'string') return;
          return listener.hotlink?.(
            id,
            text,
            b,
            typeof extra === 'number' ? extra : decodeNodes(extra),
          );
        case NoticeKind.heartbeat:
          return listener.heartbeat?.();
        case NoticeKind.sweep:
          return listener.sweep?.(id);
        case NoticeKind.buffers:
          return listener.buffers?.();
        case NoticeKind.transition:
          return void answer(id, listener.transition?.(a, Number(text), b));
        case NoticeKind.rpc:
          return void answer(id, listener.rpc?.(text, String(extra), a));
        case NoticeKind.jobDone:
          return jobs.finish(id, { status: a, text });
        // These two can share a batch with `opened`, before the client has set its listener.
        case NoticeKind.shutdown:
          return void setImmediate(() => listener.shutdown?.());
        case NoticeKind.lost:
          jobs.finishAll({ status: statusOf('RPC_NET_ERROR'), text });
          return void setImmediate(() => closing || listener.lost?.(text));
        case NoticeKind.opened:
          return resolve(makeBackend(text, String(extra), a !== 0));
        case NoticeKind.closed:
          end();
          if (a !== SUCCESS) reject(new MidasError(a, text && `cannot connect to MIDAS: ${text}`));
      }
    };
    // An exception that reached the addon would drop the rest of the batch, and all later ones.
    const deliverAlone: Deliver = (kind, id, a, b, text, extra) => {
      try {
        deliver(kind, id, a, b, text, extra);
      } catch (error) {
        process.nextTick(() => {
          throw error;
        });
      }
    };
    const drain = () => {
      if (ended) return;
      addon.drain(deliverAlone);
      setImmediate(rearm);
    };
    const rearm = () => {
      if (!ended && addon.rearm()) drain();
    };
    const { name, host, experiment, password, verbose } = options;
    attempt(() => addon.open(name, host, experiment, password, verbose, drain));
    process.on('exit', onExit).on('removeListener', onRemoved);
  });
}
