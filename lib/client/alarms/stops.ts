// libmidas starts one mtransition for each alarm whose class stops the run. Dozens of them call
// every client over and over, and a late one stops the next run.
import { RunStates, Transition } from '../../backend/backend.js';
import { unixTime } from '../../format/event-header.js';
import type { Odb } from '../odb/odb.js';

/** How long an mtransition may take to begin its stop, and to see it through. */
const [TO_BEGIN_MS, TO_END_MS] = [10_000, 60_000];

export class AlarmStops {
  readonly #odb: Odb;
  #asked: { run: string; at: number } | undefined;

  constructor(odb: Odb) {
    this.#odb = odb;
  }

  /** What a trigger in this class would do to the run now. */
  effectOf(alarmClass: string): 'none' | 'stop' | 'needless stop' | 'too early' {
    // Every alarm also triggers the class "All".
    const classes = [alarmClass, 'All'].map((name) => `/Alarms/Classes/${name}`);
    if (!classes.some((path) => this.#read(`${path}/Stop run`) === true)) return 'none';
    const inProgress = this.#read('/Runinfo/Transition in progress');
    if (inProgress === Transition.start) return 'too early';
    if (this.#read('/Runinfo/State') === RunStates.stopped) return 'none';
    const patience = inProgress === Transition.stop ? TO_END_MS : TO_BEGIN_MS;
    const pending =
      this.#asked?.run === this.#run() && performance.now() - this.#asked.at < patience;
    return pending && !classes.some((path) => this.#commandIsDue(path)) ? 'needless stop' : 'stop';
  }

  noteAsked(): void {
    this.#asked = { run: this.#run(), at: performance.now() };
  }

  /** A number alone can be used twice. */
  #run(): string {
    return ['Run number', 'Start time binary'].map((name) => this.#read(`/Runinfo/${name}`)).join();
  }

  #commandIsDue(path: string): boolean {
    const interval = Number(this.#read(`${path}/Execute interval`));
    const since = unixTime() - Number(this.#read(`${path}/Execute last`));
    return Boolean(this.#read(`${path}/Execute command`)) && interval > 0 && since > interval;
  }

  #read(path: string): unknown {
    return this.#odb.exists(path) ? this.#odb.get(path) : undefined;
  }
}
