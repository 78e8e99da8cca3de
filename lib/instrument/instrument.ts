// A running instrument: it follows Settings and Common, and opens the device whenever it is away.
import { finishesWithin } from '../backend/patience.js';
import { describe } from '../format/codec.js';
import { requireFunction, requireTimeout } from '../format/text.js';
import type { SchemaProblem } from '../client/odb/binding.js';
import type { Command } from '../frontend/commands/declaration.js';
import type { Driver, DriverHost } from '../frontend/driver.js';
import type { Readiness } from '../frontend/run-follower.js';
import { Sleeper } from '../frontend/schedule.js';
import { LineError } from '../net/line-error.js';
import { instrumentPerformer, lastUse, type Commanded } from './commands.js';
import { Display } from './display.js';
import { handleOf } from './handle.js';
import { Readings } from './readings.js';
import { Rounds, type Job } from './rounds.js';
import { Session, asError } from './session.js';
import { Settings } from './settings.js';
import type { AnyInstrumentOptions, Instrument, InstrumentState } from './types.js';

const DEFAULT_TIMEOUT_MS = 5000;
const FIRST_RETRY_MS = 100;
const LONGEST_RETRY_MS = 2000;
const LOOK_EVERY_MS = 500;
const CLOSE_MS = 1000;
/** A device that takes longer to open again counts as away after all. */
const REOPEN_MS = 1000;
const MOST_JOBS = 1000;

export class RunningInstrument implements Driver, Commanded {
  readonly handle: Instrument;
  readonly settings: Settings;
  readonly readings: Readings;
  readonly sleeper = new Sleeper();
  readonly jobs: Job[] = [];
  readonly perform = instrumentPerformer(this);
  changed = false;
  inDoubt = false;
  readonly #display: Display;
  /** How many handlers are stopping or pausing something, which no failed setting may prevent. */
  #windingDown = 0;
  #closing = false;
  #stage: 'starting' | 'running' | 'stopped' = 'starting';
  session: Session | undefined;
  #reached: 'away' | 'open' | 'live' = 'away';
  /** Set from a close that is no fault until the next read. Meanwhile the last phase is shown. */
  #reopening: { phase: 'open' | 'live'; error: Error; since: number } | undefined;
  #error: Error | undefined;
  /** No read has worked since this stop, so it may have gone down a dead line. */
  #unconfirmedStop: string | undefined;
  #retryMs = FIRST_RETRY_MS;
  #retryAt = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor(
    readonly host: DriverHost,
    readonly options: AnyInstrumentOptions,
  ) {
    this.settings = new Settings(host, options);
    this.readings = new Readings(host.variables, options.variables ?? {});
    this.#display = new Display(host, options, this.readings);
    this.handle = handleOf(host, () => this.state, {
      use: (work, options) => this.#use(work, options?.anyway === true),
      resend: (key, index) => (this.resend(key, index), this.#hurry()),
      readNow: () => ((this.changed = true), this.sleeper.wake()),
    });
    host.status.showsDisabled = !options.report;
  }

  get state(): InstrumentState {
    const idle = this.#stage === 'stopped' ? 'stopped' : !this.host.common.Enabled && 'disabled';
    return {
      phase: idle || (this.#reopening?.phase ?? this.#reached),
      error: idle ? undefined : this.#error,
      pending: this.settings.demands.pending,
    };
  }

  begin(): void {
    this.#stage = 'running';
    void this.host.guard('Reading Settings', () => this.settings.begin());
    // Lets time pass for the alarm, and makes good a lost hotlink.
    this.#timer = setInterval(() => this.#look(), LOOK_EVERY_MS);
    this.#look();
    void this.#run();
  }

  onSettings(...[change, swept]: Parameters<Driver['onSettings']>): boolean {
    void this.host.guard('Reading Settings', () => this.refresh());
    const { more, echo } = this.settings.hear(change, swept);
    if (more) {
      this.host.refreshCommon();
      this.#hurry();
    }
    return !echo;
  }

  onOwnWrite(update: object, index: number | undefined): void {
    this.settings.onOwnWrite(update, index, this.#reached === 'away');
  }

  onRepair(key: string): void {
    this.settings.onRepair(key);
  }

  windDown(): void {
    this.#closing = true;
  }

  onCommon(): void {
    if (!this.host.common.Enabled) this.#restart('it is disabled');
    this.sleeper.wake();
    this.show();
  }

  readiness(): Readiness {
    const { phase, pending } = this.state;
    if (phase === 'disabled') return phase;
    return phase === 'away' || pending.some(({ error }) => error) ? 'unusable' : 'ready';
  }

  async whileWindingDown(call: () => unknown): Promise<void> {
    this.#windingDown++;
    try {
      await call();
    } finally {
      this.#windingDown--;
    }
  }

  warnings(problems: readonly SchemaProblem[]): string[] {
    return this.settings.warnings(problems);
  }

  async close(): Promise<void> {
    const session = this.session;
    this.exit();
    if (session) await finishesWithin(session.released, CLOSE_MS);
  }

  exit(): void {
    if (this.#stage === 'stopped') return;
    const begun = this.#stage === 'running';
    this.#stage = 'stopped';
    clearInterval(this.#timer);
    // Before the device is closed, which makes everything pending.
    void this.host.guard('Stopping', () => this.settings.end());
    this.#restart('the frontend is stopping');
    if (begun) this.#display.show(this.handle, this.state);
  }

  refresh(): void {
    const { changed, moved } = this.settings.refresh();
    // After Settings, so that an edit which followed switching off is never seen without that.
    if (changed) this.host.refreshCommon();
    if (moved) this.#restart('its address has changed');
    if (changed) this.#hurry();
  }

  reach(phase: 'open' | 'live'): void {
    this.#reached = phase;
    if (phase === 'live') {
      this.#error = this.#reopening = this.#unconfirmedStop = undefined;
      this.#retryMs = FIRST_RETRY_MS;
      this.host.joinRun();
    }
    this.show();
  }

  show(): void {
    if (this.#stage === 'running') this.#display.show(this.handle, this.state);
  }

  resend(key: string | undefined, index: number | undefined): void {
    const { demands } = this.settings;
    const chosen = (key === undefined ? demands.all : demands.of(key)).filter(
      (demand) => demand.leaf.send && (index === undefined || (demand.index ?? 0) === index),
    );
    if (key !== undefined && chosen.length === 0) {
      const element = index === undefined ? '' : ` with an element ${describe(index)}`;
      throw new RangeError(`${this.host.name}: apply has no ${describe(key)}${element}`);
    }
    for (const demand of chosen) demand.take({ type: 'resend' });
  }

  #hurry(): void {
    this.changed = true;
    this.sleeper.wake();
    this.show();
  }

  #look(): void {
    this.session?.check();
    const slow = this.#reached === 'away' && this.#reopening;
    if (slow && performance.now() - slow.since > REOPEN_MS) this.#lose(slow.error, false);
    void this.host.guard('Reading Settings', () => (this.settings.tick(), this.refresh()));
    this.show();
  }

  /** Closes the device for a reason that is no fault. */
  #restart(why: string): void {
    this.#retryMs = FIRST_RETRY_MS;
    this.#retryAt = 0;
    if (!this.host.common.Enabled) this.#error = undefined;
    const error = new Error(why);
    if (this.session) this.session.end(error, true);
    else if (this.#reopening) this.#lose(error, true);
    this.#refuseJobs(error);
    this.sleeper.wake();
  }

  refusal(strict: boolean): Error | undefined {
    if (this.#stage === 'running') this.host.refreshCommon();
    const away = strict ? this.state.phase === 'away' : !this.session && this.#error;
    const refusal =
      (this.#stage === 'starting' && 'it is opened after init') ||
      (this.#stage === 'stopped' && 'the frontend is stopping') ||
      (!this.host.common.Enabled && 'it is disabled') ||
      (this.jobs.length >= MOST_JOBS && `${MOST_JOBS} calls are waiting for it`) ||
      (away && (this.#error?.message ?? 'it is not open yet'));
    return refusal ? this.#unavailable(new Error(refusal, { cause: this.#error })) : undefined;
  }

  enqueue(job: Omit<Job, 'resolve' | 'reject'>): Promise<unknown> {
    return new Promise((resolve, reject) => {
      this.jobs.push({ ...job, resolve, reject });
      this.sleeper.wake();
    });
  }

  halt(why: string): void {
    // An edit made just before may not have been heard of yet.
    void this.host.guard('Reading Settings', () => (this.refresh(), this.host.refreshCommon()));
    this.settings.halt(why);
    for (const job of this.jobs.splice(0)) {
      // Switching something off is still wanted.
      if (job.anyway) this.jobs.push(job);
      else job.reject(this.#unavailable(new Error(why)));
    }
    this.show();
  }

  onCommand({ name, urgent }: Command): void {
    if (urgent) this.#unconfirmedStop = name;
    else this.settings.resume();
  }

  async #use<T>(work: (device: unknown) => T | Promise<T>, told: boolean): Promise<T> {
    requireFunction(work, 'What use() is given');
    const refusal = this.refusal(false);
    if (refusal) throw refusal;
    const anyway = told || this.#closing || this.#windingDown > 0;
    const job = { what: 'use()', work: (device: unknown) => work(device), anyway };
    return (this.#closing ? lastUse(this, job) : this.enqueue(job)) as Promise<T>;
  }

  #unavailable(cause: Error): Error {
    return new Error(`${this.host.name}: the device cannot be used: ${cause.message}`, { cause });
  }

  #refuseJobs(cause: Error): void {
    for (const { reject } of this.jobs.splice(0)) reject(this.#unavailable(cause));
  }

  async #run(): Promise<void> {
    while (this.#stage === 'running') {
      const wait = this.host.common.Enabled ? this.#retryAt - performance.now() : Infinity;
      if (wait > 0) await this.sleeper.sleep(wait);
      else await this.#serve();
    }
  }

  /** From one `open` until that device has been closed. */
  async #serve(): Promise<void> {
    const { timeout = DEFAULT_TIMEOUT_MS } = this.options;
    const limit = () =>
      requireTimeout(
        typeof timeout === 'number' ? timeout : timeout(this.settings.values),
        'timeout',
      );
    const session = (this.session = new Session({
      timeout: limit,
      dispose: this.options.dispose?.bind(this.options),
      interruptible: Object.values<{ urgent?: boolean }>(this.options.commands ?? {}).some(
        ({ urgent }) => urgent,
      ),
      onEnd: () => this.#onEnd(session),
    }));
    try {
      await new Rounds(session, this).run();
    } catch (error) {
      session.end(asError(error));
    }
    // A serial port, or a device that takes one connection, must be free before it is opened again.
    await finishesWithin(session.released, CLOSE_MS);
  }

  #onEnd(session: Session): void {
    const error = session.error as Error;
    const { phase } = this.state;
    // We closed it ourselves, so the device still has its settings.
    const cut = error instanceof LineError && error.code === 'INTERRUPTED';
    // With `report`, the instrument judges each loss itself.
    const idle = session.closedIdle && this.#reached === 'live' && !this.options.report;
    this.session = undefined;
    this.#reached = 'away';
    if ((cut || idle) && (phase === 'open' || phase === 'live')) {
      if (!cut) this.settings.lose();
      this.#reopening = { phase, error, since: performance.now() };
    } else {
      if (this.#reopening && !session.deliberate) this.#lose(this.#reopening.error, false);
      this.#lose(error, session.deliberate);
      if (!session.deliberate) {
        this.#retryAt = performance.now() + this.#retryMs;
        this.#retryMs = Math.min(2 * this.#retryMs, LONGEST_RETRY_MS);
      }
    }
    this.sleeper.wake();
  }

  #lose(error: Error, deliberate: boolean): void {
    this.#reopening = undefined;
    if (!deliberate) this.#error = error;
    const stop = this.#unconfirmedStop;
    this.#unconfirmedStop = undefined;
    if (stop && !deliberate) {
      void this.host.guard('report', () => this.host.stops.note(stop, 'the device was lost'));
    }
    this.settings.lose();
    this.#refuseJobs(error);
    this.show();
  }
}
