// A cursor over events that lie side by side. It makes no object for an event or a bank.
import { align8 } from './node.js';
import { BANK_TYPES, TIDS, type NumberArray, type NumberType } from './codec.js';
import { EventSource, MidasEvent } from './decode.js';
import { bankCode } from './encode.js';
import {
  EVENT_HEADER,
  dataSizeAt,
  idAt,
  maskAt,
  matches,
  type EventFilter,
} from './event-header.js';
import { requireText } from './text.js';
import { BANKS_HEADER, LAYOUTS, layoutOf } from './layout.js';

/** A bank's elements are `values[start]` up to, but not including, `values[end]`. */
export interface LentBank {
  /** Holds other banks and events too. */
  readonly values: NumberArray;
  readonly start: number;
  readonly end: number;
}

class Slot implements LentBank {
  values: NumberArray = new Uint8Array(0);
  start = 0;
  end = 0;
  constructor(readonly code: number) {}
}

const BYTES = BANK_TYPES[TIDS.uint8] as NumberType;
const NO_EVENT = -1;

/** Events whose memory is lent until the next batch is asked for. `next()` steps through them. */
export class EventBatch {
  readonly #source: EventSource;
  readonly #filter: EventFilter;
  readonly #arrays: (NumberArray | undefined)[] = [];
  readonly #slots = new Map<string, Slot>();
  #lastName: string | undefined;
  #lastSlot: Slot | undefined;
  #at = NO_EVENT;
  #next: number;
  readonly #end: number;
  readonly #padding: number;
  #lent = true;

  /** @internal The source starts on an 8-byte boundary. A buffer pads each event to one, a file not. */
  constructor(source: EventSource, start: number, end: number, filter: EventFilter, padded = true) {
    this.#padding = padded ? 7 : 0;
    this.#source = source;
    this.#next = start;
    this.#end = end;
    this.#filter = filter;
  }

  /** Moves to the first event, and then to each further one. False after the last. */
  next(): boolean {
    if (!this.#lent) throw this.#misuse();
    const { view } = this.#source;
    for (let at = this.#next; at < this.#end; at = this.#next) {
      this.#next = at + ((EVENT_HEADER + dataSizeAt(view, at) + this.#padding) & ~this.#padding);
      if (matches(this.#filter, idAt(view, at), maskAt(view, at))) {
        this.#at = at;
        return true;
      }
    }
    this.#at = NO_EVENT;
    return false;
  }

  get id(): number {
    return idAt(this.#source.view, this.#event());
  }

  get mask(): number {
    return maskAt(this.#source.view, this.#event());
  }

  get serial(): number {
    return this.#source.view.getUint32(this.#event() + 4, true);
  }

  /** Unix time in seconds. */
  get time(): number {
    return this.#source.view.getUint32(this.#event() + 8, true);
  }

  /** The event's first bank of this name. Each name has one object, which each call fills anew. */
  bank(name: string): LentBank | undefined {
    const slot = (name === this.#lastName && this.#lastSlot) || this.#slotFor(name);
    const { view } = this.#source;
    const event = this.#event();
    const size = dataSizeAt(view, event) - BANKS_HEADER;
    const layout = size < 0 ? undefined : layoutOf(view.getUint32(event + EVENT_HEADER + 4, true));
    if (!layout) return undefined;
    const declared = view.getUint32(event + EVENT_HEADER, true);
    const narrow = layout === LAYOUTS.bank16;
    let at = event + EVENT_HEADER + BANKS_HEADER;
    const end = at + declared;
    while (declared <= size && at + layout.header <= end) {
      const start = at + layout.header;
      const bytes = narrow ? view.getUint16(at + 6, true) : view.getUint32(at + 8, true);
      if (bytes > end - start) break;
      if (view.getInt32(at, true) === slot.code) {
        const tid = view.getUint8(at + 4);
        const { width, array } = BANK_TYPES[tid] ?? BYTES;
        if (start & (width - 1)) break;
        const { buffer, offset } = this.#source;
        slot.values = this.#arrays[tid] ??= new array(
          buffer,
          offset,
          Math.floor(this.#end / width),
        );
        slot.start = start / width;
        slot.end = (start + (bytes & -width)) / width;
        return slot;
      }
      at = start + align8(bytes);
    }
    return declared <= size && at >= end ? undefined : this.#oddBank(name, slot);
  }

  /** A copy of the event, as `receive()` gives it, which stays valid. */
  copy(): MidasEvent {
    const { buffer, offset, view } = this.#source;
    const at = this.#event();
    const bytes = new Uint8Array(buffer, offset + at, EVENT_HEADER + dataSizeAt(view, at));
    return new MidasEvent(new EventSource(bytes.slice()), 0);
  }

  /** @internal The memory is about to be used again. */
  takeBack(): void {
    this.#lent = false;
    this.#at = NO_EVENT;
  }

  #event(): number {
    if (this.#at === NO_EVENT) throw this.#misuse();
    return this.#at;
  }

  #misuse(): RangeError {
    return new RangeError(
      this.#lent
        ? 'The batch is not at an event: use it only after next() has given true'
        : 'A batch is lent only until the next is asked for; copy() the events that you keep',
    );
  }

  #slotFor(name: string): Slot {
    let slot = this.#slots.get(name);
    if (!slot) this.#slots.set(name, (slot = new Slot(bankCode(requireText(name, 'A bank name')))));
    this.#lastName = name;
    return (this.#lastSlot = slot);
  }

  /** The full decoder names the damage, or copies 8-byte values that bank32 leaves unaligned. */
  #oddBank(name: string, slot: Slot): LentBank | undefined {
    const values = new MidasEvent(this.#source, this.#at).banks[name];
    return values && Object.assign(slot, { values, start: 0, end: values.length });
  }
}
