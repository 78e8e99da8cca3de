// midas-daq dump: run files as a summary, or as JSON lines.
import { parseArgs } from 'node:util';
import { MidasError, openRun, readOdb, type MidasEvent, type Run } from '../files/index.js';
import { messageOf } from '../format/errors.js';
import { UsageError, wholeNumber } from './flags.js';
import { Output, printable, showProgress } from './output.js';
import { Summary } from './summary.js';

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
  return {
    ...{ files, events, odb, end, bank },
    id: id === undefined ? undefined : wholeNumber(id, '--id', 0, 0xffff),
    limit: limit === undefined ? Infinity : wholeNumber(limit, '--limit', 1, 2 ** 53),
  };
}

class Dumper {
  failed = false;
  readonly #output = new Output();
  #summary: Summary | undefined;
  #printed = 0;
  /** Said after the output that they belong to. */
  readonly #problems: string[] = [];

  constructor(private readonly options: ReturnType<typeof parse>) {}

  async all(): Promise<void> {
    for (const file of this.options.files) {
      if (this.#done) break;
      await this.#file(file).catch((error) => this.#problems.push(messageOf(error)));
      if (!this.#summary) await this.#report();
    }
    await this.#report();
  }

  get #done(): boolean {
    return this.#output.closed || this.#printed >= this.options.limit;
  }

  async #file(file: string): Promise<void> {
    const { odb, events, bank } = this.options;
    const source = file === '-' ? process.stdin : file;
    let run: Run;
    try {
      run = await openRun(source);
    } catch (error) {
      const noRun = error instanceof MidasError && error.code === 'SS_INVALID_FORMAT';
      if (!odb || !noRun || file === '-') throw error;
      return this.#output.line(JSON.stringify(await readOdb(file), exact));
    }
    try {
      if (odb) await this.#odb(run, file);
      else if (!events) await this.#summarise(run, file);
      else await this.#each(run, file, (event) => eventLine(event, bank));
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

  /** Files that follow one another with the same run number are subruns, and add up. */
  async #summarise(run: Run, file: string): Promise<void> {
    if (this.#summary && (run.number === undefined || run.number !== this.#summary.run.number)) {
      await this.#report();
      await this.#output.line('');
    }
    const summary = (this.#summary ??= new Summary(run));
    summary.files.push(file);
    summary.endTime = undefined;
    await this.#each(run, file, (event) => void summary.add(event));
    summary.endTime = (await run.end())?.time;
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
    for (const problem of this.#problems.splice(0)) {
      console.error(`midas-daq: ${printable(problem)}`);
      this.failed = true;
    }
  }
}

export async function dump(args: string[]): Promise<number> {
  const dumper = new Dumper(parse(args));
  await dumper.all();
  return dumper.failed ? 1 : 0;
}
