// The history of an in-memory experiment: what a test has recorded.
import { secondsOf } from '../history/reader.js';
import type { AddPoint, HistorySource, SourceTag, Span, Variable } from '../history/source.js';
import { TIDS, describe, tidOfArray } from '../format/codec.js';
import { foldCase } from '../format/node.js';
import { requireText } from '../format/text.js';

export type HistoryValues = Readonly<
  Record<string, number | boolean | ArrayLike<number> | readonly boolean[]>
>;

type Recorded = SourceTag & { readonly time: number; readonly values: number[] };

export class MemoryHistory implements HistorySource {
  readonly #events = new Map<string, { name: string; records: Recorded[] }>();

  record(event: string, values: HistoryValues, when: Date | number = new Date()): void {
    if (requireText(event, 'The event') === '') throw new RangeError('The event needs a name');
    if (typeof values !== 'object' || values === null || Array.isArray(values)) {
      throw new TypeError(`The values are an object of tags, not ${describe(values)}`);
    }
    // As in MIDAS, to the second.
    const time = Math.floor(secondsOf(when, 'The time'));
    const records = Object.entries(values).map(([name, value]) => {
      const all: unknown[] =
        typeof value === 'object' && value ? Array.from<unknown>(value) : [value];
      if (all.length === 0 || all.some((one) => !['number', 'boolean'].includes(typeof one))) {
        throw new TypeError(
          `${event}:${name}: history holds numbers and booleans, not ${describe(value)}`,
        );
      }
      const type = tidOfArray(value) ?? (typeof all[0] === 'boolean' ? TIDS.bool : TIDS.float64);
      return { name, type, length: all.length, time, values: all.map(Number) };
    });
    const known = this.#events.get(foldCase(event)) ?? { name: event, records: [] };
    this.#events.set(foldCase(event), known);
    known.records.push(...records);
  }

  events(): Promise<string[]> {
    return Promise.resolve([...this.#events.values()].map(({ name }) => name));
  }

  tags(event: string): Promise<SourceTag[]> {
    return Promise.resolve(this.#records(event));
  }

  read(variables: readonly Variable[], _: Span, add: AddPoint): Promise<void> {
    variables.forEach(({ event, tag, index }, variable) => {
      for (const { name, time, values } of this.#records(event)) {
        const single = foldCase(name) === foldCase(`${tag}[${index}]`) ? values[0] : undefined;
        const value = foldCase(name) === foldCase(tag) ? values[index] : single;
        if (value !== undefined) add(variable, time, value);
      }
    });
    return Promise.resolve();
  }

  #records(event: string): Recorded[] {
    return this.#events.get(foldCase(event))?.records ?? [];
  }
}
