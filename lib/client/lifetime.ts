import { MidasError } from '../format/errors.js';

/** Tells a connection's parts when it ends: with an error if it was lost. */
export class Lifetime {
  ended = false;
  #error: MidasError | undefined;
  readonly #listeners = new Set<(error?: MidasError) => void>();

  require(): void {
    if (this.ended) throw this.#error ?? new MidasError('RPC_NO_CONNECTION');
  }

  /**
   * Runs `release` once: when the returned function is called, `signal` aborts or the connection
   * ends.
   */
  hold(release: (error?: MidasError) => void, signal?: AbortSignal): () => void {
    const finish = (error?: MidasError) => {
      if (!this.#listeners.delete(finish)) return;
      signal?.removeEventListener('abort', stop);
      // A connection that has just been lost holds nothing to release.
      ignoringDisconnection(() => release(error));
    };
    const stop = () => finish();
    this.#listeners.add(finish);
    signal?.addEventListener('abort', stop);
    if (signal?.aborted) stop();
    return stop;
  }

  end(error?: MidasError): void {
    this.ended = true;
    this.#error = error;
    for (const listener of this.#listeners) listener(error);
  }
}

export const isDisconnection = (error: unknown): boolean =>
  error instanceof MidasError &&
  (error.code === 'RPC_NET_ERROR' || error.code === 'RPC_NO_CONNECTION');

/** For work that has no point once the connection is gone, which is reported on its own. */
export function ignoringDisconnection(action: () => void): void {
  try {
    action();
  } catch (error) {
    if (!isDisconnection(error)) throw error;
  }
}

/** Calls a user's listener. What it throws is uncaught, as from an EventEmitter, but harms no other. */
export function notify<T>(listener: (value: T) => unknown, value: T): void {
  try {
    listener(value);
  } catch (error) {
    process.nextTick(() => {
      throw error;
    });
  }
}
