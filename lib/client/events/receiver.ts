// A process has one read position in a buffer. This shares it among that buffer's iterators, and
// reads only when one of them asks, so that the backlog stays in the buffer.
import { BATCH_BYTES, type Backend } from '../../backend/backend.js';
import { align8 } from '../../format/node.js';
import {
  EVENT_HEADER,
  dataSizeAt,
  idAt,
  maskAt,
  matches,
  type EventFilter,
} from '../../format/event-header.js';
import type { Lifetime } from '../lifetime.js';
import { Stream } from '../stream.js';
import { EventBatch } from '../../format/batch.js';
import { EventSource, MidasEvent } from '../../format/decode.js';
import { TimeSlice } from './time-slice.js';

// MIDAS's MAX_EVENT_REQUESTS.
const MOST_SUBSCRIPTIONS = 10;
const MOST_PULLED = 100;
const MOST_HELD_BYTES = 4 * 1024 * 1024;

interface Batch {
  readonly source: EventSource;
  readonly size: number;
}

/** One iterator's place in the batches read so far. */
class Subscription {
  readonly batches: Batch[] = [];
  heldBytes = 0;
  #at = 0;
  #lent: EventBatch | undefined;

  /** With `memory`, it gives whole batches, and may have them received into that. */
  constructor(
    readonly filter: EventFilter,
    readonly all: boolean,
    readonly memory?: { readonly bytes: Uint8Array; readonly source: EventSource },
  ) {}

  add(batch: Batch): void {
    this.batches.push(batch);
    this.heldBytes += batch.size;
    this.#seek();
    while (!this.all && this.heldBytes > MOST_HELD_BYTES && this.batches.length > 1) {
      this.#dropBatch();
    }
  }

  take(): MidasEvent | EventBatch | undefined {
    if (this.memory) return this.#takeBatch();
    const source = this.#seek();
    if (!source) return undefined;
    const event = new MidasEvent(source, this.#at);
    this.#step(source);
    return event;
  }

  #takeBatch(): EventBatch | undefined {
    this.#lent?.takeBack();
    const batch = this.#seek() && this.batches[0];
    if (!batch) return undefined;
    this.#lent = new EventBatch(batch.source, this.#at, batch.size, this.filter);
    this.#dropBatch();
    return this.#lent;
  }

  /** Moves to the next matching event. */
  #seek(): EventSource | undefined {
    for (let batch; (batch = this.batches[0]); this.#dropBatch()) {
      const { source, size } = batch;
      for (; this.#at < size; this.#step(source)) {
        if (matches(this.filter, idAt(source.view, this.#at), maskAt(source.view, this.#at))) {
          return source;
        }
      }
    }
    return undefined;
  }

  #step({ view }: EventSource): void {
    this.#at += align8(EVENT_HEADER + dataSizeAt(view, this.#at));
  }

  #dropBatch(): void {
    this.heldBytes -= this.batches.shift()?.size ?? 0;
    this.#at = 0;
  }
}

export class Receiver {
  readonly #streams = new Map<Subscription, Stream<MidasEvent | EventBatch>>();
  readonly #slice = new TimeSlice();
  #wakeScheduled = false;
  #heldUp = false;

  constructor(
    private readonly backend: Backend,
    private readonly lifetime: Lifetime,
    private readonly handle: number,
    private readonly bufferSize: number,
  ) {}

  events(filter: EventFilter, all: boolean, signal: AbortSignal | undefined): Stream<MidasEvent> {
    return this.#subscribe(new Subscription(filter, all), signal) as Stream<MidasEvent>;
  }

  batches(filter: EventFilter, all: boolean, signal: AbortSignal | undefined): Stream<EventBatch> {
    // Room for a batch and one more event of any size. Untouched pages cost nothing.
    const bytes = new Uint8Array(BATCH_BYTES + this.bufferSize + 8);
    const subscription = new Subscription(filter, all, { bytes, source: new EventSource(bytes) });
    return this.#subscribe(subscription, signal) as Stream<EventBatch>;
  }

  #subscribe(subscription: Subscription, signal?: AbortSignal): Stream<MidasEvent | EventBatch> {
    const { filter, all } = subscription;
    if (this.#streams.size >= MOST_SUBSCRIPTIONS) {
      throw new RangeError(`MIDAS allows a client ${MOST_SUBSCRIPTIONS} receivers on one buffer`);
    }
    const first = this.#streams.size === 0;
    const request = this.backend.requestEvents(this.handle, filter.id, filter.mask, all, first);
    const stream = new Stream(() => this.#take(subscription));
    this.#streams.set(subscription, stream);
    stream.onReturn = this.lifetime.hold((error) => {
      stream.end(error);
      this.#streams.delete(subscription);
      if (this.lifetime.ended) return;
      this.#wakeAfter(Promise.resolve());
      this.backend.cancelRequest(request);
    }, signal);
    return stream;
  }

  /** Moves all that the buffer holds to the iterators. True if `stream` then has some to give. */
  pull(stream?: unknown): boolean {
    for (let i = 0; i < MOST_PULLED && this.#streams.size > 0 && this.#read(); i++) {
      this.#wakeAfter(Promise.resolve());
    }
    return [...this.#streams].some(([{ batches }, own]) => own === stream && batches.length > 0);
  }

  wake(): void {
    for (const stream of this.#streams.values()) stream.wake();
  }

  #wakeAfter(turn: Promise<void>): void {
    if (this.#wakeScheduled) return;
    this.#wakeScheduled = true;
    void turn.then(() => {
      this.#wakeScheduled = false;
      this.wake();
    });
  }

  #take(subscription: Subscription): MidasEvent | EventBatch | undefined {
    for (;;) {
      const pause = this.#slice.pause();
      if (pause) return void this.#wakeAfter(pause);
      const event = subscription.take();
      if (this.#heldUp && subscription.all && subscription.heldBytes < MOST_HELD_BYTES / 2) {
        this.#heldUp = false;
        if (event) this.#wakeAfter(Promise.resolve());
      }
      if (event || !this.#read(subscription)) return event;
    }
  }

  #read(asker?: Subscription): boolean {
    // Memory that is used again can serve only one iterator.
    if (asker?.memory && this.#streams.size === 1) {
      const size = this.backend.receiveInto(this.handle, asker.memory.bytes);
      if (size > 0) asker.add({ source: asker.memory.source, size });
      return size > 0;
    }
    for (const { all, heldBytes } of this.#streams.keys()) {
      if (all && heldBytes > MOST_HELD_BYTES) {
        this.#heldUp = true;
        return false;
      }
    }
    const bytes = this.backend.receiveEvents(this.handle);
    if (!bytes) return false;
    const batch = { source: new EventSource(bytes), size: bytes.length };
    for (const subscription of this.#streams.keys()) subscription.add(batch);
    if (this.#streams.size > 1) this.#wakeAfter(Promise.resolve());
    return true;
  }
}
