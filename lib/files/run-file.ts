// One file of a run: a record with the ODB, the events, and another such record.
import { EventBatch } from '../format/batch.js';
import type { ByteQueue } from '../format/byte-queue.js';
import { EventSource, MidasEvent } from '../format/decode.js';
import { MOST_DUMP_BYTES } from '../format/dump/limits.js';
import { MidasError } from '../format/errors.js';
import {
  EVENT_HEADER,
  dataSizeAt,
  idAt,
  maskAt,
  matches,
  viewOf,
  type EventFilter,
} from '../format/event-header.js';
import { BANKS_HEADER, LAYOUTS, layoutOf } from '../format/layout.js';
import { SNIFF_BYTES, seemsToBe } from '../format/sniff.js';
import { swapBanks, swapHeader } from './big-endian.js';
import { freshMemory, type ChunkMemory } from './chunk-memory.js';
import { Fault } from './fault.js';
import { HEADERS, MAGIC, closeInTime, fillerIn, junkFollows, sizeByBanks } from './junk.js';
import { unpacked, type Input } from './source.js';

const Id = { start: 0x8000, end: 0x8001, message: 0x8002 } as const;
const LARGEST_CHUNK = 4 * 1024 * 1024;
const YEAR = 365 * 86_400;

export interface RunRecord {
  readonly file: string;
  readonly run: number;
  readonly time: number;
  readonly dump: Buffer;
}

export class RunFile {
  start: RunRecord | undefined;
  end: RunRecord | undefined;
  readonly name: string;
  readonly identity: string | undefined;
  readonly #queue: ByteQueue;
  #source = new EventSource(new Uint8Array());
  #shown: Buffer | undefined;
  /** The position of an event that `advance` has found in order. */
  #approved = -1;
  #bigEndian = false;
  #events = 0;

  constructor(
    input: Input,
    private readonly maxEventSize: number,
    memory: ChunkMemory = freshMemory,
  ) {
    this.name = input.name;
    this.identity = input.identity;
    this.#queue = unpacked(input, memory);
  }

  /** Reads the record at the start. mlogger writes none where "ODB dump" is off. */
  async open(): Promise<this> {
    try {
      await this.#queue.try(HEADERS);
      if (this.#queue.available < 4) await this.#queue.need(4);
      const head = this.#queue.peek(HEADERS);
      if (head.length === 0) throw Fault.cut('at its very start: it is empty');
      if (seemsToBe(head).signature === 'run') {
        this.#bigEndian = head[0] !== 0;
        await this.#record(await this.#header());
      } else if (!this.#plausible(head, undefined)) {
        await this.#queue.try(SNIFF_BYTES);
        const { what } = seemsToBe(this.#queue.peek(SNIFF_BYTES));
        const why = `${this.name}: not a MIDAS run; it seems to be ${what}`;
        throw new MidasError('SS_INVALID_FORMAT', why);
      }
      return this;
    } catch (error) {
      await this.close();
      throw Fault.placed(error, this.name);
    }
  }

  /** The next event that matches, as long as ordinary ones are at hand. Else `advance` is due. */
  next(filter: EventFilter): MidasEvent | undefined {
    const at = this.#seek(filter);
    return at < 0 ? undefined : new MidasEvent(this.#source, at);
  }

  /** The same for all the ordinary events that are at hand. */
  nextBatch(filter: EventFilter): EventBatch | undefined {
    const first = this.#seek(filter);
    if (first < 0) return undefined;
    const queue = this.#queue;
    const { view } = this.#source;
    const { length, buffer, byteOffset } = queue.bytes;
    let { at } = queue;
    for (; at + HEADERS <= length; this.#events++) {
      const size = dataSizeAt(view, at);
      const end = at + EVENT_HEADER + size;
      if (end > length || idAt(view, at) === Id.message || !this.#ordinary(view, at, size)) break;
      at = end;
    }
    queue.at = at;
    const whole = new EventSource(new Uint8Array(buffer));
    return new EventBatch(whole, byteOffset + first, byteOffset + at, filter, false);
  }

  /** Waits for the next event and checks it. False at the end of a complete file. */
  async advance(): Promise<boolean> {
    const queue = this.#queue;
    try {
      for (;;) {
        if (!(await queue.need(1))) {
          if (this.start && !this.end) throw Fault.cut("before the record of the run's end");
          return false;
        }
        this.#align();
        const header = await this.#header();
        if (header.id >> 1 === Id.start >> 1 && header.mask === MAGIC) await this.#record(header);
        else {
          await this.#event(header);
          if (this.#shown !== queue.bytes) this.#source = new EventSource(queue.bytes);
          [this.#shown, this.#approved] = [queue.bytes, queue.position];
          return true;
        }
      }
    } catch (error) {
      throw Fault.placed(error, this.name, this.#progress());
    }
  }

  close(): Promise<void> {
    return this.#queue.close();
  }

  /** Passes the next event that matches and gives its place, or -1. */
  #seek(filter: EventFilter): number {
    const queue = this.#queue;
    if (queue.bytes !== this.#shown) return -1;
    const { length } = queue.bytes;
    const { view } = this.#source;
    for (let { at } = queue; at + EVENT_HEADER <= length; at = queue.at) {
      const size = dataSizeAt(view, at);
      const id = idAt(view, at);
      if (size > length - at - EVENT_HEADER) break;
      if (!this.#ordinary(view, at, size) && queue.position !== this.#approved) break;
      queue.at = at + EVENT_HEADER + size;
      if (id !== Id.message) this.#events++;
      if (matches(filter, id, maskAt(view, at)) && (id !== Id.message || filter.id === id)) {
        return at;
      }
    }
    return -1;
  }

  /** Whether an event needs none of the checks and swaps of `advance`. */
  #ordinary(view: DataView, at: number, size: number): boolean {
    const next = at + EVENT_HEADER + size;
    return (
      size >= BANKS_HEADER &&
      next + HEADERS <= this.#queue.bytes.length &&
      (view.getUint32(next + 16, true) + BANKS_HEADER === dataSizeAt(view, next) ||
        closeInTime(view.getUint32(at + 8, true), view.getUint32(next + 8, true))) &&
      view.getInt32(next + 4, true) !== view.getInt32(next + 8, true) &&
      size <= this.maxEventSize &&
      view.getUint32(at + 16, true) + BANKS_HEADER === size &&
      view.getUint32(at + 20, true) < 0x100 &&
      idAt(view, at) >> 1 !== Id.start >> 1 &&
      !this.#bigEndian
    );
  }

  #progress(): string {
    const events = `${this.#events} whole event${this.#events === 1 ? '' : 's'}`;
    return `, after ${events}, at byte ${this.#queue.position} of its content`;
  }

  /** A dump of odd length leaves every bank after it where no typed array can start. */
  #align(): void {
    const queue = this.#queue;
    const flags = queue.available >= HEADERS ? queue.bytes.readUInt32LE(queue.at + 20) : 0;
    // bank32 keeps to 4 bytes only, so a move to 8 would copy every other chunk for nothing.
    const shift = (queue.bytes.byteOffset + queue.at) % (flags === LAYOUTS.bank32.flags ? 4 : 8);
    // Only in a chunk of which no event is out yet.
    if (shift > 0 && queue.bytes !== this.#shown) queue.moveBack(shift);
  }

  async #header() {
    const queue = this.#queue;
    if (queue.available < EVENT_HEADER && !(await queue.need(EVENT_HEADER))) {
      throw Fault.cut("inside an event's header");
    }
    const head = queue.peek(EVENT_HEADER);
    const filler = fillerIn(head);
    if (filler) throw Fault.damage(`${filler} in place of an event`);
    if (this.#bigEndian) swapHeader(head);
    const view = viewOf(head);
    const [serial, time, size] = [
      view.getUint32(4, true),
      view.getUint32(8, true),
      dataSizeAt(view, 0),
    ];
    return { id: idAt(view, 0), mask: maskAt(view, 0), serial, time, size };
  }

  async #body(what: string, size: number, most: number, remedy = ''): Promise<void> {
    if (size > most) {
      const why = `${what} announces ${size} bytes, more than the limit of ${most}${remedy}`;
      throw new MidasError('BM_INVALID_SIZE', `${this.name}: ${why}${this.#progress()}`);
    }
    if (!(await this.#queue.need(EVENT_HEADER + size))) {
      throw Fault.cut(`inside ${what} of ${size} bytes`);
    }
  }

  async #record({ id, serial, time, size }: Header): Promise<void> {
    await this.#body('an ODB dump', size, MOST_DUMP_BYTES);
    const bytes = this.#queue.peek(EVENT_HEADER + size).subarray(EVENT_HEADER);
    // A chunk may be used again. What is larger than any has been joined in memory of its own.
    const dump = size > LARGEST_CHUNK ? bytes : Buffer.from(bytes);
    const record = { file: this.name, run: serial, time, dump };
    if (this.start && serial !== this.start.run) {
      throw Fault.damage(`a record of run ${serial} lies inside run ${this.start.run}`);
    }
    this.#queue.at += EVENT_HEADER + size;
    if (id === Id.start) this.start ??= record;
    this.end = id === Id.end ? record : undefined;
  }

  async #event({ size, time }: Header): Promise<void> {
    const queue = this.#queue;
    const end = EVENT_HEADER + size;
    await this.#body('an event', size, this.maxEventSize, ' (maxEventSize)');
    const after = await queue.beyond(end, EVENT_HEADER);
    const filler = fillerIn(after);
    const nextTime =
      after.length < EVENT_HEADER ? undefined : viewOf(after).getUint32(8, !this.#bigEndian);
    // A lost stretch of a disk seldom starts just between two events.
    if (filler && queue.peek(end).at(-1) === after.at(-1)) {
      throw Fault.damage(
        `${filler} in place of an event, and perhaps of the end of the one before`,
      );
    }
    const byBanks = sizeByBanks(queue.peek(Math.min(HEADERS, end)));
    if (byBanks !== undefined && byBanks !== size) {
      // Some frontends pad their events. If the size is right, the next event starts there.
      await queue.try(end + HEADERS);
      const following = queue.peek(end + HEADERS).subarray(end);
      if (following.length > 0 && !this.#plausible(following, time)) {
        throw Fault.damage(`an event announces ${size} bytes, but its banks take ${byBanks}`);
      }
    }
    if (nextTime === undefined) {
      await queue.need(end + EVENT_HEADER).catch((error) => {
        if (error instanceof Fault && error.garbles) throw error;
      });
    } else if (!closeInTime(time, nextTime)) {
      const file = { bigEndian: this.#bigEndian, maxEventSize: this.maxEventSize };
      if (await junkFollows(queue, { end, time }, file)) {
        throw Fault.damage('junk in place of an event, and perhaps of the end of the one before');
      }
    }
    if (byBanks === undefined) return;
    const data = queue.peek(end).subarray(EVENT_HEADER);
    if (!layoutOf(data.readUInt32LE(4))) swapBanks(data);
  }

  /** Whether an event seems to start here: by its banks, or else by its time and size. */
  #plausible(start: Buffer, near: number | undefined): boolean {
    if (start.length < EVENT_HEADER) return false;
    const head = Buffer.from(start);
    if (this.#bigEndian) swapHeader(head);
    const [time, size] = [head.readUInt32LE(8), head.readUInt32LE(12)];
    if (sizeByBanks(head) === size) return true;
    if (size === 0 || size > 2 ** 24) return false;
    if (near !== undefined) return Math.abs(time - near) < YEAR || head.readUInt16LE(2) === MAGIC;
    const { what } = seemsToBe(head);
    return what === 'binary data' && time > 23 * YEAR && time < Date.now() / 1000 + YEAR;
  }
}

interface Header {
  readonly id: number;
  readonly serial: number;
  readonly time: number;
  readonly size: number;
}
