// An instrument's Settings in the ODB: following them, and taking the device's values into them.
import { describe, type OdbScalar } from '../format/codec.js';
import { checkUpdate, type Binding, type SchemaProblem } from '../client/odb/binding.js';
import { asTyped, leavesOf, treeWith, valueAt } from '../client/odb/leaves.js';
import type { Schema } from '../client/odb/schema.js';
import type { OdbChange } from '../client/odb/watches.js';
import type { Equipment } from '../frontend/definition.js';
import { Demands, sendersOf, type Demand } from './demands.js';
import { AdoptionLog } from './adoption-log.js';
import type { AnyInstrumentOptions } from './types.js';
import { some } from './wording.js';
import { Writes } from './writes.js';

const MOVED = 'was written for another address';

type Change = OdbChange & { key: string | undefined };

export class Settings {
  readonly demands: Demands;
  values: object = {};
  readonly #schema: Schema;
  /** Adopted values whose hotlink is still to come. */
  readonly #echoes = new Map<Demand, OdbScalar | undefined>();
  readonly #writes = new Writes();
  readonly #adoptions = new AdoptionLog((text) => this.equipment.midas.log.info(this.#named(text)));
  #adopting = false;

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
    this.#writes.begin(this.demands.all);
  }

  /** Twice a second. */
  tick(): void {
    this.#writes.age();
    this.#adoptions.tell();
  }

  end(): void {
    this.#adoptions.tell(true);
    const unsent = this.demands.all
      .filter(({ leaf, edited, pending }) => leaf.send && edited && pending)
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
    if (moved) for (const demand of this.demands.all) if (demand.edited) demand.doubt = MOVED;
    return { changed: changed.size > 0, moved };
  }

  /** Takes a hotlink, after a `refresh`. True if that leaves more to send. */
  hear({ key = '', index, value }: Change, swept: boolean): boolean {
    const values = [value].flat() as OdbScalar[];
    // The hotlink of a new address is still to come, so this one may well have preceded it. The
    // reverse proves nothing: libmidas hands on the first of several waiting hotlinks last.
    const early = this.#address.some((name) =>
      this.demands.of(name).some((demand) => this.#writes.isBehind(demand)),
    );
    let more = false;
    for (const [i, demand] of this.demands.covered(key, index).entries()) {
      const found = values[i];
      const heard = found === undefined ? 'nothing' : this.#writes.hear(demand, found, swept);
      if (!demand.leaf.send || heard !== 'repeated') continue;
      demand.edit();
      if (early) demand.doubt = MOVED;
      demand.resend();
      more = true;
    }
    return more;
  }

  /** With `away`, even a value that Settings had is an edit, since `adopt` could undo it. */
  onOwnWrite(update: object, index: number | undefined, away: boolean): void {
    for (const { key } of leavesOf(this.#schema)) {
      if (valueAt(update, key) === undefined) continue;
      for (const demand of this.demands.covered(key, index)) {
        this.#writes.expect(demand);
        if (away && !this.#adopting) demand.edit();
      }
    }
  }

  onRepair(key: string): void {
    for (const demand of this.demands.of(key)) this.#writes.expect(demand);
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
    this.#adopting = true;
    try {
      this.#take(update);
    } finally {
      this.#adopting = false;
      this.#adoptions.tell();
    }
  }

  #take(update: unknown): void {
    const binding = this.equipment.settings as Binding<Schema>;
    for (const demand of this.demands.all) {
      const { leaf, index, value: before } = demand;
      const given = valueAt(update, leaf.key) as OdbScalar[] | undefined;
      const found = (index === undefined ? given : given?.[index]) as OdbScalar | undefined;
      if (found === undefined) continue;
      const value = asTyped(leaf.declared, found);
      // Nothing sends a setting that is not in `apply`, so an edit of it waits for nothing.
      if (!(demand.edited && leaf.send) && !Object.is(value, before)) {
        if (index === undefined) binding.write(treeWith(leaf.key, value));
        else binding.writeElement(leaf.key, index, value);
        demand.update(value);
        demand.edited = false;
        this.#echoes.set(demand, demand.value);
        this.#adoptions.add(demand.name, value, before);
      }
      demand.holds(value);
    }
  }

  /** Whether a hotlink only reports what `adopt` wrote. */
  isEcho({ key, index, value }: Change): boolean {
    const written = this.demands.covered(key ?? '', index);
    const adopted = written.filter((demand) => this.#echoes.has(demand));
    const values = [value].flat();
    const same = written.every((demand, i) =>
      Object.is(asTyped(demand.leaf.declared, values[i]), this.#echoes.get(demand) ?? demand.value),
    );
    for (const demand of adopted) this.#echoes.delete(demand);
    return adopted.length > 0 && same;
  }
}
