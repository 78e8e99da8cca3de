// The first state, from what an earlier process left in the ODB. Nothing else reads that back.
import { channelsWith, type Trip } from '../channels.js';
import type { DesiredState } from '../settings.js';
import { STEADY } from './alarms.js';
import type { Memory } from './assess.js';
import { followMasks, openLapse, turnLapse } from './coverage.js';
import { UNKNOWN } from './dialogue.js';
import { FORMAT, type Contents } from './journal-format.js';
import { acknowledge, admit, episodesOf, idOf, liveTrips, needsPerson } from './ledger.js';
import { retire, waitingIds, waitingTrips } from './ledger.js';
import type { Effect, State, Step, Time } from './state.js';

export interface Stored {
  readonly journal: Omit<Contents, 'damage'>;
  readonly lastNumber: number;
  /** The last time at which the earlier process is known to have run, and its last poll. */
  readonly alive: number | null;
  readonly lastPoll: number | null;
  /** From Variables and Readback, which are all that the first release and the C++ program kept. */
  readonly live: readonly Trip[];
  readonly unacknowledged: readonly Pick<Trip, 'channel' | 'pin'>[];
  readonly orderKnown: boolean;
  readonly lastTrip: number;
  /** Settings/Clear was written by itself after the last trip; and its CLEAR was unconfirmed. */
  readonly clearSeen: boolean;
  readonly clearSpent: boolean;
  /** Undefined before this release. */
  readonly memory: Memory | undefined;
}

/** Adds what the journal lacks. Where two records disagree, the trip needs a person. */
function reconcile(step: Step, { live, unacknowledged }: Stored): void {
  const { ledger } = step.state;
  const lacking = <T extends { channel: number }>(
    trips: readonly T[],
    known: readonly { channel: number }[],
  ) => trips.filter(({ channel }) => !known.some((trip) => trip.channel === channel));
  const enter = (trips: Trip[]) => admit(step, { trips, timed: true }, 'list');
  const latched = enter(lacking(live, liveTrips(ledger)));
  const seen = lacking(latched, unacknowledged).map(idOf);
  if (seen.length > 0) acknowledge(step, seen, 'alarm reset', {});
  const { current, orderKnown } = ledger;
  Object.assign(ledger, { current: undefined, orderKnown: false });
  const missed = lacking(unacknowledged, [...waitingTrips({ ...ledger, current })]);
  retire(step, enter(missed.map((trip) => ({ ...trip, firstMs: 0, lastMs: 0 }))), 'forgotten');
  Object.assign(ledger, { current, orderKnown });
}

export function start(
  box: string,
  stored: Stored,
  desired: DesiredState,
  now: Time,
): { state: State; effects: Effect[] } {
  const { journal, memory, alive, lastTrip } = stored;
  const { current, past, lapses, masks } = journal;
  const state: State = {
    box,
    desired,
    dialogue: {
      link: 'away',
      phase: 'idle',
      mask: UNKNOWN,
      arming: UNKNOWN,
      sight: 'none',
      replyFaults: [],
      trippedSinceArm: true,
      orderedAt: now.steady,
      pausedUntil: -Infinity,
      waitingSince: now.steady,
      needsPollNow: false,
    },
    ledger: {
      past,
      current: current && {
        ...current,
        trips: current.trips.map((trip) => ({ ...trip, firing: undefined })),
      },
      lastNumber: stored.lastNumber,
      suspects: memory?.suspects ?? [],
      polledAt: null,
      orderKnown: stored.orderKnown,
      hitAt: {},
      lastTrip,
      occasion: 0,
    },
    clearing: { stage: 'none', request: {} },
    writtenAt: {},
    coverage: {
      lapses: lapses.length > 0 ? lapses : [{ format: FORMAT, why: 'unrecorded', from: null }],
      troubleSince: memory?.troubleSince,
      disarmedBy: memory?.disarmedBy ?? {},
      wokeAt: now,
      steppedAt: now,
    },
    vigil: { flaps: STEADY, linkDownAt: -Infinity, strayAlarm: false },
    masks,
    selfDisarms: memory?.selfDisarms ?? false,
    provenBit: memory && memory.place === desired.place ? memory.provenBit : null,
    run: undefined,
    told: { faults: [], heard: new Map() },
  };
  const step: Step = { state, now, effects: [] };
  const { ledger, coverage, clearing } = state;
  const watchedTrip = episodesOf(ledger).some(({ trips, masked = '0' }) =>
    trips.some(({ channel }) => channelsWith(masked, false).includes(channel)),
  );
  if (!memory && watchedTrip) state.provenBit = desired.bitMonitors;

  reconcile(step, stored);
  ledger.hitAt = Object.fromEntries(liveTrips(ledger).map(({ channel }) => [channel, now.steady]));
  ledger.polledAt = stored.lastPoll;
  ledger.lastTrip = lastTrip || (needsPerson(ledger) ? now.wall : 0);
  ledger.occasion = memory?.occasion || ledger.lastTrip;
  followMasks(step, undefined);

  const last = lapses.at(-1);
  const why = openLapse(coverage)?.why;
  if (last && why !== 'stopped' && why !== 'unrecorded') {
    const known = alive !== null && alive <= now.wall;
    turnLapse(
      step,
      known ? 'gone' : 'unrecorded',
      known ? alive : (last.to ?? last.from ?? now.wall),
    );
  }
  coverage.troubleSince ??= openLapse(coverage)?.from ?? now.wall;

  if (desired.clear) {
    clearing.request = memory?.clear ?? { seen: stored.clearSeen ? waitingIds(ledger) : undefined };
    clearing.stage = stored.clearSpent ? 'sent' : 'asked';
    if (stored.clearSpent) {
      Object.assign(clearing, {
        attempt: clearing.request,
        setback: { outcome: 'unconfirmed', against: [] },
      });
    }
  }
  // What has been reconciled is no news, and ends no alarm.
  return { state, effects: step.effects.filter(({ type }) => type === 'journal') };
}
