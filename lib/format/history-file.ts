// The .hst files of MIDAS's own history, one for each day: records that define an event's tags,
// and records of their values.
import type { ByteQueue } from './byte-queue.js';
import { NUMBER_TYPES, TIDS, decodeText } from './codec.js';
import { Tid } from './node.js';

const HEADER = 20;
const NAME = 32;
const TAG = NAME + 8;
const DEFINITION = 0x46445348; // "HSDF"
const DATA = 0x41445348; // "HSDA"
const LARGEST_RECORD = 16 * 1024 * 1024;
/** Seconds. mlogger writes a record at once, but a file server's clock or cache may lag. */
const STILL_WRITTEN = 60;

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
}

export interface HistoryVisitor {
  define(definition: Definition): void;
  /** The values lie in `bytes` from `at` to `end`. */
  values?(id: number, time: number, bytes: Buffer, at: number, end: number): void;
  /** Bytes from `position` on had to be passed over, between records of these times. */
  damage?(position: number, after: number, before: number): void;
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

function definitionIn(record: Buffer): Definition {
  const tags: StoredTag[] = [];
  for (let at = HEADER + NAME, offset = 0; at < record.length; at += TAG) {
    const [type, length] = [record.readUInt32LE(at + NAME), record.readUInt32LE(at + NAME + 4)];
    tags.push({ name: nameAt(record, at), type, length, offset });
    offset += length * (NUMBER_TYPES[type]?.width ?? (type === Tid.string ? 1 : 0));
  }
  return { id: record.readUInt32LE(4), name: nameAt(record, HEADER), tags };
}

/** The definition that the queue starts with, if it does. */
export async function readDefinition(queue: ByteQueue): Promise<Definition | undefined> {
  if (!(await queue.need(HEADER)) || queue.peek(4).readUInt32LE() !== DEFINITION) return undefined;
  const size = recordSize(queue.bytes, queue.at);
  return size > 0 && (await queue.need(size)) ? definitionIn(queue.take(size)) : undefined;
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
  let lastTime = 0;
  let damagedAt: number | undefined;
  while (queue.available >= HEADER || (await queue.need(HEADER))) {
    const size = recordSize(queue.bytes, queue.at);
    if (size > 0 && queue.available < size + 4) await queue.need(size + 4);
    const { bytes, at, available } = queue;
    // After a crash, mlogger goes on behind half a record, which only the next mark reveals.
    const whole =
      size > 0 &&
      (available >= size + 4 ? isMark(bytes.readUInt32LE(at + size)) : available >= size);
    if (!whole) {
      const next = bytes.indexOf('HSD', at + 1);
      if (next < 0 && size > available) break;
      damagedAt ??= queue.position;
      queue.at = next < 0 ? Math.max(at + 1, bytes.length - 2) : next;
      continue;
    }
    const time = bytes.readUInt32LE(at + 8);
    if (damagedAt !== undefined) visitor.damage?.(damagedAt, lastTime, time);
    [damagedAt, lastTime] = [undefined, time];
    if (bytes.readUInt32LE(at) === DEFINITION) visitor.define(definitionIn(queue.peek(size)));
    else visitor.values?.(bytes.readUInt32LE(at + 4), time, bytes, at + HEADER, at + size);
    queue.at += size;
  }
  const latest = queue.available >= HEADER ? queue.peek(HEADER).readUInt32LE(8) : lastTime;
  const recent = Math.abs(Date.now() / 1000 - latest) <= STILL_WRITTEN;
  if (queue.available > 0 && !recent) damagedAt ??= queue.position;
  if (damagedAt !== undefined) visitor.damage?.(damagedAt, lastTime, Infinity);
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
