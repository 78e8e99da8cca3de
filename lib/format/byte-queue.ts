// Bytes that arrive in chunks, for readers that need them in pieces of their own choosing.

const NOTHING = Buffer.alloc(0);

/** Memory that holds one chunk, and whose bytes before that chunk the queue may overwrite. */
export const withHeadroom = new WeakSet<ArrayBufferLike>();

export class ByteQueue {
  /** The bytes at hand are those of `bytes` from `at` on. A reader advances `at`. */
  bytes: Buffer = NOTHING;
  at = 0;
  readonly #chunks: AsyncIterator<Buffer>;
  /** The latest chunk, and how much of it has been brought to hand. */
  #coming: Buffer = NOTHING;
  #comingAt = 0;
  #passed = 0;
  #failure: { error: unknown } | undefined;

  constructor(chunks: AsyncIterable<Buffer>) {
    this.#chunks = chunks[Symbol.asyncIterator]();
  }

  get available(): number {
    return this.bytes.length - this.at;
  }

  /** From the start of the stream. */
  get position(): number {
    return this.#passed + this.at;
  }

  /** Brings `count` bytes to hand, in one piece. False if fewer are left; then those are at hand. */
  async need(count: number): Promise<boolean> {
    if (await this.try(count)) return true;
    if (this.#failure) throw this.#failure.error;
    return false;
  }

  /** The same for looking ahead: a failure of the source waits for whoever needs the bytes. */
  async try(count: number): Promise<boolean> {
    if (this.available === 0 && count > 0 && (await this.#pull())) {
      this.#show(this.#coming, this.#comingAt);
      this.#comingAt = this.#coming.length;
    }
    if (this.available >= count) return true;
    if (!(await this.#pull())) return false;
    if (this.#prepend(count)) return true;
    // Not from Node's pool: events are views of this memory, and must start aligned.
    const joined = Buffer.allocUnsafeSlow(count);
    let filled = this.bytes.copy(joined, 0, this.at);
    do {
      const taken = this.#coming.copy(joined, filled, this.#comingAt);
      filled += taken;
      this.#comingAt += taken;
    } while (filled < count && (await this.#pull()));
    this.#show(joined.subarray(0, filled), 0);
    return filled === count;
  }

  /** Up to `count` of the bytes at hand, which stay there. */
  peek(count: number): Buffer {
    return this.bytes.subarray(this.at, this.at + count);
  }

  /** Up to `count` bytes that follow `offset` of those at hand. It joins no chunks if it need not. */
  async beyond(offset: number, count: number): Promise<Buffer> {
    const lacking = offset + count - this.available;
    if (lacking > 0 && (await this.#pull())) {
      const rest = this.#coming.subarray(this.#comingAt, this.#comingAt + lacking);
      if (rest.length === lacking) {
        return Buffer.concat([this.bytes.subarray(this.at + offset), rest]);
      }
      await this.try(offset + count);
    }
    return this.peek(offset + count).subarray(offset);
  }

  /** Passes up to `count` of the bytes at hand, and gives them. */
  take(count: number): Buffer {
    const bytes = this.peek(count);
    this.at += bytes.length;
    return bytes;
  }

  /** Moves the bytes at hand over as many passed ones, if there are so many. */
  moveBack(count: number): void {
    if (count > this.at) return;
    this.bytes = this.bytes.copyWithin(this.at - count, this.at).subarray(0, -count);
    this.at -= count;
    this.#passed += count;
  }

  /** All that is left, chunk by chunk. Closes the source when it ends or is left. */
  async *drain(): AsyncGenerator<Buffer> {
    try {
      while (await this.need(1)) yield this.take(this.available);
    } finally {
      await this.close();
    }
  }

  async close(): Promise<void> {
    await this.#chunks.return?.();
  }

  /** Joins the bytes at hand to the next chunk where it lies, if there is room before it. */
  #prepend(count: number): boolean {
    const { available } = this;
    const { buffer, byteOffset, length } = this.#coming;
    // Eight more, for `moveBack`.
    const fits = available + 8 <= byteOffset && available + length >= count;
    if (this.#comingAt > 0 || !fits || !withHeadroom.has(buffer)) return false;
    const joined = Buffer.from(buffer, byteOffset - available - 8, 8 + available + length);
    this.bytes.copy(joined, 8, this.at);
    this.#show(joined, 8);
    this.#comingAt = length;
    return true;
  }

  #show(bytes: Buffer, at: number): void {
    this.#passed += this.at - at;
    this.bytes = bytes;
    this.at = at;
  }

  /** Whether there is anything after the bytes at hand. */
  async #pull(): Promise<boolean> {
    try {
      while (this.#comingAt === this.#coming.length && !this.#failure) {
        const next = await this.#chunks.next();
        if (next.done) break;
        [this.#coming, this.#comingAt] = [next.value, 0];
      }
    } catch (error) {
      this.#failure = { error };
    }
    return this.#comingAt < this.#coming.length;
  }
}
