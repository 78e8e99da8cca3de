// History of the type MIDAS, from its .hst files. Not through libmidas, which writes index files as
// it reads, and gives another tag's values for the time before a tag was added.
import { createReadStream } from 'node:fs';
import { readFile, readdir } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { ByteQueue } from '../../format/byte-queue.js';
import { NUMBER_TYPES } from '../../format/codec.js';
import { MidasError, messageOf } from '../../format/errors.js';
import {
  definitionsListedIn,
  numberAt,
  readDefinition,
  walkHistory,
  type Definition,
  type HistoryVisitor,
} from '../../format/history-file.js';
import { foldCase } from '../../format/node.js';
import { SNIFF_BYTES, seemsToBe } from '../../format/sniff.js';
import type { AddPoint, HistorySource, SourceTag, Span, Variable } from './source.js';

const DAY = 86_400;
const DAY_FILE = /^(\d\d)(\d\d)(\d\d)\.hst$/;

/** A definition, or where to find it. */
type Listed = Pick<Definition, 'id' | 'name'> & (Definition | { position: number });

/** Midnight of the file's date in UTC. The date is the server's, whose zone may be any. */
function dayOf(file: string): number | undefined {
  const [year, month = 1, day] = DAY_FILE.exec(basename(file))?.slice(1).map(Number) ?? [];
  return year === undefined
    ? undefined
    : Date.UTC(year + (year < 90 ? 2000 : 1900), month - 1, day) / 1000;
}

/** Oldest first. */
export async function dayFilesIn(folder: string): Promise<string[]> {
  const names = await readdir(folder).catch((error) => {
    throw new MidasError(
      'HS_FILE_ERROR',
      `the history's folder cannot be read: ${messageOf(error)}`,
    );
  });
  return names
    .filter((name) => DAY_FILE.test(name))
    .sort((a, b) => (dayOf(a) ?? 0) - (dayOf(b) ?? 0))
    .map((name) => join(folder, name));
}

const iso = (time: number) => new Date(time * 1000).toISOString().replace('.000', '');

export class DayFiles implements HistorySource {
  readonly #listed = new Map<string, Listed[]>();

  /** `nameOf` gives an event's whole name, of which a file keeps 31 bytes. */
  constructor(
    private readonly files: readonly string[],
    private readonly signal: AbortSignal,
    private readonly nameOf: (id: number) => string = () => '',
  ) {}

  async events(span: Span | undefined): Promise<string[]> {
    const names = new Set<string>();
    for (const file of this.#within(span)) {
      for (const event of await this.#list(file)) names.add(this.#name(event));
    }
    return [...names];
  }

  async tags(event: string, span: Span | undefined): Promise<SourceTag[]> {
    const tags = new Map<string, SourceTag>();
    for (const file of this.#within(span).reverse()) {
      for (const listed of (await this.#list(file)).toReversed()) {
        if (foldCase(this.#name(listed)) !== foldCase(event)) continue;
        for (const tag of await this.#tagsOf(file, listed)) {
          tags.set(`${tag.length} ${tag.name}`, tags.get(`${tag.length} ${tag.name}`) ?? tag);
        }
      }
    }
    return [...tags.values()];
  }

  async read(variables: readonly Variable[], span: Span, add: AddPoint): Promise<void> {
    for (const file of this.#within(span)) {
      const places = new Map<number, ReturnType<typeof placesIn>>();
      await this.#walk(file, {
        define: (definition) =>
          void places.set(definition.id, placesIn(definition, this.#name(definition), variables)),
        values(id, time, bytes, at, end) {
          if (time < span.from || time > span.to) return;
          for (const { variable, type, offset, width } of places.get(id) ?? []) {
            if (at + offset + width <= end) add(variable, time, numberAt(bytes, at + offset, type));
          }
        },
        damage(position, after, before) {
          const day = dayOf(file);
          const from = after || Math.min((day ?? DAY) - DAY, before);
          const to = Math.min(before, Math.max(day ?? 2 ** 32, from) + 2 * DAY);
          if (from > span.to || to < span.from) return;
          const state = before === Infinity ? 'cut off or damaged' : 'damaged';
          const why = `is ${state} at byte ${position}; read before ${iso(from)} or after ${iso(to)}`;
          throw new MidasError('HS_FILE_ERROR', `${file} ${why}`);
        },
      });
    }
  }

  #within(span: Span | undefined): string[] {
    return this.files.filter((file) => {
      const day = dayOf(file);
      return !span || day === undefined || (day - DAY <= span.to && day + 2 * DAY >= span.from);
    });
  }

  #name({ id, name }: Pick<Definition, 'id' | 'name'>): string {
    const whole = Buffer.byteLength(name) >= 31 ? this.nameOf(id) : '';
    return whole.startsWith(name) ? whole : name;
  }

  /** From the small index beside the file, if there is one. */
  async #list(file: string): Promise<Listed[]> {
    let listed = this.#listed.get(file);
    if (listed) return listed;
    this.signal.throwIfAborted();
    const index =
      file.endsWith('.hst') && (await readFile(`${file.slice(0, -3)}idf`).catch(() => {}));
    listed = index ? definitionsListedIn(index) : [];
    if (listed.length === 0) listed = await this.#definitions(file);
    this.#listed.set(file, listed);
    return listed;
  }

  async #tagsOf(file: string, listed: Listed): Promise<readonly SourceTag[]> {
    if ('tags' in listed) return listed.tags;
    const queue = new ByteQueue(
      createReadStream(file, { start: listed.position, highWaterMark: 8192 }),
    );
    const found = await readDefinition(queue).finally(() => queue.close());
    if (found?.id === listed.id) return found.tags;
    // The index does not belong to the file.
    const all = await this.#definitions(file);
    return all.filter(({ id }) => id === listed.id).flatMap(({ tags }) => tags);
  }

  async #definitions(file: string): Promise<Definition[]> {
    const found: Definition[] = [];
    await this.#walk(file, { define: (definition) => found.push(definition) });
    return found;
  }

  async #walk(file: string, visitor: HistoryVisitor): Promise<void> {
    this.signal.throwIfAborted();
    const queue = new ByteQueue(
      createReadStream(file, { highWaterMark: 256 * 1024, signal: this.signal }),
    );
    try {
      await queue.need(SNIFF_BYTES);
      const { what, signature } = seemsToBe(queue.peek(SNIFF_BYTES));
      // Among the days of an experiment, a file that starts wrongly is one that is damaged.
      if (
        signature !== 'history' &&
        queue.available > 0 &&
        (this.files.length === 1 || dayOf(file) === undefined)
      ) {
        throw new MidasError(
          'HS_FILE_ERROR',
          `${file}: not a history file; it seems to be ${what}`,
        );
      }
      await walkHistory(queue, visitor);
    } finally {
      await queue.close();
    }
  }
}

/** Where the records of a definition hold the variables. */
function placesIn({ tags }: Definition, name: string, variables: readonly Variable[]) {
  return variables.flatMap(({ event, tag, index }, variable) => {
    if (foldCase(event) !== foldCase(name)) return [];
    const named = (wanted: string) => tags.find((one) => foldCase(one.name) === foldCase(wanted));
    const [whole, single] = [named(tag), named(`${tag}[${index}]`)];
    const [found, element] = whole && index < whole.length ? [whole, index] : [single, 0];
    const width = found && NUMBER_TYPES[found.type]?.width;
    return width
      ? [{ variable, type: found.type, offset: found.offset + element * width, width }]
      : [];
  });
}
