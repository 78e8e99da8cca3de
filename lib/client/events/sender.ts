// Gathers events so that many cross into C++, and into the buffer, at once.
import { performance } from 'node:perf_hooks';
import { setImmediate } from 'node:timers';
import { BATCH_BYTES, type Backend } from '../../backend/backend.js';
import { align8 } from '../../format/node.js';
import { MidasError } from '../../format/errors.js';
import { EventSink, type MeasuredEvent } from '../../format/encode.js';
import { TimeSlice } from './time-slice.js';

const LARGE_EVENT_BYTES = 32 * 1024;
const LARGE_BATCH_BYTES = 1024 * 1024;
const MOST_WAITING_BYTES = 64 * 1024 * 1024;
// Confirming a stream through mserver takes round trips, so a busy sender does it this seldom.
const LONGEST_STREAM_MS = 50;
// And a full buffer is asked no more often than this, however many events are added meanwhile.
const REMOTE_RETRY_MS = 20;
const ACCEPTED = Promise.resolve();

interface Blockage {
  readonly cleared: Promise<void>;
  resolve(): void;
  reject(error: unknown): void;
}

export class Sender {
  #sink = new EventSink(BATCH_BYTES);
  #used = 0;
  /** Bytes that the backend has taken, and are yet to be flushed. */
  #cached = 0;
  /** Batches that the buffer had no room for. */
  readonly #waiting: Uint8Array[] = [];
  #waitingBytes = 0;
  #blockage: Blockage | undefined;
  #failure: Error | undefined;
  #pushScheduled = false;
  /** This turn ended because the sender had used up its time, so it has more. */
  #busy = false;
  #flushedAt = 0;
  readonly #serials = new Uint32Array(0x10000);
  readonly #slice = new TimeSlice();

  constructor(
    private readonly backend: Backend,
    private readonly handle: number,
    private readonly maxEventSize: number,
  ) {}

  get idle(): boolean {
    return this.#used === 0 && this.#cached === 0 && !this.#blockage;
  }

  /** Whether some events are yet to be sent, and can be. */
  get behind(): boolean {
    return !this.idle && !this.#failure;
  }

  send(event: MeasuredEvent): Promise<void> {
    const { size } = event;
    if (size > this.maxEventSize) {
      throw new RangeError(
        `An event of ${size} bytes is over the limit of ${this.maxEventSize}; see /Experiment/MAX_EVENT_SIZE and /Experiment/Buffer sizes`,
      );
    }
    if (this.#waitingBytes > MOST_WAITING_BYTES) {
      throw new MidasError(
        'BM_NO_MEMORY',
        'the event buffer is full and 64 MiB are waiting; await each send()',
      );
    }
    const large = size >= LARGE_EVENT_BYTES;
    if (
      this.#used + size > this.#sink.bytes.length ||
      (large && this.#used > 0) ||
      (this.#cached >= LARGE_BATCH_BYTES && !this.backend.remote)
    ) {
      const justAsked =
        this.#blockage &&
        this.backend.remote &&
        performance.now() - this.#flushedAt < REMOTE_RETRY_MS;
      if (justAsked) this.#hold(this.#sink.bytes.subarray(0, this.#used));
      else this.push(this.backend.remote);
    }
    if (this.#failure) throw this.#failure;
    if (size > this.#sink.bytes.length) this.#sink = new EventSink(size);
    const pause = this.#slice.pause();
    const time = Math.floor(this.#slice.wallClock / 1000);
    const serial = (this.#serials[event.event.id] as number)++;
    if (!large || !this.#sendUngathered(event, serial, time)) {
      this.#sink.write(this.#used, event, serial, time);
      this.#used += align8(size);
    }
    if (pause) this.#busy = true;
    if (!this.#pushScheduled) this.#pushAfterTurn();
    return this.#blockage?.cleared ?? pause ?? ACCEPTED;
  }

  async flush(): Promise<void> {
    this.push();
    if (this.#failure) throw this.#failure;
    await this.#blockage?.cleared;
  }

  /** Moves into the buffer whatever it has room for. With `more`, it need only set out. */
  push(more = false): void {
    if (this.idle || this.#failure) return;
    try {
      let gathered = this.#sink.bytes.subarray(0, this.#used);
      const caughtUp = !this.#blockage || this.#pushWaiting();
      const taken = caughtUp ? this.backend.sendEvents(this.handle, gathered, more) : 0;
      gathered = gathered.subarray(taken);
      this.#used = 0;
      this.#cached += taken;
      if (more && gathered.length === 0 && !this.#blockage) return;
      this.#cached = 0;
      this.#flushedAt = performance.now();
      this.#hold(gathered);
      if (caughtUp && gathered.length === 0 && this.backend.flushEvents(this.handle)) {
        this.#blockage?.resolve();
        this.#blockage = undefined;
      } else {
        this.#blockage ??= blockage();
      }
    } catch (error) {
      this.fail(error as Error);
    }
  }

  fail(error: Error): void {
    this.#failure ??= error;
    this.#blockage?.reject(error);
  }

  #hold(gathered: Uint8Array): void {
    this.#used = 0;
    if (gathered.length === 0) return;
    this.#waiting.push(gathered.slice());
    this.#waitingBytes += gathered.length;
  }

  #pushAfterTurn(): void {
    this.#pushScheduled = true;
    setImmediate(() => {
      const streaming =
        this.#busy &&
        this.backend.remote &&
        performance.now() - this.#flushedAt < LONGEST_STREAM_MS;
      this.#pushScheduled = this.#busy = false;
      if (streaming) this.#pushAfterTurn();
      else if (!this.#blockage) this.push();
    });
  }

  #sendUngathered(event: MeasuredEvent, serial: number, time: number): boolean {
    if (this.#blockage || this.backend.remote) return false;
    const pieces: ArrayBufferView[] = [];
    this.#sink.write(0, event, serial, time, pieces);
    if (!this.backend.sendPieces(this.handle, pieces)) return false;
    this.#cached += event.size;
    return true;
  }

  #pushWaiting(): boolean {
    // libmidas's cache is emptied first, or it would soak up megabytes that are not delivered.
    while (this.backend.flushEvents(this.handle)) {
      const batch = this.#waiting[0];
      if (!batch) return true;
      const taken = this.backend.sendEvents(this.handle, batch, false);
      this.#waitingBytes -= taken;
      if (taken < batch.length) {
        this.#waiting[0] = batch.subarray(taken);
        return false;
      }
      this.#waiting.shift();
    }
    return false;
  }
}

function blockage(): Blockage {
  let settlers = { resolve: () => {}, reject: (error: unknown): void => void error };
  const cleared = new Promise<void>((resolve, reject) => (settlers = { resolve, reject }));
  // Nobody may be waiting; the next call reports the failure then.
  cleared.catch(() => {});
  return { cleared, ...settlers };
}
