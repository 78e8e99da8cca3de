// JRPC handlers take turns, so that two never use a device at once. But a handler that waits for
// another program may be waiting for that program's call back, which must then be let in.
import { clearTimeout, setTimeout } from 'node:timers';

const LONGEST_TURN_MS = 60_000;
const MOST_WAITING = 256;

interface Turn {
  /** Calls and transitions that this client has begun during the turn, and that have not ended. */
  outward: number;
}

export class RpcGate {
  /** How many handlers are running, of transitions too. */
  handling = 0;
  readonly #running = new Set<Turn>();
  readonly #waiting: (() => void)[] = [];

  async take<T>(handler: () => T): Promise<Awaited<T>> {
    if (this.#waiting.length >= MOST_WAITING) {
      throw new RangeError(`${MOST_WAITING} other calls are waiting already`);
    }
    const turn = { outward: 0 };
    await new Promise<void>((begin) => {
      this.#waiting.push(() => (this.#running.add(turn), begin()));
      this.#admit();
    });
    let timer;
    const overdue = new Promise<never>((_, reject) => {
      const error = () => new Error(`the handler did not finish in ${LONGEST_TURN_MS / 1000} s`);
      timer = setTimeout(() => reject(error()), LONGEST_TURN_MS).unref();
    });
    try {
      return await this.handle(() => Promise.race([handler(), overdue]));
    } finally {
      clearTimeout(timer);
      this.#running.delete(turn);
      this.#admit();
    }
  }

  /** Runs a handler that waits for no turn. */
  async handle<T>(handler: () => T): Promise<Awaited<T>> {
    this.handling++;
    try {
      return await handler();
    } finally {
      this.handling--;
    }
  }

  /** Waits for other programs. */
  async outward<T>(request: () => Promise<T>): Promise<T> {
    const turns = [...this.#running];
    for (const turn of turns) turn.outward++;
    this.#admit();
    try {
      return await request();
    } finally {
      for (const turn of turns) turn.outward--;
    }
  }

  #admit(): void {
    if ([...this.#running].every(({ outward }) => outward > 0)) this.#waiting.shift()?.();
  }
}
