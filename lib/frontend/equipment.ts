// One running equipment: its ODB tree, its status, and its life from init to exit.
import { hostname } from 'node:os';
import type { Midas } from '../client/connect.js';
import type { Banks } from '../format/encode.js';
import type { OdbChange } from '../client/odb/watches.js';
import { ignoringDisconnection, isDisconnection } from '../client/lifetime.js';
import type { Binding } from '../client/odb/binding.js';
import { leavesOf, typeChange, type Leaf } from '../client/odb/leaves.js';
import type { SchemaChange, Values } from '../client/odb/schema.js';
import { Acquisition } from './acquisition.js';
import type { Command } from './commands/declaration.js';
import { CommandDesk } from './commands/desk.js';
import { DoubtfulStops } from './commands/doubtful-stops.js';
import { plainPerformer } from './commands/plain.js';
import { bindCommon, commonSchema, identityOf, type CommonSchema } from './common.js';
import type { AnyOptions, Equipment, StatusColor } from './definition.js';
import { DRIVER, type Driver, type DriverHost } from './driver.js';
import { FailedEdits } from './edits.js';
import { History } from './history.js';
import { Output } from './output.js';
import type { Labels } from './page/labels.js';
import { PagePublisher } from './page/publisher.js';
import { Staleness } from './staleness.js';
import { STALLED, STARTING, Status, stopped, type StatusKeys } from './status.js';
import { bindTree, settingsProblems } from './tree.js';

type AnyBinding = Binding<Record<never, never>>;

export interface Placement {
  readonly name: string;
  readonly buffer: string;
  readonly index: number | undefined;
  readonly commands: readonly Command[];
  readonly labels: Labels;
  /** Asks for the run to be stopped. */
  onLimit(): void;
  /** Asks for the equipment to be told what it has missed of the run. */
  followRun(): void;
}

export class RunningEquipment implements DriverHost {
  readonly name: string;
  readonly path: string;
  readonly index: number | undefined;
  readonly settings: AnyBinding;
  readonly variables: AnyBinding;
  readonly readback: AnyBinding;
  readonly acquisition: Acquisition;
  readonly status: Status;
  readonly outcomes = {
    succeed: (activity: string) => this.#succeed(activity),
    fail: (activity: string, error: unknown) => this.#report(activity, error),
  };
  common: Values<CommonSchema>;

  readonly #common: Binding<CommonSchema>;
  readonly #published: AnyBinding;
  readonly #driver: Driver | undefined;
  /** What the user's functions are given. */
  readonly #handle: Equipment;
  readonly #history: History;
  readonly #declared: readonly Leaf[];
  readonly #desk: CommandDesk | undefined;
  readonly stops: DoubtfulStops;
  readonly #staleness: Staleness;
  readonly #page: PagePublisher | undefined;
  readonly #edits = new FailedEdits();
  readonly #releases: (() => void)[] = [];
  #stage: 'starting' | 'ready' | 'closing' | 'ended' = 'starting';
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
      this.#page?.noteWrite(update, index);
    };
    // Common comes last: mlogger gives up on history if it is there without Variables.
    const tree = bindTree(midas, path, options, onWrite, {
      onWrite: (update, index) => this.#driver?.onOwnWrite(update, index),
      onRepair: (key) => this.#onRepair(key),
    });
    ({ settings: this.settings, variables: this.variables, readback: this.readback } = tree);
    this.#published = tree.published;
    if (Object.keys(placement.labels).length > 0) {
      midas.odb.bind(`${path}/Settings`, placement.labels);
    }
    this.#declared = leavesOf(options.settings ?? {});
    this.#staleness = new Staleness(this, leavesOf(options.variables ?? {}));
    this.#common = bindCommon(midas.odb, `${path}/Common`, common);
    this.common = this.#common.refresh().values;
    const output = new Output(midas, path, (written) => {
      this.#history.noteWrite();
      this.#page?.noteWrite(written);
    });
    this.status = new Status(
      {
        info: (text) => midas.log.info(`${this.name}: ${text}`),
        error: (text) => midas.log.error(`${this.name}: ${text}`),
      },
      `${midas.name}@${hostname()}`,
    );
    this.stops = new DoubtfulStops(midas.odb, path, this.status.faults);
    this.#driver = options[DRIVER]?.(this);
    this.#handle = this.#driver?.handle ?? this;
    this.acquisition = new Acquisition(this, {
      options,
      output,
      handle: this.#handle,
      driver: this.#driver,
      onLimit: () => placement.onLimit(),
    });
    if (placement.commands.length > 0) {
      this.#desk = new CommandDesk(
        this,
        placement.commands,
        this.#driver?.perform ?? plainPerformer(this),
      );
    }
    if (options.page) {
      this.#page = new PagePublisher(this, options, {
        commands: placement.commands,
        device: () => this.#driver?.state,
        outcomes: () => Object.fromEntries(this.#desk?.outcomes ?? []),
      });
    }
    this.#writeCommon(STARTING);
    for (const [name, text] of Object.entries(STALLED)) {
      midas.backend.noteOnStall(`${path}/Common/${name}`, text as string);
    }
  }

  get staleness(): string | undefined {
    return this.#staleness.text;
  }

  // These four survive destructuring, as the bindings do.
  readonly publish = (update: object): void => this.#published.write(update);
  readonly send = (banks: Banks): Promise<void> => this.acquisition.send(banks);
  readonly push = (banks: Banks): boolean =>
    this.#stage !== 'ended' && this.acquisition.push(banks);
  readonly setStatus = (text: string, color: StatusColor = 'green'): void => {
    this.status.set(text, color);
    this.showStatus();
  };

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
    const stops = this.placement.commands.filter(({ urgent }) => urgent).map(({ name }) => name);
    for (const name of this.stops.inherit(stops)) this.#driver?.halt(`${name} was given`);
    this.#desk?.begin();
    this.#page?.begin();
    void this.tick();
    this.acquisition.begin();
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
      this.acquisition.tick();
      this.#history.reportUnrecorded();
      this.status.faults.summarise();
      this.#history.repeatDroppedWrite();
    });
  }

  refreshCommon(): void {
    void this.guard('Reading Common', () => this.#applyCommon());
  }

  joinRun(): void {
    if (this.acquisition.follower.told === 'outside') this.placement.followRun();
  }

  /** Ends all calls of the user's functions but `close` and `onExit`. Never rejects. */
  async quiesce(): Promise<void> {
    this.#stage = 'closing';
    for (const release of this.#releases) void this.guard('Stopping', release);
    void this.guard('Stopping', () => this.#desk?.close());
    await this.guard('Stopping', () => this.acquisition.end());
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
    this.acquisition.exit();
    void this.guard('Stopping', () => this.#desk?.exit());
    void this.guard('Stopping', () => this.#driver?.exit());
    void this.guard('onExit', () => this.options.onExit?.(this.#handle));
    this.showStopped(reason);
    this.#page?.exit();
    void this.guard('Stopping', () => this.acquisition.output.writeStatistics());
  }

  /** The status's last word. */
  showStopped(reason: string | undefined): void {
    if (this.#silent) return;
    this.#silent = true;
    void this.guard('Stopping', () => this.#common.write(stopped(reason)));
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
    this.acquisition.wake();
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
