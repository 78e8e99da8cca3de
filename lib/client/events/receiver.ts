// A process has one read position in a buffer. This shares it among that buffer's iterators, and
// reads only when one of them asks, so that the backlog stays in the buffer.
import type { Backend } from '../../backend/backend.js';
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

  constructor(
    readonly filter: EventFilter,
    readonly all: boolean,
  ) {}

  add(batch: Batch): void {
    this.batches.push(batch);
    this.heldBytes += batch.size;
    this.#seek();
    while (!this.all && this.heldBytes > MOST_HELD_BYTES && this.batches.length > 1) {
      this.#dropBatch();
    }
  }

  take(): MidasEvent | undefined {
    const source = this.#seek();
    if (!source) return undefined;
    const event = new MidasEvent(source, this.#at);
    this.#step(source);
    return event;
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
  readonly #streams = new Map<Subscription, Stream<MidasEvent>>();
  readonly #slice = new TimeSlice();
  #wakeScheduled = false;
  #heldUp = false;

  constructor(
    private readonly backend: Backend,
    private readonly lifetime: Lifetime,
    private readonly handle: number,
  ) {}

  subscribe(
    filter: EventFilter,
    all: boolean,
    signal: AbortSignal | undefined,
  ): Stream<MidasEvent> {
    if (this.#streams.size >= MOST_SUBSCRIPTIONS) {
      throw new RangeError(`MIDAS allows a client ${MOST_SUBSCRIPTIONS} receivers on one buffer`);
    }
    const first = this.#streams.size === 0;
    const request = this.backend.requestEvents(this.handle, filter.id, filter.mask, all, first);
    const subscription = new Subscription(filter, all);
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

  #take(subscription: Subscription): MidasEvent | undefined {
    for (;;) {
      const pause = this.#slice.pause();
      if (pause) return void this.#wakeAfter(pause);
      const event = subscription.take();
      if (this.#heldUp && subscription.all && subscription.heldBytes < MOST_HELD_BYTES / 2) {
        this.#heldUp = false;
        if (event) this.#wakeAfter(Promise.resolve());
      }
      if (event || !this.#read()) return event;
    }
  }

  #read(): boolean {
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
