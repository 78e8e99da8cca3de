// How large a dump may be. A small file can call for any amount of memory: by compression, by
// declaring a length, or by links. So what it takes is counted, and stays within a heap of 256 MB.
import type { OdbScalar } from '../codec.js';

const MiB = 1024 * 1024;
export const MOST_DUMP_BYTES = 128 * MiB;
export const MOST_KEYS = 500_000;
/** No deeper directory has a path that MIDAS could hold. */
export const MOST_DEPTH = 128;
/** MIDAS has room for 31 bytes. */
export const LONGEST_NAME = 1024;
export const MOST_VALUES = 2 ** 22;

/** Bytes of heap, from the parser to the finished tree, as measured on Node 20 and rounded up. */
export const Cost = { key: 260, directory: 460, nameCharacter: 4, number: 24 } as const;

export const costOf = (value: OdbScalar | undefined): number =>
  typeof value === 'string'
    ? 2 * (Cost.number + value.length)
    : Cost.number * (typeof value === 'bigint' ? 2 : 1);

const WHOLE = 208 * MiB;
/** The share of large values, so that they never leave ordinary keys without room. */
const LARGE_VALUES = MOST_VALUES * Cost.number;
const LARGE = 8192;

export class Budget {
  readonly wholeLimit = `the keys of a dump may take at most ${WHOLE / MiB} MiB of memory`;
  readonly valueLimit =
    `the large arrays and strings of a dump may take at most ${LARGE_VALUES / MiB} MiB ` +
    `of memory, which is ${MOST_VALUES} numbers`;
  /** The longest text of one value. */
  readonly mostCharacters: number;
  #whole: number;
  #large: number;

  constructor(limited: boolean) {
    this.mostCharacters = limited ? 16 * MiB : Infinity;
    this.#whole = limited ? WHOLE : Infinity;
    this.#large = limited ? LARGE_VALUES : Infinity;
  }

  /** Whether one key's values may take so many bytes. */
  allows(bytes: number): boolean {
    return bytes <= LARGE || bytes <= Math.min(this.#large, this.#whole);
  }

  /** False once the whole is used up. */
  take(bytes: number): boolean {
    if (bytes > LARGE) this.#large -= bytes;
    return (this.#whole -= bytes) >= 0;
  }
}
