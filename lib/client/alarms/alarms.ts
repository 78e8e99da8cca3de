import type { Backend } from '../../backend/backend.js';
import { foldCase } from '../../format/node.js';
import { unixTime } from '../../format/event-header.js';
import { MidasError } from '../../format/errors.js';
import { Hold, type HeldAlarm } from './held.js';
import { ALARM_RECORD, ALARMS, CLASS_RECORD, CLASSES } from './records.js';
import { AlarmStops } from './stops.js';
import { harmless, requireFormat } from './text.js';
import type { Log, Message } from '../log.js';
import type { Odb } from '../odb/odb.js';
import { isPlainObject } from '../odb/values.js';
import { requireInteger, requireName, requireText } from '../../format/text.js';

// libmidas formats class, message and command into 256 bytes, unchecked.
const COMMAND_BYTES = 140;
const TYPES = [undefined, 'internal', 'program', 'evaluated', 'periodic'] as const;
const CONDITION =
  /^(?:access(?:_running)?\((\/[^<>=!&]+)\)|(\/[^<>=!&]*[^<>=!& ])) *(?:[<>=!]=|[<>=&]) *[\w.+-]+$/;

export interface Alarm {
  readonly name: string;
  readonly type: NonNullable<(typeof TYPES)[number]> | 'other';
  readonly class: string;
  readonly message: string;
  readonly condition: string;
  /** False where an operator has switched the alarm off. */
  readonly enabled: boolean;
  readonly triggered: boolean;
}

export interface EvaluatedAlarm {
  /** Such as `/Equipment/Cryo/Variables/T[2] > 80`. */
  readonly condition: string;
  /** One `%s` stands for the value. */
  readonly message: string;
  readonly class?: string;
  /** Seconds between checks; 60 by default. */
  readonly interval?: number;
}

export interface AlarmClass {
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

export class Alarms {
  readonly #backend: Backend;
  readonly #odb: Odb;
  readonly #log: Log;
  /** Whether each alarm that this client has defined was triggered when last seen. */
  readonly #defined = new Map<string, boolean>();
  readonly #stops: AlarmStops;
  /** Alarms that were raised while a run was starting, and have yet to stop it. */
  readonly #duringStart = new Set<string>();

  /** @internal */
  constructor(backend: Backend, odb: Odb, log: Log) {
    this.#log = log;
    this.#stops = new AlarmStops(odb);
    backend.listener.heartbeat = () => this.#followUp();
    this.#backend = backend;
    this.#odb = odb;
  }

  /** Raises an alarm. False if operators have switched it, or the alarm system, off. */
  trigger(name: string, message: string, options: { class?: string } = {}): boolean {
    const path = `${ALARMS}/${requireName(name, 'The alarm name')}`;
    if (typeof message !== 'string') throw new TypeError("An alarm's message must be a string");
    const text = harmless(message);
    const before = this.#read(name);
    const alarmClass = this.#requireClass(options.class ?? (before?.class || 'Alarm'));
    const isNew = !before?.triggered || before.class !== alarmClass;
    const isNews = isNew || before.message !== text;
    const effect = this.#stops.effectOf(alarmClass);
    if (effect === 'needless stop') {
      if (isNews) this.#raiseQuietly(name, text, alarmClass, isNew);
      return this.#read(name)?.triggered ?? false;
    }
    // Within its check interval, MIDAS would ignore the news and report success.
    if (before && isNews) this.#odb.set(path, { 'Checked last': 0, 'Alarm Class': alarmClass });
    if (isNew) this.#letThrough(alarmClass);
    this.#backend.triggerAlarm(name, text, alarmClass);
    const triggered = this.#read(name)?.triggered ?? false;
    if (triggered && isNews && effect === 'stop') this.#stops.noteAsked();
    if (triggered && isNews && effect === 'too early') this.#duringStart.add(name);
    return triggered;
  }

  /** An alarm that follows a state of the program. Its record is made now, while the ODB has room. */
  hold(name: string): HeldAlarm {
    return new Hold(requireName(name, 'The alarm name'), this, this.#odb, this.#log);
  }

  /** False if the alarm was not triggered. */
  reset(name: string): boolean {
    if (!this.#read(requireName(name, 'The alarm name'))?.triggered) return false;
    this.#backend.resetAlarm(name);
    return true;
  }

  /** Every alarm that is defined, triggered or not. */
  list(): Alarm[] {
    return this.#names(ALARMS).flatMap((name) => this.#read(name) ?? []);
  }

  /** Defines or changes an alarm that MIDAS raises by itself. */
  define(
    name: string,
    { condition, message, class: alarmClass = 'Alarm', interval = 60 }: EvaluatedAlarm,
  ): void {
    const path = `${ALARMS}/${requireName(name, 'The alarm name')}`;
    const [, accessed, compared] = CONDITION.exec(requireText(condition, 'The condition')) ?? [];
    const subject = accessed ?? compared;
    if (!subject || Buffer.byteLength(condition) > 255) {
      throw new RangeError(
        `The condition ${JSON.stringify(condition)} is not of the form "/Path > 5", within 255 bytes`,
      );
    }
    // libmidas overflows its buffers when it evaluates a string or a directory.
    const [sample] = [this.#odb.get(subject)].flat();
    if (typeof sample === 'string' || typeof sample === 'object') {
      throw new TypeError(`${subject}: a condition needs a number or a boolean`);
    }
    const update = {
      Active: true,
      Type: TYPES.indexOf('evaluated'),
      'Check interval': requireInteger(interval, 'The interval', 1, 2 ** 31 - 1),
      'Checked last': 0,
      Condition: condition,
      'Alarm Class': this.#requireClass(alarmClass),
      'Alarm Message': requireFormat(harmless(requireText(message, 'The message')), 'The message'),
    };
    this.#odb.bind(path, ALARM_RECORD).write(update);
    this.#defined.set(name, this.#read(name)?.triggered ?? false);
  }

  /** Evaluates the alarms that are due now, rather than within the next 10 s. */
  check(): void {
    this.#backend.checkAlarms();
    this.#followUp();
  }

  classes(): string[] {
    return this.#names(CLASSES);
  }

  /** Creates a class, or changes the given properties of one. */
  defineClass(
    name: string,
    { stopRun, command, commandInterval, messageInterval, color }: AlarmClass = {},
  ): void {
    const path = `${CLASSES}/${requireName(name, 'The class name')}`;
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
    this.#odb.bind(path, CLASS_RECORD).write({
      ...(stopRun !== undefined && { 'Stop run': stopRun }),
      ...(command !== undefined && { 'Execute command': command }),
      ...((command ?? commandInterval) !== undefined && { 'Execute interval': seconds }),
      ...(messageInterval !== undefined && { 'System message interval': messageInterval }),
      ...(color !== undefined && { 'Display BGColor': color }),
    });
  }

  /** What libmidas would do, without stopping the run once more. */
  #raiseQuietly(name: string, text: string, alarmClass: string, isNew: boolean): void {
    const path = `${ALARMS}/${name}`;
    if (this.#odb.get('/Alarms/Alarm system active') === false) return;
    if (!this.#odb.exists(path)) this.#odb.bind(path, ALARM_RECORD).write({ Active: true });
    const alarm = this.#read(name);
    if (!alarm?.enabled) return;
    const now = new Date().toString().replace(/^(.{11})(\d{4}) (.{8}).*/, '$1$3 $2');
    this.#odb.set(path, {
      Triggered: Number(this.#odb.get(`${path}/Triggered`)) + 1,
      Type: TYPES.indexOf('internal'),
      'Checked last': unixTime(),
      ...(!alarm.triggered && { 'Time triggered first': now }),
      'Time triggered last': now,
      'Alarm Class': alarmClass,
      'Alarm Message': text,
    });
    if (isNew && this.#odb.get(`${CLASSES}/${alarmClass}/Write system message`) === true) {
      this.#log.talk(`${alarmClass}: ${text}`);
    }
  }

  #followUp(): void {
    const steps = [
      ...[...this.#duringStart].map((name) => () => this.#stopAfterStart(name)),
      ...[...this.#defined].map(
        ([name, known]) =>
          () =>
            this.#logUnheard(name, known),
      ),
    ];
    for (const step of steps) {
      try {
        step();
      } catch (error) {
        // A record that cannot be read now is looked at again with the next heartbeat.
        if (!(error instanceof MidasError)) throw error;
      }
    }
  }

  #stopAfterStart(name: string): void {
    const alarm = this.#read(name);
    const effect = alarm?.triggered ? this.#stops.effectOf(alarm.class) : 'none';
    if (effect === 'too early') return;
    this.#duringStart.delete(name);
    if (!alarm || effect !== 'stop') return;
    this.#odb.set(`${ALARMS}/${name}/Checked last`, 0);
    this.#backend.triggerAlarm(name, alarm.message, alarm.class);
    this.#stops.noteAsked();
  }

  /** A class's alarms share one interval, so an earlier one would keep a new one out of the log. */
  #letThrough(alarmClass: string): void {
    const last = `${CLASSES}/${alarmClass}/System message last`;
    if (this.#odb.exists(last) && this.#odb.get(last) !== 0) this.#odb.set(last, 0);
  }

  /** The same for evaluated alarms, which any program may raise: afterwards. */
  #logUnheard(name: string, known: boolean): void {
    const alarm = this.#read(name);
    if (!known && alarm?.triggered) {
      const parts = `${alarm.class}: ${alarm.message}`.replaceAll('%%', '%').split('%s');
      const read = (path: string) => this.#odb.exists(path) && this.#odb.get(path);
      const wanted = read(`${CLASSES}/${alarm.class}/Write system message`);
      const raised = read(`${ALARMS}/${name}/Checked last`);
      const says = ({ text, time }: Message) =>
        time.getTime() >= (Number(raised) - 1) * 1000 && parts.every((part) => text.includes(part));
      if (wanted === true && !this.#log.recent(100).some(says)) {
        this.#log.talk(`${parts.join('?')} (${alarm.condition})`);
      }
    }
    this.#defined.set(name, alarm?.triggered ?? false);
  }

  #names(path: string): string[] {
    return this.#odb.exists(path) ? this.#odb.list(path) : [];
  }

  #requireClass(name: string): string {
    if (this.#odb.exists(`${CLASSES}/${requireName(name, 'The class name')}`)) return name;
    throw new MidasError(
      'AL_INVALID_NAME',
      `there is no alarm class "${name}"; there are: ${this.classes().join(', ')}`,
    );
  }

  #read(name: string): Alarm | undefined {
    const path = `${ALARMS}/${name}`;
    const record = this.#odb.exists(path) && this.#odb.get(path);
    if (!isPlainObject(record)) return undefined;
    const fields = new Map(
      Object.entries(record).map(([field, value]) => [foldCase(field), value]),
    );
    const text = (field: string) =>
      typeof fields.get(field) === 'string' ? (fields.get(field) as string) : '';
    return {
      name,
      type: TYPES[Number(fields.get('type'))] ?? 'other',
      class: text('alarm class'),
      message: text('alarm message'),
      condition: text('condition'),
      enabled: fields.get('active') === true,
      triggered: Number(fields.get('triggered')) > 0,
    };
  }
}
