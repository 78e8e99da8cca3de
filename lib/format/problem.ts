// What a reader leaves out of a file that it can otherwise read.
import { MidasError, type MidasErrorCode } from './errors.js';

/** Something that a reader had to leave out. For a key of a dump, `path` is the key's. */
export interface FileProblem extends MidasError {
  /** For history: points may be missing from this time, in Unix seconds. */
  readonly from?: number;
  /** For history: points may be missing up to this time. */
  readonly to?: number;
}

/** For the calls that read what they can of a damaged file. */
export interface ProblemOptions {
  /** Hears of each thing that is left out, in place of a process warning. If it throws, the call fails. */
  readonly onProblem?: ((problem: FileProblem) => void) | undefined;
}

/** A file that is damaged throughout would otherwise fill the memory with its problems. */
const MOST_PROBLEMS = 1000;

type Facts = Partial<Pick<FileProblem, 'path' | 'from' | 'to'>>;

/** The problems of one reading. */
export class Problems {
  readonly #listed: FileProblem[] = [];
  #further = 0;

  constructor(private readonly code: Exclude<MidasErrorCode, 'UNKNOWN'>) {}

  /** `describe` is called only for those that are listed, since finding a line takes time. */
  add(describe: () => string, facts: Facts = {}): void {
    if (this.#listed.length === MOST_PROBLEMS) this.#further++;
    else this.#listed.push(Object.assign(new MidasError(this.code, describe()), facts));
  }

  get all(): FileProblem[] {
    if (this.#further === 0) return this.#listed;
    const rest = new MidasError(this.code, `${this.#further} further problems are not listed`);
    return [...this.#listed, rest];
  }

  /** Tells `onProblem` of each, or else gives one warning for all. */
  report(onProblem: ProblemOptions['onProblem']): void {
    const [first] = this.#listed;
    if (!first) return;
    if (onProblem) return this.all.forEach((problem) => onProblem(problem));
    const others = this.#listed.length + this.#further - 1;
    const rest = others > 0 ? `, and ${others} more; onProblem hears of each` : '';
    process.emitWarning(first.message + rest, { type: 'MidasWarning', code: this.code });
  }
}
