// One running equipment: its ODB tree, its readout and its part in transitions.
import { hostname } from 'node:os';
import type { Midas } from '../client/connect.js';
import type { Banks } from '../format/encode.js';
import type { OdbChange } from '../client/odb/watches.js';
import { ignoringDisconnection, isDisconnection } from '../client/lifetime.js';
import type { Binding } from '../client/odb/binding.js';
import { leavesOf, typeChange, type Leaf } from '../client/odb/leaves.js';
import type { SchemaChange, Values } from '../client/odb/schema.js';
import type { RunState, TransitionName } from '../client/runs.js';
import { Analyser } from './analyser.js';
import type { Command } from './commands/declaration.js';
import { CommandDesk } from './commands/desk.js';
import { plainPerformer } from './commands/plain.js';
import { READ_ON, bindCommon, commonSchema, identityOf, type CommonSchema } from './common.js';
import type { AnyOptions, Equipment, StatusColor } from './definition.js';
import { DRIVER, type Driver, type DriverHost } from './driver.js';
import { FailedEdits } from './edits.js';
import { History } from './history.js';
import { Output } from './output.js';
import { Reader, type ReadResult } from './reader.js';
import { HOOKS, RunFollower } from './run-follower.js';
import { Schedule, type Scheduled } from './schedule.js';
import { Staleness } from './staleness.js';
import { STALLED, STARTING, Status, stopped, type StatusKeys } from './status.js';
import { bindTree, settingsProblems } from './tree.js';
import { UnaskedEvents } from './unasked-events.js';

type AnyBinding = Binding<Record<never, never>>;

export interface Placement {
  readonly name: string;
  readonly buffer: string;
  readonly index: number | undefined;
  readonly commands: readonly Command[];
  /** Asks for the run to be stopped. */
  onLimit(): void;
  /** Asks for the equipment to be told what it has missed of the run. */
  followRun(): void;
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
  readonly follower = new RunFollower({
    readiness: () => this.#driver?.readiness() ?? 'ready',
    call: (name, run) => this.#callHook(name, run),
  });
  common: Values<CommonSchema>;
  analyser: Analyser | undefined;

  readonly #common: Binding<CommonSchema>;
  readonly #published: AnyBinding;
  readonly #driver: Driver | undefined;
  /** What the user's functions are given. */
  readonly #handle: Equipment;
  readonly #history: History;
  readonly #schedule = new Schedule(this);
  readonly #outcomes = {
    succeed: (activity: string) => this.#succeed(activity),
    fail: (activity: string, error: unknown) => this.#report(activity, error),
  };
  readonly #reader = new Reader({
    poll: () => this.options.poll?.(this.#handle),
    readout: () => this.options.readout?.(this.#handle),
    send: async (banks) => this.#send(banks),
    ...this.#outcomes,
  });
  readonly #declared: readonly Leaf[];
  readonly #desk: CommandDesk | undefined;
  readonly #unasked = new UnaskedEvents(this);
  readonly #staleness: Staleness;
  readonly #edits = new FailedEdits();
  readonly #releases: (() => void)[] = [];
  #stage: 'starting' | 'ready' | 'closing' | 'ended' = 'starting';
  /** Undefined during a transition. */
  #state: RunState | undefined;
  #inHook = false;
  #silent = false;

  constructor(
    readonly midas: Midas,
    private readonly options: AnyOptions,
    private readonly placement: Placement,
  ) {
    this.name = placement.name;
    this.index = placement.index;
    const path = (this.path = `/Equipment/${this.name}`);
    const common = commonSchema(options, placement.buffer);
    this.#history = new History(midas, path, () => this.common['Log history']);
    const onWrite = (update: object | undefined, index?: number) => {
      this.#history.noteWrite(index === undefined ? update : undefined);
      this.#staleness.noteWrite(update, index);
    };
    // Common comes last: mlogger gives up on history if it is there without Variables.
    const tree = bindTree(midas, path, options, onWrite, {
      onWrite: (update, index) => this.#driver?.onOwnWrite(update, index),
      onRepair: (key) => this.#onRepair(key),
    });
    ({ settings: this.settings, variables: this.variables, readback: this.readback } = tree);
    this.#published = tree.published;
    this.#declared = leavesOf(options.settings ?? {});
    this.#staleness = new Staleness(this, leavesOf(options.variables ?? {}));
    this.#common = bindCommon(midas.odb, `${path}/Common`, common);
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
    if (placement.commands.length > 0) {
      this.#desk = new CommandDesk(
        this,
        placement.commands,
        this.#driver?.perform ?? plainPerformer(this),
      );
    }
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

  get staleness(): string | undefined {
    return this.#staleness.text;
  }

  publish(update: object): void {
    this.#published.write(update);
  }

  setStatus(text: string, color: StatusColor = 'green'): void {
    this.status.set(text, color);
    this.showStatus();
  }

  send(banks: Banks): Promise<void> {
    return this.#unasked.send(() => this.#send(banks));
  }

  push(banks: Banks): boolean {
    const due = this.follower.told === 'running' && this.#readsOn('running') && !this.atLimit;
    return due && this.#stage !== 'ended' && this.#unasked.push(() => this.#output(banks));
  }

  #send(banks: Banks): Promise<void> | undefined {
    const due = this.#inHook || this.#reader.busy || (this.#state && this.#readsOn(this.#state));
    if (due && !this.#reader.overtaken) return this.#output(banks);
    throw new Error(
      `${this.name}: the event was not sent, because it does not belong to the present run state`,
    );
  }

  #output(banks: Banks): Promise<void> | undefined {
    const accepted = this.output.send(banks, this.common);
    if (this.atLimit) this.placement.onLimit();
    return accepted;
  }

  async init(): Promise<void> {
    const { options, midas } = this;
    this.#releases.push(
      midas.odb.watch(`${this.path}/Common`, ({ path }) => {
        if (!/\/status( color)?$/i.test(path)) this.refreshCommon();
      }),
    );
    await options.init?.(this.#handle);
  }

  /** After every equipment's init. */
  begin(): void {
    const { options, midas } = this;
    this.#stage = 'ready';
    if (options.onSettings || this.#driver) {
      this.#releases.push(
        midas.odb.watch(this.settings.path, (change) => this.#onSettings(change)),
      );
    }
    for (const [command, handler] of Object.entries(options.rpc ?? {})) {
      this.#releases.push(midas.rpc.serve(command, (args) => handler(this.#handle, args)));
    }
    this.#releases.push(this.#staleness.watch());
    this.#driver?.begin();
    this.#desk?.begin();
    if (options.receive) {
      this.analyser = new Analyser(
        midas.events.buffer(this.common.Buffer || undefined),
        options.receive,
        {
          wanted: () => this.follower.told !== 'outside' && this.#readsOn(this.follower.told),
          onEvent: (event) => options.onEvent?.(this.#handle, event),
          ...this.#outcomes,
        },
      );
    }
    void this.tick();
    if (options.readout) void this.#schedule.run();
  }

  /** Once a second. Also makes good whatever a lost hotlink or a loaded ODB left wrong. */
  tick(): Promise<void> {
    this.#desk?.look();
    void this.guard('Keeping history', () => this.#history.checkLayout());
    return this.guard('Updating the ODB', () => {
      const common = this.#common.refresh();
      const problems = settingsProblems(this.settings, this.#declared);
      this.status.warn([
        ...common.problems.map(({ message }) => message),
        ...(this.#driver?.warnings(problems) ?? problems.map(({ message }) => message)),
        ...this.#history.problems(),
        ...(this.midas.log.problem ? [this.midas.log.problem] : []),
      ]);
      this.#applyCommon(common.values);
      this.#reader.checkOverdue(this.period ?? 0);
      this.#history.reportUnrecorded();
      this.#unasked.report();
      this.status.faults.summarise();
      this.output.writeStatistics();
      this.#history.repeatDroppedWrite();
      if (this.atLimit) this.placement.onLimit();
    });
  }

  refreshCommon(): void {
    void this.guard('Reading Common', () => this.#applyCommon());
  }

  read(): Promise<ReadResult> {
    return this.#reader.read(this.options.poll !== undefined);
  }

  setState(state: RunState | undefined): void {
    this.#state = state;
    this.#schedule.wake();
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
    if (name === 'stop' || name === 'startAbort') this.status.faults.drop(HOOKS.start);
    const putOff = late && name === 'start' && this.follower.told === 'outside';
    return putOff ? this.guard(HOOKS.start, tell) : tell();
  }

  joinRun(): void {
    if (this.follower.told === 'outside') this.placement.followRun();
  }

  /** Calls a transition's hook, and reads once if `Read on` asks for it. */
  async #callHook(name: TransitionName, run: number): Promise<void> {
    const call = () => this.options[HOOKS[name]]?.(this.#handle, run);
    const ending = name !== 'start' && name !== 'resume';
    const readOnce = () =>
      name !== 'startAbort' &&
      this.#readsOn(name) &&
      this.options.readout &&
      this.#reader.once(false, ending);
    this.#inHook = true;
    try {
      if (ending) await readOnce();
      await (ending && this.#driver ? this.#driver.whileWindingDown(call) : call());
      if (!ending) await readOnce();
    } finally {
      this.#inHook = false;
    }
  }

  /** After every equipment's `onStop`, since another one's may be what stops the triggers. */
  async endRun(run: number): Promise<void> {
    this.#unasked.endRun(run);
    if (this.options.drain && this.#readsOn('running')) await this.#reader.drain();
  }

  /** Ends all calls of the user's functions but `close` and `onExit`. Never rejects. */
  async quiesce(): Promise<void> {
    this.#stage = 'closing';
    this.#schedule.stop();
    for (const release of this.#releases) void this.guard('Stopping', release);
    void this.guard('Stopping', () => this.#desk?.close());
    await this.guard('Stopping', () => Promise.all([this.hold(), this.analyser?.stop()]));
  }

  /** Never rejects. */
  close(): Promise<void> {
    this.#driver?.windDown();
    return this.guard('close', () => this.options.close?.(this.#handle));
  }

  /** Never rejects. */
  async closeDevice(): Promise<void> {
    await this.guard('Stopping', () => this.#driver?.close());
  }

  exit(reason: string | undefined): void {
    if (this.#stage === 'ended') return;
    this.#stage = 'ended';
    this.#schedule.stop();
    void this.guard('Stopping', () => this.#desk?.exit());
    void this.guard('Stopping', () => this.#driver?.exit());
    void this.guard('onExit', () => this.options.onExit?.(this.#handle));
    this.showStopped(reason);
    void this.guard('Stopping', () => this.output.writeStatistics());
  }

  /** The status's last word. */
  showStopped(reason: string | undefined): void {
    if (this.#silent) return;
    this.#silent = true;
    void this.guard('Stopping', () => this.#common.write(stopped(reason)));
  }

  #readsOn(when: keyof typeof READ_ON): boolean {
    return this.common.Enabled && (this.common['Read on'] & READ_ON[when]) !== 0;
  }

  #onRepair(key: string): void {
    if (this.#stage === 'starting') return;
    this.#driver?.onRepair(key);
    this.midas.log.error(
      `${this.name}: Settings/${key} was missing or too short, and got its last values back`,
    );
  }

  #onSettings(written: OdbChange): void {
    const { options } = this;
    const change = typeChange(this.#declared, this.settings.path, written);
    const swept = this.midas.odb.watches.sweeping;
    if (this.#driver?.onSettings(change, swept) === false || !options.onSettings) return;
    const handler = () => options.onSettings?.(this.#handle, change as SchemaChange<object>);
    void this.guard('onSettings', () => this.#edits.handle(change, handler));
  }

  #applyCommon(values = this.#common.refresh().values): void {
    const before = this.common;
    this.common = values;
    this.showStatus();
    const shown = { Status: '', 'Status color': '' };
    if (JSON.stringify({ ...before, ...shown }) === JSON.stringify({ ...this.common, ...shown })) {
      return;
    }
    this.#schedule.wake();
    this.#driver?.onCommon();
    if (this.#stage !== 'ready') return;
    void this.guard('Applying Common', () => this.options.onCommon?.(this.#handle));
  }

  showStatus(): void {
    if (!this.#silent) this.#writeCommon(this.status.keys(this.common.Enabled));
  }

  #writeCommon(status: StatusKeys): void {
    const own = { ...identityOf(this.midas.name), ...status };
    const changed = Object.entries(own).filter(
      ([name, value]) => this.common[name as keyof typeof own] !== value,
    );
    if (changed.length === 0) return;
    this.#common.write(Object.fromEntries(changed));
    this.common = { ...this.common, ...own };
  }

  async guard(activity: string, action: () => unknown): Promise<void> {
    try {
      await action();
      this.#succeed(activity);
    } catch (error) {
      this.#report(activity, error);
    }
  }

  #succeed(activity: string): void {
    ignoringDisconnection(() => {
      if (this.status.faults.succeed(activity)) this.showStatus();
    });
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
