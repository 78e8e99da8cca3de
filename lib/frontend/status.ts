// An equipment's line on the Status page: its own text, unless something is wrong.
import { messageOf } from '../format/errors.js';
import { isDisconnection } from '../client/lifetime.js';
import { plainLine, requireOneOf, shorten } from '../format/text.js';
import type { StatusColor } from './definition.js';
import { Faults, type FaultLog } from './faults.js';

const COLORS = { green: 'greenLight', yellow: 'yellowLight', red: 'redLight' };
const STATUS_BYTES = 255;
const MOST_TEXTS = 4;

export interface StatusKeys {
  readonly Status: string;
  readonly 'Status color': string;
}

export class Status {
  readonly faults: Faults;
  /** What is under way, and keeps the line from being green. */
  activity: string | undefined;
  /** The command in progress. */
  command: string | undefined;
  /** False where the equipment says in its own words that it is disabled. */
  showsDisabled = true;
  #text: string;
  #color: StatusColor = 'green';
  #warnings: readonly string[] = [];

  constructor(
    private readonly log: FaultLog,
    initial: string,
  ) {
    this.faults = new Faults(log);
    this.#text = initial;
  }

  set(text: string, color: StatusColor): void {
    if (typeof text !== 'string') throw new TypeError('A status must be a string');
    requireOneOf(COLORS, color, "A status's colour");
    this.#color = color;
    this.#text = text;
  }

  fail(activity: string, error: unknown): void {
    if (!isDisconnection(error)) {
      this.faults.fail(activity, `${activity} failed: ${messageOf(error)}`);
    }
  }

  warn(warnings: readonly string[]): void {
    const fresh = warnings.filter((warning) => !this.#warnings.includes(warning));
    this.#warnings = warnings;
    for (const warning of fresh) this.log.error(warning);
  }

  keys(enabled: boolean): StatusKeys {
    if (!enabled && this.showsDisabled) return statusKeys('Disabled', COLORS.yellow);
    const faults = [...new Set(this.faults.standing.values())];
    const underWay = [this.command && `Running ${this.command}`, this.activity].flatMap(
      (text) => text || [],
    );
    const notes = [...underWay, ...this.#warnings];
    const busy = faults.length > 0 || underWay.length > 0;
    // A green text beside a fault is out of date; a red one may be the worse news.
    const own = !busy || this.#color !== 'green' ? [this.#text] : [];
    const red = faults.length > 0 || this.#color === 'red';
    return statusKeys(
      fitTogether([...faults, ...own, ...notes]),
      COLORS[red ? 'red' : notes.length > 0 ? 'yellow' : this.#color],
    );
  }
}

/** The first few, and how many more there are. */
export const some = (texts: readonly string[], separator = ', ', most = 3): string =>
  texts.slice(0, most).join(separator) +
  (texts.length > most ? ` and ${texts.length - most} more` : '');

/** Shortens the longest texts, so that none pushes another off the line. */
function fitTogether(all: readonly string[]): string {
  const more = all.length - MOST_TEXTS;
  const texts = more > 1 ? [...all.slice(0, MOST_TEXTS), `and ${more} more`] : all;
  const sizes = texts.map((text) => Buffer.byteLength(plainLine(text))).sort((a, b) => a - b);
  let room = STATUS_BYTES - 2 * (texts.length - 1);
  let share = room;
  for (const [i, size] of sizes.entries()) {
    share = Math.floor(room / (sizes.length - i));
    if (size > share) break;
    room -= size;
  }
  return texts.map((text) => shorten(plainLine(text), share)).join('; ');
}

/** Neither key may grow: C frontends read `Common` as a structure. */
const statusKeys = (text: string, color: string): StatusKeys => ({
  Status: shorten(plainLine(text), STATUS_BYTES),
  'Status color': color,
});

export const STARTING = statusKeys('Starting', COLORS.yellow);
export const STALLED = statusKeys('Not responding: readings are stale', COLORS.red);
export const stopped = (reason: string | undefined): StatusKeys =>
  statusKeys(reason ? `Frontend stopped: ${reason}` : 'Frontend stopped', COLORS.red);
