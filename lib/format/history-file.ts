// The .hst files of MIDAS's own history, one for each day: records that define an event's tags,
// and records of their values.
import type { ByteQueue } from './byte-queue.js';
import { NUMBER_TYPES, TIDS, decodeText } from './codec.js';
import { Tid } from './node.js';

const HEADER = 20;
const NAME = 32;
const TAG = NAME + 8;
const DEFINITION = 0x46445348; // "HSDF"
/** MIDAS numbers history events in 16 bits. */
const MOST_EVENTS = 65536;
const DATA = 0x41445348; // "HSDA"
export const LARGEST_RECORD = 16 * 1024 * 1024;

/** mlogger writes a record at once, but a file server's clock or cache may lag. */
export const stillWritten = (time: number): boolean => Math.abs(Date.now() / 1000 - time) <= 60;

/** Bytes from `position` on had to be passed over, between records of these times. */
export type Damage = (position: number, after: number, before: number) => void;

export interface StoredTag {
  readonly name: string;
  readonly type: number;
  readonly length: number;
  /** In a record of values. */
  readonly offset: number;
}

export interface Definition {
  readonly id: number;
  /** Cut to 31 bytes. */
  readonly name: string;
  readonly tags: readonly StoredTag[];
  /** Of a record's values. */
  readonly size: number;
}

type Identity = Pick<Definition, 'id' | 'name'>;

export interface HistoryVisitor {
  define(definition: Definition): void;
  /** The values lie in `bytes` from `at` to `end`. */
  values?(id: number, time: number, bytes: Buffer, at: number, end: number): void;
  damage?: Damage;
  /** These records were passed over, since their definition was lost. */
  orphans?(id: number, from: number, to: number): void;
}

function nameAt(bytes: Buffer, at: number): string {
  const name = bytes.subarray(at, at + NAME);
  return decodeText(name, 0, name.includes(0) ? name.indexOf(0) : name.length);
}

const isMark = (word: number) => word === DATA || word === DEFINITION;

/** The size of the whole record, or 0 if none starts here. */
function recordSize(bytes: Buffer, at: number): number {
  const [mark, size] = [bytes.readUInt32LE(at), bytes.readUInt32LE(at + 16)];
  if (!isMark(mark) || size > LARGEST_RECORD) return 0;
  return mark === DATA ? HEADER + size : size % TAG ? 0 : HEADER + NAME + size;
}

/** Half a record and the records after it can make up just the size that it announces. */
function endsWithRecord(bytes: Buffer, start: number, end: number): boolean {
  for (let at = start + 4; at + HEADER <= end; at++) {
    if (bytes[at] === 0x48 && bytes[at + 1] === 0x53 && at + recordSize(bytes, at) === end) {
      return true;
    }
  }
  return false;
}

/** Zeros in place of a definition's name, or of a tag's type and length. */
function isBlanked(definition: Buffer): boolean {
  for (let at = HEADER + NAME; at < definition.length; at += TAG) {
    if (definition.readBigUInt64LE(at + NAME) === 0n) return true;
  }
  return definition[HEADER] === 0;
}

/**
 * Knows which records still have their definition, by the place that they give for it. That need not
 * be where it lies now, since bytes may have been lost or put in before it.
 */
class Lineage {
  /** For each event: its records' size, and the place that they give for their definition. */
  readonly #events = new Map<
    number,
    { name: string; size: number; position: number; place?: number; losses: number }
  >();
  /** The definition at each position, or null for a damaged one. */
  readonly #positions = new Map<number, Identity | null>();
  readonly orphans = new Map<number, { from: number; to: number }>();
  #losses = 0;

  passed(position: number, definition: Identity | null): void {
    // 0 is also what a record gives that names no place.
    if (position > 0 && this.#positions.size < MOST_EVENTS) {
      this.#positions.set(position, definition);
    }
  }

  defined({ id, name, size }: Definition, position: number): void {
    this.passed(position, { id, name });
    if (this.#events.size < MOST_EVENTS || this.#events.has(id)) {
      this.#events.set(id, { name, size, position, losses: this.#losses });
    }
  }

  bytesLost(): void {
    this.#losses++;
  }

  /** Whether what lies at `place` may be a definition of this event. */
  #mayDefine(place: number, id: number, name: string | undefined): boolean {
    const found = this.#positions.get(place);
    return found === null || (found !== undefined && (found.id === id || found.name === name));
  }

  admits(bytes: Buffer, at: number, time: number): boolean {
    const [id, place] = [bytes.readUInt32LE(at + 4), bytes.readUInt32LE(at + 12)];
    const event = this.#events.get(id);
    const fits =
      event?.place === undefined
        ? (place === event?.position || !this.#mayDefine(place, id, event?.name)) &&
          (event?.losses === this.#losses || event?.size === bytes.readUInt32LE(at + 16))
        : event.place === place;
    if (event && fits) {
      event.place = place;
      return true;
    }
    const key = this.orphans.size < MOST_EVENTS || this.orphans.has(id) ? id : -1;
    const { from = time, to = time } = this.orphans.get(key) ?? {};
    this.orphans.set(key, { from: Math.min(from, time), to: Math.max(to, time) });
    return false;
  }
}

function definitionIn(record: Buffer): Definition {
  const tags: StoredTag[] = [];
  let offset = 0;
  for (let at = HEADER + NAME; at < record.length; at += TAG) {
    const [type, length] = [record.readUInt32LE(at + NAME), record.readUInt32LE(at + NAME + 4)];
    tags.push({ name: nameAt(record, at), type, length, offset });
    offset += length * (NUMBER_TYPES[type]?.width ?? (type === Tid.string ? 1 : 0));
  }
  return { id: record.readUInt32LE(4), name: nameAt(record, HEADER), tags, size: offset };
}

/** The definition that the queue starts with, if it does. */
export async function readDefinition(queue: ByteQueue): Promise<Definition | undefined> {
  if (!(await queue.need(HEADER)) || queue.peek(4).readUInt32LE() !== DEFINITION) return undefined;
  const size = recordSize(queue.bytes, queue.at);
  const whole = size > 0 && (await queue.need(size)) && !isBlanked(queue.peek(size));
  return whole ? definitionIn(queue.take(size)) : undefined;
}

/** The .idf file beside a .hst file lists where its definitions are. */
export function definitionsListedIn(index: Buffer) {
  const size = 4 + NAME + 4;
  return Array.from({ length: Math.floor(index.length / size) }, (_, i) => ({
    id: index.readUInt32LE(i * size),
    name: nameAt(index, i * size + 4),
    position: index.readUInt32LE(i * size + 4 + NAME),
  }));
}

/** A last record that is incomplete is damage, unless mlogger may still be writing it. */
export async function walkHistory(queue: ByteQueue, visitor: HistoryVisitor): Promise<void> {
  const lineage = new Lineage();
  let lastTime = 0;
  let damagedAt: number | undefined;
  while (queue.available >= HEADER || (await queue.need(HEADER))) {
    const size = recordSize(queue.bytes, queue.at);
    if (size > 0 && queue.available < size + 4) await queue.need(size + 4);
    const { bytes, at, available } = queue;
    const defines = bytes.readUInt32LE(at) === DEFINITION;
    if (defines) lineage.passed(queue.position, null);
    // After a crash, mlogger goes on behind half a record, which only the next mark reveals.
    const whole =
      size > 0 &&
      (available >= size + 4 ? isMark(bytes.readUInt32LE(at + size)) : available >= size) &&
      !endsWithRecord(bytes, at, at + size) &&
      !(defines && isBlanked(queue.peek(size)));
    if (!whole) {
      const next = bytes.indexOf('HSD', at + 1);
      if (next < 0 && size > available) break;
      damagedAt ??= queue.position;
      lineage.bytesLost();
      queue.at = next < 0 ? Math.max(at + 1, bytes.length - 2) : next;
      continue;
    }
    const time = bytes.readUInt32LE(at + 8);
    if (damagedAt !== undefined) visitor.damage?.(damagedAt, lastTime, time);
    [damagedAt, lastTime] = [undefined, time];
    if (defines) {
      const definition = definitionIn(queue.peek(size));
      lineage.defined(definition, queue.position);
      visitor.define(definition);
    } else if (lineage.admits(bytes, at, time)) {
      visitor.values?.(bytes.readUInt32LE(at + 4), time, bytes, at + HEADER, at + size);
    }
    queue.at += size;
  }
  const latest = queue.available >= HEADER ? queue.peek(HEADER).readUInt32LE(8) : lastTime;
  if (queue.available > 0 && !stillWritten(latest)) damagedAt ??= queue.position;
  if (damagedAt !== undefined) visitor.damage?.(damagedAt, lastTime, Infinity);
  for (const [id, { from, to }] of lineage.orphans) visitor.orphans?.(id, from, to);
}

/** Reads one value of a type that is in NUMBER_TYPES. */
export function numberAt(bytes: Buffer, at: number, type: number): number {
  const { width = 1, min = 0, kind } = NUMBER_TYPES[type] ?? {};
  if (kind === 'float') {
    return type === TIDS.float32 ? bytes.readFloatLE(at) : bytes.readDoubleLE(at);
  }
  if (kind === 'big') return Number(min ? bytes.readBigInt64LE(at) : bytes.readBigUInt64LE(at));
  return min ? bytes.readIntLE(at, width) : bytes.readUIntLE(at, width);
}
