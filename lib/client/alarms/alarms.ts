import type { Backend } from '../../backend/backend.js';
import { MidasError } from '../../format/errors.js';
import { requireInteger, requireName, requireText } from '../../format/text.js';
import type { Log } from '../log.js';
import type { Odb } from '../odb/odb.js';
import { translateCondition } from './condition.js';
import { EvaluatedAlarms } from './evaluated.js';
import { Hold, type HeldAlarm } from './held.js';
import { Pager } from './pager.js';
import { Raiser } from './raiser.js';
import { ALARMS, AlarmRecords, CLASSES, DEFAULT_CLASS, TYPES, type Alarm } from './records.js';
import { harmless, requireFormat, shellWords } from './text.js';

// Any program may have to run it: libmidas formats class, message and command into 256 bytes.
const COMMAND_BYTES = 140;
const HEARTBEATS_PER_REVIEW = 5;

/** An alarm that MIDAS raises by itself. */
export interface EvaluatedAlarm {
  /** Such as `/Equipment/Cryo/Variables/T[2] > 80`. An array without an index means any element. */
  readonly condition: string;
  /** One `%s` stands for the value. */
  readonly message: string;
  /** `Alarm` by default. */
  readonly class?: string;
  /** Seconds between checks; 60 by default. */
  readonly interval?: number;
}

/** What happens when an alarm of a class is raised. */
export interface AlarmClass {
  /** Whether it stops the run. */
  readonly stopRun?: boolean;
  /** A shell command, in which one `%s` stands for the class and message. */
  readonly command?: string;
  /** The least seconds between two runs of the command; 60 by default. */
  readonly commandInterval?: number;
  /** The least seconds between two reminders of a standing alarm in the log; 60 at first. */
  readonly messageInterval?: number;
  /** The banner's colour on the Status page. */
  readonly color?: string;
}

function attempt(steps: (() => void)[]): void {
  for (const step of steps) {
    try {
      step();
    } catch (error) {
      // A record that cannot be read now is looked at again with the next heartbeat.
      if (!(error instanceof MidasError)) throw error;
    }
  }
}

/** The experiment's alarms. */
export class Alarms {
  readonly #backend: Backend;
  readonly #log: Log;
  readonly #records: AlarmRecords;
  readonly #pager: Pager;
  readonly #raiser: Raiser;
  readonly #evaluated: EvaluatedAlarms;
  /** Only a client that has alarms of its own looks after the classes' commands. */
  #hasAlarms = false;
  #heartbeats = 0;

  /** @internal */
  constructor(backend: Backend, odb: Odb, log: Log) {
    this.#backend = backend;
    this.#log = log;
    this.#records = new AlarmRecords(backend, odb);
    this.#pager = new Pager(backend, this.#records, log);
    this.#raiser = new Raiser(backend, this.#records, this.#pager, log);
    this.#evaluated = new EvaluatedAlarms(backend, this.#records, this.#pager, log);
    backend.listener.heartbeat = () => this.#followUp();
  }

  /** Raises an alarm. False if operators have switched it, or the alarm system, off. */
  trigger(name: string, message: string, options: { class?: string } = {}): boolean {
    requireName(name, 'The alarm name');
    if (typeof message !== 'string') throw new TypeError("An alarm's message must be a string");
    if (options.class !== undefined) this.#requireClass(options.class);
    this.#records.prepare(name);
    const before = this.#records.read(name);
    const alarmClass = this.#requireClass(options.class ?? (before?.class || DEFAULT_CLASS));
    const isNew = !before?.triggered || before.class !== alarmClass;
    this.#hasAlarms = true;
    return this.#raiser.raise({
      name,
      text: harmless(message),
      alarmClass,
      isNew,
      page: 'in turn',
    });
  }

  /** An alarm that follows a state of the program. Its record is made now, while the ODB has room. */
  hold(name: string): HeldAlarm {
    this.#hasAlarms = true;
    return new Hold(requireName(name, 'The alarm name'), this.#records, this.#raiser, this.#log);
  }

  /** False if the alarm was not triggered. */
  reset(name: string): boolean {
    if (!this.#records.read(requireName(name, 'The alarm name'))?.triggered) return false;
    this.#raiser.reset(name);
    return true;
  }

  /** Every alarm that is defined, triggered or not. */
  list(): Alarm[] {
    return this.#records.names(ALARMS).flatMap((name) => this.#records.read(name) ?? []);
  }

  /** Defines or changes an alarm that MIDAS raises by itself. */
  define(
    name: string,
    { condition, message, class: alarmClass = DEFAULT_CLASS, interval = 60 }: EvaluatedAlarm,
  ): void {
    // Any program may raise it, and then hands the message to the shell as it is.
    const text = harmless(shellWords(requireText(message, 'The message')));
    this.#records.writeAlarm(requireName(name, 'The alarm name'), {
      Active: true,
      Type: TYPES.indexOf('evaluated'),
      'Check interval': requireInteger(interval, 'The interval', 1, 2 ** 31 - 1),
      'Checked last': 0,
      Condition: translateCondition(this.#backend, requireText(condition, 'The condition')),
      'Alarm Class': this.#requireClass(alarmClass),
      'Alarm Message': requireFormat(text, 'The message'),
    });
    this.#hasAlarms = true;
    this.#evaluated.add(name);
  }

  /** Evaluates the alarms that are due now, rather than within the next 10 s. */
  check(): void {
    attempt(this.#evaluated.turns());
    this.#backend.checkAlarms();
    this.#followUp();
  }

  /** The names of the alarm classes. */
  classes(): string[] {
    return this.#records.names(CLASSES);
  }

  /** Creates a class, or changes the given properties of one. */
  defineClass(
    name: string,
    { stopRun, command, commandInterval, messageInterval, color }: AlarmClass = {},
  ): void {
    requireName(name, 'The class name');
    if (
      command !== undefined &&
      Buffer.byteLength(requireFormat(requireText(command, 'The command'), 'The command')) >
        COMMAND_BYTES
    ) {
      throw new RangeError(`An alarm class's command holds at most ${COMMAND_BYTES} bytes`);
    }
    if (color !== undefined && !/^#?\w{1,30}$/.test(color)) {
      throw new RangeError(`${JSON.stringify(color)} is not a colour`);
    }
    const seconds = requireInteger(commandInterval ?? 60, 'The command interval', 1, 2 ** 31 - 1);
    if (messageInterval !== undefined) {
      requireInteger(messageInterval, 'The message interval', 0, 2 ** 31 - 1);
    }
    this.#records.writeClass(name, {
      ...(stopRun !== undefined && { 'Stop run': stopRun }),
      ...(command !== undefined && { 'Execute command': command }),
      ...((command ?? commandInterval) !== undefined && { 'Execute interval': seconds }),
      ...(messageInterval !== undefined && { 'System message interval': messageInterval }),
      ...(color !== undefined && { 'Display BGColor': color }),
    });
  }

  #followUp(): void {
    const steps = [...this.#raiser.followUps(), ...this.#evaluated.followUps()];
    if (this.#hasAlarms && this.#heartbeats++ % HEARTBEATS_PER_REVIEW === 0) {
      steps.push(() => this.#pager.warn(this.classes()));
      // Through mserver, looking at every alarm would take too many round trips.
      if (!this.#backend.remote) steps.push(() => this.#raiser.pageForOthers());
    }
    attempt([...steps, ...this.#evaluated.turns()]);
  }

  #requireClass(name: string): string {
    if (this.#records.hasClass(requireName(name, 'The class name'))) return name;
    throw new MidasError(
      'AL_INVALID_NAME',
      `there is no alarm class "${name}"; there are: ${this.classes().join(', ')}`,
    );
  }
}
