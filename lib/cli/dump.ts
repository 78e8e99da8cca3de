// midas-daq dump: run files as a summary, or as JSON lines.
import { parseArgs } from 'node:util';
import {
  MidasError,
  openRun,
  readOdb,
  type MidasEvent,
  type Run,
  type RunEnd,
} from '../files/index.js';
import { messageOf } from '../format/errors.js';
import { UsageError, wholeNumber } from './flags.js';
import { Output, printable, say, showProgress } from './output.js';
import { RewindablePipe } from './pipe.js';
import { Summary, type Edge } from './summary.js';

/** mlogger puts these beside each file, where `run00407*` finds them too. */
const CHECKSUM_FILE = /\.(?:crc32c|crc32zlib|sha256|sha512)$/;
const RUNNING = 3;
const MOST_NAMES = 100;

/** What JSON has no number for becomes a string, as in MIDAS's own JSON. */
const exact = (_: string, value: unknown) =>
  typeof value === 'bigint' || (typeof value === 'number' && !Number.isFinite(value))
    ? String(value)
    : value;

function eventLine(event: MidasEvent, wanted: readonly string[] | undefined): string | undefined {
  const banks = event.bankList.filter(({ name }) => wanted?.includes(name) ?? true);
  if (wanted && banks.length === 0) return undefined;
  const { id, mask, serial, time } = event;
  const head = `"id":${id},"mask":${mask},"serial":${serial},"time":${time}`;
  if (!event.format) return `{${head},"banks":{},"data":[${event.data.join()}]}`;
  const seen = new Map<string, number>();
  const members = banks.map(({ name, type, data }) => {
    const nth = (seen.get(name) ?? 0) + 1;
    seen.set(name, nth);
    const values = /float|64/.test(type) ? JSON.stringify([...data], exact) : `[${data.join()}]`;
    return `${JSON.stringify(nth > 1 ? `${name}#${nth}` : name)}:${values}`;
  });
  return `{${head},"banks":{${members.join()}}}`;
}

function parse(args: string[]) {
  const { values, positionals: files } = parseArgs({
    args,
    allowPositionals: true,
    options: {
      events: { type: 'boolean' },
      odb: { type: 'boolean' },
      end: { type: 'boolean' },
      id: { type: 'string' },
      bank: { type: 'string', multiple: true },
      limit: { type: 'string' },
    },
  });
  const { events, odb, end, id, bank, limit } = values;
  if (files.length === 0) throw new UsageError('dump takes files, or - for standard input');
  if (odb && (events || id)) throw new UsageError('--odb does not go with --events or --id');
  if (end && !odb) throw new UsageError('--end goes with --odb');
  if ((bank || limit) && !events) throw new UsageError('--bank and --limit go with --events');
  if (bank?.some((name) => name.length > 4)) {
    throw new UsageError("a bank's name has up to 4 letters");
  }
  const runs = files.filter((file) => !CHECKSUM_FILE.test(file));
  const decimal = id?.replace(/^0x[\da-f]{1,4}$/i, (hex) => String(Number(hex)));
  return {
    ...{ files: runs.length > 0 ? runs : files, events, odb, end, bank },
    id: decimal === undefined ? undefined : wholeNumber(decimal, '--id', 0, 0xffff),
    limit: limit === undefined ? Infinity : wholeNumber(limit, '--limit', 1, 2 ** 53),
  };
}

class Dumper {
  failed = false;
  readonly #output = new Output();
  #summary: Summary | undefined;
  /** The file that was added to it last. */
  #previous: Run | undefined;
  #printed = 0;
  #matched = false;
  /** With --bank: those that were wanted and found, and some of the others. */
  readonly #bankNames = new Set<string>();
  /** Said after the output that they belong to. */
  readonly #problems: string[] = [];
  /** Likewise, but nothing that was asked for is missing. */
  readonly #remarks: string[] = [];

  constructor(private readonly options: ReturnType<typeof parse>) {}

  async all(): Promise<void> {
    for (const file of this.options.files) {
      if (this.#done) break;
      await this.#file(file).catch((error) => this.#problems.push(messageOf(error)));
      if (!this.#summary) await this.#report();
    }
    await this.#report();
    if (this.options.events && !this.#done) this.#explainAbsence();
  }

  #explainAbsence(): void {
    const { id, bank = [] } = this.options;
    const missing = bank.filter((name) => !this.#bankNames.has(name));
    if (!this.#matched) {
      if (!this.failed) say(id === undefined ? 'no events' : `no event with ID ${id}`);
    } else if (missing.length > 0) {
      say(`no bank ${missing.join(', ')}; found ${[...this.#bankNames].join(', ') || 'none'}`);
    }
  }

  #lineFor(event: MidasEvent): string | undefined {
    const [{ bank }, names] = [this.options, this.#bankNames];
    this.#matched = true;
    if (bank?.some((name) => !names.has(name))) {
      for (const { name } of event.bankList) {
        if (names.size < MOST_NAMES || bank.includes(name)) names.add(name);
      }
    }
    return eventLine(event, bank);
  }

  get #done(): boolean {
    return this.#output.closed || this.#printed >= this.options.limit;
  }

  async #file(file: string): Promise<void> {
    const pipe = this.options.odb ? await RewindablePipe.at(file) : undefined;
    await this.#read(file, pipe).finally(() => pipe?.close());
  }

  async #read(file: string, pipe: RewindablePipe | undefined): Promise<void> {
    const { odb, events } = this.options;
    const source = pipe ?? (file === '-' ? process.stdin : file);
    // A summary is whole without the odd keys of a dump.
    const onProblem = ({ message }: Error) => (odb ? this.#problems : this.#remarks).push(message);
    let run: Run;
    try {
      run = await openRun(source, { onProblem }).finally(() => pipe?.settle());
    } catch (error) {
      const noRun = error instanceof MidasError && error.code === 'SS_INVALID_FORMAT';
      if (!odb || !noRun) throw error;
      return this.#output.line(JSON.stringify(await readOdb(source, { onProblem }), exact));
    }
    try {
      if (odb) await this.#odb(run, file);
      else if (!events) await this.#summarise(run, file);
      else await this.#each(run, file, (event) => this.#lineFor(event));
    } finally {
      await run.close();
    }
  }

  async #odb(run: Run, file: string): Promise<void> {
    if (this.options.end) await this.#each(run, file, () => undefined);
    const tree = this.options.end ? (await run.end())?.odb : run.odb;
    if (!tree || run.number === undefined) {
      throw new Error(`${file}: mlogger wrote no ODB dump into it`);
    }
    await this.#output.line(JSON.stringify(tree, exact));
  }

  async #summarise(run: Run, file: string): Promise<void> {
    if (this.#summary && !this.#continues(run)) {
      await this.#report();
      await this.#output.line('');
    }
    const start = run.startTime && this.#edge(run.startTime, run);
    const summary = (this.#summary ??= new Summary(run.number, start));
    this.#previous = run;
    summary.files.push(file);
    summary.end = undefined;
    await this.#each(run, file, (event) => void summary.add(event));
    const end = await run.end();
    summary.end = end && this.#edge(end.time, end);
  }

  /** Files of one run that follow one another are its subruns, and add up. */
  #continues(run: Run): boolean {
    if (run.number === undefined || run.number !== this.#previous?.number) return false;
    try {
      run.requireAfter(this.#previous);
      return true;
    } catch (error) {
      this.#problems.push(messageOf(error));
      return false;
    }
  }

  #edge(time: Date, record: Pick<RunEnd, 'odb'>): Edge {
    try {
      const { State, 'Transition in progress': transition } = record.odb.Runinfo ?? {};
      return { time, midRun: State === RUNNING && transition === 0 };
    } catch (error) {
      this.#problems.push(messageOf(error));
      return { time, midRun: false };
    }
  }

  async #each(run: Run, file: string, lineFor: (event: MidasEvent) => string | undefined) {
    let [count, damaged] = [0, 0];
    // Lines that scroll by on the same terminal are progress enough.
    const hide =
      this.options.events && process.stdout.isTTY
        ? () => {}
        : showProgress(() => `${count.toLocaleString('en-US')} events of ${printable(file)}`);
    try {
      for await (const event of run.events({ id: this.options.id })) {
        let line;
        count++;
        try {
          line = lineFor(event);
        } catch (error) {
          const which = `${file}: the event with ID ${event.id} and serial ${event.serial}`;
          if (damaged++ === 0) this.#problems.push(`${which}: ${messageOf(error)}`);
        }
        if (line === undefined) continue;
        this.#printed++;
        await this.#output.line(line);
        if (this.#done) break;
      }
    } finally {
      hide();
      if (damaged > 1) this.#problems.push(`${file}: ${damaged} events have damaged banks`);
    }
  }

  async #report(): Promise<void> {
    for (const line of this.#summary?.lines() ?? []) await this.#output.line(line);
    this.#summary = undefined;
    await this.#output.flush();
    this.failed ||= this.#problems.length > 0;
    [...this.#remarks.splice(0), ...this.#problems.splice(0)].forEach(say);
  }
}

export async function dump(args: string[]): Promise<number> {
  const dumper = new Dumper(parse(args));
  await dumper.all();
  return dumper.failed ? 1 : 0;
}
