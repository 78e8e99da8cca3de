import { AsyncLocalStorage } from 'node:async_hooks';

interface Lane {
  tail: Promise<unknown>;
  /** Where work goes that comes after the end of this lane. */
  readonly outer?: Lane;
  ended?: boolean;
}

/** Runs work in the order it was asked for. What `exclusive` work asks for has a lane of its own. */
export class CommandQueue {
  readonly #main: Lane = { tail: Promise.resolve() };
  readonly #context = new AsyncLocalStorage<Lane>();

  take<T>(work: () => Promise<T>, lane = this.#lane): Promise<T> {
    const turn = lane.tail.then(work);
    lane.tail = turn.catch(() => {});
    return turn;
  }

  exclusive<T>(work: () => T | Promise<T>): Promise<T> {
    const outer = this.#lane;
    const lane: Lane = { tail: Promise.resolve(), outer };
    return this.take(async () => {
      try {
        return await this.#context.run(lane, work);
      } finally {
        lane.ended = true;
        await lane.tail;
        // Tracking the context slows every promise of the process.
        if (outer === this.#main) this.#context.disable();
      }
    }, outer);
  }

  get #lane(): Lane {
    let lane = this.#context.getStore();
    while (lane?.ended) lane = lane.outer;
    return lane ?? this.#main;
  }
}
