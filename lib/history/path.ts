// The history in a file or folder that a user names.
import { stat } from 'node:fs/promises';
import { MidasError } from '../format/errors.js';
import type { Problems } from '../format/problem.js';
import { SNIFF_BYTES, seemsToBe } from '../format/sniff.js';
import { DayFiles, dayFilesIn, isDayFile } from './day-files.js';
import { MhfFiles, mhfFilesIn } from './mhf-files.js';
import type { HistorySource } from './source.js';
import { withBytes } from './stored.js';

const MOST_HOURS = 500_000;
const TOO_LONG = `Where a folder has both kinds of history, a call may cover ${MOST_HOURS} hours in all its variables`;

/**
 * A site may have gone from one kind to the other, or log to both at once. So `second` gives only the
 * points outside the time that `first` covers, which is taken for each variable and hour.
 */
function joined(first: HistorySource, second: HistorySource): HistorySource {
  return {
    events: async (span) => [...(await first.events(span)), ...(await second.events(span))],
    tags: async (event, span) => [
      ...(await second.tags(event, span)),
      ...(await first.tags(event, span)),
    ],
    async read(variables, span, add) {
      const covered = new Map<number, [number, number]>();
      const hourOf = (variable: number, time: number) =>
        Math.floor(time / 3600) * variables.length + variable;
      await first.read(variables, span, (variable, time, value) => {
        const [from, to] = covered.get(hourOf(variable, time)) ?? [time, time];
        if (covered.size === MOST_HOURS) throw new RangeError(TOO_LONG);
        covered.set(hourOf(variable, time), [Math.min(from, time), Math.max(to, time)]);
        add(variable, time, value);
      });
      await second.read(variables, span, (variable, time, value) => {
        const [from = Infinity, to = 0] = covered.get(hourOf(variable, time)) ?? [];
        if (time < from || time > to) add(variable, time, value);
      });
    },
  };
}

export async function sourceAt(
  path: string,
  signal: AbortSignal,
  problems: Problems,
): Promise<HistorySource> {
  const stats = await stat(path);
  if (!stats.isFile() && !stats.isDirectory()) {
    const why = 'history cannot be read from a pipe or a device; save it to a file first';
    throw new MidasError('HS_FILE_ERROR', `${path}: ${why}`);
  }
  if (stats.isDirectory()) {
    const [days, others] = [await dayFilesIn(path), await mhfFilesIn(path)];
    const [hst, mhf] = [
      new DayFiles(days, signal, problems),
      new MhfFiles(others, signal, problems),
    ];
    if (days.length > 0) return others.length > 0 ? joined(hst, mhf) : hst;
    if (others.length > 0) return mhf;
    throw new MidasError('HS_FILE_ERROR', `${path} holds no files like 240517.hst or mhf_*.dat`);
  }
  const { what, signature } = await withBytes(
    path,
    { signal, highWaterMark: SNIFF_BYTES },
    async (queue) => {
      await queue.need(SNIFF_BYTES);
      return seemsToBe(queue.peek(SNIFF_BYTES));
    },
  );
  if (signature === 'mhf') return new MhfFiles([path], signal, problems);
  // A file with a day's name that starts wrongly is one that is damaged.
  const damaged = isDayFile(path) && /^(?:binary data|nothing but zeros)$/.test(what);
  if (signature === 'history' || what === 'empty' || damaged) {
    return new DayFiles([path], signal, problems);
  }
  throw new MidasError('HS_FILE_ERROR', `${path}: not a history file; it seems to be ${what}`);
}
