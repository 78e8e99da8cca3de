// Where the chunks of a file are put.
import { withHeadroom } from '../format/byte-queue.js';

/** Called once for each stream of chunks. The function that it gives provides each chunk's memory. */
export type ChunkMemory = () => (size: number) => Buffer;

/**
 * Large allocations start 16 bytes into a page. There the kernel's copy from its cache takes five times
 * as long on AMD's processors as it does 64 bytes in.
 */
const SKEW = 48;

export const allocateChunk = (size: number): Buffer =>
  Buffer.allocUnsafeSlow(SKEW + size).subarray(SKEW);

/** For events, which stay valid for as long as they are kept. */
export const freshMemory: ChunkMemory = () => allocateChunk;

/** Before each chunk, for the start of an event that continues in it. */
const HEADROOM = 256 * 1024;

/**
 * For batches, which are lent: fresh memory costs more in page faults than reading into it does.
 * Two chunks are in use at a time, the one being read and the one before it, so nothing may read ahead.
 */
export const reusedMemory: ChunkMemory = () => {
  const pair: Buffer[] = [];
  let turn = 0;
  return (size) => {
    turn ^= 1;
    let memory = pair[turn];
    if (!memory || memory.length < HEADROOM + size) {
      // With room to spare, since LZ4's pieces differ a little in size.
      memory = pair[turn] = allocateChunk(2 * HEADROOM + size);
      withHeadroom.add(memory.buffer);
    }
    return memory.subarray(HEADROOM, HEADROOM + size);
  };
};
