// What `midas-daq dump` says about a run.
import type { MidasEvent } from '../files/index.js';
import { printable, table } from './output.js';

/** A damaged file can have a new name in every bank. */
const MOST_BANKS = 10_000;

interface BankTally {
  readonly name: string;
  readonly type: string;
  count: number;
  bytes: number;
  fewest: number;
  most: number;
}

const whole = (count: number) => count.toLocaleString('en-US');
const utc = (time: Date) => time.toISOString().replace(/T(.*)\..*/, ' $1 UTC');

/** A record at the start or end of a file. */
export interface Edge {
  readonly time: Date;
  /** Between two subruns. */
  readonly midRun: boolean;
}

export class Summary {
  readonly files: string[] = [];
  /** Of the last file, if it was read to its end. */
  end: Edge | undefined;
  readonly #ids = new Map<
    number,
    { count: number; bytes: number; banks: Map<string, BankTally> }
  >();
  #kinds = 0;
  #first: number | undefined;
  #last = 0;

  constructor(
    readonly number: number | undefined,
    private readonly start: Edge | undefined,
  ) {}

  /** Throws if its banks are damaged, having counted it. */
  add(event: MidasEvent): void {
    let tally = this.#ids.get(event.id);
    if (!tally) this.#ids.set(event.id, (tally = { count: 0, bytes: 0, banks: new Map() }));
    tally.count++;
    tally.bytes += event.data.length;
    this.#first ??= event.time;
    this.#last = event.time;
    for (const bank of event.bankList) {
      const { data, type } = bank;
      const name =
        this.#kinds < MOST_BANKS || tally.banks.has(bank.name + type) ? bank.name : 'others';
      let known = tally.banks.get(name + type);
      if (!known) {
        known = { name, type, count: 0, bytes: 0, fewest: Infinity, most: 0 };
        tally.banks.set(name + type, known);
        this.#kinds++;
      }
      known.count++;
      known.bytes += data.byteLength;
      known.fewest = Math.min(known.fewest, data.length);
      known.most = Math.max(known.most, data.length);
    }
  }

  #started(): string {
    if (!this.start) return 'not recorded';
    const { time, midRun } = this.start;
    return midRun ? `in an earlier subrun; this one opened at ${utc(time)}` : utc(time);
  }

  #ended(): string {
    const { start, end } = this;
    if (!end) return 'not recorded';
    if (end.midRun) return `in a later subrun; this one closed at ${utc(end.time)}`;
    if (!start || start.midRun) return utc(end.time);
    return `${utc(end.time)}, after ${(end.time.getTime() - start.time.getTime()) / 1000} s`;
  }

  lines(): string[] {
    const { number } = this;
    const ids = [...this.#ids].sort(([a], [b]) => a - b);
    const banks = ids.flatMap(([id, tally]) =>
      [...tally.banks.values()].map((bank) => ({ id, ...bank })),
    );
    const sum = (counts: number[]) => whole(counts.reduce((a, b) => a + b, 0));
    const times = [this.#first ?? 0, this.#last].map((time) => utc(new Date(time * 1000)));
    const facts = [
      ['Run', String(number ?? 'unknown: mlogger wrote no ODB dump')],
      ...this.files.map((file, i) => [
        i > 0 ? '' : this.files.length > 1 ? 'Files' : 'File',
        printable(file),
      ]),
      ['Started', this.#started()],
      ['Ended', this.#ended()],
      [
        'Events',
        sum(ids.map(([, { count }]) => count)) +
          (ids.length > 0 ? `, from ${times.join(' to ')}` : ''),
      ],
      [
        'Banks',
        `${sum(banks.map(({ count }) => count))}, with ${sum(banks.map(({ bytes }) => bytes))} bytes of data`,
      ],
    ];
    const byId = ids.map(([id, { count, bytes }]) => [String(id), whole(count), whole(bytes)]);
    const byBank = banks.map(({ id, name, type, count, bytes, fewest, most }) => [
      ...[String(id), printable(name), type, whole(count)],
      ...[fewest === most ? whole(most) : `${whole(fewest)} to ${whole(most)}`, whole(bytes)],
    ]);
    return [
      ...table(facts),
      ...(byId.length > 0 ? ['', ...table([['ID', 'Events', 'Bytes'], ...byId], [0, 1, 2])] : []),
      ...(byBank.length > 0
        ? [
            '',
            ...table(
              [['ID', 'Bank', 'Type', 'Count', 'Elements', 'Bytes'], ...byBank],
              [0, 3, 4, 5],
            ),
          ]
        : []),
    ];
  }
}
