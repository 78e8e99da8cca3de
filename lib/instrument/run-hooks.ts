// An instrument that is disabled must not refuse runs, nor one that is at fault end a frontend that
// starts during a run. Their `onStart` waits until the device can be used, or the run is over.
import type { RunHook } from '../frontend/definition.js';
import type { DriverHost } from '../frontend/driver.js';
import type { InstrumentState } from './types.js';

export class RunHooks {
  /** `onStart`, and perhaps `onPause`. */
  #waiting: (() => unknown)[] = [];

  /** How many handlers are stopping or pausing something, which no failed setting may prevent. */
  windingDown = 0;

  constructor(
    private readonly host: DriverHost,
    private readonly state: () => InstrumentState,
  ) {}

  get #unusable(): boolean {
    const { phase, pending } = this.state();
    return phase === 'away' || pending.some(({ error }) => error);
  }

  /** `joining` is for a transition that has already happened, and cannot be refused. */
  async call(hook: RunHook, work: () => unknown, joining: boolean): Promise<void> {
    const ending = hook === 'onStop' || hook === 'onStartAbort';
    if (ending) this.host.status.faults.drop('onStart');
    if (this.#waiting.length > 0 && hook !== 'onStart') {
      this.#waiting.length = ending ? 0 : 1;
      if (hook === 'onPause') this.#waiting.push(work);
    } else if (this.state().phase === 'disabled' && !ending) {
      if (hook === 'onStart') this.#waiting = [work];
    } else {
      this.#waiting = [];
      const down = Number(ending || hook === 'onPause');
      this.windingDown += down;
      try {
        await work();
      } catch (error) {
        if (!joining || hook !== 'onStart' || !this.#unusable) throw error;
        this.#waiting = [work];
      } finally {
        this.windingDown -= down;
      }
    }
  }

  /** The device has been read. */
  catchUp(): void {
    if (this.#waiting.length === 0 || this.#unusable) return;
    const waiting = this.#waiting.splice(0);
    void this.host.guard('onStart', async () => {
      for (const work of waiting) await work();
    });
  }
}
