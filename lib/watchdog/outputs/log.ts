// The main log, and the facility that is the journal's permanent record.
import type { Log } from '../../index.js';
import type { Contents } from '../model/journal-format.js';

export const FACILITY = 'watchdog';
const MOST_DAMAGE_LOGGED = 200;
const MESSAGES_SEARCHED = 1000;

export class LogOutput {
  readonly #troubles = new Set<string>();

  constructor(
    private readonly log: Log,
    private readonly box: string,
  ) {}

  say(level: 'info' | 'error', text: string): void {
    this.attempt('write the log', () => this.log[level](`${this.box}: ${text}`, { origin: false }));
  }

  record(about: string, text: string): void {
    this.attempt(`write the log "${FACILITY}"`, () =>
      this.log.info(`${about} of ${this.box}: ${text}`, { facility: FACILITY }),
    );
  }

  keepDamage(damage: Contents['damage']): void {
    if (damage.length === 0) return;
    this.say(
      'error',
      `${damage.length} damaged line(s) of the journal were moved to the log "${FACILITY}"`,
    );
    for (const { text, reason } of damage.slice(0, MOST_DAMAGE_LOGGED)) {
      this.record('Journal', `dropped a line, as ${reason}: ${text.slice(0, 20_000)}`);
    }
  }

  /** The log outlasts a journal that was deleted, or replaced by an older one. */
  lastEpisodeNumber(): number {
    try {
      const numbers = this.log.recent(MESSAGES_SEARCHED, { facility: FACILITY }).map(({ text }) => {
        const [, number, box] = /^Episode (\d{1,9}) of (.*?): /.exec(text) ?? [];
        return box === this.box ? Number(number) : 0;
      });
      return Math.max(0, ...numbers);
    } catch {
      // There is no log yet, or mserver, which does not pass it on.
      return 0;
    }
  }

  /** Trouble with MIDAS must not stop the polling. It is logged once, until that task has worked again. */
  attempt(task: string, action: () => void): void {
    try {
      action();
      this.#troubles.delete(task);
    } catch (error) {
      if (this.#troubles.has(task)) return;
      this.#troubles.add(task);
      this.say('error', `cannot ${task}: ${(error as Error).message}`);
    }
  }
}
