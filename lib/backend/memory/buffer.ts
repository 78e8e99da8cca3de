// The in-memory event buffer: a queue for each reader, with a real buffer's back-pressure.
import { BATCH_BYTES } from '../backend.js';
import { align8 } from '../../format/node.js';
import {
  EVENT_HEADER,
  dataSizeAt,
  idAt,
  maskAt,
  matches,
  viewOf,
  type EventFilter,
} from '../../format/event-header.js';

export const BUFFER_SIZE = 32 * 1024 * 1024;

export interface Request extends EventFilter {
  readonly all: boolean;
}

export class Reader {
  readonly requests = new Map<number, Request>();
  events: Uint8Array[] = [];
  bytes = 0;
}

export class MemoryBuffer {
  readonly readers = new Set<Reader>();
  written = 0;

  /** `wake` tells every client that events or room have appeared. */
  constructor(private readonly wake: () => void) {}

  send(events: Uint8Array): number {
    const view = viewOf(events);
    let at = 0;
    while (at < events.length) {
      const size = align8(EVENT_HEADER + dataSizeAt(view, at));
      const wanted = (reader: Reader) =>
        [...reader.requests.values()].filter((r) => matches(r, idAt(view, at), maskAt(view, at)));
      const full = (reader: Reader) => reader.bytes + size > BUFFER_SIZE;
      const readers = [...this.readers].filter((reader) => wanted(reader).length > 0);
      if (readers.some((reader) => full(reader) && wanted(reader).some(({ all }) => all))) break;
      const event = Uint8Array.prototype.slice.call(events, at, at + size);
      for (const reader of readers.filter((candidate) => !full(candidate))) {
        reader.events.push(event);
        reader.bytes += size;
      }
      at += size;
      this.written++;
    }
    if (at > 0) this.wake();
    return at;
  }

  receive(reader: Reader): Uint8Array | undefined {
    let count = 0;
    let bytes = 0;
    for (const event of reader.events) {
      if (bytes >= BATCH_BYTES) break;
      bytes += event.length;
      count++;
    }
    if (count === 0) return undefined;
    reader.bytes -= bytes;
    this.wake();
    return Buffer.concat(reader.events.splice(0, count));
  }
}
