// Which commands have yet to run for an alarm. The ODB has that, so that it outlasts the program.
//
// libmidas allows no further key in an alarm's record, and a full ODB none elsewhere. So it is a
// mark after "Time triggered last", which has 7 bytes to spare and which every reset empties.
import { ALARMS, type Alarm, type AlarmRecords } from './records.js';

/** For the alarm's own class, for the class "All", and for both. */
const MARKS = ['', ' (page)', ' (All)', ' (both)'];
const [OWN, ALL] = [1, 2];

const markIn = (time: string) => MARKS.findIndex((mark) => mark !== '' && time.endsWith(mark));
const pathOf = (name: string) => `${ALARMS}/${name}/Time triggered last`;

export class UnpagedClasses {
  constructor(private readonly records: AlarmRecords) {}

  /** The names of all alarms that wait for a page. */
  alarms(): string[] {
    return this.records.names(ALARMS).filter((name) => markIn(this.#time(name)) > 0);
  }

  of({ name, class: own }: Pick<Alarm, 'name' | 'class'>): string[] {
    const mark = Math.max(markIn(this.#time(name)), 0);
    return [...(mark & OWN ? [own] : []), ...(mark & ALL ? ['All'] : [])];
  }

  /** A trigger wipes the mark, so it must be set again after each. */
  set(name: string, classes: readonly string[]): void {
    const marked = this.#time(name);
    if (marked === '') return;
    const mark = classes.reduce((bits, one) => bits | (one === 'All' ? ALL : OWN), 0);
    this.records.update(pathOf(name), `${marked.slice(0, 24)}${MARKS[mark]}`);
  }

  #time(name: string): string {
    const time = this.records.value(pathOf(name));
    return typeof time === 'string' ? time : '';
  }
}
