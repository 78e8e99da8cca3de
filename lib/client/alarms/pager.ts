// Runs the command of an alarm's class, which is what wakes a person.
//
// A local client starts the command itself, and so is free of libmidas's buffer. Through mserver
// the command belongs on the server's machine, where only a trigger of the alarm can start it.
import type { Backend } from '../../backend/backend.js';
import { unixTime } from '../../format/event-header.js';
import type { Log } from '../log.js';
import { commandLine, fitted, hazardOf, roomIn } from './command.js';
import { CLASSES, type AlarmRecords } from './records.js';

/** How far the clock of mserver's machine may be ahead of ours, in seconds. */
const CLOCK_SKEW = 120;

interface Command {
  readonly alarmClass: string;
  readonly line: string;
  readonly interval: number;
  readonly last: number;
}

const lastRunOf = (alarmClass: string) => `${CLASSES}/${alarmClass}/Execute last`;

export class Pager {
  /** The warning that each class was last given. */
  readonly #warned = new Map<string, string | undefined>();

  constructor(
    private readonly backend: Backend,
    private readonly records: AlarmRecords,
    private readonly log: Log,
  ) {}

  /** Those of these classes that have a command which can run. */
  paging(classes: readonly string[]): string[] {
    return this.#commands(classes)
      .filter((command) => this.#canRun(command))
      .map(({ alarmClass }) => alarmClass);
  }

  /** Those whose command would run now. */
  due(classes: readonly string[]): string[] {
    return this.#commands(this.paging(classes))
      .filter(({ last, interval }) => unixTime() - last > interval)
      .map(({ alarmClass }) => alarmClass);
  }

  /** Ends the interval that another alarm has used up. */
  hurry(classes: readonly string[]): void {
    for (const name of this.paging(classes)) this.records.update(lastRunOf(name), 0);
  }

  /** For a local client: runs the commands that are due, and gives their classes. */
  run(classes: readonly string[], text: string): string[] {
    const due = this.due(classes);
    for (const { alarmClass, line } of this.#commands(due)) {
      this.records.update(lastRunOf(alarmClass), unixTime());
      this.backend.runAlarmCommand(commandLine(line, alarmClass, text));
    }
    return due;
  }

  /**
   * Calls `trigger`, in which libmidas would run the commands of all the `acting` classes. Only
   * those of the `wanted` ones run, if they are due. Gives the classes whose command ran.
   */
  during(
    acting: readonly string[],
    wanted: readonly string[],
    text: string,
    trigger: (text: string) => void,
  ): string[] {
    const { remote } = this.backend;
    const all = this.#commands(acting).filter(({ interval }) => interval > 0);
    const left = all.filter(
      (command) => remote && wanted.includes(command.alarmClass) && this.#canRun(command),
    );
    const muted = all.filter((command) => !left.includes(command));
    const until = unixTime() + (remote ? CLOCK_SKEW : 0);
    try {
      for (const { alarmClass } of muted) this.records.update(lastRunOf(alarmClass), until);
      trigger(left.length > 0 ? fitted(text, left) : text);
    } finally {
      for (const { alarmClass, last } of muted) {
        const path = lastRunOf(alarmClass);
        if (this.records.value(path) === until) this.records.update(path, last);
      }
    }
    if (!remote) return this.run(wanted, text);
    return left
      .filter(({ alarmClass, last }) => this.records.value(lastRunOf(alarmClass)) !== last)
      .map(({ alarmClass }) => alarmClass);
  }

  /** Says what is wrong with these classes' commands: once, or `again` when a page is lost. */
  warn(classes: readonly string[], again = false): void {
    for (const command of this.#commands(classes)) {
      const warning = this.#warningFor(command);
      const lost = again && command.interval > 0 && !this.#canRun(command);
      if (warning && (lost || warning !== this.#warned.get(command.alarmClass))) {
        const text = `The Execute command of the alarm class "${command.alarmClass}" ${warning}`;
        // An interval of 0 is also how a site switches a command off.
        if (command.interval > 0) this.log.error(text, { origin: false });
        else this.log.info(text);
      }
      this.#warned.set(command.alarmClass, warning);
    }
  }

  #warningFor(command: Command): string | undefined {
    if (command.interval <= 0) return 'never runs while its Execute interval is 0';
    const hazard = hazardOf(command.line, command.alarmClass);
    const here = !this.#canRun(command)
      ? 'It cannot run'
      : `This program runs it${this.backend.remote ? ' with a shortened message' : ''}`;
    return hazard && `${hazard}. ${here}, and other programs may crash when they raise an alarm`;
  }

  #canRun({ line, alarmClass, interval }: Command): boolean {
    return interval > 0 && (!this.backend.remote || roomIn(line, alarmClass) >= 0);
  }

  #commands(classes: readonly string[]): Command[] {
    return classes.flatMap((alarmClass) => {
      const read = (name: string) => this.records.value(`${CLASSES}/${alarmClass}/Execute ${name}`);
      const line = read('command');
      if (!line || typeof line !== 'string') return [];
      const [interval, last] = [Number(read('interval') ?? 0), Number(read('last') ?? 0)];
      return { alarmClass, line, interval, last };
    });
  }
}
