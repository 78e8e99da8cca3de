// The record of when nothing was watching, and of which channels are masked and why.
import { CHANNELS, channelsWith, maskOf } from '../channels.js';
import { FORMAT, type Cause, type Lapse, type Signature } from './journal-format.js';
import { channelList, lapseText, signed } from './journal-text.js';
import type { Standing } from './standing.js';
import { log, record, type Step, type Time } from './state.js';

/** Ticks come twice a second. Any pause that the page can notice is longer than this. */
const FROZEN_AFTER_MS = 2000;
/** For this long, connecting counts as part of the time without a frontend. */
const STARTING_MS = 5000;
const MOST_LAPSES = 80;
/** What is younger than this is shortened before it is dropped. */
export const RECENT_MS = 7 * 86_400_000;

export interface CoverageLog {
  /** Oldest first. Only the last can be open. */
  lapses: readonly Lapse[];
  /** As in `Episode`: the last that the device confirmed. */
  masked?: string;
  /** Since when the device has not guarded as asked, without a break. */
  troubleSince: number | undefined;
  disarmedBy: Signature;
  /** When the frontend started or woke, until its first round is over. */
  wokeAt: Time | undefined;
  steppedAt: Time;
}

export const openLapse = ({ lapses }: CoverageLog): Lapse | undefined =>
  lapses.slice(-1).find(({ to }) => to === undefined);

/** Drops the oldest. If that is recent, as when a link keeps failing, joins the closest two instead. */
function withRoom(all: Lapse[], now: number): Lapse[] {
  if (all.length <= MOST_LAPSES) return all;
  if (now - (all[0]?.to ?? 0) > RECENT_MS) return all.slice(1);
  const watched = all.slice(1, -1).map(({ from }, i) => {
    const before = all[i] as Lapse;
    return before.from === null ? Infinity : (from ?? 0) - (before.to ?? 0);
  });
  const at = watched.indexOf(Math.min(...watched));
  const [a, b] = all.slice(at) as [Lapse, Lapse];
  const why = a.why === b.why ? a.why : 'several';
  const to = Math.max(a.to ?? 0, b.to ?? 0);
  return all.toSpliced(at, 2, { ...a, why, to, times: (a.times ?? 1) + (b.times ?? 1) });
}

/** Ends the open lapse, and begins one for `why`. */
export function turnLapse(step: Step, why: Cause | undefined, since: number): void {
  const { coverage } = step.state;
  const open = openLapse(coverage);
  if (open?.why === why) return;
  const all = [...coverage.lapses];
  const last = all.at(-1);
  const from = Math.min(Math.max(since, last?.to ?? last?.from ?? 0), step.now.wall);
  if (open) {
    const closed = (all[all.length - 1] = { ...open, to: Math.max(from, open.from ?? 0) });
    record(step, 'Watch', lapseText(closed));
  }
  if (why) {
    const lapse: Lapse = {
      format: FORMAT,
      why,
      from,
      ...(why === 'disarmed' && coverage.disarmedBy),
    };
    // A frontend that was frozen says so once, when it knows for how long.
    if (why !== 'frozen') record(step, 'Watch', lapseText(lapse));
    all.push(lapse);
    coverage.troubleSince ??= from;
  }
  coverage.lapses = withRoom(all, step.now.wall);
}

/** After a freeze, nothing is known until the device has answered again. */
export function noteFreeze(step: Step): void {
  const { state, now } = step;
  const { coverage, dialogue } = state;
  const before = coverage.steppedAt;
  coverage.steppedAt = now;
  // The steady clock stands still while the computer sleeps, and the other can be set back.
  const pause = Math.round(Math.max(now.wall - before.wall, now.steady - before.steady));
  if (pause <= FROZEN_AFTER_MS) return;
  turnLapse(step, 'frozen', now.wall - pause);
  coverage.wokeAt = now;
  Object.assign(dialogue, { sight: 'none', needsPollNow: true });
}

export function followCoverage(step: Step, standing: Standing): void {
  const { state, now } = step;
  const { coverage, dialogue, ledger } = state;
  const { tripsKnown, armed, mask, masked, guarding, guarded, faults } = standing;
  const bits = mask && `0x${BigInt(maskOf(masked)).toString(16).toUpperCase()}`;
  if (bits && bits !== coverage.masked) {
    coverage.masked = bits;
    record(step, 'Watch', `masked channels: ${channelList(masked) || 'none'}`);
  }
  let why: Cause | undefined;
  if (dialogue.link === 'stopped') why = 'stopped';
  else if (!tripsKnown) why = 'blind';
  else if (armed === false) why = 'disarmed';
  else if (!guarding) why = masked.length === CHANNELS ? 'masked' : 'unconfirmed';

  const { wokeAt } = coverage;
  const open = openLapse(coverage);
  const starting = why === 'blind' && wokeAt && now.steady - wokeAt.steady < STARTING_MS;
  // What a round finds halfway is no new cause, unless the device falls silent there.
  const halfway = open && why && dialogue.phase !== 'idle' && (tripsKnown || faults.length === 0);
  if (!starting && !halfway) {
    // A trip since the last poll may never be heard of.
    const blindSince = wokeAt?.wall ?? (open ? now.wall : (ledger.polledAt ?? now.wall));
    turnLapse(step, why, why === 'blind' ? blindSince : now.wall);
    coverage.wokeAt = undefined;
  }
  coverage.troubleSince = guarded ? undefined : (coverage.troubleSince ?? now.wall);
}

/** Gives each channel that Settings have just masked its time and reason. `by` is undefined at a start. */
export function followMasks(step: Step, by: Signature | undefined): void {
  const { state, now } = step;
  const { mask, bitMonitors } = state.desired;
  if (!mask) return;
  const masked = channelsWith(mask, !bitMonitors);
  const before = state.masks.flatMap(({ channels }) => channels);
  const added = masked.filter((channel) => !before.includes(channel));
  const removed = before.filter((channel) => !masked.includes(channel));
  if (added.length + removed.length === 0) return;
  state.masks = [
    ...state.masks.map((one) => ({
      ...one,
      channels: one.channels.filter((channel) => masked.includes(channel)),
    })),
    {
      format: FORMAT,
      channels: added,
      since: now.wall,
      ...(by ?? { found: true as const }),
    } as const,
  ].filter(({ channels }) => channels.length > 0);
  if (!by) return;
  const changes = Object.entries({ masking: added, watching: removed })
    .filter(([, channels]) => channels.length > 0)
    .map(([verb, channels]) => `${verb} ${channelList(channels)}`);
  noteAction(step, `mask edited: ${changes.join('; ')}`, by);
}

/** Both logs get what a person has asked for. */
export function noteAction(step: Step, text: string, by: Signature): void {
  record(step, 'Watch', `${text}${signed(by)}`);
  if (by.name || by.note) log(step, 'info', `${text}${signed(by)}`);
}
