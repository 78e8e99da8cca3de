// When the link and guard alarms stand.
import { NOT_REARMED, PATIENCE_MS, statusOf, type Standing } from './standing.js';
import type { Step, Time } from './state.js';

const WINDOW_MS = 60_000;
/** A fault that is over in a moment may have begun at any time since the poll before. */
const LEAST_MS = 1000;
/** Guarding for this long without a break ends a run of faults. */
const STEADY_MS = 15_000;
/** After an outage, the device needs a moment to confirm its orders. */
const RECOVERY_MS = 2000;

/** A person's reset silences an alarm until its `id` changes. */
export interface Occasion {
  readonly id: string;
  readonly message: string;
}

/** Adds up short faults, or a device that keeps rebooting would never be missed for long enough. */
export interface FlapDetector {
  /** When the device ceased to be armed as asked, and the latest fault since then. */
  readonly since?: number;
  readonly fault?: string | undefined;
  readonly past: readonly { readonly end: number; readonly length: number }[];
  readonly faultAt: number;
  /** The latest fault, while short ones have added up and the device is not yet steady. */
  readonly repeated?: string | undefined;
}

export interface Vigil {
  flaps: FlapDetector;
  link?: Occasion | undefined;
  guard?: (Occasion & { readonly cause: string }) | undefined;
  linkDownAt: number;
  /** The trip alarm stands for no trip that is known, as after loading an ODB. */
  strayAlarm: boolean;
}

export const STEADY: FlapDetector = { past: [], faultAt: -Infinity };

/** A time unguarded without a `fault`, such as while a new mask is sent, does not add up. */
export function flapsAfter(
  flaps: FlapDetector,
  unguarded: boolean,
  latest: string | undefined,
  now: number,
): FlapDetector {
  const { since = now } = flaps;
  const fault = (unguarded ? latest : undefined) ?? flaps.fault;
  const faultAt = fault ? now : flaps.faultAt;
  if (unguarded) return { ...flaps, since, fault, faultAt };
  let { past, repeated } = flaps;
  const length = Math.max(now - since, LEAST_MS);
  // A long one has had an alarm of its own.
  if (fault && length < PATIENCE_MS) {
    past = [...past.filter(({ end }) => now - end < WINDOW_MS), { end: now, length }];
    if (past.reduce((sum, one) => sum + one.length, 0) >= PATIENCE_MS) repeated = fault;
  }
  return { past, faultAt, repeated: now - faultAt < STEADY_MS ? repeated : undefined };
}

const idAt = ({ wall }: Time) => new Date(wall).toISOString();

export function followAlarms({ state, now }: Step, standing: Standing): void {
  const { vigil, dialogue, desired, box, run } = state;
  const overdue = (since = Infinity) => now.steady - since >= PATIENCE_MS;
  const why = statusOf(state, standing).replace(/^ERROR: /, '');
  const [fault] = standing.faults;

  const linkDown = overdue(dialogue.waitingSince);
  const trouble = fault && dialogue.replyFaults.includes(fault) ? 'cannot be read' : 'link down';
  vigil.link = linkDown
    ? { id: vigil.link?.id ?? idAt(now), message: `${box} ${trouble}: ${why}` }
    : undefined;
  if (linkDown) vigil.linkDownAt = now.steady;

  const runUnguarded = desired.runNeedsGuard && run !== undefined && desired.armed === false;
  // An Armed that cannot be read may be asking for it. To mask every channel is a person's choice.
  const wanted = desired.armed !== false || runUnguarded;
  // A wait for a person is no fault of the device.
  const flapped = fault && (fault === NOT_REARMED ? '' : why);
  vigil.flaps = wanted
    ? flapsAfter(vigil.flaps, !standing.armedAsAsked, flapped, now.steady)
    : STEADY;
  const { since, repeated } = vigil.flaps;
  const raise = (cause: string, text: string) => {
    const id = vigil.guard?.cause === cause ? vigil.guard.id : idAt(now);
    vigil.guard = { id, cause, message: `${box} not guarding: ${text}` };
  };
  // A link that fails a moment after the guard was lost gets the one alarm.
  const answering = standing.tripsKnown || dialogue.waitingSince === undefined;
  const recovering = fault === dialogue.linkFault && now.steady - vigil.linkDownAt < RECOVERY_MS;
  if (linkDown || (since === undefined && !repeated)) vigil.guard = undefined;
  else if (overdue(since) && answering && !recovering) {
    const cause =
      fault?.kind ?? (dialogue.link === 'disabled' ? dialogue.link : vigil.guard?.cause);
    if (runUnguarded) raise('run', `run ${run} is going, and Armed is 0`);
    else raise(cause ?? 'unconfirmed', why);
  } else if (repeated && !overdue(since)) raise('repeated', `lost again and again: ${repeated}`);
}
