// An instrument's Settings in the ODB: following them, and taking the device's values into them.
import { describe, type OdbScalar } from '../format/codec.js';
import { checkUpdate, type Binding, type SchemaProblem } from '../client/odb/binding.js';
import { asTyped, leavesOf, treeWith, valueAt } from '../client/odb/leaves.js';
import type { Schema } from '../client/odb/schema.js';
import type { OdbChange } from '../client/odb/watches.js';
import type { Equipment } from '../frontend/definition.js';
import { Demands, sendersOf, type Demand } from './demands.js';
import type { AnyInstrumentOptions } from './types.js';

const MOST_LISTED = 8;

export class Settings {
  readonly demands: Demands;
  values: object = {};
  readonly #schema: Schema;
  /** Adopted values whose hotlink is still to come. */
  readonly #echoes = new Map<Demand, OdbScalar | undefined>();

  constructor(
    private readonly equipment: Equipment,
    private readonly options: AnyInstrumentOptions,
  ) {
    const schema = (this.#schema = options.settings ?? {});
    this.demands = new Demands(sendersOf(options.apply ?? {}, schema, 'apply'), leavesOf(schema));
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
    const { values, problems } = this.equipment.settings.refresh();
    const changed = this.demands.update((this.values = values), problems);
    return { changed: changed.size > 0, moved: this.#address.some((key) => changed.has(key)) };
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
    const { settings, midas, name } = this.equipment;
    checkUpdate(settings.path, this.#schema, update);
    const binding = settings as Binding<Schema>;
    const taken: string[] = [];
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
        taken.push(`${demand.name} ${describe(value)} (was ${describe(before)})`);
      }
      demand.holds(value);
    }
    if (taken.length === 0) return;
    const more = taken.length > MOST_LISTED ? ` and ${taken.length - MOST_LISTED} more` : '';
    midas.log.info(
      `${name}: taken from the device: ${taken.slice(0, MOST_LISTED).join(', ')}${more}`,
    );
  }

  /** Whether a hotlink only reports what `adopt` wrote. */
  isEcho({ key, index, value }: OdbChange & { key: string | undefined }): boolean {
    const written = this.demands
      .of(key ?? '')
      .filter((demand) => index === undefined || (demand.index ?? 0) === index);
    const adopted = written.filter((demand) => this.#echoes.has(demand));
    const values = [value].flat();
    const same = written.every((demand, i) =>
      Object.is(asTyped(demand.leaf.declared, values[i]), this.#echoes.get(demand) ?? demand.value),
    );
    for (const demand of adopted) this.#echoes.delete(demand);
    return adopted.length > 0 && same;
  }
}
