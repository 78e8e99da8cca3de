// The times in which nothing was watching, and why.
import type { Odb } from '../../index.js';
import { CHANNELS, parseMask } from '../channels.js';
import { FORMAT, type Cause, type Lapse } from './format.js';
import { RECENT_MS } from './store.js';
import { lapseText, maskText } from './wording.js';

/** The frontend reports twice a second. Any pause that the page can notice is longer than this. */
const FROZEN_AFTER_MS = 2000;
/** For this long, connecting counts as part of the time without a frontend. */
const STARTING_MS = 5000;
const MOST_LAPSES = 80;
const EVERY_CHANNEL = 2n ** BigInt(CHANNELS) - 1n;

export interface Watching {
  /** The link is up and the last poll was understood. */
  readonly sighted: boolean;
  /** Sighted, and the device is known to be armed. */
  readonly guarding: boolean;
}

interface State {
  readonly why: Cause | undefined;
  /** As in `Episode`; undefined until the device has confirmed a mask. */
  readonly masked: string | undefined;
}

export function stateOf(odb: Odb, path: string, { sighted, guarding }: Watching): State {
  const keys = [
    'Readback/Status',
    'Readback/AckState',
    'Readback/AckMask',
    'Settings/MaskBitMonitors',
  ];
  const [status, state, mask, bitMonitors] = odb
    .getMany(keys.map((key) => `${path}/${key}`))
    .map((found) => (found.ok ? found.value : undefined));
  const known = typeof mask === 'string' && parseMask(mask);
  const bits = known ? BigInt(mask) ^ (bitMonitors === false ? 0n : EVERY_CHANNEL) : undefined;
  const masked = bits === undefined ? undefined : `0x${bits.toString(16).toUpperCase()}`;
  if (!sighted) return { why: status === 'Stopped' ? 'stopped' : 'blind', masked };
  if (!guarding) return { why: state === 'DISARMED' ? 'disarmed' : 'unconfirmed', masked };
  // A mask that the device has not confirmed may be one that hides everything.
  if (bits === undefined) return { why: 'unconfirmed', masked };
  return { why: bits === EVERY_CHANNEL ? 'masked' : undefined, masked };
}

/** Drops the oldest. If that is recent, as when a link keeps failing, joins the closest two instead. */
function makeRoom(all: Lapse[], now: number): void {
  if (now - (all[0]?.to ?? 0) > RECENT_MS) return void all.shift();
  const watched = all.slice(1, -1).map(({ from }, i) => {
    const before = all[i] as Lapse;
    return before.from === null ? Infinity : (from ?? 0) - (before.to ?? 0);
  });
  const at = watched.indexOf(Math.min(...watched));
  const [a, b] = all.slice(at) as [Lapse, Lapse];
  const why = a.why === b.why ? a.why : 'several';
  const to = Math.max(a.to ?? 0, b.to ?? 0);
  all.splice(at, 2, { ...a, why, to, times: (a.times ?? 1) + (b.times ?? 1) });
}

export class Lapses {
  /** Oldest first. Only the last can be open. */
  all: Lapse[] = [{ format: FORMAT, why: 'unrecorded', from: null }];
  /** The last that the device confirmed. */
  masked: string | undefined;
  #startedAt: number | undefined = Date.now();
  #followed: { wall: number; steady: number } | undefined;
  /** The last poll as the frontend woke from being frozen. */
  #stale: { poll: number | null } | undefined;

  constructor(private readonly log: (text: string) => void) {}

  get open(): Lapse | undefined {
    const last = this.all.at(-1);
    return last?.to === undefined ? last : undefined;
  }

  /** Goes on from an earlier process, which was last known to run at `alive`. */
  resume(stored: Lapse[], alive: number | null): void {
    const last = stored.at(-1);
    if (!last) return;
    this.all = stored.slice(-MOST_LAPSES);
    if (this.open?.why === 'stopped' || this.open?.why === 'unrecorded') return;
    const now = Date.now();
    const known = alive !== null && alive <= now;
    this.#turn(known ? 'gone' : 'unrecorded', known ? alive : (last.to ?? last.from ?? now), now);
  }

  /** Whether that poll was answered since the frontend was last frozen. */
  isFresh(lastPoll: number | null): boolean {
    return this.#stale?.poll !== lastPoll;
  }

  /** Whether the lapses have changed. */
  follow({ why, masked }: State, lastPoll: number | null): boolean {
    const [now, steady, before] = [Date.now(), performance.now(), this.#followed];
    this.#followed = { wall: now, steady };
    // The steady clock stands still while the computer sleeps, and the other can be set back.
    const pause = before ? Math.round(Math.max(now - before.wall, steady - before.steady)) : 0;
    const frozen = pause > FROZEN_AFTER_MS;
    if (frozen) {
      this.#turn('frozen', now - pause, now);
      this.#stale = { poll: lastPoll };
    }
    if (masked !== undefined && masked !== this.masked) this.log(maskText((this.masked = masked)));
    const started = frozen ? undefined : this.#startedAt;
    const connecting = started !== undefined && why === 'blind';
    if (connecting && Math.abs(now - started) < STARTING_MS) return false;
    this.#startedAt = undefined;
    // A trip since the last poll may never be heard of.
    const from = connecting ? started : why === 'blind' && !this.open ? (lastPoll ?? now) : now;
    return this.#turn(why, from, now) || frozen;
  }

  #turn(why: Cause | undefined, since: number, now: number): boolean {
    const { open, all } = this;
    if (open?.why === why) return false;
    const last = all.at(-1);
    const from = Math.min(Math.max(since, last?.to ?? last?.from ?? 0), now);
    if (open) {
      open.to = Math.max(from, open.from ?? 0);
      this.log(lapseText(open));
    }
    if (!why) return true;
    const lapse: Lapse = { format: FORMAT, why, from };
    // A frontend that was frozen says so once, when it knows for how long.
    if (why !== 'frozen') this.log(lapseText(lapse));
    if (all.push(lapse) > MOST_LAPSES) makeRoom(all, now);
    return true;
  }
}
