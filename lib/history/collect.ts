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

/** An array of doubles at its full length. One that grows, or starts with integers, is copied. */
function doubles(length: number, value = NaN): number[] {
  const array = [0.5];
  array.length = length;
  return array.fill(value);
}

/** Numbers that are gathered outside the heap. */
class Column {
  length = 0;
  readonly #pieces: Float64Array[] = [];
  #piece = new Float64Array(0);
  #at = 0;

  push(value: number): void {
    if (this.#at === this.#piece.length) {
      this.#pieces.push((this.#piece = new Float64Array(Math.min(this.length + 8, 65536))));
      this.#at = 0;
    }
    this.#piece[this.#at++] = value;
    this.length++;
  }

  /** Empties it. */
  toArray(): number[] {
    const array = doubles(this.length);
    let at = 0;
    for (const piece of this.#pieces.splice(0)) {
      for (let i = 0; i < piece.length && at < array.length; i++) array[at++] = piece[i] as number;
    }
    return array;
  }
}

/** In place and outside the heap, where sorting with a comparison would take several copies. */
function sortByTime({ times, values }: HistoryPoints): void {
  const sorted = new Float64Array(times).sort();
  const taken = new Uint32Array(times.length);
  // Each time gives way to its point's place, and points of one time keep their order.
  for (let i = 0; i < times.length; i++) {
    let [low, high] = [0, times.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if ((sorted[middle] as number) < (times[i] as number)) low = middle + 1;
      else high = middle;
    }
    times[i] = low + (taken[low] as number)++;
  }
  for (let i = 0; i < times.length; i++) {
    for (let to; (to = times[i] as number) !== i;) {
      [values[i], values[to]] = [values[to] as number, values[i] as number];
      [times[i], times[to]] = [times[to] as number, to];
    }
    times[i] = sorted[i] as number;
  }
}

/** The collectors that it makes share one limit. */
export function pointCollectors(): () => Collector<HistoryPoints> {
  let total = 0;
  return () => {
    const [times, values] = [new Column(), new Column()];
    let [last, inOrder] = [0, true];
    return {
      add(time, value) {
        if (++total > MOST_POINTS) {
          throw new RangeError(`The span has over ${MOST_POINTS} points; shorten it, or use bins`);
        }
        inOrder &&= time >= last;
        times.push((last = time));
        values.push(value);
      },
      finish() {
        const points = { times: times.toArray(), values: values.toArray() };
        if (!inOrder) sortByTime(points);
        return points;
      },
    };
  };
}

export function binCollector({ from, to }: Span, length: number): Collector<HistoryBins> {
  const [count, mean, squares] = [doubles(length, 0), doubles(length), doubles(length)];
  const [min, max] = [doubles(length), doubles(length)];
  return {
    add(time, value) {
      if (Number.isNaN(value)) return;
      const i = Math.min(Math.floor(((time - from) * length) / (to - from)) || 0, length - 1);
      const points = ++(count[i] as number);
      if (points === 1) [mean[i], squares[i], min[i], max[i]] = [0, 0, value, value];
      // Welford's way, which keeps a small spread on a large value.
      const step = value - (mean[i] as number);
      (mean[i] as number) += Number.isFinite(step) ? step / points : value;
      (squares[i] as number) += step * (value - (mean[i] as number));
      min[i] = Math.min(min[i] as number, value);
      max[i] = Math.max(max[i] as number, value);
    },
    finish() {
      const times = doubles(length);
      for (let i = 0; i < length; i++) {
        times[i] = from + ((to - from) * i) / length;
        squares[i] = Math.sqrt((squares[i] as number) / (count[i] as number));
      }
      return { times, count, mean, min, max, stddev: squares };
    },
  };
}
