// The work on one open device. A round sends what is pending, serves `use`, and reads.
// There is one loop, so each step has the device alone.
import { setImmediate } from 'node:timers/promises';
import type { OdbScalar } from '../format/codec.js';
import type { DriverHost } from '../frontend/driver.js';
import type { Sleeper } from '../frontend/schedule.js';
import { quarantineOf } from './demand-state.js';
import type { Demand } from './demands.js';
import { stepOn } from './handle.js';
import type { Readings } from './readings.js';
import { Interrupted, asError, type Session } from './session.js';
import type { Settings } from './settings.js';
import type { AnyInstrumentOptions, Instrument, InstrumentState } from './types.js';
import { failuresOf } from './wording.js';

const DEFAULT_PERIOD_MS = 1000;
const SHORTEST_PERIOD_MS = 10;
/** However long the period, what is pending is tried this often. */
const RETRY_MS = 1000;

export interface Job {
  readonly what: string;
  readonly work: (device: unknown, own: Instrument) => unknown;
  readonly timeout?: number | undefined;
  /** It goes ahead although a setting has failed. */
  readonly anyway: boolean;
  readonly resolve: (result: unknown) => void;
  readonly reject: (error: unknown) => void;
}

/** What outlasts an opening of the device. */
export interface Agenda {
  readonly host: DriverHost;
  readonly options: AnyInstrumentOptions;
  readonly settings: Settings;
  readonly readings: Readings;
  readonly state: InstrumentState;
  readonly handle: Instrument;
  readonly sleeper: Sleeper;
  readonly jobs: Job[];
  /** There is news since the present round began, so the next one is due. */
  changed: boolean;
  /** The device was lost over a setting before it had been read, so either may be at fault. */
  inDoubt: boolean;
  /** Reads Settings, which can end the session. */
  refresh(): void;
  reach(phase: 'open' | 'live'): void;
  resend(key: string | undefined, index: number | undefined): void;
  show(): void;
}

export class Rounds {
  #readAt = performance.now();
  #began = -Infinity;
  #works = false;

  constructor(
    private readonly session: Session,
    private readonly agenda: Agenda,
  ) {}

  /** Rejects when the device is lost or given up, and never resolves. */
  async run(): Promise<never> {
    const { agenda } = this;
    const { options, settings } = agenda;
    agenda.refresh();
    if (settings.badAddress) throw settings.badAddress;
    await this.session.open((signal) => options.open(settings.values, signal, agenda.host));
    await this.#persist(() => this.#prepare());
    for (;;) await this.#persist(() => this.#round());
  }

  /** Begins `work` again after an urgent command has cut into it. */
  async #persist(work: () => Promise<void>): Promise<void> {
    for (;;) {
      while (this.session.emergency) await this.session.emergency;
      this.session.check();
      try {
        this.#requireDevice();
        return await work();
      } catch (error) {
        if (!(error instanceof Interrupted)) throw error;
        this.agenda.changed = true;
      }
    }
  }

  async #round(): Promise<void> {
    const { agenda } = this;
    const interval = agenda.settings.demands.all.some(({ due }) => due)
      ? Math.min(this.#period, RETRY_MS)
      : this.#period;
    const late = performance.now() - this.#began - interval;
    if (late < 0 && !agenda.changed && agenda.jobs.length === 0) return agenda.sleeper.sleep(-late);
    agenda.refresh();
    // Later ones may follow an edit that this round has not seen, and must not keep the read out.
    const jobs = [...agenda.jobs];
    if (late >= 0 || agenda.changed) {
      // Keeps the beat, but does not make up for beats that were missed.
      this.#began = late >= 0 && late < interval ? this.#began + interval : performance.now();
      agenda.changed = false;
      await this.#sendPending();
      await this.#serveJobs(jobs);
      await this.#read();
    } else {
      await this.#serveJobs(jobs);
    }
    // A device that answers at once must not keep the event loop to itself.
    await setImmediate();
  }

  /** In MIDAS a period of 0 sends no events, and slow control goes on reading. */
  get #period(): number {
    const periods = [this.agenda.host.common.Period, this.agenda.options.period ?? 0];
    return Math.max(periods.find((ms) => ms > 0) ?? DEFAULT_PERIOD_MS, SHORTEST_PERIOD_MS);
  }

  #requireOpen(): void {
    if (this.session.error) throw this.session.error;
  }

  #requireDevice(): void {
    this.#requireOpen();
    if (this.session.emergency) throw new Interrupted('an urgent command has the device');
  }

  async #prepare(): Promise<void> {
    const { agenda } = this;
    const { options, settings } = agenda;
    if (options.adopt) {
      const found = await this.#step('adopt', (device, own) => options.adopt?.(device, own));
      agenda.refresh();
      this.#requireOpen();
      settings.adopt(found);
    }
    this.#readAt = performance.now();
    agenda.reach('open');
    if (!agenda.inDoubt) return;
    // Only every other time, since some devices cannot be read before they are set up.
    agenda.inDoubt = false;
    await this.#read();
  }

  /** What becomes pending meanwhile waits for the next round, which keeps the order of `apply`. */
  async #sendPending(): Promise<void> {
    const { agenda } = this;
    for (const demand of agenda.settings.demands.all.filter(({ due }) => due)) {
      // A long array must not let the readings grow old.
      const overdue = performance.now() - this.#readAt > Math.max(this.#period, RETRY_MS);
      if (overdue && demand.index) await this.#read();
      if (demand.due) await this.#send(demand);
    }
  }

  async #send(demand: Demand): Promise<void> {
    const { leaf, index = 0, name } = demand;
    const value = demand.value as OdbScalar;
    const quarantine = quarantineOf(demand.state, performance.now());
    if (quarantine) return demand.take({ type: 'failed', value, error: quarantine });
    this.#requireDevice();
    this.agenda.settings.resume();
    demand.take({ type: 'begin' });
    try {
      await this.#step(`setting ${name}`, (device, own) => leaf.send?.(device, value, index, own));
      this.#requireOpen();
      demand.take({ type: 'done' });
    } catch (thrown) {
      if (thrown instanceof Interrupted) throw thrown;
      const error = asError(thrown);
      // A device that has just been lost says so a moment after the step has failed.
      await setImmediate();
      this.session.check();
      if (this.session.error && !this.session.deliberate) {
        if (!this.#works) this.agenda.inDoubt = true;
        else demand.take({ type: 'crashed', value, error, now: performance.now() });
      }
      this.#requireOpen();
      demand.take({ type: 'failed', value, error });
    }
  }

  async #serveJobs(chosen: readonly Job[]): Promise<void> {
    const { jobs, host, settings } = this.agenda;
    for (const job of chosen) {
      this.#requireDevice();
      // It may have been cancelled meanwhile.
      if (jobs[0] !== job) continue;
      const { what, work, anyway, timeout, resolve, reject } = jobs.shift() as Job;
      const failures = !anyway && failuresOf(settings.demands.pending);
      if (failures) {
        reject(new Error(`${host.name}: the device is not as Settings say. ${failures}`));
      } else await this.#step(what, work, timeout).then(resolve, reject);
    }
  }

  async #read(): Promise<void> {
    const { agenda } = this;
    const found = await this.#step('read', (device, own) => agenda.options.read?.(device, own));
    this.#requireOpen();
    if (found !== undefined) agenda.readings.write(found);
    this.#readAt = performance.now();
    this.#works = true;
    agenda.settings.demands.takeAll({ type: 'read' });
    agenda.reach('live');
  }

  #step<T>(
    what: string,
    work: (device: unknown, own: Instrument) => T | Promise<T>,
    timeout?: number,
  ): Promise<T> {
    this.#requireDevice();
    return stepOn(this.session, this.agenda, what, work, { timeout });
  }
}
