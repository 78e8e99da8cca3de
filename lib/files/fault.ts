import { MidasError } from '../format/errors.js';

/** What is wrong with a file. Its reader adds which file, and how far it had come. */
export class Fault extends Error {
  private constructor(
    private readonly cut: boolean,
    why: string,
    /** Whether the last bytes that were unpacked before it may be wrong. */
    readonly garbles = false,
  ) {
    super(why);
  }

  /** `where` completes "the file is cut off". */
  static cut(where: string): Fault {
    return new Fault(true, `the file is cut off ${where}`);
  }

  static damage(why: string): Fault {
    return new Fault(false, `the file is damaged: ${why}`);
  }

  /** Packed data that cannot be unpacked, which shows only some way into the damage. */
  static garbled(why: string): Fault {
    return new Fault(false, `the file is damaged: ${why}`, true);
  }

  /** Any other error is passed on as it is. */
  static placed(error: unknown, file: string, progress = ''): unknown {
    if (!(error instanceof Fault)) return error;
    const code = error.cut ? 'SS_END_OF_FILE' : 'SS_FILE_ERROR';
    return new MidasError(code, `${file}: ${error.message}${progress}`);
  }
}
