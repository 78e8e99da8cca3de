// Looks after the alarms that this client has defined and MIDAS raises. A class's alarms share its
// intervals, so one that stays triggered would keep all later ones out of the log and the command.
import type { Backend } from '../../backend/backend.js';
import { unixTime } from '../../format/event-header.js';
import type { Log, Message } from '../log.js';
import type { Pager } from './pager.js';
import { ALARMS, CLASSES, type Alarm, type AlarmRecords } from './records.js';
import { announcement } from './text.js';

/** What the log or the command is told, in the pieces around the value. */
const partsOf = ({ class: alarmClass, message }: Alarm) =>
  announcement(alarmClass, message).replaceAll('%%', '%').split('%s');
const lastCheckOf = (name: string) => `${ALARMS}/${name}/Checked last`;

export class EvaluatedAlarms {
  /** Whether each was triggered when last seen. */
  readonly #triggered = new Map<string, boolean>();
  /** When each was raised whose command has not run. */
  readonly #unpaged = new Map<string, number>();

  constructor(
    private readonly backend: Backend,
    private readonly records: AlarmRecords,
    private readonly pager: Pager,
    private readonly log: Log,
  ) {}

  add(name: string): void {
    this.#triggered.set(name, this.records.read(name)?.triggered ?? false);
  }

  /** One step for each alarm. */
  followUps(): (() => void)[] {
    return [...this.#triggered.keys()].map((name) => () => this.#noticeNew(name));
  }

  /** One step for each alarm that waits for its class's command. */
  turns(): (() => void)[] {
    return [...this.#unpaged].map(
      ([name, raised]) =>
        () =>
          this.#giveTurn(name, raised),
    );
  }

  #noticeNew(name: string): void {
    const alarm = this.records.read(name);
    if (!this.#triggered.get(name) && alarm?.triggered) {
      const raised = Number(this.records.value(lastCheckOf(name)));
      const setting = (key: string) => this.records.value(`${CLASSES}/${alarm.class}/${key}`);
      const lines = this.#linesAbout(alarm, raised);
      if (setting('Write system message') === true && lines.length === 0) {
        this.log.talk(`${partsOf(alarm).join('?')} (${alarm.condition})`);
      }
      // Without %s, one alarm's page is as good as another's.
      if (String(setting('Execute command')).includes('%s') && !lines.some(isCommand)) {
        this.#unpaged.set(name, raised);
      }
    }
    this.#triggered.set(name, alarm?.triggered ?? false);
  }

  /** Has MIDAS evaluate it now, ahead of the alarms that have had their turn. */
  #giveTurn(name: string, raised: number): void {
    const { records } = this;
    const alarm = records.read(name);
    if (!alarm?.triggered) return void this.#unpaged.delete(name);
    if (!records.isAllowed(name) || this.pager.due([alarm.class]).length === 0) return;
    if (!this.#linesAbout(alarm, raised).some(isCommand)) {
      for (const other of records.names(ALARMS).flatMap((one) => records.read(one) ?? [])) {
        if (other.triggered && other.type === 'evaluated' && other.class === alarm.class) {
          records.update(lastCheckOf(other.name), other.name === name ? 0 : unixTime());
        }
      }
      this.backend.checkAlarms();
      // Another program was busy with the alarms.
      if (records.value(lastCheckOf(name)) === 0) return;
    }
    this.#unpaged.delete(name);
  }

  #linesAbout(alarm: Alarm, since: number): Message[] {
    const parts = partsOf(alarm);
    return this.log
      .recent(100)
      .filter(({ time }) => time.getTime() >= (since - 1) * 1000)
      .filter(({ text }) => parts.every((part) => text.includes(part)));
  }
}

function isCommand({ text }: Message): boolean {
  return text.includes('Execute: ');
}
