import { align8 } from './node.js';
import { BANK_TID } from './bank.js';
import { BANK_TYPES, TypedMemory, describe, tidOfArray, type NumberArray } from './codec.js';
import { EVENT_HEADER, unixTime, viewOf, writeHeader } from './event-header.js';
import { requireInteger, requireOneOf } from './text.js';
import { BANKS_HEADER, LAYOUTS, type BankFormat, type Layout } from './layout.js';

/** Typed arrays by four-character bank name. */
export type Banks = Readonly<Record<string, NumberArray>>;

export interface EventInit {
  readonly id: number;
  /** The trigger mask; 0 by default. */
  readonly mask?: number;
  /** By default, counted from 0 for each event ID that a buffer is sent. */
  readonly serial?: number;
  /** Unix time in seconds; now by default. */
  readonly time?: number;
  /** `bank32a` by default. */
  readonly format?: BankFormat;
  readonly banks?: Banks;
  /** Instead of banks: the event's bytes as they are. */
  readonly data?: Uint8Array;
}

interface MeasuredBank {
  /** The four characters, as they stand in memory. */
  readonly name: number;
  readonly type: number;
  /** The type of `data`, which may be another: see bank.ts. */
  readonly own: number;
  readonly bytes: number;
  readonly data: NumberArray;
}

/** An event that has been checked. */
export interface MeasuredEvent {
  /** With its header, without padding. */
  readonly size: number;
  readonly event: EventInit;
  readonly layout: Layout;
  readonly banks: readonly MeasuredBank[];
}

/** A bank name's four characters, as they stand in memory. */
export function bankCode(name: string): number {
  let code = 0;
  for (let i = 0; i < 4; i++) {
    const character = name.length === 4 ? name.charCodeAt(i) : 0;
    if (character <= 0x20 || character >= 0x7f) {
      throw new RangeError(`The bank name ${describe(name)} is not four ASCII characters`);
    }
    code |= character << (8 * i);
  }
  return code;
}

function measureBank(name: string, data: NumberArray): MeasuredBank {
  const code = bankCode(name);
  const own = tidOfArray(data);
  if (!own) throw new TypeError(`Bank ${name} must be a typed array, not ${describe(data)}`);
  const type = (data as { [BANK_TID]?: number })[BANK_TID] ?? own;
  // V8 inlines `length`, but not `byteLength`.
  return { name: code, type, own, bytes: data.length * (BANK_TYPES[type]?.width ?? 1), data };
}

export function measureEvent(event: EventInit): MeasuredEvent {
  const { id, mask, serial, time, format, banks, data } = event;
  requireInteger(id, 'The event ID', 0, 0xffff);
  if (mask !== undefined) requireInteger(mask, 'The trigger mask', 0, 0xffff);
  if (serial !== undefined) requireInteger(serial, 'The serial number', 0, 0xffffffff);
  if (time !== undefined) requireInteger(time, "The event's time", 0, 0xffffffff);
  const layout =
    format === undefined ? LAYOUTS.bank32a : requireOneOf(LAYOUTS, format, "The event's format");
  if (data !== undefined && banks === undefined) {
    if (!(data instanceof Uint8Array)) {
      throw new TypeError(`An event's data is a Uint8Array, not ${describe(data)}`);
    }
    if (data.length === 0) throw new RangeError('MIDAS cannot carry an event without any data');
    return { size: EVENT_HEADER + data.length, event, layout, banks: [] };
  }
  if (data !== undefined || typeof banks !== 'object' || banks === null) {
    throw new TypeError('An event has either `banks` or `data`');
  }
  let measured: MeasuredBank[] | undefined;
  let size = 0;
  for (const name in banks) {
    const bank = measureBank(name, banks[name] as NumberArray);
    // Pushing to an empty array would allocate room for 17.
    if (measured) measured.push(bank);
    else measured = [bank];
    size += layout.header + Math.ceil(bank.bytes / 8) * 8;
  }
  if (layout === LAYOUTS.bank16 && size > 0xffff) {
    throw new RangeError(`${size} bytes of banks do not fit the bank16 format; use bank32a`);
  }
  return { size: EVENT_HEADER + BANKS_HEADER + size, event, layout, banks: measured ?? [] };
}

/** Memory that events are written into. */
export class EventSink extends TypedMemory {
  readonly #view = viewOf(this.bytes);

  constructor(size: number) {
    super(Math.ceil(size / 8) * 8);
  }

  /** With `pieces`, the event's arrays are not copied but listed, between the parts written here. */
  write(
    at: number,
    { size, event, layout, banks }: MeasuredEvent,
    serial: number,
    time: number,
    pieces?: ArrayBufferView[],
  ): void {
    const view = this.#view;
    let pieceStart = at;
    writeHeader(
      view,
      at,
      event.id,
      event.mask ?? 0,
      event.serial ?? serial,
      event.time ?? time,
      size - EVENT_HEADER,
    );
    at += EVENT_HEADER;
    if (event.data && pieces) {
      return void pieces.push(this.bytes.subarray(pieceStart, at), event.data);
    }
    if (event.data) return this.bytes.set(event.data, at);
    view.setUint32(at, size - EVENT_HEADER - BANKS_HEADER, true);
    view.setUint32(at + 4, layout.flags, true);
    at += BANKS_HEADER;
    for (let i = 0; i < banks.length; i++) {
      const { name, type, own, bytes, data } = banks[i] as MeasuredBank;
      view.setInt32(at, name, true);
      if (layout === LAYOUTS.bank16) {
        view.setUint16(at + 4, type, true);
        view.setUint16(at + 6, bytes, true);
      } else {
        view.setUint32(at + 4, type, true);
        view.setUint32(at + 8, bytes, true);
        if (layout === LAYOUTS.bank32a) view.setUint32(at + 12, 0, true);
      }
      at += layout.header;
      // The memory is reused, and padding would carry old data into the file.
      if (bytes % 8) view.setFloat64(at + align8(bytes) - 8, 0);
      if (pieces) {
        pieces.push(this.bytes.subarray(pieceStart, at), data);
        pieceStart = at + bytes;
      } else if (bytes > 0) {
        this.set(own, data, at);
      }
      at += align8(bytes);
    }
    pieces?.push(this.bytes.subarray(pieceStart, at));
  }
}

/** An event's bytes, as they stand in a buffer or a `.mid` file. */
export function encodeEvent(event: EventInit): Uint8Array {
  const measured = measureEvent(event);
  const sink = new EventSink(measured.size);
  sink.write(0, measured, 0, unixTime());
  return sink.bytes.subarray(0, measured.size);
}
