// midas.history. Each source's code is loaded only by a program that reads from it.
import { NUMBER_TYPES, describe, type OdbType } from '../../format/codec.js';
import { MidasError } from '../../format/errors.js';
import { requireInteger, requireText } from '../../format/text.js';
import type { Lifetime } from '../lifetime.js';
import {
  binCollector,
  pointCollectors,
  type Collector,
  type HistoryBins,
  type HistoryPoints,
} from './collect.js';
import { Catalog } from './names.js';
import type { HistorySource, OpenSource, Span, Variable } from './source.js';

const MOST_BINS = 1_000_000;

export interface HistoryTag {
  /** The event that holds it, which may be `equipment/variable` where the equipment was named. */
  readonly event: string;
  readonly name: string;
  readonly type: OdbType;
  readonly length: number;
}

export interface HistoryVariable {
  readonly event: string;
  readonly tag: string;
  /** For a tag that is an array. */
  readonly index?: number | undefined;
}

/** With both ends. A number is Unix time in seconds. */
export interface HistorySpan {
  readonly from: Date | number;
  /** Now, by default. */
  readonly to?: Date | number | undefined;
  readonly signal?: AbortSignal | undefined;
}

export interface HistoryOptions {
  /** A name under /Logger/History. By default the one that mhttpd shows. */
  readonly channel?: string | undefined;
  /** Ask the mhttpd at this address, as a client on another machine must. */
  readonly mhttpd?: string | undefined;
}

type Variables = HistoryVariable | readonly HistoryVariable[];

export function secondsOf(time: unknown, what: string): number {
  const seconds = time instanceof Date ? time.getTime() / 1000 : time;
  if (typeof seconds !== 'number') {
    throw new TypeError(`${what} must be a Date or Unix time in seconds, not ${describe(time)}`);
  }
  if (seconds >= 0 && seconds < 2 ** 32 - 1) return seconds;
  const hint = typeof time === 'number' && time > 0 ? '; a number is in seconds, not ms' : '';
  throw new RangeError(`${what} must lie between 1970 and 2106, not at ${String(time)}${hint}`);
}

function spanOf(span: HistorySpan): Span {
  if (typeof span !== 'object' || span === null) throw new TypeError('Give a span: { from, to }');
  const [from, to] = [secondsOf(span.from, '`from`'), secondsOf(span.to ?? new Date(), '`to`')];
  if (to < from) throw new RangeError('The span ends before it starts');
  return { from, to };
}

function checked(variable: HistoryVariable): [string, string, number | undefined] {
  if (typeof variable !== 'object' || variable === null) {
    throw new TypeError(`A variable is { event, tag }, not ${describe(variable)}`);
  }
  const { event, tag, index } = variable;
  if (index !== undefined) requireInteger(index, 'The index', 0, 2 ** 31 - 1);
  return [requireText(event, 'The event'), requireText(tag, 'The tag'), index];
}

function throughMhttpd(address: string): OpenSource {
  const url = URL.canParse(requireText(address, "mhttpd's address")) ? new URL(address) : undefined;
  if (!url || !/^https?:$/.test(url.protocol)) {
    throw new RangeError("mhttpd's address must be like http://localhost:8080");
  }
  return async (channel, signal) =>
    new (await import('./mhttpd.js')).MhttpdSource(url, channel, signal);
}

/** What mlogger has recorded. Names ignore case. */
export class History {
  readonly #open: OpenSource;
  readonly #lifetime: Lifetime;
  readonly #channel: string | undefined;

  /** @internal */
  constructor(open: OpenSource, lifetime: Lifetime, channel?: string) {
    this.#open = open;
    this.#lifetime = lifetime;
    this.#channel = channel;
  }

  /** The same calls on another channel, or through mhttpd. */
  using({ channel = this.#channel, mhttpd }: HistoryOptions): History {
    if (channel !== undefined) requireText(channel, 'The channel');
    const open = mhttpd === undefined ? this.#open : throughMhttpd(mhttpd);
    return new History(open, this.#lifetime, channel);
  }

  /** Every event that has been logged, sorted by name. */
  events(): Promise<string[]> {
    return this.#withSource((source) => new Catalog(source).events());
  }

  /** The tags of an event, or of all events. */
  tags(event?: string): Promise<HistoryTag[]> {
    return this.#withSource(async (source) => {
      const catalog = new Catalog(source);
      const names =
        event === undefined ? await catalog.events() : [requireText(event, 'The event')];
      const tags = [];
      for (const name of names) tags.push(await catalog.tags(name));
      return [...new Set(tags.flat())].map(({ event, name, type, length }) => {
        return { event, name, type: NUMBER_TYPES[type]?.name as OdbType, length };
      });
    });
  }

  /** Every point of a span, for one variable or for each of several. */
  read(variable: HistoryVariable, span: HistorySpan): Promise<HistoryPoints>;
  read(variables: readonly HistoryVariable[], span: HistorySpan): Promise<HistoryPoints[]>;
  async read(variables: Variables, span: HistorySpan): Promise<HistoryPoints | HistoryPoints[]> {
    return this.#collect(variables, spanOf(span), pointCollectors(), span.signal);
  }

  /** The span in `bins` equal parts. Memory does not grow with the number of points. */
  readBinned(variable: HistoryVariable, span: HistorySpan & { bins: number }): Promise<HistoryBins>;
  readBinned(
    variables: readonly HistoryVariable[],
    span: HistorySpan & { bins: number },
  ): Promise<HistoryBins[]>;
  async readBinned(
    variables: Variables,
    options: HistorySpan & { bins: number },
  ): Promise<HistoryBins | HistoryBins[]> {
    const span = spanOf(options);
    const bins = requireInteger(options.bins, 'The number of bins', 1, MOST_BINS);
    return this.#collect(variables, span, () => binCollector(span, bins), options.signal);
  }

  #collect<T>(
    variables: Variables,
    span: Span,
    makeCollector: () => Collector<T>,
    signal: AbortSignal | undefined,
  ): Promise<T | T[]> {
    const wanted = [variables].flat().map(checked);
    return this.#withSource(async (source) => {
      const [recent, all] = [new Catalog(source, span), new Catalog(source)];
      const stored: Variable[] = [];
      const targets: Collector<T>[] = [];
      const collectors: Collector<T>[] = [];
      for (const names of wanted) {
        // A name that is known from another time has no points, but is no mistake.
        const found = await recent.find(...names).catch(() => all.find(...names));
        const collector = makeCollector();
        collectors.push(collector);
        stored.push(...found);
        targets.push(...found.map(() => collector));
      }
      if (stored.length > 0) {
        await source.read(stored, span, (variable, time, value) => {
          if (time >= span.from && time <= span.to) targets[variable]?.add(time, value);
        });
      }
      const results = collectors.map((collector) => collector.finish());
      return Array.isArray(variables) ? results : (results[0] as T);
    }, signal);
  }

  async #withSource<T>(
    use: (source: HistorySource) => Promise<T>,
    signal?: AbortSignal,
  ): Promise<T> {
    this.#lifetime.require();
    const stop = new AbortController();
    const release = this.#lifetime.hold((error) => {
      stop.abort(signal?.aborted ? signal.reason : (error ?? new MidasError('RPC_NO_CONNECTION')));
    }, signal);
    try {
      const result = await use(await this.#open(this.#channel, stop.signal));
      stop.signal.throwIfAborted();
      return result;
    } catch (error) {
      throw stop.signal.aborted ? stop.signal.reason : error;
    } finally {
      release();
    }
  }
}
