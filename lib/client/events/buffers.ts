import { setTimeout } from 'node:timers/promises';
import { MESSAGE_BUFFER, MessageTypes, type Backend } from '../../backend/backend.js';
import { foldCase } from '../../format/node.js';
import { MidasError } from '../../format/errors.js';
import type { EventBatch } from '../../format/batch.js';
import { ANY, type EventFilter } from '../../format/event-header.js';
import type { Lifetime } from '../lifetime.js';
import type { Odb } from '../odb/odb.js';
import type { Runs } from '../runs.js';
import { requireInteger, requireOneOf, requireText } from '../../format/text.js';
import type { MidasEvent } from '../../format/decode.js';
import { measureEvent, type EventInit, type MeasuredEvent } from '../../format/encode.js';
import { Receiver } from './receiver.js';
import { Sender } from './sender.js';

// After frontends have stopped (500), before mlogger closes its file (800).
const FLUSH_SEQUENCE = 700;
const CLOSE_PATIENCE_MS = 5000;
const EXIT_PATIENCE_MS = 2500;
// These name MIDAS's own shared memory and semaphores.
const RESERVED = ['odb', 'alarm', 'elog', 'history', 'msg'];
const UNSENT = 'events were not sent, because the event buffer stayed full';

export interface ReceiveOptions {
  /** Only events with this ID. */
  readonly id?: number;
  /** Only events whose trigger mask shares a bit with this one. */
  readonly mask?: number;
  /** `all` (the default) holds producers back when you are slow; `sample` skips events instead. */
  readonly mode?: 'all' | 'sample';
  readonly signal?: AbortSignal | undefined;
}

interface Parts {
  readonly backend: Backend;
  readonly lifetime: Lifetime;
  readonly odb: Odb;
  readonly runs: Runs;
}

export class EventBuffer {
  /** The largest event that can be sent, in bytes with its header. */
  readonly maxEventSize: number;
  readonly #parts: Parts;
  readonly #handle: number;
  /** @internal */
  readonly receiver: Receiver;
  /** @internal */
  sender: Sender | undefined;

  /** @internal */
  constructor(
    readonly name: string,
    parts: Parts,
  ) {
    const [handle, size] = parts.backend.openBuffer(name);
    this.#parts = parts;
    this.#handle = handle;
    this.receiver = new Receiver(parts.backend, parts.lifetime, handle, size);
    // A buffer must hold two events, or its producer and consumer wait for each other.
    this.maxEventSize = Math.min(
      Number(parts.odb.get('/Experiment/MAX_EVENT_SIZE')),
      Math.floor(size / 2) - 1024,
    );
  }

  /** Copies the event at once. Await the result: it is pending while the buffer is full. */
  send(event: EventInit): Promise<void> {
    try {
      return this.enqueue(measureEvent(event));
    } catch (error) {
      return Promise.reject(error as Error);
    }
  }

  /** @internal Throws at once for an event that was not taken. */
  enqueue(event: MeasuredEvent): Promise<void> {
    this.#parts.lifetime.require();
    return (this.sender ?? this.#startSending()).send(event);
  }

  /** Resolves once every event sent so far is in the buffer. */
  async flush(): Promise<void> {
    this.#parts.lifetime.require();
    await this.sender?.flush();
  }

  /** The events sent from now on. Ends on abort or close, and throws if MIDAS is lost. */
  receive(options?: ReceiveOptions): AsyncIterableIterator<MidasEvent> {
    return this.receiver.events(...this.#request(options));
  }

  /** The same events many at a time, in memory that is lent until the next batch is asked for. */
  batches(options?: ReceiveOptions): AsyncIterableIterator<EventBatch> {
    return this.receiver.batches(...this.#request(options));
  }

  /** @internal How many events all programs have put in, modulo 2^32. */
  get written(): number {
    return this.#parts.backend.eventsWritten(this.#handle);
  }

  #request({ id = ANY, mask = ANY, mode = 'all', signal }: ReceiveOptions = {}): [
    filter: EventFilter,
    all: boolean,
    signal: AbortSignal | undefined,
  ] {
    // MIDAS users know -1 for "any".
    const filter = {
      id: requireInteger(id, 'The event ID', -1, ANY) & ANY,
      mask: requireInteger(mask, 'The trigger mask', -1, ANY) & ANY,
    };
    const all = requireOneOf({ all: true, sample: false }, mode, 'The mode');
    // Holding messages back would hang every program that logs, this one included.
    return [filter, all && this.name !== MESSAGE_BUFFER, signal];
  }

  #startSending(): Sender {
    const { backend, lifetime, runs } = this.#parts;
    if (this.name === MESSAGE_BUFFER) {
      throw new RangeError(`${this.name} carries messages; use log`);
    }
    const sender = new Sender(backend, this.#handle, this.maxEventSize);
    runs.on('stop', () => sender.flush(), { sequence: FLUSH_SEQUENCE });
    lifetime.hold((error) => sender.fail(error ?? new MidasError('RPC_NO_CONNECTION')));
    return (this.sender = sender);
  }
}

export class Events {
  readonly #parts: Parts;
  readonly #buffers = new Map<string, EventBuffer>();

  /** @internal */
  constructor(parts: Parts) {
    this.#parts = parts;
    parts.backend.listener.buffers = () => {
      for (const { sender, receiver } of this.#buffers.values()) {
        sender?.push();
        receiver.wake();
      }
    };
    parts.backend.listener.exiting = () => {
      if (parts.lifetime.ended) return;
      // No event loop is left to wait in.
      const naps = new Int32Array(new SharedArrayBuffer(4));
      for (const end = performance.now() + EXIT_PATIENCE_MS; performance.now() < end;) {
        for (const sender of this.#senders()) sender.push();
        if (!this.#senders().some(({ behind }) => behind)) break;
        Atomics.wait(naps, 0, 0, 1);
      }
      this.#reportUnsent();
    };
  }

  /** Opens an event buffer, creating it if need be. */
  buffer(name = 'SYSTEM'): EventBuffer {
    this.#parts.lifetime.require();
    const folded = foldCase(requireText(name, 'The buffer name'));
    if (!/^[\w-]{1,31}$/.test(name) || RESERVED.includes(folded)) {
      throw new RangeError(
        `${JSON.stringify(name)} cannot name a buffer: use up to 31 letters, digits, _ or -, and none of ${RESERVED.join(', ')}`,
      );
    }
    const own = folded === foldCase(MESSAGE_BUFFER) ? MESSAGE_BUFFER : name;
    const buffer = this.#buffers.get(folded) ?? new EventBuffer(own, this.#parts);
    this.#buffers.set(folded, buffer);
    return buffer;
  }

  /** @internal Before closing. Undefined if nothing waits; else gives an error if some still does. */
  drain(mostMs: number): Promise<MidasError | undefined> | undefined {
    if (this.#senders().every(({ idle }) => idle)) return undefined;
    const flushed = Promise.allSettled(this.#senders().map((sender) => sender.flush()));
    const patience = setTimeout(Math.min(mostMs, CLOSE_PATIENCE_MS), undefined, { ref: false });
    return Promise.race([flushed, patience]).then(() => this.#reportUnsent());
  }

  #senders(): Sender[] {
    return [...this.#buffers.values()].flatMap(({ sender }) => sender ?? []);
  }

  #reportUnsent(): MidasError | undefined {
    if (this.#senders().every(({ idle }) => idle)) return undefined;
    try {
      this.#parts.backend.message(MessageTypes.error, 'midas', UNSENT);
      return new MidasError('BM_NO_MEMORY', UNSENT);
    } catch (error) {
      return error as MidasError;
    }
  }
}
