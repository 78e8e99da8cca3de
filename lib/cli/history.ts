// midas-daq history: lists tags, or prints a span as CSV.
import { parseArgs } from 'node:util';
import { connect } from '../client/connect.js';
import { History } from '../client/history/history.js';
import { Lifetime } from '../client/lifetime.js';
import {
  openHistory,
  type HistoryReader,
  type HistorySpan,
  type HistoryVariable,
} from '../files/index.js';
import { csvText } from '../format/csv.js';
import { printValue } from '../format/dump/values.js';
import { TIDS } from '../format/codec.js';
import { foldCase } from '../format/node.js';
import { isoTime } from '../history/stored.js';
import { CONNECT_FLAGS, UsageError, wholeNumber } from './flags.js';
import { Output, printable, say, table } from './output.js';

const UNITS: Record<string, number> = { s: 1, m: 60, h: 3600, d: 86_400 };
/** As many as a spreadsheet has. */
const MOST_COLUMNS = 16_384;
const FIGURES = ['count', 'mean', 'min', 'max', 'stddev'] as const;
const DATE = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d)?)(?:\.\d+)? ?(Z|UTC|[-+]\d\d:\d\d)?)?$/;

type Column = HistoryVariable & { label: string; single: boolean };

function parseTime(text: string, flag: string, now: number): number {
  const [, amount, unit = ''] = /^-?(\d+(?:\.\d+)?)([smhd])$/.exec(text) ?? [];
  if (amount) return Math.max(now - Number(amount) * (UNITS[unit] ?? 0), 0);
  if (text === 'now') return now;
  if (/^(?:0|\d{9,10})$/.test(text)) return Number(text);
  const [, date = '', time = '00:00', zone = ''] = DATE.exec(text) ?? [];
  const seconds = Date.parse(`${date}T${time}${zone.replace('UTC', 'Z')}`) / 1000;
  // Date would take 30 February for a day in March.
  if (seconds >= 0 && new Date(date).toISOString().startsWith(date)) return seconds;
  const forms = '2h, "2024-05-17 08:00", 2024-05-17T06:00Z or Unix seconds';
  throw new UsageError(`${flag} takes a time such as ${forms}, not "${text}"`);
}

/** Bare where that is safe, so that simple tools need not know about quotes. */
function cell(text: string): string {
  const quoted = csvText(printable(text));
  return quoted === `"${text}"` && !/[,;]/.test(text) ? text : quoted;
}

/** EVENT:TAG or EVENT:TAG[3]. An array without an index gives all its elements. */
async function columnsFor(history: HistoryReader, names: string[]): Promise<Column[]> {
  const columns: Column[] = [];
  for (const label of names) {
    const [, event = '', tag = ''] = /^([^:]+):(.+)$/s.exec(label) ?? [];
    if (!event) throw new UsageError(`name a variable as EVENT:TAG, not "${label}"`);
    const tags = await history.tags(event);
    const named = (name: string) => tags.find((one) => foldCase(one.name) === foldCase(name));
    const single = (named(tag) ?? named(tag.replace(/\[\d+\]$/, '')))?.type === 'float32';
    const length = named(tag)?.length ?? 1;
    if (columns.length + length > MOST_COLUMNS) {
      throw new RangeError(
        `${printable(label)} has ${length} elements, and at most ${MOST_COLUMNS} columns are printed; name the elements, as in EVENT:TAG[0]`,
      );
    }
    if (length === 1) columns.push({ event, tag, label, single });
    for (let index = 0; length > 1 && index < length; index++) {
      columns.push({ event, tag, index, label: `${label}[${index}]`, single });
    }
  }
  return columns;
}

/** A float32 is printed with the digits that it has. */
const number = (value: number, single: boolean) =>
  single && Number.isFinite(value) ? printValue(value, TIDS.float32) : String(value);

/** A row for each time at which any variable has a point. */
async function* pointRows(history: HistoryReader, columns: Column[], span: HistorySpan) {
  const all = await history.read(columns, span);
  const series = all.map((points, i) => ({
    ...points,
    at: 0,
    single: columns[i]?.single ?? false,
  }));
  yield ['time', ...columns.map(({ label }) => cell(label))];
  for (;;) {
    const time = Math.min(...series.map(({ times, at }) => times[at] ?? Infinity));
    if (time === Infinity) return;
    const cells = series.map((one) =>
      one.times[one.at] === time ? number(one.values[one.at++] as number, one.single) : '',
    );
    yield [isoTime(time), ...cells];
  }
}

async function* binRows(
  history: HistoryReader,
  columns: Column[],
  span: HistorySpan & { bins: number },
) {
  const all = await history.readBinned(columns, span);
  yield [
    'time',
    ...columns.flatMap(({ label }) => FIGURES.map((name) => cell(`${label} ${name}`))),
  ];
  for (const [i, time] of all[0]?.times.entries() ?? []) {
    const cells = all.flatMap((bins, column) =>
      FIGURES.map((name) => {
        const single = /min|max/.test(name) && columns[column]?.single === true;
        return name === 'count' || bins.count[i] ? number(bins[name][i] as number, single) : '';
      }),
    );
    yield [isoTime(time), ...cells];
  }
}

/** Files and mhttpd need no MIDAS on this machine. */
const unconnected = () =>
  new History(() => Promise.reject(new Error('not connected')), new Lifetime());

export async function history(args: string[]): Promise<number> {
  const text = { type: 'string' } as const;
  const { values, positionals } = parseArgs({
    args,
    allowPositionals: true,
    options: {
      ...CONNECT_FLAGS,
      from: text,
      to: text,
      bins: text,
      channel: text,
      mhttpd: text,
      file: text,
    },
  });
  const { host, experiment, channel, mhttpd, file } = values;
  const listing = positionals.length < 2 && !positionals[0]?.includes(':');
  if (listing && (values.from ?? values.to ?? values.bins)) {
    throw new UsageError('name the variables to print, as EVENT:TAG');
  }
  if (file && (mhttpd ?? channel)) {
    throw new UsageError('--file does not go with --mhttpd or --channel');
  }
  if (values.bins && file && !(values.from && values.to)) {
    throw new UsageError('with --file, --bins needs --from and --to');
  }
  const now = Math.floor(Date.now() / 1000);
  const to = parseTime(values.to ?? 'now', '--to', now);
  const from = values.from
    ? parseTime(values.from, '--from', now)
    : file
      ? 0
      : Math.max(to - 3600, 0);
  const bins = values.bins === undefined ? undefined : wholeNumber(values.bins, '--bins', 1, 1e6);

  const problems = new Set<string>();
  const onProblem = ({ message }: Error) => problems.add(message);
  const password = process.env.MIDAS_PASSWORD;
  const midas =
    file || mhttpd ? undefined : await connect({ name: 'midas-daq', host, experiment, password });
  try {
    const source = file
      ? await openHistory(file, { onProblem })
      : (midas?.history ?? unconnected()).using({ channel, mhttpd });
    const output = new Output();
    if (listing) {
      const tags = await source.tags(positionals[0]);
      const rows = tags.map(({ event, name, type, length }) => [
        printable(`${event}:${name}`),
        length > 1 ? `${type}[${length}]` : type,
      ]);
      for (const line of table(rows)) await output.line(line);
      if (rows.length === 0) console.error('midas-daq: the history has no tags yet');
    } else {
      const columns = await columnsFor(source, positionals);
      // Those of other times and events. What concerns the points is reported with them.
      problems.clear();
      const rows = bins
        ? binRows(source, columns, { from, to, bins, onProblem })
        : pointRows(source, columns, { from, to, onProblem });
      let count = 0;
      for await (const row of rows) {
        if (output.closed) break;
        await output.line(row.join());
        count++;
      }
      if (count === 1) {
        console.error(`midas-daq: no points from ${isoTime(from)} to ${isoTime(to)}`);
      }
    }
    await output.flush();
  } finally {
    for (const problem of problems) say(problem);
    await midas?.close();
  }
  return problems.size > 0 ? 1 : 0;
}
