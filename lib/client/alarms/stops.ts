// libmidas starts one mtransition for each alarm whose class stops the run. Dozens of them call
// every client over and over, and a late one stops the next run.
import { RunStates, Transition } from '../../backend/backend.js';
import { CLASSES, type AlarmRecords } from './records.js';

/** How long an mtransition may take to begin its stop, and to see it through. */
const [TO_BEGIN_MS, TO_END_MS] = [10_000, 60_000];

export class AlarmStops {
  #asked: { run: string; at: number } | undefined;

  constructor(private readonly records: AlarmRecords) {}

  /** What a trigger in this class would do to the run now. */
  effectOf(alarmClass: string): 'none' | 'stop' | 'needless stop' | 'too early' {
    const classes = this.records.actingClasses(alarmClass).map((name) => `${CLASSES}/${name}`);
    if (!classes.some((path) => this.records.value(`${path}/Stop run`) === true)) return 'none';
    const inProgress = this.records.value('/Runinfo/Transition in progress');
    if (inProgress === Transition.start) return 'too early';
    if (this.records.value('/Runinfo/State') === RunStates.stopped) return 'none';
    const patience = inProgress === Transition.stop ? TO_END_MS : TO_BEGIN_MS;
    const pending =
      this.#asked?.run === this.#run() && performance.now() - this.#asked.at < patience;
    return pending ? 'needless stop' : 'stop';
  }

  noteAsked(): void {
    this.#asked = { run: this.#run(), at: performance.now() };
  }

  /** A number alone can be used twice. */
  #run(): string {
    return ['Run number', 'Start time binary']
      .map((name) => this.records.value(`/Runinfo/${name}`))
      .join();
  }
}
