// An instrument's Settings in the ODB: following them, and taking the device's values into them.
import { describe, type OdbScalar } from '../format/codec.js';
import { checkUpdate, type Binding, type SchemaProblem } from '../client/odb/binding.js';
import { asTyped, leavesOf, treeWith, valueAt } from '../client/odb/leaves.js';
import type { Schema } from '../client/odb/schema.js';
import type { OdbChange } from '../client/odb/watches.js';
import type { Equipment } from '../frontend/definition.js';
import { Demands, sendersOf, type Demand } from './demands.js';
import { AdoptionLog } from './adoption-log.js';
import { SettingsFeed } from './settings-feed.js';
import type { AnyInstrumentOptions } from './types.js';
import { some } from '../frontend/status.js';

const MOVED = { type: 'doubted', why: 'was written for another address' } as const;
/** Hotlinks come in any order, so one that comes this soon after a stop may be of an earlier write. */
const SAME_MOMENT_MS = 50;

type Change = OdbChange & { key: string | undefined };

export class Settings {
  readonly demands: Demands;
  values: object = {};
  readonly #schema: Schema;
  #halt: { why: string; at: number } | undefined;
  /** The stop since which nobody has asked anything of the device. */
  #stoppedBy: string | undefined;
  readonly #feed = new SettingsFeed();
  readonly #adoptions = new AdoptionLog((text) => this.equipment.midas.log.info(this.#named(text)));

  constructor(
    private readonly equipment: Equipment,
    private readonly options: AnyInstrumentOptions,
  ) {
    const schema = (this.#schema = options.settings ?? {});
    this.demands = new Demands(sendersOf(options.apply ?? {}, schema, 'apply'), leavesOf(schema));
    this.#read();
  }

  /** Settings are watched from now on. */
  begin(): void {
    this.#read();
    this.#feed.begin(this.demands.all);
  }

  /** Twice a second. */
  tick(): void {
    this.#feed.age();
    this.#adoptions.tell();
  }

  end(): void {
    this.#adoptions.tell(true);
    const unsent = this.demands.all
      .filter(({ state, pending }) => state.edit && pending)
      .map(({ name, value }) => `${name} ${describe(value)}`);
    // Without `adopt`, the next start sends them.
    if (unsent.length === 0 || !this.options.adopt) return;
    this.equipment.midas.log.error(
      this.#named(`stopping before the device has had ${some(unsent)}`),
    );
  }

  #named(text: string): string {
    return `${this.equipment.name}: ${text}`;
  }

  #read(): Set<string> {
    const { values, problems } = this.equipment.settings.refresh();
    return this.demands.update((this.values = values), problems);
  }

  get #address(): readonly string[] {
    return this.options.address ?? [];
  }

  /** Why the address cannot be used. */
  get badAddress(): Error | undefined {
    return this.#address.flatMap((key) => this.demands.of(key)).find(({ refusal }) => refusal)
      ?.refusal;
  }

  /** Reads the ODB, and says what is new. */
  refresh(): { changed: boolean; moved: boolean } {
    const changed = this.#read();
    const moved = this.#address.some((key) => changed.has(key));
    if (moved) this.demands.takeAll(MOVED);
    return { changed: changed.size > 0, moved };
  }

  /** Takes a hotlink, after a `refresh`. It is an `echo` if it only reports what `adopt` wrote. */
  hear({ key = '', index, value }: Change, swept: boolean): { more: boolean; echo: boolean } {
    const values = [value].flat() as OdbScalar[];
    // The hotlink of a new address is still to come, so this one may well have preceded it. The
    // reverse proves nothing: libmidas hands on the first of several waiting hotlinks last.
    const early = this.#address.some((name) =>
      this.demands.of(name).some((demand) => this.#feed.isBehind(demand)),
    );
    const changes = this.demands
      .covered(key, index)
      .slice(0, values.length)
      .map((demand, i) => this.#feed.hear(demand, values[i] as OdbScalar, swept));
    const repeated = changes.filter(
      ({ demand, cause, differs }) => demand.leaf.send && cause === 'operator' && !differs,
    );
    for (const { demand } of repeated) {
      demand.take({ type: 'rewritten' });
      if (early) demand.take(MOVED);
      if (this.#halt && performance.now() - this.#halt.at < SAME_MOMENT_MS) {
        demand.take({ type: 'halted', why: this.#halt.why });
      }
    }
    const others = changes.filter(({ cause }) => cause !== 'device');
    const echo = others.length < changes.length && !others.some(({ differs }) => differs);
    return { more: repeated.length > 0, echo };
  }

  /** Holds what is pending. */
  halt(why: string): void {
    this.#stoppedBy = why;
    this.#halt = { why: `was pending when ${why}`, at: performance.now() };
    this.demands.takeAll({ type: 'halted', why: this.#halt.why });
  }

  /** Someone has asked something of the device. */
  resume(): void {
    this.#stoppedBy = undefined;
  }

  /** The device is closed. Sending it all of Settings again must not undo a stop. */
  lose(): void {
    const why = `was set before ${this.#stoppedBy}`;
    const undoing =
      this.#stoppedBy && !this.options.adopt ? this.demands.all.filter((one) => !one.pending) : [];
    this.demands.takeAll({ type: 'lost' });
    for (const demand of undoing) demand.take({ type: 'halted', why });
  }

  /** With `away`, even a value that Settings had is an edit, since `adopt` could undo it. */
  onOwnWrite(update: object, index: number | undefined, away: boolean): void {
    for (const { key } of leavesOf(this.#schema)) {
      if (valueAt(update, key) === undefined) continue;
      for (const demand of this.demands.covered(key, index)) {
        this.#feed.expect(demand, 'program');
        if (away) demand.take({ type: 'rewritten' });
      }
    }
  }

  onRepair(key: string): void {
    for (const demand of this.demands.of(key)) this.#feed.expect(demand, 'repair');
  }

  /** The problems that are not faults of sending or opening, and arrays that have outgrown theirs. */
  warnings(problems: readonly SchemaProblem[]): string[] {
    const sent = (key: string) => this.demands.of(key)[0]?.leaf.send !== undefined;
    const isFault = (key: string) =>
      !this.options.report && (sent(key) || this.#address.includes(key));
    const excess = leavesOf(this.#schema).flatMap(({ key }) => {
      const [found, declared] = [[valueAt(this.values, key)].flat(), this.demands.of(key)];
      if (!sent(key) || found.length <= declared.length) return [];
      return `Settings/${key} has ${found.length} elements, and only ${declared.length} are sent`;
    });
    return [
      ...problems.filter(({ key }) => !isFault(key)).map(({ message }) => message),
      ...excess,
    ];
  }

  /** Writes the device's values, except over edits that it has not had. Follows a `refresh`. */
  adopt(update: unknown): void {
    checkUpdate(this.equipment.settings.path, this.#schema, update);
    try {
      for (const demand of this.demands.all) {
        const given = valueAt(update, demand.leaf.key) as OdbScalar[] | undefined;
        const found = demand.index === undefined ? given : given?.[demand.index];
        if (found !== undefined) {
          this.#take(demand, asTyped(demand.leaf.declared, found as OdbScalar));
        }
      }
    } finally {
      this.#adoptions.tell();
    }
  }

  #take(demand: Demand, value: OdbScalar): void {
    const { leaf, index, state } = demand;
    // Nothing sends a setting that is not in `apply`, so an edit of it waits for nothing.
    if ((state.edit && leaf.send) || Object.is(value, state.value)) {
      return demand.take({ type: 'found', value });
    }
    const binding = this.equipment.settings as Binding<Schema>;
    if (index === undefined) binding.write(treeWith(leaf.key, value));
    else binding.writeElement(leaf.key, index, value);
    demand.take({ type: 'adopted', value, error: demand.breach(value) });
    this.#feed.creditToDevice(demand);
    this.#adoptions.add(demand.name, value, state.value);
  }
}
