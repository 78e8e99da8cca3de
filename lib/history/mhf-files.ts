// History of the type FILE, from its mhf_*.dat files.
import { open } from 'node:fs/promises';
import { basename } from 'node:path';
import { MidasError, messageOf } from '../format/errors.js';
import { numberAt } from '../format/history-file.js';
import { possibleTime, readMhfHeader, walkMhf, type MhfHeader } from '../format/history-mhf.js';
import { foldCase } from '../format/node.js';
import type { Problems } from '../format/problem.js';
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

/** By so much a clock may have been set back. */
const SLACK = 86_400;
const MHF_FILE = /^mhf_(\d+)_\d{8}_(.*)\.dat$/;

type Headed = MhfHeader & { readonly file: string };

export const mhfFilesIn = (folder: string): Promise<string[]> => filesIn(folder, /^mhf_.*\.dat$/);

/** As far as a file's name keeps an event's. */
const letters = (name: string) => name.toLowerCase().replace(/[^a-z\d]/g, '');

/** The place of a record before `time`, by bisection. Where it meets damage, it errs to the start. */
async function placeBefore(header: Headed, time: number): Promise<number> {
  const { recordSize, dataOffset } = header;
  if (time <= header.time) return dataOffset;
  const file = await open(header.file);
  try {
    let [low, high] = [0, Math.floor(((await file.stat()).size - dataOffset) / recordSize)];
    while ((high - low) * recordSize > 65536 && high - low > 1) {
      const middle = Math.floor((low + high) / 2);
      const { buffer } = await file.read(Buffer.alloc(4), 0, 4, dataOffset + middle * recordSize);
      const found = buffer.readUInt32LE();
      if (found < time && possibleTime(header, found, time)) low = middle;
      else high = middle;
    }
    return dataOffset + low * recordSize;
  } finally {
    await file.close();
  }
}

export class MhfFiles implements HistorySource {
  #headers: Promise<Headed[]> | undefined;
  /** Why, for each file whose header cannot be read. */
  readonly #unreadable = new Map<string, string>();

  constructor(
    private readonly files: readonly string[],
    private readonly signal: AbortSignal,
    private readonly problems: Problems,
  ) {}

  async events(span: Span | undefined): Promise<string[]> {
    const headers = await this.#all();
    if (!span) this.#reportUnreadable({ from: 0, to: Infinity });
    return [...new Set(headers.map(({ event }) => event))];
  }

  async tags(event: string, span: Span | undefined): Promise<SourceTag[]> {
    return distinctTags((await this.#of(event, span)).map(({ tags }) => tags).reverse());
  }

  async read(variables: readonly Variable[], span: Span, add: AddPoint): Promise<void> {
    for (const event of new Set(variables.map(({ event }) => foldCase(event)))) {
      for (const header of await this.#of(event, span)) {
        await this.#readFile(header, variables, span, add);
      }
      this.#reportUnreadable(span, event);
    }
  }

  async #readFile(
    header: Headed & { end: number },
    variables: readonly Variable[],
    span: Span,
    add: AddPoint,
  ) {
    const { file, event, tags, end } = header;
    const places = placesIn(event, tags, variables);
    if (places.length === 0) return;
    const start = await placeBefore(header, span.from - SLACK);
    await withBytes(file, { signal: this.signal, start }, (queue) =>
      walkMhf(queue, header, start, {
        values(time, bytes, at) {
          if (time < span.from || time > span.to) return time <= span.to + SLACK;
          for (const { variable, type, offset } of places) {
            add(variable, time, numberAt(bytes, at + offset, type));
          }
          return true;
        },
        damage: (position, from, before) => {
          const gap = { from, to: before === Infinity ? end : before };
          reportGap(this.problems, span, gap, `${file} is ${damagedAt(position, before)}`);
        },
      }),
    );
  }

  /** Oldest first. A file ends where the event's next one begins. */
  async #of(event: string, span: Span | undefined): Promise<(Headed & { end: number })[]> {
    return (await this.#all())
      .filter((header) => foldCase(header.event) === foldCase(event))
      .map((header, i, all) => ({ ...header, end: all[i + 1]?.time ?? Infinity }))
      .filter(({ time, end }) => !span || (time - SLACK <= span.to && end + SLACK >= span.from));
  }

  #all(): Promise<Headed[]> {
    return (this.#headers ??= this.#readHeaders());
  }

  async #readHeaders(): Promise<Headed[]> {
    const [headers, layouts] = [[] as Headed[], new Layouts()];
    for (const file of this.files.toSorted()) {
      const options = { signal: this.signal, highWaterMark: 4096 };
      const header = await withBytes(file, options, readMhfHeader).catch((error) => {
        const why = `${file} cannot be read: ${messageOf(error)}`;
        if (this.files.length === 1) throw new MidasError('HS_FILE_ERROR', why);
        this.#unreadable.set(file, why);
      });
      this.signal.throwIfAborted();
      if (header) headers.push({ ...header, file, tags: layouts.shared(header.tags, file) });
    }
    return headers.sort((a, b) => a.time - b.time);
  }

  /** Only its name tells what such a file holds. */
  #reportUnreadable(span: Span, event = ''): void {
    for (const [file, why] of this.#unreadable) {
      const [, time = 0, name] = MHF_FILE.exec(basename(file)) ?? [];
      if (name !== undefined && !letters(name).startsWith(letters(event))) continue;
      this.#unreadable.delete(file);
      reportGap(this.problems, span, { from: Math.min(Number(time), 2 ** 32), to: Infinity }, why);
    }
  }
}
