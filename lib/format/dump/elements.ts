// One key's values, as a parser finds them. A fault among them costs this key and no other.
import type { OdbScalar } from '../codec.js';
import { messageOf } from '../errors.js';
import type { Dump, DumpKey } from './dump.js';
import { Cost, MOST_VALUES, costOf } from './limits.js';

export const NO_VALUES: DumpKey['values'] = Object.freeze([]);

export class Elements {
  /** How many the file has listed, whether or not they are kept. */
  count = 0;
  /** Undefined once the key is left out. */
  #values: (OdbScalar | undefined)[] | undefined = [];
  #bytes = 0;

  constructor(
    private readonly dump: Dump,
    readonly path: string,
    private readonly offset: number,
    readonly length: number,
  ) {
    // Without a limit the file's size bounds all else, and no element takes less than two bytes.
    const unlisted = length - dump.text.length / 2;
    if (unlisted > MOST_VALUES || !dump.budget.allows(length * Cost.number)) {
      this.fail(offset, `${path}: it declares ${length} elements; ${dump.budget.valueLimit}`);
    }
  }

  get leftOut(): boolean {
    return this.#values === undefined;
  }

  /** Leaves the key without a value. Only its first fault is reported, and none without `why`. */
  fail(offset: number, why?: string): void {
    if (this.#values && why) this.dump.problem(offset, why, this.path);
    // Else a small file could have a large array made and dropped again without end.
    if (this.#values && this.#values.length > 1024) this.dump.charge(this.#values.length, offset);
    this.#values = undefined;
  }

  /** Whether a value may have a text of this length. If not, the key is left out. */
  admits(characters: number, offset: number): boolean {
    const most = this.dump.budget.mostCharacters;
    if (characters <= most) return !this.leftOut;
    this.fail(offset, `${this.path}: too long; a value may have at most ${most >> 20} MiB of text`);
    return false;
  }

  /** `read` may throw, or give undefined for a value that MIDAS could not print. */
  add(index: number, offset: number, read: () => OdbScalar | undefined): void {
    const { path, length, dump } = this;
    const values = this.#values;
    this.count++;
    if (!values) return;
    if (index >= length) {
      return this.fail(offset, `${path}: element ${index} lies outside an array of ${length}`);
    }
    if (values[index] !== undefined) {
      return this.fail(this.offset, `${path}: element ${index} is given twice`);
    }
    let value;
    try {
      value = read();
    } catch (error) {
      return this.fail(offset, messageOf(error));
    }
    if (value === undefined) return this.fail(offset);
    this.#bytes += costOf(value);
    if (!dump.budget.allows(this.#bytes + (length - this.count) * Cost.number)) {
      return this.fail(this.offset, `${path}: too large; ${dump.budget.valueLimit}`);
    }
    // At its full length at once: a growing array takes more, and a sparse one much more.
    if (values.length === 0) this.#values = new Array<OdbScalar | undefined>(length);
    (this.#values as unknown[])[index] = value;
  }

  finish(): DumpKey['values'] {
    const values = this.#values;
    if (!values) return NO_VALUES;
    this.dump.charge(this.#bytes + (this.length - this.count) * Cost.number, this.offset);
    return values.length === this.length ? values : new Array<undefined>(this.length);
  }
}
