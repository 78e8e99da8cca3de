// An equipment's part in runs: when it reads, sends and receives events, and its transition handlers.
import type { Banks } from '../format/encode.js';
import type { RunState, TransitionName } from '../client/runs.js';
import { Analyser } from './analyser.js';
import { READ_ON } from './common.js';
import type { AnyOptions, Equipment } from './definition.js';
import type { Driver, DriverHost } from './driver.js';
import type { Output } from './output.js';
import { Reader, type ReadResult } from './reader.js';
import { HOOKS, RunFollower } from './run-follower.js';
import { Schedule, type Scheduled } from './schedule.js';
import { UnaskedEvents } from './unasked-events.js';

export interface AcquisitionParts {
  readonly options: AnyOptions;
  /** What the user's functions are given. */
  readonly handle: Equipment;
  readonly driver: Driver | undefined;
  readonly output: Output;
  /** Asks for the run to be stopped. */
  readonly onLimit: () => void;
}

export class Acquisition implements Scheduled {
  readonly output: Output;
  readonly follower: RunFollower;
  analyser: Analyser | undefined;
  readonly #schedule = new Schedule(this);
  readonly #reader: Reader;
  readonly #unasked: UnaskedEvents;
  /** Undefined during a transition. */
  #state: RunState | undefined;
  #inHook = false;

  constructor(
    readonly host: DriverHost,
    private readonly parts: AcquisitionParts,
  ) {
    const { options, handle, driver } = parts;
    this.output = parts.output;
    this.#unasked = new UnaskedEvents(host);
    this.follower = new RunFollower({
      readiness: () => driver?.readiness() ?? 'ready',
      call: (name, run) => this.#callHook(name, run),
    });
    this.#reader = new Reader({
      poll: () => options.poll?.(handle),
      readout: () => options.readout?.(handle),
      send: async (banks) => this.#send(banks),
      ...host.outcomes,
    });
  }

  get active(): boolean {
    return this.#state !== undefined && this.#readsOn(this.#state) && !this.#atLimit;
  }

  get period(): number | undefined {
    return this.parts.options.poll ? undefined : this.host.common.Period;
  }

  /** After every equipment's init. */
  begin(): void {
    const { host, follower } = this;
    const { options, handle } = this.parts;
    if (options.receive) {
      const buffer = host.midas.events.buffer(host.common.Buffer || undefined);
      this.analyser = new Analyser(buffer, options.receive, {
        wanted: () => follower.told !== 'outside' && this.#readsOn(follower.told),
        onEvent: (event) => options.onEvent?.(handle, event),
        ...host.outcomes,
      });
    }
    if (options.readout) void this.#schedule.run();
  }

  /** Once a second. */
  tick(): void {
    this.#reader.checkOverdue(this.period ?? 0);
    this.#unasked.report();
    this.output.writeStatistics();
    if (this.#atLimit) this.parts.onLimit();
  }

  /** `Common` has changed. */
  wake(): void {
    this.#schedule.wake();
  }

  /** Resolves when the readout and the `onEvent` in progress have ended. No other follows. */
  async end(): Promise<void> {
    this.#schedule.stop();
    await Promise.all([this.hold(), this.analyser?.stop()]);
  }

  exit(): void {
    this.#schedule.stop();
  }

  read(): Promise<ReadResult> {
    return this.#reader.read(this.parts.options.poll !== undefined);
  }

  send(banks: Banks): Promise<void> {
    return this.#unasked.send(() => this.#send(banks));
  }

  push(banks: Banks): boolean {
    const due = this.follower.told === 'running' && this.#readsOn('running') && !this.#atLimit;
    return due && this.#unasked.push(() => this.#put(banks));
  }

  setState(state: RunState | undefined): void {
    this.#state = state;
    this.wake();
  }

  /** Stops reading, and waits for the readout in progress so that its events stay in their run. */
  async hold(flushing = false): Promise<void> {
    this.setState(undefined);
    await this.#reader.settle(flushing);
  }

  /** With `late`, the transition is already over. */
  transition(name: TransitionName, run: number, late: boolean): Promise<void> {
    const call = () => this.follower.tell(name, run, late);
    const tell = () => this.analyser?.apart(call) ?? call();
    if (name === 'start') this.#unasked.beginRun();
    if (name === 'stop' || name === 'startAbort') this.host.status.faults.drop(HOOKS.start);
    const putOff = late && name === 'start' && this.follower.told === 'outside';
    return putOff ? this.host.guard(HOOKS.start, tell) : tell();
  }

  /** After every equipment's `onStop`, since another one's may be what stops the triggers. */
  async endRun(run: number): Promise<void> {
    this.#unasked.endRun(run);
    if (this.parts.options.drain && this.#readsOn('running')) await this.#reader.drain();
  }

  get #atLimit(): boolean {
    const limit = this.host.common['Event limit'];
    return this.#state === 'running' && limit > 0 && this.output.sent >= limit;
  }

  #readsOn(when: keyof typeof READ_ON): boolean {
    const { common } = this.host;
    return common.Enabled && (common['Read on'] & READ_ON[when]) !== 0;
  }

  #send(banks: Banks): Promise<void> | undefined {
    const due = this.#inHook || this.#reader.busy || (this.#state && this.#readsOn(this.#state));
    if (due && !this.#reader.overtaken) return this.#put(banks);
    throw new Error(
      `${this.host.name}: the event was not sent, because it does not belong to the present run state`,
    );
  }

  #put(banks: Banks): Promise<void> | undefined {
    const accepted = this.output.send(banks, this.host.common);
    if (this.#atLimit) this.parts.onLimit();
    return accepted;
  }

  /** Calls a transition's hook, and reads once if `Read on` asks for it. */
  async #callHook(name: TransitionName, run: number): Promise<void> {
    const { options, handle, driver } = this.parts;
    const call = () => options[HOOKS[name]]?.(handle, run);
    const ending = name !== 'start' && name !== 'resume';
    const readOnce = () =>
      name !== 'startAbort' &&
      this.#readsOn(name) &&
      options.readout &&
      this.#reader.once(false, ending);
    this.#inHook = true;
    try {
      if (ending) await readOnce();
      await (ending && driver ? driver.whileWindingDown(call) : call());
      if (!ending) await readOnce();
    } finally {
      this.#inHook = false;
    }
  }
}
