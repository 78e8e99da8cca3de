const FINISHED = { done: true, value: undefined } as const;

interface Waiter<T> {
  resolve(result: IteratorResult<T, undefined>): void;
  reject(error: unknown): void;
}

/** An async iterator over a source that is pulled from, so that the source bounds its own queue. */
export class Stream<T> implements AsyncIterableIterator<T> {
  /** Called when the consumer leaves its loop. */
  onReturn = (): void => {};
  readonly #waiters: Waiter<T>[] = [];
  #ended = false;
  #error: Error | undefined;

  constructor(private readonly take: () => T | undefined) {}

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<IteratorResult<T, undefined>> {
    if (!this.#ended && this.#waiters.length === 0) {
      const value = this.#tryTake();
      // This order of the two properties is the one that V8 resolves fastest.
      if (value !== undefined) return Promise.resolve({ value, done: false });
    }
    return new Promise((resolve, reject) => {
      this.#waiters.push({ resolve, reject });
      if (this.#ended) this.#settle();
    });
  }

  return(): Promise<IteratorResult<T, undefined>> {
    this.end();
    this.onReturn();
    return Promise.resolve(FINISHED);
  }

  /** The source may have something now. */
  wake(): void {
    while (this.#waiters.length > 0) {
      const value = this.#tryTake();
      if (value === undefined) return;
      this.#waiters.shift()?.resolve({ done: false, value });
    }
  }

  end(error?: Error): void {
    if (this.#ended) return;
    this.#ended = true;
    this.#error = error;
    this.#settle();
  }

  #tryTake(): T | undefined {
    try {
      return this.take();
    } catch (error) {
      this.end(error as Error);
      this.onReturn();
      return undefined;
    }
  }

  #settle(): void {
    for (const waiter of this.#waiters.splice(0)) {
      if (this.#error) waiter.reject(this.#error);
      else waiter.resolve(FINISHED);
      this.#error = undefined;
    }
  }
}
