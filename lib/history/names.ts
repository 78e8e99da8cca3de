// From the names that a user gives to those that the history has.
import { NUMBER_TYPES } from '../format/codec.js';
import { MidasError } from '../format/errors.js';
import { foldCase } from '../format/node.js';
import type { HistorySource, SourceTag, Span, Variable } from './source.js';

const same = (a: string, b: string) => foldCase(a) === foldCase(b);

function some(names: readonly string[]): string {
  const shown = names.slice(0, 20).map((name) => JSON.stringify(name));
  return names.length === 0 ? 'none' : `${shown.join(', ')}${names.length > 20 ? ', ...' : ''}`;
}

/** Each name once, at its greatest length. SQL has a column for each element, named `T[3]`. */
function merged(tags: readonly SourceTag[]): SourceTag[] {
  const byName = new Map<string, SourceTag>();
  for (const tag of tags.filter(({ type }) => NUMBER_TYPES[type])) {
    const [, name = tag.name, index] = (tag.length === 1 && /^(.+)\[(\d+)\]$/.exec(tag.name)) || [];
    const known = byName.get(foldCase(name)) ?? { ...tag, name };
    const length = Math.max(known.length, tag.length, Number(index ?? 0) + 1);
    byName.set(foldCase(name), { ...known, length });
  }
  return [...byName.values()];
}

export type EventTag = SourceTag & { readonly event: string };

/** The names of one span, or of all time. Each list is asked for once. */
export class Catalog {
  #events: Promise<string[]> | undefined;
  readonly #tags = new Map<string, EventTag[]>();

  constructor(
    private readonly source: HistorySource,
    private readonly span?: Span,
  ) {}

  events(): Promise<string[]> {
    return (this.#events ??= this.source.events(this.span).then((names) => {
      const unique = new Map(names.map((name) => [foldCase(name), name]));
      return [...unique].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, name]) => name);
    }));
  }

  /** An equipment's name also stands for the events `equipment/variable` of per-variable history. */
  async tags(event: string): Promise<EventTag[]> {
    const all = await this.events();
    const meant = all.filter((name) => same(name, event) || same(name.split('/')[0] ?? '', event));
    if (meant.length === 0 && this.source.omitsEvents) {
      if ((await this.source.tags(event, this.span)).length > 0) meant.push(event);
    }
    if (meant.length === 0) {
      const why = `the history has no event ${JSON.stringify(event)}; it has ${some(all)}`;
      throw new MidasError('HS_UNDEFINED_EVENT', why);
    }
    for (const name of meant.filter((name) => !this.#tags.has(name))) {
      const tags = merged(await this.source.tags(name, this.span));
      this.#tags.set(
        name,
        tags.map((tag) => ({ ...tag, event: name })),
      );
    }
    return meant.flatMap((name) => this.#tags.get(name) ?? []);
  }

  /** More than one where a site has switched per-variable history on or off. */
  async find(event: string, tag: string, index: number | undefined): Promise<Variable[]> {
    const all = await this.tags(event);
    const [, bare, given] = /^(.+)\[(\d+)\]$/.exec(tag) ?? [];
    if (bare && index === undefined && !all.some(({ name }) => same(name, tag))) {
      return this.find(event, bare, Number(given));
    }
    const found = all.filter(({ name }) => same(name, tag));
    const label = `${event}:${tag}`;
    if (found.length === 0) {
      const why = `the history event ${JSON.stringify(event)} has no tag ${JSON.stringify(tag)}`;
      throw new MidasError(
        'HS_UNDEFINED_VAR',
        `${why}; it has ${some(all.map(({ name }) => name))}`,
      );
    }
    const parts = found.map((one) => one.event).filter((name) => !same(name, event));
    if (parts.length > 1) {
      throw new MidasError('HS_UNDEFINED_VAR', `${label} is in several events: ${some(parts)}`);
    }
    const length = Math.max(...found.map((one) => one.length));
    if (index === undefined ? length > 1 : index >= length) {
      const why = `${label} has ${length} element${length > 1 ? 's' : ''}`;
      throw new MidasError('HS_WRONG_INDEX', `${why}; give an index from 0 to ${length - 1}`);
    }
    return found
      .filter((one) => (index ?? 0) < one.length)
      .map((one) => ({ event: one.event, tag: one.name, index: index ?? 0 }));
  }
}
