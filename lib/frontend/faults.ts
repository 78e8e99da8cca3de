// The faults that stand, by activity, and what the log is told of them.

const QUIET_MS = 60_000;
/** Texts that hold a counter or a time are all different, and must not fill the log. */
const MOST_CAUSES = 3;

/** An activity's recent faults. It is forgotten after a minute without one. */
interface Spell {
  /** The texts that have been logged. */
  readonly told: Set<string>;
  toldAt: number;
  text: string;
  /** When the fault last ended. */
  endedAt: number;
  returns: number;
  /** Returns that the log has not heard of. */
  untold: number;
  /** The log's last word is that the activity is failing. */
  open: boolean;
}

export interface FaultLog {
  info(text: string): void;
  error(text: string): void;
}

export class Faults {
  readonly #standing = new Map<string, string>();
  readonly #spells = new Map<string, Spell>();

  constructor(
    private readonly log: FaultLog,
    private readonly now = () => performance.now(),
  ) {}

  /** Each activity's text, oldest first. */
  get standing(): ReadonlyMap<string, string> {
    return this.#standing;
  }

  fail(activity: string, text: string): void {
    const returned = !this.#standing.has(activity);
    this.#standing.set(activity, text);
    const spell = this.#spells.get(activity);
    if (!spell) {
      const fresh = { told: new Set<string>(), toldAt: 0, endedAt: 0, returns: 0, untold: 0 };
      const begun = { ...fresh, text, open: false };
      this.#spells.set(activity, begun);
      return this.#tell(begun, text);
    }
    spell.text = text;
    if (!returned) return;
    spell.returns++;
    if (!spell.told.has(text) && spell.told.size < MOST_CAUSES) this.#tell(spell, text);
    else if (!spell.open) this.#tell(spell, `${text} (again; repeats will be summarised)`);
    else spell.untold++;
  }

  /** Whether that ended a fault. */
  succeed(activity: string): boolean {
    const spell = this.#spells.get(activity);
    if (!this.#standing.delete(activity) || !spell) return false;
    spell.endedAt = this.now();
    if (spell.returns === 0) this.#tellMended(activity, spell);
    return true;
  }

  /** Ends a fault whose activity has stopped, without claiming that it works. */
  drop(activity: string): void {
    this.#standing.delete(activity);
    this.#spells.delete(activity);
  }

  /** To be called now and then: logs what has been held back for a minute. */
  summarise(): void {
    const now = this.now();
    for (const [activity, spell] of this.#spells) {
      const stands = this.#standing.has(activity);
      if (now - spell.toldAt >= QUIET_MS && spell.untold > 0) {
        const times = spell.untold === 1 ? 'once more' : `${spell.untold} more times`;
        spell.untold = 0;
        this.#tell(spell, `${spell.text} (comes and goes: ${times} since the last message)`);
      } else if (now - spell.toldAt >= QUIET_MS && stands) {
        // It has settled, so its end is news again.
        spell.returns = 0;
        if (!spell.told.has(spell.text)) this.#tell(spell, spell.text);
      } else if (!stands && now - spell.endedAt >= QUIET_MS && spell.untold === 0) {
        this.#spells.delete(activity);
        if (spell.open) this.#tellMended(activity, spell);
      }
    }
  }

  #tell(spell: Spell, message: string): void {
    if (spell.told.size > MOST_CAUSES) spell.told.delete([...spell.told][0] as string);
    spell.told.add(spell.text);
    spell.toldAt = this.now();
    spell.open = true;
    this.log.error(message);
  }

  #tellMended(activity: string, spell: Spell): void {
    spell.open = false;
    this.log.info(`${activity} works again`);
  }
}
