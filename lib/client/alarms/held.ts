// A person's reset and a loaded ODB both leave an alarm untriggered, but only the first may silence
// it. They differ in its Condition, which a reset keeps and a load overwrites: each occasion leaves
// its id there.
import { MidasError } from '../../format/errors.js';
import { requireText } from '../../format/text.js';
import type { Log } from '../log.js';
import type { Odb } from '../odb/odb.js';
import type { Alarms } from './alarms.js';
import { ALARM_RECORD, ALARMS, CLASSES } from './records.js';
import { harmless } from './text.js';

const FALLBACK_CLASS = 'Alarm';

/** One time that something went wrong. */
export interface AlarmOccasion {
  /** Names the occasion, for example by when it began. A person's reset holds until it changes. */
  readonly id: string;
  /** What the banner says. It may change while the occasion lasts. */
  readonly message: string;
  /** `Alarm` by default, and in place of a class that does not exist. */
  readonly class?: string;
  /** Runs the class's command even if another alarm has just used up its interval. */
  readonly urgent?: boolean;
}

/** An alarm that follows a state of the program. */
export interface HeldAlarm {
  /** Whether the alarm is triggered now. */
  readonly triggered: boolean;
  /** Raises the alarm once for each `id`. Call it as often as you like while the fault lasts. */
  raise(occasion: AlarmOccasion): void;
  /** Whether a person has reset the alarm that this or an earlier process raised for `id`. */
  wasReset(id: string): boolean;
  /** Resets the alarm, because the fault is over. */
  end(): void;
}

export class Hold implements HeldAlarm {
  readonly #path: string;
  #paged: string | undefined;
  #unknownClass = '';

  constructor(
    private readonly name: string,
    private readonly alarms: Alarms,
    private readonly odb: Odb,
    private readonly log: Log,
  ) {
    this.#path = `${ALARMS}/${name}`;
    this.#prepare();
  }

  get triggered(): boolean {
    return Number(this.#read(`${this.#path}/Triggered`)) > 0;
  }

  wasReset(id: string): boolean {
    return !this.triggered && this.#isFor(id);
  }

  raise({ id, message, class: wanted = FALLBACK_CLASS, urgent }: AlarmOccasion): void {
    requireText(id, 'The id');
    const text = harmless(requireText(message, 'The message'));
    const known = this.#isFor(id);
    if (known ? !this.triggered : !this.#allowed() || !this.#prepare()) return;
    const alarmClass = this.#existing(wanted);
    if (!known) {
      const hurry = urgent && this.#paged !== id;
      // MIDAS drops, and reports as done, whatever comes within an interval after these times.
      const lastRuns = [alarmClass, 'All'].map((name) => `${CLASSES}/${name}/Execute last`);
      for (const path of [`${this.#path}/Checked last`, ...(hurry ? lastRuns : [])]) {
        if (this.odb.exists(path)) this.odb.set(path, 0);
      }
      if (!this.alarms.trigger(this.name, message, { class: alarmClass })) return;
      this.#paged = id;
    }
    const shown = {
      'Alarm Message': text,
      'Alarm Class': alarmClass,
      Condition: `${text} (${id})`,
    };
    const differs = ([key, value]: string[]) => this.#read(`${this.#path}/${key}`) !== value;
    if (Object.entries(shown).some(differs)) this.odb.set(this.#path, shown);
  }

  end(): void {
    if (!this.triggered) return;
    this.odb.set(`${this.#path}/Condition`, '');
    this.alarms.reset(this.name);
  }

  #prepare(): boolean {
    if (this.odb.exists(`${this.#path}/Alarm Message`)) return true;
    try {
      const record = this.odb.bind(this.#path, ALARM_RECORD);
      record.write({ Active: true, Type: 1, 'Alarm Class': FALLBACK_CLASS });
      return true;
    } catch (error) {
      if (error instanceof MidasError && error.code === 'DB_FULL') return false;
      throw error;
    }
  }

  #isFor(id: string): boolean {
    return String(this.#read(`${this.#path}/Condition`)).endsWith(`(${id})`);
  }

  #allowed(): boolean {
    return [`${this.#path}/Active`, '/Alarms/Alarm system active', '/Runinfo/Online Mode'].every(
      (path) => Boolean(this.#read(path) ?? true),
    );
  }

  /** A typing error must not silence an interlock. */
  #existing(wanted: string): string {
    const classes = this.alarms.classes().map((name) => name.toLowerCase());
    if (classes.includes(wanted.toLowerCase())) return wanted;
    if (wanted !== this.#unknownClass) {
      this.log.error(
        `The alarm class "${wanted}" does not exist; "${this.name}" uses ${FALLBACK_CLASS}`,
      );
      this.#unknownClass = wanted;
    }
    if (!classes.includes('alarm')) this.alarms.defineClass(FALLBACK_CLASS);
    return FALLBACK_CLASS;
  }

  #read(path: string): unknown {
    return this.odb.exists(path) ? this.odb.get(path) : undefined;
  }
}
