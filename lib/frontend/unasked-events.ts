// Events that an equipment sends from its own callbacks, where an exception would end the process.
import { MidasError } from '../format/errors.js';
import { isDisconnection } from '../client/lifetime.js';
import type { DriverHost } from './driver.js';

const PUSHING = 'Pushing events';
const SENDING = 'A send that nobody awaits';

/** Knows whether anyone has waited for it: `await` calls a subclass's `then`. */
class Watched extends Promise<void> {
  heeded = false;

  override then<A, B>(
    ...handlers: [(() => A | PromiseLike<A>)?, ((e: unknown) => B | PromiseLike<B>)?]
  ): Promise<A | B> {
    this.heeded = true;
    return super.then(...handlers);
  }
}

export class UnaskedEvents {
  /** In this run. */
  #dropped = 0;
  #unheeded = false;

  constructor(private readonly host: DriverHost) {}

  /** `send` throws for an event that is not taken. If nobody awaits that, the status shows it. */
  send(send: () => Promise<void> | undefined): Promise<void> {
    try {
      const accepted = send() ?? Promise.resolve();
      // It fails only with the connection, which is reported on its own.
      accepted.catch(() => {});
      if (this.#unheeded) void this.host.guard(SENDING, () => (this.#unheeded = false));
      return accepted;
    } catch (error) {
      const refusal = new Watched((_, reject) => reject(error));
      refusal.catch(() => {});
      refusal.heeded = false;
      setImmediate(() => {
        if (refusal.heeded) return;
        this.#unheeded = true;
        void this.host.guard(SENDING, () => Promise.reject(error));
      });
      return refusal;
    }
  }

  /** False if the event was dropped. */
  push(send: () => Promise<void> | undefined): boolean {
    try {
      send()?.catch(() => {});
      return true;
    } catch (error) {
      const full = error instanceof MidasError && error.code === 'BM_NO_MEMORY';
      if (!full && !isDisconnection(error)) throw error;
      if (full) this.#dropped++;
      return false;
    }
  }

  /** Now and then, since a message for each drop would make things worse. */
  report(): void {
    if (this.#dropped === 0) return;
    const text = `${this.#dropped} events of this run were dropped, because the buffer was full`;
    this.host.status.faults.fail(PUSHING, text);
    this.host.showStatus();
  }

  /** The count stays in the status until the next run. */
  endRun(run: number): void {
    const { midas, name } = this.host;
    this.report();
    if (this.#dropped > 0) {
      midas.log.error(`${name}: run ${run} lacks ${this.#dropped} dropped events`);
    }
  }

  beginRun(): void {
    this.#dropped = 0;
    this.host.status.faults.drop(PUSHING);
    this.host.showStatus();
  }
}
