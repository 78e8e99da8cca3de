// Where a file stands in its run. mlogger numbers subruns only in their names, so the dumps must tell.
import { parseDump } from '../format/dump/parse.js';
import { treeOf, type OdbTree } from '../format/dump/tree.js';
import type { ProblemOptions } from '../format/problem.js';
import type { RunFile, RunRecord } from './run-file.js';

/** Parses on first use: events can be read whatever state a dump is in. */
export function lazyOdb(
  { dump, file }: RunRecord,
  which: string,
  onProblem: ProblemOptions['onProblem'],
): () => OdbTree {
  let tree: OdbTree | undefined;
  const text = dump.subarray(0, dump.includes(0) ? dump.indexOf(0) : undefined);
  return () =>
    (tree ??=
      text.length > 0 ? treeOf(parseDump(text, `${file} (ODB at the ${which})`), onProblem) : {});
}

/** The files that mlogger's channels had open, or nothing if the dump does not say. */
function namesIn(start: RunRecord): string {
  try {
    const channels = Object.values(
      lazyOdb(start, 'start', () => {})().Logger?.Channels ?? {},
    ) as OdbTree[];
    return channels
      .map(({ Settings }) => (Settings?.['Current filename'] ?? '') as string)
      .join('');
  } catch {
    return '';
  }
}

/** Positive if `b` was begun after `a`, 0 if it is the same subrun, undefined if nothing tells. */
function order(a: RunRecord, b: RunRecord): number | undefined {
  if (a.time !== b.time) return b.time - a.time;
  const [first, second] = [namesIn(a), namesIn(b)];
  return first && second ? second.localeCompare(first, 'en', { numeric: true }) : undefined;
}

/** Throws unless `next` can be a later subrun of the run that `previous` is of. */
export function requireSequel(previous: RunFile, next: RunFile): void {
  const [a, b] = [previous.start, next.start];
  if (!a !== !b) {
    const [bare, other] = a ? [next, previous] : [previous, next];
    throw new RangeError(`${bare.name} has no ODB dump, so it is no subrun of ${other.name}'s run`);
  }
  if (a && b && a.run !== b.run) {
    throw new RangeError(
      `${next.name} is of run ${b.run}, but ${previous.name} is of run ${a.run}`,
    );
  }
  const sameFile = next.identity !== undefined && next.identity === previous.identity;
  const later = sameFile ? 0 : a && b && order(a, b);
  if (later === 0) throw new RangeError(`${next.name} is the same subrun as ${previous.name}`);
  if (later !== undefined && later < 0) {
    throw new RangeError(`${next.name} was written before ${previous.name}; give subruns in order`);
  }
}
