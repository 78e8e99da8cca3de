// The edits of Settings that `onSettings` has failed on.
import { messageOf } from '../format/errors.js';
import type { OdbChange } from '../client/odb/watches.js';

const overlap = (a: OdbChange, b: OdbChange) =>
  a.path === b.path
    ? a.index === undefined || b.index === undefined || a.index === b.index
    : a.path.startsWith(`${b.path}/`) || b.path.startsWith(`${a.path}/`);

/** Each stands until its key is handled. */
export class FailedEdits {
  #failed: { change: OdbChange; text: string }[] = [];

  /** Calls `handler`, and then throws whatever still stands. */
  async handle(change: OdbChange, handler: () => unknown): Promise<void> {
    try {
      await handler();
      // A handler that looks at all settings fails in the same words whichever key is written.
      const mended = this.#failed.filter((old) => overlap(old.change, change));
      this.#failed = this.#failed.filter(({ text }) => !mended.some((old) => old.text === text));
    } catch (error) {
      const others = this.#failed.filter((old) => !overlap(old.change, change));
      this.#failed = [...others, { change, text: messageOf(error) }];
    }
    const texts = new Set(this.#failed.map(({ text }) => text));
    if (texts.size > 0) throw new Error([...texts].join('; '));
  }
}
