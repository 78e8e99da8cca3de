// Tells the start of an event from junk. Events without banks may have any header, so one that
// looks odd is junk only if no chain of events goes on from it.
import type { ByteQueue } from '../format/byte-queue.js';
import { EVENT_HEADER } from '../format/event-header.js';
import { BANKS_HEADER, layoutOf } from '../format/layout.js';
import { swapHeader } from './big-endian.js';

/** Enough of an event to see whether its banks agree with its size. */
export const HEADERS = EVENT_HEADER + BANKS_HEADER;
/** "MI", in the mask of the records at a run's start and end. */
export const MAGIC = 0x494d;
const DAY = 86_400;
const CHAIN = 3;
const LARGEST_LIKELY = 256 * 1024 * 1024;

/** Whether two events' times are as close as those of neighbours usually are. */
export const closeInTime = (a: number, b: number): boolean => Math.abs(a - b) < DAY;

/** The size that an event's banks give it, in either byte order. Undefined if it has none. */
export function sizeByBanks(head: Buffer): number | undefined {
  if (head.length < HEADERS) return undefined;
  if (layoutOf(head.readUInt32LE(20))) return head.readUInt32LE(16) + BANKS_HEADER;
  return layoutOf(head.readUInt32BE(20)) && head.readUInt32BE(16) + BANKS_HEADER;
}

/** What stands in place of an event's header, if that is one word four times. */
export function fillerIn(head: Buffer): string | undefined {
  if (head.length < EVENT_HEADER || head.compare(head, 0, 12, 4, 16) !== 0) return undefined;
  return head.readUInt32LE() === 0 ? 'zeros' : 'filler';
}

/** Whether junk follows an event of this `time`, which ends `end` bytes into the queue. */
export async function junkFollows(
  queue: ByteQueue,
  { end, time }: { end: number; time: number },
  { bigEndian, maxEventSize }: { bigEndian: boolean; maxEventSize: number },
): Promise<boolean> {
  for (let hop = 0; hop < CHAIN; hop++) {
    await queue.try(end + HEADERS);
    if (queue.available < end + EVENT_HEADER) return hop > 0 && queue.available !== end;
    const head = Buffer.from(queue.peek(end + HEADERS).subarray(end));
    if (fillerIn(head)) return hop > 0;
    if (bigEndian) swapHeader(head);
    const size = head.readUInt32LE(12);
    const record = head.readUInt16LE(0) >> 1 === 0x4000 && head.readUInt16LE(2) === MAGIC;
    if (record || closeInTime(head.readUInt32LE(8), time) || sizeByBanks(head) === size) {
      return false;
    }
    if (size > maxEventSize) return size > LARGEST_LIKELY;
    end += EVENT_HEADER + size;
  }
  return false;
}
