// An instrument that is disabled must not refuse runs, nor one that is away end a frontend that
// starts during a run. Their `onStart` waits until the device is there, or the run is over.
import type { RunHook } from '../frontend/definition.js';
import type { DriverHost } from '../frontend/driver.js';
import type { InstrumentState } from './types.js';

export class RunHooks {
  /** `onStart`, and perhaps `onPause`. */
  #waiting: (() => unknown)[] = [];

  constructor(
    private readonly host: DriverHost,
    private readonly phase: () => InstrumentState['phase'],
  ) {}

  /** `joining` is for a transition that has already happened, and cannot be refused. */
  async call(hook: RunHook, work: () => unknown, joining: boolean): Promise<void> {
    const ending = hook === 'onStop' || hook === 'onStartAbort';
    if (ending) this.host.status.faults.drop('onStart');
    if (this.#waiting.length > 0 && hook !== 'onStart') {
      this.#waiting.length = ending ? 0 : 1;
      if (hook === 'onPause') this.#waiting.push(work);
    } else if (this.phase() === 'disabled' && !ending) {
      if (hook === 'onStart') this.#waiting = [work];
    } else {
      this.#waiting = [];
      try {
        await work();
      } catch (error) {
        if (!joining || hook !== 'onStart' || this.phase() !== 'away') throw error;
        this.#waiting = [work];
      }
    }
  }

  /** The device has been read. */
  catchUp(): void {
    const waiting = this.#waiting.splice(0);
    if (waiting.length === 0) return;
    void this.host.guard('onStart', async () => {
      for (const work of waiting) await work();
    });
  }
}
