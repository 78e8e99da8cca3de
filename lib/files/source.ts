// From a file or a stream to its bytes, unpacked. A reader may change the chunks that it gets.
import { readSync } from 'node:fs';
import { open, stat, type FileHandle } from 'node:fs/promises';
import { setImmediate } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { ByteQueue } from '../format/byte-queue.js';
import { describe } from '../format/codec.js';
import { MidasError } from '../format/errors.js';
import { SNIFF_BYTES, seemsToBe } from '../format/sniff.js';
import { allocateChunk, freshMemory, type ChunkMemory } from './chunk-memory.js';

/** A read costs as much as some hundred events. The first are small, for a file that is only opened. */
const CHUNK_BYTES = 2 * 1024 * 1024;
const FIRST_CHUNK_BYTES = 64 * 1024;
const LENT_CHUNK_BYTES = 1024 * 1024;
/** So often the event loop gets a turn. */
const TURN_MS = 5;

/** A file's name, its content, or a stream of its content. */
export type FileSource = string | URL | Uint8Array | AsyncIterable<Uint8Array>;

export interface Input {
  readonly name: string;
  /** The same for each name of one file. */
  readonly identity?: string;
  /** False for a stream or a pipe. */
  readonly repeatable: boolean;
  chunks(memory: ChunkMemory): AsyncIterable<Buffer>;
  /** Lets go of a stream that was never read. */
  discard?(): void;
}

// For an iteration that is dropped halfway. Node would close the file too, but with a warning.
const dropped = new FinalizationRegistry((file: FileHandle) => void file.close().catch(() => {}));

async function* fileChunks(path: string): AsyncGenerator<Buffer> {
  const file = await open(path);
  let size = FIRST_CHUNK_BYTES;
  const read = () => {
    const reading = file.read(allocateChunk(size), 0, size);
    // It is awaited only once the chunk before it has been used.
    reading.catch(() => {});
    return reading;
  };
  dropped.register(read, file, read);
  try {
    for (let next = read(); ;) {
      const { buffer, bytesRead } = await next;
      if (bytesRead === 0) return;
      // A pipe never fills a large chunk.
      if (bytesRead === size) size = Math.min(2 * size, CHUNK_BYTES);
      next = read();
      yield buffer.subarray(0, bytesRead);
    }
  } finally {
    dropped.unregister(read);
    await file.close();
  }
}

/**
 * On this thread, so that the bytes are still in the processor's cache when they are used. That is
 * faster than reading ahead on another.
 */
async function* lentChunks(path: string, memory: ChunkMemory): AsyncGenerator<Buffer> {
  const [file, allocate] = [await open(path), memory()];
  dropped.register(allocate, file, allocate);
  try {
    for (let turn = performance.now(); ;) {
      const chunk = allocate(LENT_CHUNK_BYTES);
      const size = readSync(file.fd, chunk, 0, chunk.length, null);
      if (size === 0) return;
      yield size < chunk.length ? chunk.subarray(0, size) : chunk;
      if (performance.now() - turn < TURN_MS) continue;
      await setImmediate();
      turn = performance.now();
    }
  } finally {
    dropped.unregister(allocate);
    await file.close();
  }
}

async function* copies(chunks: AsyncIterable<unknown> | unknown[]): AsyncGenerator<Buffer> {
  for await (const chunk of chunks) {
    if (!(chunk instanceof Uint8Array)) {
      throw new TypeError('The stream must give bytes; open it without an encoding');
    }
    for (let at = 0; at < chunk.length; at += CHUNK_BYTES) {
      yield Buffer.from(new Uint8Array(chunk.subarray(at, at + CHUNK_BYTES)).buffer);
    }
  }
}

export async function inputOf(source: FileSource): Promise<Input> {
  if (typeof source === 'string' || source instanceof URL) {
    const name = source instanceof URL ? fileURLToPath(source) : source;
    const stats = await stat(name, { bigint: true });
    if (stats.isDirectory()) throw new MidasError('SS_INVALID_FORMAT', `${name}: is a directory`);
    // Some network file systems give every file the inode 0.
    const identity = stats.ino ? `${stats.dev} ${stats.ino}` : name;
    const chunks = (memory: ChunkMemory) =>
      stats.isFile() && memory !== freshMemory ? lentChunks(name, memory) : fileChunks(name);
    return { name, identity, repeatable: stats.isFile(), chunks };
  }
  if (source instanceof Uint8Array) {
    return { name: '(bytes)', repeatable: true, chunks: () => copies([source]) };
  }
  if (typeof source !== 'object' || source === null || !(Symbol.asyncIterator in source)) {
    throw new TypeError(`A file is a name, a stream or a Uint8Array, not ${describe(source)}`);
  }
  const stream = source as Partial<NodeJS.EventEmitter> & { path?: unknown; destroy?(): void };
  // A stream that waits for its turn keeps its error for then.
  stream.on?.('error', () => {});
  return {
    name: typeof stream.path === 'string' ? stream.path : '(stream)',
    repeatable: false,
    chunks: () => copies(source),
    discard: () => stream.destroy?.(),
  };
}

async function* unpack(raw: ByteQueue, memory: ChunkMemory): AsyncGenerator<Buffer> {
  try {
    await raw.try(4);
    const { signature } = seemsToBe(raw.peek(SNIFF_BYTES));
    if (signature === 'gzip') yield* (await import('./compression/gzip.js')).gunzip(raw);
    else if (signature === 'lz4') yield* (await import('./compression/lz4.js')).unlz4(raw, memory);
    else if (signature === 'bzip2') yield* (await import('./compression/bzip2.js')).bunzip2(raw);
    else yield* raw.drain();
  } finally {
    await raw.close();
  }
}

/** The compression is told from the content. */
export const unpacked = (input: Input, memory = freshMemory): ByteQueue =>
  new ByteQueue(unpack(new ByteQueue(input.chunks(memory)), memory));
