// The mhf_*.dat files of MIDAS's FILE history, one for each event and layout: a header of text, then
// records of one size, each a time and the values.
//
//   version: 2.0
//   event_name: Cryo
//   time: 1715947200
//   tag: /DWORD 1 4 /timestamp
//   tag: FLOAT 2 8 Level
//   record_size: 12
//   data_offset: 1024
import type { ByteQueue } from './byte-queue.js';
import { NUMBER_TYPES, decodeText, describe } from './codec.js';
import { typeNumber } from './dump/values.js';
import { LARGEST_RECORD, stillWritten, type Damage, type StoredTag } from './history-file.js';

const DAY = 86_400;
const LARGEST_HEADER = 4 * 1024 * 1024;
const TIME = 4;

export interface MhfHeader {
  readonly event: string;
  /** When the file was begun. */
  readonly time: number;
  /** Their offsets count from after a record's time. */
  readonly tags: readonly StoredTag[];
  readonly recordSize: number;
  readonly dataOffset: number;
}

export interface MhfVisitor {
  /** The values lie in `bytes` from `at` on. False ends the walk. */
  values(time: number, bytes: Buffer, at: number): boolean;
  damage: Damage;
}

function headerIn(text: string): MhfHeader {
  const decoded = (raw: string) => decodeText(Buffer.from(raw, 'latin1'));
  const field = (name: string, pattern = '\\d{1,10}') => {
    const value = new RegExp(`^${name}: (${pattern})$`, 'm').exec(text)?.[1];
    if (value === undefined) throw new Error(`its header has no ${name}`);
    return value;
  };
  const tags: StoredTag[] = [];
  let offset = -TIME;
  for (const [line] of text.matchAll(/^tag: .*/gm)) {
    const [, typeName = '', count, size, name = ''] =
      /^tag: (\S+) +(\d+) +(\d+) +(.*)/.exec(line) ?? [];
    const [type, length] = [typeNumber(typeName), Number(count)];
    // A type that we do not know is passed over by its size.
    const width = NUMBER_TYPES[type]?.width;
    if (!size || (width && (width * length !== Number(size) || offset < 0))) {
      throw new Error(`its header has the line ${describe(line)}`);
    }
    if (width) tags.push({ name: decoded(name), type, length, offset });
    offset += Number(size);
  }
  const [recordSize, dataOffset] = [Number(field('record_size')), Number(field('data_offset'))];
  if (recordSize !== offset + TIME || recordSize < TIME) {
    throw new Error(`its tags take ${offset + TIME} bytes, but its record_size is ${recordSize}`);
  }
  if (recordSize > LARGEST_RECORD) {
    throw new Error(`a record may have at most ${LARGEST_RECORD} bytes`);
  }
  if (dataOffset < text.length) throw new Error('its data_offset lies inside its header');
  const [event, time] = [decoded(field('event_name', '.+')), Number(field('time'))];
  return { event, time, tags, recordSize, dataOffset };
}

/** Throws a plain Error that completes "the file is damaged:". */
export async function readMhfHeader(queue: ByteQueue): Promise<MhfHeader> {
  for (let size = 4096; size <= LARGEST_HEADER; size *= 4) {
    const more = await queue.need(size);
    const text = queue.peek(size).toString('latin1');
    const end = /\ndata_offset: \d+\n/.exec(text);
    if (end) return headerIn(text.slice(0, end.index + end[0].length));
    if (!more) throw new Error('its header has no end');
  }
  throw new Error(`a header may have at most ${LARGEST_HEADER} bytes`);
}

/** Whether a record of this file can have this time. Clocks are set back a little, and are wrong. */
export const possibleTime = (header: MhfHeader, time: number, now: number): boolean =>
  time > 0 && time >= header.time - DAY && time <= Math.max(header.time, now) + 366 * DAY;

/**
 * Records have no mark, so only their times show where they are. After a write that failed halfway,
 * mlogger goes on behind half a record. So a record counts once the next one's time follows from
 * its own, and after damage the walk goes on where a row of rising times starts.
 * The queue stands at a record, at byte `start` of the file.
 */
export async function walkMhf(
  queue: ByteQueue,
  header: MhfHeader,
  start: number,
  visitor: MhfVisitor,
): Promise<void> {
  const size = header.recordSize;
  const now = Date.now() / 1000;
  const reach = size * Math.min(32, Math.max(Math.floor(LARGEST_RECORD / size), 3)) + TIME;
  const timeAt = (ahead: number) =>
    ahead + TIME <= queue.available ? queue.bytes.readUInt32LE(queue.at + ahead) : undefined;
  const near = (time: number, other: number) => time > 0 && Math.abs(time - other) <= DAY;
  /** `inStep`: as many records lie between here and the last good one as fit. */
  const startsRow = (ahead: number, inStep: boolean) => {
    let [time, rises] = [timeAt(ahead) ?? 0, 0];
    for (let at = ahead + size; possibleTime(header, time, now) && at < reach; at += size) {
      const next = timeAt(at);
      if (rises === 3) return true;
      if (next === undefined) {
        return inStep
          ? rises > 0 || at === ahead + size || queue.available === at
          : queue.available === at && (rises > 0 || near(time, lastTime));
      }
      if (next < time) return false;
      if (next > time) rises++;
      time = next;
    }
    return possibleTime(header, time, now) && (rises > 0 || near(time, lastTime));
  };

  let lastTime = header.time;
  let damagedAt: number | undefined;
  /** Whether the time at hand was approved with the record before it. */
  let approved = false;
  for (let ended = false; ;) {
    if (!ended && queue.available < reach) ended = !(await queue.need(Math.max(2 * reach, 65536)));
    if (queue.available < size) break;
    const [time = 0, next] = [timeAt(0), timeAt(size)];
    const inStep = damagedAt === undefined || (start + queue.position - damagedAt) % size === 0;
    const starts: boolean =
      approved || (damagedAt === undefined && near(time, lastTime)) || startsRow(0, inStep);
    approved = starts && (next === undefined || near(next, time) || startsRow(size, true));
    if (!approved) {
      damagedAt ??= start + queue.position;
      queue.at++;
      continue;
    }
    if (damagedAt !== undefined) visitor.damage(damagedAt, lastTime, time);
    [damagedAt, lastTime] = [undefined, time];
    if (!visitor.values(time, queue.bytes, queue.at + TIME)) return;
    queue.at += size;
  }
  if (queue.available > 0 && !stillWritten(timeAt(0) ?? lastTime)) {
    damagedAt ??= start + queue.position;
  }
  if (damagedAt !== undefined) visitor.damage(damagedAt, lastTime, Infinity);
}
