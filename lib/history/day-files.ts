// History of the type MIDAS, from its .hst files. Not through libmidas, which writes index files as
// it reads, and gives another tag's values for the time before a tag was added.
import { readFile, stat } from 'node:fs/promises';
import { basename } from 'node:path';
import { MidasError, messageOf } from '../format/errors.js';
import {
  definitionsListedIn,
  numberAt,
  readDefinition,
  walkHistory,
  type Definition,
  type HistoryVisitor,
  type StoredTag,
} from '../format/history-file.js';
import { foldCase } from '../format/node.js';
import type { Problems } from '../format/problem.js';
import { seemsToBe } from '../format/sniff.js';
import type { AddPoint, HistorySource, SourceTag, Span, Variable } from './source.js';
import {
  Layouts,
  damagedAt,
  distinctTags,
  filesIn,
  placesIn,
  reportGap,
  withBytes,
} from './stored.js';

const DAY = 86_400;
const MOST_PLACES = 500_000;
const LARGEST_INDEX = 1024 * 1024;
const PACKED = /\.(?:gz|bz2|lz4|xz|zst)$/;
const DAY_FILE = new RegExp(String.raw`^(\d\d)(\d\d)(\d\d)\.hst(?:$|${PACKED.source})`);

/** A definition, or where to find it. */
type Listed = Pick<Definition, 'id' | 'name'> & (Definition | { position: number });

/** Midnight of the file's date in UTC. The date is the server's, whose zone may be any. */
function dayOf(file: string): number | undefined {
  const [year, month = 1, day] = DAY_FILE.exec(basename(file))?.slice(1).map(Number) ?? [];
  return year === undefined
    ? undefined
    : Date.UTC(year + (year < 90 ? 2000 : 1900), month - 1, day) / 1000;
}

export const isDayFile = (file: string): boolean => dayOf(file) !== undefined;

/** Oldest first. A day that is there only in compressed form is among them, to be reported. */
export async function dayFilesIn(folder: string): Promise<string[]> {
  const files = new Set(await filesIn(folder, DAY_FILE));
  return [...files]
    .filter((file) => !PACKED.test(file) || !files.has(file.replace(PACKED, '')))
    .sort((a, b) => (dayOf(a) ?? 0) - (dayOf(b) ?? 0));
}

export class DayFiles implements HistorySource {
  readonly #listed = new Map<string, Listed[]>();
  readonly #walked = new Map<string, Definition[]>();
  /** By file: why some of its events have no name. */
  readonly #unlisted = new Map<string, string>();
  readonly #layouts = new Layouts();

  /** `nameOf` gives an event's whole name, of which a file keeps 31 bytes. */
  constructor(
    private readonly files: readonly string[],
    private readonly signal: AbortSignal,
    private readonly problems: Problems,
    private readonly nameOf: (id: number) => string = () => '',
  ) {}

  async events(span: Span | undefined): Promise<string[]> {
    const names = new Set<string>();
    for (const file of this.#within(span)) {
      for (const event of await this.#list(file)) names.add(this.#name(event));
      // Within a span, `read` reports what concerns its points.
      const why = span ? undefined : this.#unlisted.get(file);
      if (why) this.problems.add(() => `${file} ${why}; events may be missing from the list`);
    }
    return [...names];
  }

  async tags(event: string, span: Span | undefined): Promise<SourceTag[]> {
    const layouts = [];
    for (const file of this.#within(span).reverse()) {
      for (const listed of (await this.#list(file)).toReversed()) {
        if (foldCase(this.#name(listed)) !== foldCase(event)) continue;
        layouts.push(await this.#tagsOf(file, listed));
      }
    }
    return distinctTags(layouts);
  }

  async read(variables: readonly Variable[], span: Span, add: AddPoint): Promise<void> {
    for (const file of this.#within(span)) {
      const day = dayOf(file);
      const places = new Map<number, ReturnType<typeof placesIn>>();
      let placeCount = 0;
      const report = (after: number, before: number, what: string) => {
        const from = after || Math.min((day ?? DAY) - DAY, before);
        const to = Math.min(before, day === undefined ? Infinity : Math.max(day, from) + 2 * DAY);
        reportGap(this.problems, span, { from, to }, `${file} ${what}`);
      };
      const failure = await this.#walk(file, {
        define: (definition) => {
          const found = placesIn(this.#name(definition), definition.tags, variables);
          placeCount += found.length - (places.get(definition.id)?.length ?? -1);
          if (placeCount > MOST_PLACES) {
            const why = `its events may hold the variables in at most ${MOST_PLACES} places`;
            throw new MidasError('HS_FILE_ERROR', `${file}: ${why}`);
          }
          places.set(definition.id, found);
        },
        values(id, time, bytes, at, end) {
          if (time < span.from || time > span.to) return;
          for (const { variable, type, offset, width } of places.get(id) ?? []) {
            if (at + offset + width <= end) add(variable, time, numberAt(bytes, at + offset, type));
          }
        },
        damage: (position, after, before) =>
          report(after, before, `is ${damagedAt(position, before)}`),
        orphans(id, from, to) {
          if (places.get(id)?.length !== 0) {
            report(from, to, `has lost a definition of event ${id}`);
          }
        },
      });
      if (failure) report(0, Infinity, `cannot be read: ${failure}`);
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
      file.endsWith('.hst') && (await readIndex(`${file.slice(0, -3)}idf`).catch(() => {}));
    listed = index ? definitionsListedIn(index) : [];
    if (listed.length === 0) listed = await this.#definitions(file);
    this.#listed.set(file, listed);
    return listed;
  }

  async #tagsOf(file: string, listed: Listed): Promise<readonly StoredTag[]> {
    if ('tags' in listed) return listed.tags;
    const options = { signal: this.signal, start: listed.position, highWaterMark: 8192 };
    const found = await withBytes(file, options, readDefinition).catch(() => {});
    if (found?.id === listed.id) return this.#layouts.shared(found.tags, file);
    // The index does not belong to the file.
    const all = this.#walked.get(file) ?? (await this.#definitions(file));
    return distinctTags(all.filter(({ id }) => id === listed.id).map(({ tags }) => tags));
  }

  async #definitions(file: string): Promise<Definition[]> {
    const found: Definition[] = [];
    const orphans: number[] = [];
    const failure = await this.#walk(file, {
      define: (one) => found.push({ ...one, tags: this.#layouts.shared(one.tags, file) }),
      orphans: (id) => orphans.push(id),
    });
    const defined = new Set(found.map(({ id }) => id));
    const lost = orphans.find((id) => !defined.has(id));
    if (failure) this.#unlisted.set(file, `cannot be read: ${failure}`);
    else if (lost !== undefined) {
      this.#unlisted.set(file, `has lost the definition of event ${lost}`);
    }
    this.#walked.set(file, found);
    return found;
  }

  /** Gives the reason if the file is compressed, or the system cannot read this one among several. */
  async #walk(file: string, visitor: HistoryVisitor): Promise<string | void> {
    try {
      return await withBytes(file, { signal: this.signal }, async (queue) => {
        // A download can unpack a file and keep its name.
        const packed =
          PACKED.test(file) &&
          (await queue.need(4)) &&
          seemsToBe(queue.peek(4)).signature !== 'history';
        return packed ? 'it is compressed; unpack it first' : walkHistory(queue, visitor);
      });
    } catch (error) {
      if (this.files.length === 1 || !(error as NodeJS.ErrnoException).syscall) throw error;
      return messageOf(error);
    }
  }
}

async function readIndex(file: string): Promise<Buffer | undefined> {
  return (await stat(file)).size <= LARGEST_INDEX ? readFile(file) : undefined;
}
