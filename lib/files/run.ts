import type { EventBatch } from '../format/batch.js';
import type { MidasEvent } from '../format/decode.js';
import type { OdbTree } from '../format/dump/tree.js';
import { ANY, type EventFilter } from '../format/event-header.js';
import type { ProblemOptions } from '../format/problem.js';
import { requireInteger } from '../format/text.js';
import { reusedMemory, type ChunkMemory } from './chunk-memory.js';
import { RunIterator } from './events.js';
import { RunFile, type RunRecord } from './run-file.js';
import { inputOf, type FileSource, type Input } from './source.js';
import { lazyOdb, requireSequel } from './subruns.js';

const MAX_EVENT_SIZE = 256 * 1024 * 1024;

export interface OpenRunOptions extends ProblemOptions {
  /** A larger event is refused before memory is taken for it. 256 MiB by default. */
  readonly maxEventSize?: number | undefined;
}

export interface EventOptions {
  readonly id?: number | undefined;
  /** Events whose trigger mask has one of these bits. */
  readonly mask?: number | undefined;
  /** Ends the iteration. */
  readonly signal?: AbortSignal | undefined;
}

/** What mlogger recorded when the run stopped. */
export interface RunEnd {
  readonly time: Date;
  readonly odb: OdbTree;
}

const filterOf = ({ id, mask }: EventOptions): EventFilter => ({
  id: requireInteger(id ?? ANY, 'The event ID', 0, ANY),
  mask: requireInteger(mask ?? ANY, 'The trigger mask', 0, ANY),
});

const dateOf = ({ time }: RunRecord) => new Date(time * 1000);

/** A recorded run. If mlogger wrote no ODB dumps, it has no `number` or `startTime`, and `odb` is empty. */
export class Run {
  readonly number: number | undefined;
  readonly startTime: Date | undefined;
  readonly #inputs: readonly Input[];
  readonly #first: RunFile;
  readonly #maxEventSize: number;
  readonly #onProblem: ProblemOptions['onProblem'];
  readonly #odb: (() => OdbTree) | undefined;
  /** Those that have a file open. */
  readonly #iterators = new Set<RunIterator<unknown>>();
  /** Of a run with a stream in it. */
  #used = false;
  #end: { record: RunRecord | undefined } | undefined;

  /** @internal */
  constructor(
    inputs: readonly Input[],
    first: RunFile,
    maxEventSize: number,
    onProblem: ProblemOptions['onProblem'],
  ) {
    const { start } = first;
    this.number = start?.run;
    this.startTime = start && dateOf(start);
    this.#inputs = inputs;
    this.#first = first;
    this.#maxEventSize = maxEventSize;
    this.#onProblem = onProblem;
    this.#odb = start && lazyOdb(start, 'start', onProblem);
  }

  /** The ODB at the run's start. A key that cannot be read is `null`. Throws if the dump's structure is broken. */
  get odb(): OdbTree {
    return this.#odb?.() ?? {};
  }

  /** The data events, from the first. Where a file is cut off or damaged, it throws. */
  events(options: EventOptions = {}): AsyncIterableIterator<MidasEvent> {
    const filter = filterOf(options);
    return this.#iterate(0, (file) => file.next(filter), options.signal);
  }

  /** The same events as a buffer's `batches()` gives them: each is lent until the next is asked for. */
  batches(options: EventOptions = {}): AsyncIterableIterator<EventBatch> {
    const filter = filterOf(options);
    let lent: EventBatch | undefined;
    const take = (file: RunFile) => {
      lent?.takeBack();
      return (lent = file.nextBatch(filter));
    };
    return this.#iterate(0, take, options.signal, reusedMemory);
  }

  /** Reads the last file through, unless `events` has. Undefined if mlogger wrote no ODB dumps. */
  async end(): Promise<RunEnd | undefined> {
    if (!this.#end) {
      const from = this.#repeatable ? this.#inputs.length - 1 : 0;
      const nothing = { id: ANY, mask: 0 };
      await this.#iterate(from, (file) => file.next(nothing), undefined, reusedMemory).next();
    }
    const record = this.#end?.record;
    if (!record) return undefined;
    const odb = lazyOdb(record, 'end', this.#onProblem);
    return {
      time: dateOf(record),
      get odb() {
        return odb();
      },
    };
  }

  /** Lets go of a stream, or of an iteration, that has not been read to its end. */
  async close(): Promise<void> {
    this.#used = true;
    for (const input of this.#inputs) input.discard?.();
    await Promise.all([...this.#iterators].map((iterator) => iterator.return()));
    await this.#first.close();
  }

  /** @internal Throws unless this run's first file can be a later subrun than the other's. */
  requireAfter(other: Run): void {
    requireSequel(other.#first, this.#first);
  }

  get #repeatable(): boolean {
    return this.#inputs.every(({ repeatable }) => repeatable);
  }

  #iterate<T>(
    from: number,
    take: (file: RunFile) => T | undefined,
    signal?: AbortSignal,
    memory?: ChunkMemory,
  ): RunIterator<T> {
    const files = this.#files(from, () => iterator, memory);
    const iterator: RunIterator<T> = new RunIterator(files, take, signal);
    return iterator;
  }

  async *#files(
    from: number,
    reader: () => RunIterator<unknown>,
    memory: ChunkMemory | undefined,
  ): AsyncGenerator<RunFile, void> {
    if (this.#used && !this.#repeatable) throw new TypeError('A stream can be read only once');
    this.#used = true;
    this.#iterators.add(reader());
    let file = this.#first;
    try {
      for (const [i, input] of this.#inputs.entries()) {
        if (i < from) continue;
        const previous = file;
        if (i > 0 || input.repeatable) {
          file = await new RunFile(input, this.#maxEventSize, memory).open();
        }
        if (i > 0) requireSequel(previous, file);
        yield file;
        await file.close();
      }
      this.#end = { record: file.end };
    } finally {
      this.#iterators.delete(reader());
      for (const input of this.#inputs) input.discard?.();
      await file.close();
    }
  }
}

/** Opens a run file, or the subrun files of one run in their order. */
export async function openRun(
  source: FileSource | readonly FileSource[],
  options: OpenRunOptions = {},
): Promise<Run> {
  const limit = requireInteger(
    options.maxEventSize ?? MAX_EVENT_SIZE,
    'maxEventSize',
    1,
    2 ** 31 - 64,
  );
  const sources = (Array.isArray(source) ? source : [source]) as FileSource[];
  const inputs = await Promise.all(sources.map(inputOf));
  const [head, ...others] = inputs;
  if (!head) throw new RangeError('A run needs at least one file');
  const first = await new RunFile(head, limit).open();
  const run = new Run(inputs, first, limit, options.onProblem);
  try {
    // A file is opened afresh for each iteration, so a run that is merely opened holds nothing.
    if (head.repeatable) await first.close();
    let previous = first;
    for (const input of others.filter(({ repeatable }) => repeatable)) {
      // Any other fault waits until the events before it have been given.
      const other = await new RunFile(input, limit).open().catch(() => undefined);
      await other?.close();
      if (other) requireSequel(previous, other);
      previous = other ?? previous;
    }
  } catch (error) {
    await run.close();
    throw error;
  }
  return run;
}
