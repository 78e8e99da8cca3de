// The emergency stops that may not have taken effect. They are kept in the ODB, because restarting
// the frontend is a natural answer to a red status, and proves nothing about the device.
import type { Odb } from '../../client/odb/odb.js';
import type { Faults } from '../faults.js';

export class DoubtfulStops {
  readonly #path: string;

  constructor(
    private readonly odb: Odb,
    equipmentPath: string,
    private readonly faults: Faults,
  ) {
    this.#path = `${equipmentPath}/Stops in doubt`;
  }

  /** Such a stop is a fault until it has been given again: `why` is then left out. */
  note(name: string, why?: string): void {
    const { odb, faults } = this;
    const [activity, path] = [`The command ${name}`, `${this.#path}/${name}`];
    if (why !== undefined) {
      faults.fail(activity, `${name} may not have taken effect, so give it again (${why})`);
      return odb.set(path, true);
    }
    faults.succeed(activity);
    if (!odb.exists(path)) return;
    const isLast = Object.keys(odb.get(this.#path) as object).length === 1;
    odb.delete(isLast ? this.#path : path);
  }

  /** Takes over those of `names` that an earlier process has left in doubt, and returns them. */
  inherit(names: readonly string[]): string[] {
    const left = names.filter((name) => this.odb.exists(`${this.#path}/${name}`));
    for (const name of left) this.note(name, 'the frontend has restarted');
    return left;
  }
}
