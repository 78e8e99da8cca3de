// Where the chunks of a file are put.

/** Called once for each stream of chunks. The function that it gives provides each chunk's memory. */
export type ChunkMemory = () => (size: number) => Buffer;

/** For events, which stay valid for as long as they are kept. */
export const freshMemory: ChunkMemory = () => (size) => Buffer.allocUnsafeSlow(size);

/**
 * For batches, which are lent: fresh memory costs more in page faults than reading into it does.
 * Three chunks are in use at a time: one being filled, one being read, and the one before that, whose
 * last event may continue in it.
 */
export const reusedMemory: ChunkMemory = () => {
  const ring: Buffer[] = [];
  let turn = 0;
  return (size) => {
    turn = (turn + 1) % 3;
    let memory = ring[turn];
    if (!memory || memory.length < size) memory = ring[turn] = Buffer.allocUnsafeSlow(size);
    return memory.subarray(0, size);
  };
};
