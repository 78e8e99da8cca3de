// The calls of midas.history and of openHistory, over any source.
import { NUMBER_TYPES, describe, type OdbType } from '../format/codec.js';
import { Problems, type ProblemOptions } from '../format/problem.js';
import { requireInteger, requireText } from '../format/text.js';
import {
  binCollector,
  pointCollectors,
  type Collector,
  type HistoryBins,
  type HistoryPoints,
} from './collect.js';
import { Catalog } from './names.js';
import type { HistorySource, Span, Variable } from './source.js';

const MOST_BINS = 1_000_000;
/** Of all the variables of a call. Each takes 48 bytes. */
const MOST_BINS_IN_ALL = 4_000_000;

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
export interface HistorySpan extends ProblemOptions {
  readonly from: Date | number;
  /** Now, by default. */
  readonly to?: Date | number | undefined;
  readonly signal?: AbortSignal | undefined;
}

type Open = (signal: AbortSignal, problems: Problems) => HistorySource | Promise<HistorySource>;
/** Called at the start of a call with what stops it. Gives what is to be called at its end. */
type Hold = (stop: (reason: unknown) => void) => () => void;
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

/** What mlogger has recorded. Names ignore case. */
export class HistoryReader {
  readonly #open: Open;
  readonly #onProblem: ProblemOptions['onProblem'];
  readonly #hold: Hold | undefined;

  /** @internal */
  constructor(open: Open, onProblem?: ProblemOptions['onProblem'], hold?: Hold) {
    this.#open = open;
    this.#onProblem = onProblem;
    this.#hold = hold;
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
    return this.#collect(variables, spanOf(span), pointCollectors(), span);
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
    const count = [variables].flat().length;
    if (bins * count > MOST_BINS_IN_ALL) {
      throw new RangeError(
        `${bins} bins for each of ${count} variables are too many: a call gives at most ${MOST_BINS_IN_ALL} in all`,
      );
    }
    return this.#collect(variables, span, () => binCollector(span, bins), options);
  }

  #collect<T>(
    variables: Variables,
    span: Span,
    makeCollector: () => Collector<T>,
    options: HistorySpan,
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
    }, options);
  }

  async #withSource<T>(
    use: (source: HistorySource) => Promise<T>,
    { signal, onProblem = this.#onProblem }: Partial<HistorySpan> = {},
  ): Promise<T> {
    const [stop, problems] = [new AbortController(), new Problems('HS_FILE_ERROR')];
    const release = this.#hold?.((reason) => stop.abort(reason));
    const abort = () => stop.abort(signal?.reason);
    signal?.addEventListener('abort', abort);
    try {
      signal?.throwIfAborted();
      const result = await use(await this.#open(stop.signal, problems));
      stop.signal.throwIfAborted();
      return result;
    } catch (error) {
      throw stop.signal.aborted ? stop.signal.reason : error;
    } finally {
      signal?.removeEventListener('abort', abort);
      release?.();
      // Also after a failure: damage may be why a name is unknown.
      problems.report(onProblem);
    }
  }
}
