// Raises this client's alarms, and sees each through for as long as it stands.
import type { Backend } from '../../backend/backend.js';
import { unixTime } from '../../format/event-header.js';
import type { Log } from '../log.js';
import type { Pager } from './pager.js';
import { ALARMS, CLASSES, DEFAULT_CLASS, TYPES } from './records.js';
import type { Alarm, AlarmRecords } from './records.js';
import { AlarmStops } from './stops.js';
import { announcement } from './text.js';
import { UnpagedClasses } from './unpaged.js';

const CONDITION = 'Set by program';
/** The seconds between reminders in a class that logs every trigger. */
const USUAL_INTERVAL = 60;
const RETRY_MS = 10_000;

export interface Request {
  readonly name: string;
  readonly text: string;
  readonly alarmClass: string;
  /** False for an alarm that stands, whose text may have changed. */
  readonly isNew: boolean;
  /** `in turn` waits for the end of the class's interval. */
  readonly page: 'at once' | 'in turn' | 'never';
}

/** What is still to be done for an alarm. It is dropped when the alarm is reset. */
interface Standing {
  /** When it was last logged. */
  said: number;
  /** The program triggers it over and over, so libmidas logs it too. */
  repeated: boolean;
  /** False once the ODB is known to have no page waiting for it. */
  mayWait: boolean;
  /** It came while a run was starting, and has yet to stop it. */
  tooEarly: boolean;
}

export class Raiser {
  readonly #stops: AlarmStops;
  readonly #unpaged: UnpagedClasses;
  readonly #standing = new Map<string, Standing>();
  /** By the clock of mserver's machine, an interval may not be over yet. */
  readonly #nextTry = new Map<string, number>();

  constructor(
    private readonly backend: Backend,
    private readonly records: AlarmRecords,
    private readonly pager: Pager,
    private readonly log: Log,
  ) {
    this.#stops = new AlarmStops(records);
    this.#unpaged = new UnpagedClasses(records);
  }

  /** The record must be sound. Gives whether the alarm is triggered afterwards. */
  raise(request: Request): boolean {
    const { name, text, alarmClass, isNew, page } = request;
    const { records, pager } = this;
    const before = records.read(name);
    if (!records.isAllowed(name)) return before?.triggered ?? false;
    const isNews = isNew || before?.message !== text;
    const acting = records.actingClasses(alarmClass);
    const wanted = page === 'never' ? [] : acting;
    const effect = this.#stops.effectOf(alarmClass);
    // Within its check interval, MIDAS would ignore the news and report success.
    if (isNews) records.writeAlarm(name, { 'Checked last': 0, 'Alarm Class': alarmClass });
    else if (effect === 'needless stop' || !this.#isDue(name)) return (this.adopt(name), true);
    if (page === 'at once') pager.hurry(acting);

    const quietly =
      effect === 'needless stop' && !(this.backend.remote && pager.due(wanted).length > 0);
    const owed =
      isNew && page !== 'never'
        ? pager.paging(acting)
        : this.#unpaged.of({ name, class: alarmClass });
    const paged = quietly ? this.#raiseQuietly(request, wanted) : this.#trigger(request, wanted);
    if (!records.read(name)?.triggered) return false;

    const standing = this.adopt(name);
    standing.mayWait = this.#noteUnpaged(name, owed, paged);
    standing.repeated = !isNews;
    if (isNew || !isNews) standing.said = performance.now();
    if (isNews && effect === 'too early') standing.tooEarly = true;
    if (isNews && effect === 'stop') this.#stops.noteAsked();
    pager.warn(wanted, isNew);
    // libmidas writes to the elog on every trigger but the first.
    if (isNew && page !== 'never' && (quietly || !before?.triggered)) this.#writeElog(request);
    return true;
  }

  /** With no room for a record there is no banner, but a person can still be told. True if paged. */
  raiseWithoutRecord({ name, text, alarmClass, page }: Request): boolean {
    const said = `The ODB is too full for the alarm "${name}". ${announcement(alarmClass, text)}`;
    this.log.error(said, { origin: false });
    if (this.backend.remote || page === 'never') return false;
    const acting = this.records.actingClasses(alarmClass);
    if (page === 'at once') this.pager.hurry(acting);
    return this.pager.run(acting, text).length > 0;
  }

  /** Takes on an alarm that stands, also one that an earlier process raised. */
  adopt(name: string): Standing {
    const fresh = {
      said: performance.now(),
      repeated: false,
      mayWait: true,
      tooEarly: false,
    };
    const standing = this.#standing.get(name) ?? fresh;
    this.#standing.set(name, standing);
    return standing;
  }

  reset(name: string): void {
    // libmidas reads past the strings of a half-made record when it repairs one.
    this.records.prepare(name);
    // libmidas cannot reset an alarm whose class has gone.
    if (!this.records.hasClass(this.records.read(name)?.class ?? '')) {
      this.records.writeClass(DEFAULT_CLASS, {});
      this.records.writeAlarm(name, { 'Alarm Class': DEFAULT_CLASS });
    }
    this.backend.resetAlarm(name);
    this.#standing.delete(name);
    this.#nextTry.delete(name);
  }

  /** One step for each alarm that stands. */
  followUps(): (() => void)[] {
    return [...this.#standing].map(([name, standing]) => () => {
      const alarm = this.records.read(name);
      if (!alarm?.triggered || alarm.type !== 'internal') return void this.#standing.delete(name);
      if (!this.records.isAllowed(name) || !this.records.hasClass(alarm.class)) return;
      if (standing.tooEarly) this.#stopAfterStart(alarm, standing);
      standing.mayWait &&= this.#pageLate(alarm);
      this.#remind(alarm, standing);
    });
  }

  /** Runs the commands that other programs' alarms wait for, since those programs may have ended. */
  pageForOthers(): void {
    for (const name of this.#unpaged.alarms()) {
      const alarm = this.records.read(name);
      if (alarm?.triggered && this.records.isAllowed(name)) this.#pageLate(alarm);
    }
  }

  /** True if any is left. */
  #noteUnpaged(name: string, owed: readonly string[], paged: readonly string[]): boolean {
    const left = owed.filter((one) => !paged.includes(one));
    if (owed.length > 0) this.#unpaged.set(name, left);
    return left.length > 0;
  }

  #isDue(name: string): boolean {
    const read = (field: string) => Number(this.records.value(`${ALARMS}/${name}/${field}`));
    return unixTime() - read('Checked last') >= read('Check interval');
  }

  #logs(alarmClass: string): boolean {
    return this.records.value(`${CLASSES}/${alarmClass}/Write system message`) === true;
  }

  /** Gives the classes whose command ran. */
  #trigger(
    { name, text, alarmClass, isNew }: Omit<Request, 'page'>,
    wanted: readonly string[],
    condition = CONDITION,
  ): string[] {
    const acting = this.records.actingClasses(alarmClass);
    // A class's alarms share one interval, so an earlier one would keep a new one out of the log.
    if (isNew) this.records.update(`${CLASSES}/${alarmClass}/System message last`, 0);
    return this.pager.during(acting, wanted, text, (sent) => {
      const trigger = () => this.backend.triggerAlarm(name, sent, alarmClass, condition);
      if (isNew && this.#logs(alarmClass)) this.log.keep(announcement(alarmClass, sent), trigger);
      else trigger();
      if (sent !== text) this.records.writeAlarm(name, { 'Alarm Message': text });
    });
  }

  /** What libmidas would do, without stopping the run once more. */
  #raiseQuietly({ name, text, alarmClass, isNew }: Request, wanted: readonly string[]): string[] {
    const count = Number(this.records.value(`${ALARMS}/${name}/Triggered`));
    const now = new Date().toString().replace(/^(.{11})(\d{4}) (.{8}).*/, '$1$3 $2');
    this.records.writeAlarm(name, {
      Triggered: count + 1,
      Type: TYPES.indexOf('internal'),
      'Checked last': unixTime(),
      ...(count === 0 && { 'Time triggered first': now }),
      'Time triggered last': now,
      'Alarm Message': text,
    });
    if (isNew && this.#logs(alarmClass)) this.log.talk(announcement(alarmClass, text));
    return this.backend.remote ? [] : this.pager.run(wanted, text);
  }

  #writeElog({ text, alarmClass }: Request): void {
    // With a URL the site has an elog of its own, which libmidas does not write to either.
    if (this.records.value('/Elog/URL') !== undefined) return;
    for (const name of this.records.actingClasses(alarmClass)) {
      if (this.records.value(`${CLASSES}/${name}/Write Elog message`) !== true) continue;
      if (this.backend.writeAlarmElog(name, announcement(name, text))) continue;
      this.log.error(`The elog entry for "${text}" could not be written`, { origin: false });
    }
  }

  /** For what only a trigger can do. A reset that came just before it must hold. */
  #triggerAgain({ name, message, class: alarmClass, condition }: Alarm, wanted: string[]) {
    this.records.update(`${ALARMS}/${name}/Checked last`, 0);
    const request = { name, text: message, alarmClass, isNew: false };
    const paged = this.#trigger(request, wanted, condition);
    const read = (field: string) => this.records.value(`${ALARMS}/${name}/${field}`);
    if (read('Triggered') === 1 && read('Checked last') !== 0) this.reset(name);
    return paged;
  }

  #stopAfterStart(alarm: Alarm, standing: Standing): void {
    const effect = this.#stops.effectOf(alarm.class);
    if (effect === 'too early') return;
    standing.tooEarly = false;
    if (effect !== 'stop') return;
    const owed = this.#unpaged.of(alarm);
    this.#noteUnpaged(alarm.name, owed, this.#triggerAgain(alarm, []));
    this.#stops.noteAsked();
  }

  /** True while a page still waits. */
  #pageLate(alarm: Alarm): boolean {
    const owed = this.#unpaged.of(alarm);
    const due = this.pager.due(owed);
    if (due.length === 0) return owed.length > 0;
    let paged: string[] = [];
    if (!this.backend.remote) paged = this.pager.run(due, alarm.message);
    // It takes a trigger, which must not stop a run that a person has started since.
    else if (
      performance.now() >= (this.#nextTry.get(alarm.name) ?? 0) &&
      this.#stops.effectOf(alarm.class) === 'none'
    ) {
      paged = this.#triggerAgain(alarm, due);
      if (paged.length === 0) this.#nextTry.set(alarm.name, performance.now() + RETRY_MS);
    }
    return this.#noteUnpaged(alarm.name, owed, paged);
  }

  /** A line in the log. It leaves the alarm's record alone, so it cannot undo a reset. */
  #remind(alarm: Alarm, standing: Standing): void {
    const path = `${CLASSES}/${alarm.class}/System message`;
    const seconds = Number(this.records.value(`${path} interval`)) || USUAL_INTERVAL;
    if (performance.now() - standing.said < seconds * 1000 || !this.#logs(alarm.class)) return;
    standing.said = performance.now();
    if (standing.repeated) this.records.update(`${path} last`, unixTime());
    this.log.talk(announcement(alarm.class, alarm.message));
  }
}
