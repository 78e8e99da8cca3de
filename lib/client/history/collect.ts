// What becomes of the points as they arrive.
import type { Span } from './source.js';

const MOST_POINTS = 10_000_000;

/** In the order of time. */
export interface HistoryPoints {
  /** Unix time in seconds. */
  readonly times: number[];
  readonly values: number[];
}

/** One element for each bin. NaNs are not counted, and a bin without points has NaN for figures. */
export interface HistoryBins {
  /** Where each bin starts, as Unix time in seconds. */
  readonly times: number[];
  readonly count: number[];
  readonly mean: number[];
  readonly min: number[];
  readonly max: number[];
  readonly stddev: number[];
}

export interface Collector<T> {
  add(time: number, value: number): void;
  finish(): T;
}

/** The collectors that it makes share one limit. */
export function pointCollectors(): () => Collector<HistoryPoints> {
  let total = 0;
  return () => {
    const times: number[] = [];
    const values: number[] = [];
    return {
      add(time, value) {
        if (++total > MOST_POINTS) {
          throw new RangeError(`The span has over ${MOST_POINTS} points; shorten it, or use bins`);
        }
        times.push(time);
        values.push(value);
      },
      finish() {
        if (times.every((time, i) => time >= (times[i - 1] ?? 0))) return { times, values };
        const order = [...times.keys()].sort((a, b) => (times[a] ?? 0) - (times[b] ?? 0));
        const sorted = (all: number[]) => order.map((i) => all[i] as number);
        return { times: sorted(times), values: sorted(values) };
      },
    };
  };
}

export function binCollector({ from, to }: Span, length: number): Collector<HistoryBins> {
  const empty = () => ({ count: 0, mean: 0, squares: 0, min: Infinity, max: -Infinity });
  const bins = new Array<ReturnType<typeof empty> | undefined>(length);
  const figure = (of: (bin: ReturnType<typeof empty>) => number, none = NaN) =>
    Array.from(bins, (bin) => (bin ? of(bin) : none));
  return {
    add(time, value) {
      if (Number.isNaN(value)) return;
      const place = Math.floor(((time - from) * length) / (to - from)) || 0;
      const bin = (bins[Math.min(place, length - 1)] ??= empty());
      // Welford's way, which keeps a small spread on a large value.
      const step = value - bin.mean;
      bin.count++;
      bin.mean += Number.isFinite(step) ? step / bin.count : value;
      bin.squares += step * (value - bin.mean);
      bin.min = Math.min(bin.min, value);
      bin.max = Math.max(bin.max, value);
    },
    finish: () => ({
      times: Array.from(bins, (_, i) => from + ((to - from) * i) / length),
      count: figure(({ count }) => count, 0),
      mean: figure(({ mean }) => mean),
      min: figure(({ min }) => min),
      max: figure(({ max }) => max),
      stddev: figure(({ squares, count }) => Math.sqrt(squares / count)),
    }),
  };
}
