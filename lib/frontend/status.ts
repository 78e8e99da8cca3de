// An equipment's line on the Status page: its own text, unless something is wrong.
import { messageOf } from '../format/errors.js';
import type { Midas } from '../client/connect.js';
import { isDisconnection } from '../client/lifetime.js';
import { plainLine, requireOneOf, shorten } from '../format/text.js';
import type { StatusColor } from './definition.js';

const COLORS = { green: 'greenLight', yellow: 'yellowLight', red: 'redLight' };
const STATUS_BYTES = 255;
const REPEAT_MS = 60_000;

export interface StatusKeys {
  readonly Status: string;
  readonly 'Status color': string;
}

export class Status {
  #text: string;
  #color = COLORS.green;
  readonly #faults = new Map<string, { text: string; loggedAt: number }>();
  #warnings: readonly string[] = [];

  constructor(
    private readonly midas: Midas,
    private readonly equipment: string,
    initial: string,
  ) {
    this.#text = initial;
  }

  set(text: string, color: StatusColor): void {
    if (typeof text !== 'string') throw new TypeError('A status must be a string');
    this.#color = requireOneOf(COLORS, color, "A status's colour");
    this.#text = text;
  }

  /** A lasting fault is logged once, or once a minute while its text keeps changing. */
  fail(activity: string, error: unknown): void {
    if (isDisconnection(error)) return;
    const text = `${activity} failed: ${messageOf(error)}`;
    const known = this.#faults.get(activity);
    const quiet = known && (known.text === text || performance.now() - known.loggedAt < REPEAT_MS);
    this.#faults.set(activity, { text, loggedAt: quiet ? known.loggedAt : performance.now() });
    if (!quiet) this.midas.log.error(`${this.equipment}: ${text}`);
  }

  /** Whether that ended a fault. */
  succeed(activity: string): boolean {
    if (!this.#faults.delete(activity)) return false;
    this.midas.log.info(`${this.equipment}: ${activity} works again`);
    return true;
  }

  warn(warnings: readonly string[]): void {
    for (const warning of warnings) {
      if (!this.#warnings.includes(warning)) this.midas.log.error(`${this.equipment}: ${warning}`);
    }
    this.#warnings = warnings;
  }

  keys(enabled: boolean): StatusKeys {
    const [fault] = this.#faults.values();
    const [warning] = this.#warnings;
    if (!enabled) return statusKeys('Disabled', COLORS.yellow);
    if (fault) return statusKeys(fault.text, COLORS.red);
    if (!warning) return statusKeys(this.#text, this.#color);
    return statusKeys(
      `${this.#text}; ${warning}`,
      this.#color === COLORS.red ? COLORS.red : COLORS.yellow,
    );
  }
}

/** Neither key may grow: C frontends read `Common` as a structure. */
const statusKeys = (text: string, color: string): StatusKeys => ({
  Status: shorten(plainLine(text), STATUS_BYTES),
  'Status color': color,
});

export const STARTING = statusKeys('Starting', COLORS.yellow);
export const STOPPED = statusKeys('Frontend stopped', COLORS.red);
export const STALLED = statusKeys('Not responding: readings are stale', COLORS.red);
