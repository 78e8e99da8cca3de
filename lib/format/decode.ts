import { align8 } from './node.js';
import { BANK_TYPES, describe, type NumberArray, type OdbType } from './codec.js';
import { MidasError } from './errors.js';
import { EVENT_HEADER, dataSizeAt, idAt, maskAt, viewOf } from './event-header.js';
import { BANKS_HEADER, LAYOUTS, layoutOf, type BankFormat, type Layout } from './layout.js';

export interface Bank {
  readonly name: string;
  /** `bytes` for strings and structures, which come as a Uint8Array. */
  readonly type: OdbType | 'bytes';
  readonly data: NumberArray;
}

const truncated = (detail: string) => new MidasError('BM_TRUNCATED', `truncated event: ${detail}`);

const addToRecord = (banks: Record<string, NumberArray>, name: string, data: NumberArray) =>
  (banks[name] ??= data);
const addToList = (banks: Bank[], name: string, data: NumberArray, type: Bank['type']) =>
  banks.push({ name, type, data });

/** Bytes that hold events. Its parts are kept apart because asking a view for them is slow. */
export class EventSource {
  readonly view: DataView;
  readonly buffer: ArrayBufferLike;
  readonly offset: number;

  constructor(bytes: Uint8Array) {
    this.view = viewOf(bytes);
    this.buffer = bytes.buffer;
    this.offset = bytes.byteOffset;
  }
}

/** A received event. Its arrays are views of memory that it shares with its neighbours. */
export class MidasEvent {
  readonly id: number;
  readonly mask: number;
  readonly serial: number;
  /** Unix time in seconds. */
  readonly time: number;
  readonly #source: EventSource;
  readonly #start: number;
  readonly #size: number;
  #banks: Record<string, NumberArray> | undefined;

  /** @internal */
  constructor(source: EventSource, at: number) {
    const { view } = source;
    this.id = idAt(view, at);
    this.mask = maskAt(view, at);
    this.serial = view.getUint32(at + 4, true);
    this.time = view.getUint32(at + 8, true);
    this.#source = source;
    this.#start = at + EVENT_HEADER;
    this.#size = dataSizeAt(view, at);
  }

  /** All bytes after the event's header. */
  get data(): Uint8Array {
    return new Uint8Array(this.#source.buffer, this.#source.offset + this.#start, this.#size);
  }

  /** Undefined for an event without banks. */
  get format(): BankFormat | undefined {
    return this.#layout()?.format;
  }

  /** The first bank of each name. Throws if the banks run past the event's end. */
  get banks(): Readonly<Record<string, NumberArray | undefined>> {
    if (this.#banks) return this.#banks;
    const banks: Record<string, NumberArray> = {};
    this.#walk(addToRecord, banks);
    return (this.#banks = banks);
  }

  /** The first bank of this name, or undefined if there is none. Throws if it is of another type. */
  bank<T extends NumberArray>(name: string, type: new (length: number) => T): T | undefined {
    const data = Object.hasOwn(this.banks, name) ? this.banks[name] : undefined;
    if (data === undefined || data instanceof type) return data;
    throw new TypeError(`Bank ${name} is ${data.constructor.name}, not ${type.name}`);
  }

  /** Every bank in order, with its type. */
  get bankList(): Bank[] {
    const banks: Bank[] = [];
    this.#walk(addToList, banks);
    return banks;
  }

  #walk<T>(
    add: (to: T, name: string, data: NumberArray, type: Bank['type']) => void,
    banks: T,
  ): void {
    const layout = this.#layout();
    if (!layout) return;
    const { view, buffer, offset } = this.#source;
    const declared = view.getUint32(this.#start, true);
    if (declared > this.#size - BANKS_HEADER) {
      throw truncated(
        `its banks take ${declared} bytes, but ${this.#size - BANKS_HEADER} are there`,
      );
    }
    const narrow = layout === LAYOUTS.bank16;
    const end = this.#start + BANKS_HEADER + declared;
    for (let at = this.#start + BANKS_HEADER; at < end;) {
      if (at + layout.header > end) throw truncated("it ends inside a bank's header");
      const name = bankName(view.getUint32(at, true));
      const tid = narrow ? view.getUint16(at + 4, true) : view.getUint32(at + 4, true);
      const size = narrow ? view.getUint16(at + 6, true) : view.getUint32(at + 8, true);
      at += layout.header;
      if (size > end - at) {
        throw truncated(`bank ${name} takes ${size} bytes, but ${end - at} are there`);
      }
      const type = BANK_TYPES[tid & 0xff];
      const array = type?.array ?? Uint8Array;
      const width = type?.width ?? 1;
      // As bk_locate counts: bytes that make no whole element are left out.
      const length = Math.floor(size / width);
      const start = offset + at;
      // The bank32 format leaves 8-byte values where a typed array cannot start.
      const data =
        start % width
          ? new array(buffer.slice(start, start + size), 0, length)
          : new array(buffer, start, length);
      add(banks, name, data, type?.name ?? 'bytes');
      at += align8(size);
    }
  }

  #layout(): Layout | undefined {
    if (this.#size < BANKS_HEADER) return undefined;
    return layoutOf(this.#source.view.getUint32(this.#start + 4, true));
  }
}

// A string built afresh has to be interned each time it is used as a property name.
const names = new Map<number, string>();

function bankName(code: number): string {
  let name = names.get(code);
  if (name === undefined) {
    if (names.size >= 4096) names.clear();
    name = String.fromCharCode(code & 0xff, (code >> 8) & 0xff, (code >> 16) & 0xff, code >>> 24);
    // A shorter name ends in NUL.
    name = name.split('\0')[0] ?? '';
    name = Object.keys({ [name]: 0 })[0] ?? name;
    names.set(code, name);
  }
  return name;
}

/** Decodes the event at the start of `bytes`, without copying. */
export function decodeEvent(bytes: Uint8Array): MidasEvent {
  if (!(bytes instanceof Uint8Array)) {
    throw new TypeError(`An event is a Uint8Array, not ${describe(bytes)}`);
  }
  if (bytes.length < EVENT_HEADER) throw truncated(`${bytes.length} bytes do not hold its header`);
  const source = new EventSource(bytes);
  const size = dataSizeAt(source.view, 0);
  if (size > bytes.length - EVENT_HEADER) {
    throw truncated(
      `its header announces ${size} bytes, but ${bytes.length - EVENT_HEADER} follow`,
    );
  }
  return new MidasEvent(source, 0);
}
