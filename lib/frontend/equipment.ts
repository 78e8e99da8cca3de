// One running equipment: its ODB tree, its readout and its part in transitions.
import { hostname } from 'node:os';
import type { Midas } from '../client/connect.js';
import type { Banks } from '../format/encode.js';
import { isDisconnection } from '../client/lifetime.js';
import type { Binding } from '../client/odb/binding.js';
import { leavesOf, typeChange } from '../client/odb/leaves.js';
import type { SchemaChange, Values } from '../client/odb/schema.js';
import type { RunState } from '../client/runs.js';
import { head } from '../format/text.js';
import { READ_ON, commonSchema, type CommonSchema } from './common.js';
import type { AnyOptions, Equipment, StatusColor } from './definition.js';
import { DRIVER, type Driver, type DriverHost } from './driver.js';
import { History } from './history.js';
import { Output } from './output.js';
import { Schedule, finishesWithin, type Scheduled } from './schedule.js';
import { STALLED, STARTING, STOPPED, Status, type StatusKeys } from './status.js';

/** How long a transition or a stop waits for user code, which must not hold up the experiment. */
const PATIENCE_MS = 5000;

type AnyBinding = Binding<Record<never, never>>;
export type RunHook = 'onStart' | 'onStop' | 'onPause' | 'onResume' | 'onStartAbort';

export interface Placement {
  readonly name: string;
  readonly buffer: string;
  readonly index: number | undefined;
  /** Asks for the run to be stopped. */
  onLimit(): void;
}

export class RunningEquipment implements DriverHost, Scheduled {
  readonly name: string;
  readonly path: string;
  readonly index: number | undefined;
  readonly settings: AnyBinding;
  readonly variables: AnyBinding;
  readonly readback: AnyBinding;
  readonly output: Output;
  readonly status: Status;
  common: Values<CommonSchema>;

  readonly #common: Binding<CommonSchema>;
  readonly #published: AnyBinding;
  readonly #driver: Driver | undefined;
  /** What the user's functions are given. */
  readonly #handle: Equipment;
  readonly #history: History;
  readonly #schedule = new Schedule(this);
  readonly #releases: (() => void)[] = [];
  #stage: 'starting' | 'ready' | 'closing' | 'ended' = 'starting';
  /** Undefined during a transition. */
  #state: RunState | undefined;
  #reading: Promise<unknown> | undefined;
  /** The readout in progress began before a transition that has gone on without it. */
  #overtaken = false;
  #inHook = false;

  constructor(
    readonly midas: Midas,
    private readonly options: AnyOptions,
    private readonly placement: Placement,
  ) {
    const { odb } = midas;
    const { settings = {}, variables = {}, readback } = options;
    this.name = placement.name;
    this.index = placement.index;
    const path = (this.path = `/Equipment/${this.name}`);
    const common = commonSchema(options, placement.buffer);
    this.#history = new History(midas, path, () => this.common['Log history']);
    const onWrite = () => this.#history.noteWrite();
    // Common comes last: mlogger gives up on history if it is there without Variables.
    this.settings = odb.bind(`${path}/Settings`, settings);
    this.variables = odb.bindWith(`${path}/Variables`, variables, { owned: true, onWrite });
    this.readback = odb.bindWith(readback ? `${path}/Readback` : path, readback ?? {}, {
      owned: true,
    });
    this.#published = odb.bindWith(
      path,
      { Variables: variables, ...(readback && { Readback: readback }) },
      { owned: true, onWrite: (update) => 'Variables' in update && onWrite() },
    );
    this.#common = odb.bind(`${path}/Common`, common);
    this.common = this.#common.refresh().values;
    this.output = new Output(midas, path, this.#history);
    this.status = new Status(
      {
        info: (text) => midas.log.info(`${this.name}: ${text}`),
        error: (text) => midas.log.error(`${this.name}: ${text}`),
      },
      `${midas.name}@${hostname()}`,
    );
    this.#driver = options[DRIVER]?.(this);
    this.#handle = this.#driver?.handle ?? this;
    this.#writeCommon(STARTING);
    for (const [name, text] of Object.entries(STALLED)) {
      midas.backend.noteOnStall(`${path}/Common/${name}`, text as string);
    }
  }

  get active(): boolean {
    return (
      this.#stage === 'ready' &&
      this.#state !== undefined &&
      this.#readsOn(this.#state) &&
      !this.atLimit
    );
  }

  get period(): number | undefined {
    return this.options.poll ? undefined : this.common.Period;
  }

  get atLimit(): boolean {
    const limit = this.common['Event limit'];
    return this.#state === 'running' && limit > 0 && this.output.sent >= limit;
  }

  publish(update: object): void {
    this.#published.write(update);
  }

  setStatus(text: string, color: StatusColor = 'green'): void {
    this.status.set(text, color);
    this.showStatus();
  }

  async send(banks: Banks): Promise<void> {
    const due = this.#inHook || this.#reading || (this.#state && this.#readsOn(this.#state));
    if (!due || this.#overtaken) {
      throw new Error(
        `${this.name}: the event was not sent, because it does not belong to the present run state`,
      );
    }
    await this.output.send(banks, this.common);
    if (this.atLimit) this.placement.onLimit();
  }

  async init(): Promise<void> {
    const { options, midas } = this;
    this.#releases.push(
      midas.odb.watch(`${this.path}/Common`, ({ path }) => {
        if (!/\/status( color)?$/i.test(path)) {
          void this.guard('Applying Common', () => this.#applyCommon());
        }
      }),
    );
    await options.init?.(this.#handle);
  }

  /** After every equipment's init. */
  begin(): void {
    const { options, midas } = this;
    this.#stage = 'ready';
    if (options.onSettings || this.#driver) {
      const [path, leaves] = [this.settings.path, leavesOf(options.settings ?? {})];
      this.#releases.push(
        midas.odb.watch(path, (written) => {
          const change = typeChange(leaves, path, written);
          if (this.#driver?.onSettings(change) === false) return;
          return this.guard('onSettings', () =>
            options.onSettings?.(this.#handle, change as SchemaChange<object>),
          );
        }),
      );
    }
    for (const [command, handler] of Object.entries(options.rpc ?? {})) {
      this.#releases.push(midas.rpc.serve(command, (args) => handler(this.#handle, args)));
    }
    this.#driver?.begin();
    void this.tick();
    if (options.readout) void this.#schedule.run();
  }

  /** Once a second. Also makes good whatever a lost hotlink or a loaded ODB left wrong. */
  tick(): Promise<void> {
    return this.guard('Updating the ODB', () => {
      const common = this.#common.refresh();
      const problems = [...common.problems, ...this.settings.refresh().problems];
      this.status.warn([...problems.map(({ message }) => message), ...this.#history.problems()]);
      void this.guard('Applying Common', () => this.#applyCommon(common.values));
      this.status.faults.summarise();
      this.output.writeStatistics();
      this.#history.repeatDroppedWrite();
      if (this.atLimit) this.placement.onLimit();
    });
  }

  refreshCommon(): void {
    void this.guard('Applying Common', () => this.#applyCommon());
  }

  read(): Promise<'read' | 'nothing' | 'failed'> {
    return this.#read(this.options.poll !== undefined);
  }

  setState(state: RunState | undefined): void {
    this.#state = state;
    this.#schedule.wake();
  }

  /** Stops reading, and waits for the readout in progress so that its events stay in their run. */
  async hold(): Promise<void> {
    this.setState(undefined);
    if (this.#reading && !this.#overtaken && !(await finishesWithin(this.#reading, PATIENCE_MS))) {
      this.#overtaken = true;
      this.status.fail(
        'Readout',
        new Error(`still busy after ${PATIENCE_MS / 1000} s; its events will be refused`),
      );
      this.showStatus();
    }
  }

  /** Calls a transition's hook, and reads once if `Read on` asks for it. */
  async transition(
    hook: RunHook,
    readOn: keyof typeof READ_ON | undefined,
    run: number,
  ): Promise<void> {
    const readOnce = () =>
      readOn &&
      this.#readsOn(readOn) &&
      this.options.readout &&
      !this.#reading &&
      this.#read(false);
    const ending = readOn === 'stop' || readOn === 'pause';
    this.#inHook = true;
    try {
      if (ending) await readOnce();
      await this.options[hook]?.(this.#handle, run);
      if (!ending) await readOnce();
    } finally {
      this.#inHook = false;
    }
  }

  async close(): Promise<void> {
    this.#stage = 'closing';
    this.#schedule.stop();
    for (const release of this.#releases) release();
    await this.guard('Stopping', () => this.hold());
    await finishesWithin(
      this.guard('close', () => this.options.close?.(this.#handle)),
      PATIENCE_MS,
    );
    await this.#driver?.close();
  }

  exit(): void {
    if (this.#stage === 'ended') return;
    this.#stage = 'ended';
    this.#schedule.stop();
    this.#driver?.exit();
    void this.guard('onExit', () => this.options.onExit?.(this.#handle));
    void this.guard('Stopping', () => {
      this.output.writeStatistics();
      this.#common.write(STOPPED);
    });
  }

  #readsOn(when: keyof typeof READ_ON): boolean {
    return this.common.Enabled && (this.common['Read on'] & READ_ON[when]) !== 0;
  }

  async #read(ask: boolean): Promise<'read' | 'nothing' | 'failed'> {
    let finish = () => {};
    this.#reading = new Promise<void>((resolve) => (finish = resolve));
    let activity = 'Polling';
    try {
      const ready = !ask || (await this.options.poll?.(this.#handle));
      if (this.status.faults.succeed(activity)) this.showStatus();
      if (!ready) return 'nothing';
      activity = 'Readout';
      const result = await this.options.readout?.(this.#handle);
      if (Array.isArray(result)) for (const banks of result as Banks[]) await this.send(banks);
      else if (result !== undefined) await this.send(result as Banks);
      if (this.status.faults.succeed(activity)) this.showStatus();
      return 'read';
    } catch (error) {
      this.#report(activity, error);
      return 'failed';
    } finally {
      this.#reading = undefined;
      this.#overtaken = false;
      finish();
    }
  }

  #applyCommon(values = this.#common.refresh().values): unknown {
    const before = this.common;
    this.common = values;
    this.showStatus();
    const shown = { Status: '', 'Status color': '' };
    if (JSON.stringify({ ...before, ...shown }) === JSON.stringify({ ...this.common, ...shown })) {
      return;
    }
    this.#schedule.wake();
    this.#driver?.onCommon();
    return this.#stage === 'ready' && this.options.onCommon?.(this.#handle);
  }

  showStatus(): void {
    if (this.#stage !== 'ended') this.#writeCommon(this.status.keys(this.common.Enabled));
  }

  #writeCommon(status: StatusKeys): void {
    const own = {
      'Frontend host': head(hostname(), 31),
      'Frontend name': this.midas.name,
      'Frontend file name': head(process.argv[1] ?? '', 255),
      ...status,
    };
    const changed = Object.entries(own).filter(
      ([name, value]) => this.common[name as keyof typeof own] !== value,
    );
    if (changed.length === 0) return;
    this.#common.write(Object.fromEntries(changed));
    this.common = { ...this.common, ...own };
  }

  /** Runs `action` at once. Its failure goes to the log and the status instead of ending us. */
  async guard(activity: string, action: () => unknown): Promise<void> {
    try {
      await action();
      if (this.status.faults.succeed(activity)) this.showStatus();
    } catch (error) {
      this.#report(activity, error);
    }
  }

  #report(activity: string, error: unknown): void {
    try {
      this.status.fail(activity, error);
      this.showStatus();
    } catch (failure) {
      // The log has the first error unless the connection is gone, which ends the frontend anyway.
      if (!isDisconnection(failure)) process.emitWarning(failure as Error);
    }
  }
}
