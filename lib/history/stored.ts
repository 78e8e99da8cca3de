// What the readers of both kinds of history file share.
import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { ByteQueue } from '../format/byte-queue.js';
import { NUMBER_TYPES } from '../format/codec.js';
import { MidasError, messageOf } from '../format/errors.js';
import type { StoredTag } from '../format/history-file.js';
import { foldCase } from '../format/node.js';
import type { Problems } from '../format/problem.js';
import type { Span, Variable } from './source.js';

const MOST_TAGS = 500_000;

/** The files of a folder whose names match. */
export async function filesIn(folder: string, pattern: RegExp): Promise<string[]> {
  const names = await readdir(folder).catch((error) => {
    const why = `the history's folder ${folder} cannot be read: ${messageOf(error)}`;
    throw new MidasError('HS_FILE_ERROR', why);
  });
  return names.filter((name) => pattern.test(name)).map((name) => join(folder, name));
}

/** Lends a file's bytes, from `start` on and in chunks of `highWaterMark`. */
export async function withBytes<T>(
  file: string,
  options: { signal: AbortSignal; start?: number; highWaterMark?: number },
  use: (queue: ByteQueue) => Promise<T>,
): Promise<T> {
  options.signal.throwIfAborted();
  const queue = new ByteQueue(createReadStream(file, { highWaterMark: 256 * 1024, ...options }));
  try {
    return await use(queue);
  } finally {
    await queue.close();
  }
}

/** Keeps one copy of each list of tags, which years of files repeat. */
export class Layouts {
  readonly #known = new Map<string, readonly StoredTag[]>();
  #count = 0;

  shared(tags: readonly StoredTag[], file: string): readonly StoredTag[] {
    const key = createHash('sha256').update(JSON.stringify(tags)).digest('base64');
    const known = this.#known.get(key);
    this.#count += known ? 0.25 : tags.length + 2;
    if (this.#count > MOST_TAGS) {
      throw new MidasError(
        'HS_FILE_ERROR',
        `${file}: a history may define at most ${MOST_TAGS} tags`,
      );
    }
    if (!known) this.#known.set(key, tags);
    return known ?? tags;
  }
}

/** Where the records of an event hold the variables. */
export function placesIn(
  event: string,
  tags: readonly StoredTag[],
  variables: readonly Variable[],
) {
  const wanted = foldCase(event);
  let byName: Map<string, StoredTag> | undefined;
  return variables.flatMap(({ event, tag, index }, variable) => {
    if (foldCase(event) !== wanted) return [];
    byName ??= new Map(tags.toReversed().map((one) => [foldCase(one.name), one]));
    const [whole, single] = [byName.get(foldCase(tag)), byName.get(foldCase(`${tag}[${index}]`))];
    const [found, element] = whole && index < whole.length ? [whole, index] : [single, 0];
    const width = found && NUMBER_TYPES[found.type]?.width;
    return width
      ? [{ variable, type: found.type, offset: found.offset + element * width, width }]
      : [];
  });
}

/** Each tag once for each length that it has had. */
export function distinctTags(layouts: Iterable<readonly StoredTag[]>): StoredTag[] {
  const tags = new Map<string, StoredTag>();
  for (const layout of new Set(layouts)) {
    for (const tag of layout) {
      const key = `${tag.length} ${tag.name}`;
      if (!tags.has(key)) tags.set(key, tag);
    }
  }
  return [...tags.values()];
}

/** A time in UTC, as ISO 8601 has it. */
export const isoTime = (time: number): string =>
  new Date(time * 1000).toISOString().replace('.000', '');

/** Reports a stretch in which points may be missing, if it touches the span that was asked for. */
export function reportGap(problems: Problems, asked: Span, gap: Span, what: string): void {
  const [from, to] = [Math.min(gap.from, gap.to), Math.max(gap.from, gap.to)];
  if (from > asked.to || to < asked.from) return;
  const until = to === Infinity ? 'on' : `to ${isoTime(to)}`;
  problems.add(() => `${what}; points may be missing from ${isoTime(from)} ${until}`, { from, to });
}

/** Completes "the file is". `before` is the time of the next good record. */
export const damagedAt = (position: number, before: number): string =>
  `${before === Infinity ? 'cut off or damaged' : 'damaged'} at byte ${position}`;
