// Tells a LineClient on whose behalf it is used, however deep inside a driver that happens. So an
// emergency stop can cut one piece of work off the line, and go ahead of all others.
import { AsyncLocalStorage } from 'node:async_hooks';
import { CommandQueue } from './command-queue.js';

const context = new AsyncLocalStorage<Step>();

export class Step {
  /** Why it may send nothing more. */
  cutBy: string | undefined;
  /** Each fails an exchange that is in progress, and may give what brings that line back in step. */
  readonly onCut = new Set<(why: string) => (() => Promise<void>) | undefined>();
  #queue: CommandQueue | undefined;

  constructor(urgent = false) {
    if (urgent) this.#queue = new CommandQueue();
  }

  static get current(): Step | undefined {
    return context.getStore();
  }

  /** An urgent step's own queue, while it lasts. */
  get urgentQueue(): CommandQueue | undefined {
    return this.#queue;
  }

  async run<T>(work: () => T | Promise<T>): Promise<T> {
    try {
      return await context.run(this, work);
    } finally {
      this.#queue = undefined;
    }
  }

  /** Gives what is to be called once the emergency stop has been sent. */
  cut(why: string): () => Promise<unknown> {
    this.cutBy ??= why;
    const recoveries = [...this.onCut].map((fail) => fail(why));
    return () => Promise.all(recoveries.map(async (recover) => recover?.()));
  }
}
