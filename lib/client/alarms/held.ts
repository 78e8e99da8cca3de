// A person's reset and a loaded ODB both leave an alarm untriggered, but only the first may silence
// it. They differ in its Condition, which a reset keeps and a load overwrites: each occasion leaves
// its id there.
import { MidasError } from '../../format/errors.js';
import { plainLine, requireText } from '../../format/text.js';
import type { Log } from '../log.js';
import type { Raiser } from './raiser.js';
import { ALARMS, DEFAULT_CLASS, type Alarm, type AlarmRecords } from './records.js';
import { harmless } from './text.js';

// With the message, it must fit the Condition's 255 bytes.
const ID_BYTES = 160;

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

const isFor = (alarm: Alarm | undefined, id: string) =>
  alarm?.condition.endsWith(`(${plainLine(id)})`) ?? false;

/** False if the ODB is too full for it. */
function fits(write: () => void): boolean {
  try {
    write();
    return true;
  } catch (error) {
    if (error instanceof MidasError && error.code === 'DB_FULL') return false;
    throw error;
  }
}

export class Hold implements HeldAlarm {
  /** The occasion that has paged. If a loaded ODB drops its alarm, it does not page again. */
  #paged: string | undefined;
  /** The occasion for which the ODB had no room. */
  #unrecorded: string | undefined;
  #unknownClass: string | undefined;

  constructor(
    private readonly name: string,
    private readonly records: AlarmRecords,
    private readonly raiser: Raiser,
    private readonly log: Log,
  ) {
    fits(() => records.prepare(name));
  }

  get triggered(): boolean {
    return Number(this.records.value(`${ALARMS}/${this.name}/Triggered`)) > 0;
  }

  wasReset(id: string): boolean {
    const alarm = this.records.read(this.name);
    return !alarm?.triggered && isFor(alarm, requireText(id, 'The id'));
  }

  raise({ id, message, class: wanted = DEFAULT_CLASS, urgent = false }: AlarmOccasion): void {
    const { name, records, raiser } = this;
    if (Buffer.byteLength(plainLine(requireText(id, 'The id'))) > ID_BYTES) {
      throw new RangeError(`The id of an alarm's occasion holds at most ${ID_BYTES} bytes`);
    }
    // Whatever a device has put into the message, the alarm must be raised.
    if (typeof message !== 'string') throw new TypeError("An alarm's message must be a string");
    const text = harmless(message);
    const alarm = records.read(name);
    const known = isFor(alarm, id);
    if (known ? !alarm?.triggered : !records.isAllowed(name)) return;
    const alarmClass = this.#existing(requireText(wanted, 'The class name'));
    // The Alarms page shows the Condition as HTML, so it gets the harmless text too.
    const condition = `${text} (${plainLine(id)})`;
    if (known) {
      raiser.adopt(name);
      this.#paged = id;
      if (alarm?.condition === condition && alarm.class === alarmClass) return;
    } else {
      const page = this.#paged === id ? 'never' : urgent ? 'at once' : 'in turn';
      const request = { name, text, alarmClass, isNew: true, page } as const;
      if (!fits(() => records.prepare(name))) {
        if (this.#unrecorded !== id && raiser.raiseWithoutRecord(request)) this.#paged = id;
        this.#unrecorded = id;
        return;
      }
      if (!raiser.raise(request)) return;
      this.#paged = id;
    }
    records.writeAlarm(name, {
      'Alarm Message': text,
      'Alarm Class': alarmClass,
      Condition: condition,
    });
  }

  end(): void {
    this.#paged = this.#unrecorded = undefined;
    if (!this.triggered) return;
    this.records.writeAlarm(this.name, { Condition: '' });
    this.raiser.reset(this.name);
  }

  /** A typing error must not silence an interlock. */
  #existing(wanted: string): string {
    if (this.records.hasClass(wanted)) return wanted;
    if (wanted !== DEFAULT_CLASS && wanted !== this.#unknownClass) {
      this.#unknownClass = wanted;
      const text = `The alarm class "${wanted}" does not exist; "${this.name}" uses ${DEFAULT_CLASS}`;
      this.log.error(text, { origin: false });
    }
    if (!this.records.hasClass(DEFAULT_CLASS)) {
      fits(() => this.records.writeClass(DEFAULT_CLASS, {}));
    }
    return DEFAULT_CLASS;
  }
}
