// One of the watchdog's alarms, kept as the present state calls for.
//
// A person's reset and a loaded ODB both leave an alarm untriggered, but only the first may silence
// it. They differ in its Condition, which a reset keeps and a load overwrites: each occasion leaves
// its time there.
import type { Midas } from '../index.js';

const FALLBACK_CLASS = 'Alarm';

export interface Occasion {
  /** When it began. A person's reset holds until this changes. */
  readonly time: string;
  readonly message: string;
  /** The message of a standing alarm is renewed when this changes. */
  readonly revision?: string;
  /** It must reach the class's command, even if another alarm has just used up the interval. */
  readonly urgent?: boolean;
}

export class WatchdogAlarm {
  readonly #path: string;
  #told: string | undefined;
  #hurried: string | undefined;
  #unknownClass = '';

  constructor(
    private readonly midas: Midas,
    private readonly name: string,
  ) {
    this.#path = `/Alarms/Alarms/${name}`;
  }

  get stands(): boolean {
    return Number(this.#values(`${this.#path}/Triggered`)[0]) > 0;
  }

  /** Whether a person has reset the alarm that was raised for this time. */
  wasReset(time: string): boolean {
    return !this.stands && this.#isFor(time);
  }

  /** An empty class switches the alarm off. */
  raise(occasion: Occasion, alarmClass: string): void {
    if (!alarmClass) return this.end();
    const { time, revision = '' } = occasion;
    const news = `${time} ${revision} ${alarmClass}`;
    const settled = this.#isFor(time) && (!this.stands || (this.#told ??= news) === news);
    if (settled || !this.#allowed()) return;
    this.#trigger(occasion, this.#existing(alarmClass));
    this.#told = news;
  }

  end(): void {
    if (!this.stands) return;
    this.midas.odb.set(`${this.#path}/Condition`, '', { size: 256 });
    this.midas.alarms.reset(this.name);
  }

  #trigger({ time, message, urgent }: Occasion, alarmClass: string): void {
    const { alarms, odb } = this.midas;
    const hurry = urgent && this.#hurried !== time && !this.#isFor(time);
    // MIDAS drops, and reports as done, whatever comes within an interval after these times.
    const lastRuns = [alarmClass, 'All'].map((name) => `/Alarms/Classes/${name}/Execute last`);
    for (const path of [`${this.#path}/Checked last`, ...(hurry ? lastRuns : [])]) {
      if (odb.exists(path)) odb.set(path, 0);
    }
    if (!alarms.trigger(this.name, message, { class: alarmClass })) return;
    this.#hurried = time;
    // The Alarms page shows the Condition as HTML, so it gets the message as it was made harmless.
    const [shown] = this.#values(`${this.#path}/Alarm Message`);
    odb.set(`${this.#path}/Condition`, `${String(shown)} (${time})`, { size: 256 });
  }

  #isFor(time: string): boolean {
    return String(this.#values(`${this.#path}/Condition`)[0]).endsWith(`(${time})`);
  }

  #allowed(): boolean {
    return this.#values(
      `${this.#path}/Active`,
      '/Alarms/Alarm system active',
      '/Runinfo/Online Mode',
    ).every((on) => on === undefined || Boolean(on));
  }

  /** A typing error must not silence an interlock. */
  #existing(alarmClass: string): string {
    const { alarms, log } = this.midas;
    if (alarms.classes().some((name) => name.toLowerCase() === alarmClass.toLowerCase())) {
      return alarmClass;
    }
    if (alarmClass !== this.#unknownClass) {
      log.error(
        `Settings/AlarmClass "${alarmClass}" does not exist; "${this.name}" uses ${FALLBACK_CLASS}`,
      );
      this.#unknownClass = alarmClass;
    }
    alarms.defineClass(FALLBACK_CLASS);
    return FALLBACK_CLASS;
  }

  #values(...paths: string[]): unknown[] {
    return valuesAt(this.midas, paths);
  }
}

/** Undefined for a key that cannot be read. Many are missing, and an error for each would be slow. */
export const valuesAt = ({ odb }: Midas, paths: string[]): unknown[] =>
  paths.map((path) => {
    const [found] = odb.exists(path) ? odb.getMany([path]) : [];
    return found?.ok ? found.value : undefined;
  });
