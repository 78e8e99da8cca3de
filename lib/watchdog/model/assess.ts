// The one Snapshot of how things stand. The ODB, the alarms, the history and the page only show it.
import { CHANNELS, type Trip } from '../channels.js';
import { orderOf, quote } from '../device/protocol.js';
import type { Occasion } from './alarms.js';
import { bannerOf, statusLine, tripAlarmText, type Banner, type Color } from './banner.js';
import type { ClearRequest } from './clearing.js';
import {
  delayOf,
  heldEpisode,
  type Entry,
  type Episode,
  type Masking,
  type Signature,
  type Span,
} from './journal-format.js';
import { episodesOf, firstLive, idOf, liveTrips, needsPerson, waitingIds } from './ledger.js';
import { waitingSuspects, waitingTrips, type Ledger, type Suspect } from './ledger.js';
import { NOT_REARMED, standingOf, stateName, statusOf } from './standing.js';
import type { State, Time } from './state.js';

const MOST_SUSPECTS_SHOWN = 4;

/** A trip that the device holds, or the first that it has lost on a channel that waits for a person. */
export interface TripView
  extends Trip, Span, Pick<Entry, 'gone' | 'firing' | 'stillBad' | 'again'> {
  readonly id: string;
  readonly episode: number;
  /** Milliseconds after its episode's first trip, where the device has given times. */
  readonly delay: number | undefined;
  /** The first-out of its episode, or of those that the device holds. */
  readonly leads: boolean;
  /** The one first-out: the device's, unless an earlier one still waits for a person. */
  readonly first: boolean;
  readonly acknowledged: boolean;
}

/** What the next process needs and the journal does not have. */
export interface Memory {
  readonly selfDisarms: boolean;
  readonly provenBit: boolean | null;
  /** The `host:port` of the device that proved it. */
  readonly place: string;
  readonly occasion: number;
  readonly suspects: readonly Suspect[];
  readonly troubleSince: number | undefined;
  readonly disarmedBy: Signature;
  readonly clear: ClearRequest | undefined;
}

/** All but the words that sum it up. */
export interface Facts {
  readonly time: number;
  /** Readback/Status. */
  readonly status: string;
  readonly tripsKnown: boolean;
  /** Armed with some mask that watches something; and the same with the mask that Settings ask for. */
  readonly guarding: boolean;
  readonly guarded: boolean;
  readonly polarityProven: boolean;
  /** Since when it has not been `guarded`, and when the device last confirmed ARM. */
  readonly since: number | undefined;
  readonly armedAt: number | undefined;
  readonly lastPoll: number | null;
  readonly lastTrip: number;
  readonly requested: { readonly state: string; readonly mask: string };
  readonly confirmed: { readonly state: string; readonly mask: string };
  /** The orders to which the device has said neither yes nor no. */
  readonly unconfirmed: readonly string[];
  /** ARM waits only for the trips to be acknowledged. */
  readonly rearmsOnAcknowledge: boolean;
  /** The channels that the confirmed mask leaves out, and those that Settings do. */
  readonly masked: readonly number[];
  readonly masks: readonly Masking[];
  /** In time order. */
  readonly trips: readonly TripView[];
  /** The channels that share the earliest time, where that leaves no first-out. */
  readonly tied: readonly number[];
  /** A first-out, known or not, is held for trips that the device has lost. */
  readonly held: boolean;
  readonly unacknowledged: readonly Pick<Trip, 'channel' | 'pin'>[];
  /** The first few lines that may report a trip, and the last. */
  readonly suspects: readonly {
    readonly id: string;
    readonly line: string;
    readonly seen: number;
  }[];
  readonly strayAlarm: boolean;
}

export interface Snapshot extends Facts {
  readonly format: 1;
  /** Common/Status. */
  readonly line: { readonly text: string; readonly color: Color };
  readonly banner: Banner;
  /** What can be said of a channel that is neither tripped nor masked. */
  readonly quiet: 'fine' | 'unproven' | 'idle' | 'unknown';
  readonly alarms: {
    /** Empty if they are switched off. */
    readonly class: string;
    /** A reset acknowledges the trips `seen`. */
    readonly trip: (Occasion & { readonly seen: readonly string[] }) | undefined;
    /** Until the device has answered or is overdue, an alarm from before this start stays. */
    readonly link: Occasion | 'undecided' | undefined;
    readonly guard: Occasion | undefined;
  };
  /** Why a run should not start now, and whether it is refused for that. */
  readonly run: { readonly objection: string; readonly refused: boolean } | undefined;
  readonly memory: Memory;
  /** The ids of the last requests that the frontend has taken from a page. */
  readonly requests?: readonly string[];
  /** Why the log cannot be written. */
  readonly logProblem?: string | undefined;
}

function tripsOf(ledger: Ledger, tripsKnown: boolean): Pick<Facts, 'trips' | 'tied' | 'held'> {
  const episodes = episodesOf(ledger);
  const held = heldEpisode(episodes);
  const leader = firstLive(ledger);
  const viewOf = (episode: Episode, entry: Entry, latest = entry): TripView => {
    const { channel, pin, firstMs, lastMs, after, seen, gone, stillBad, again } = entry;
    const leads = gone ? episode.firstOut !== null && entry === episode.trips[0] : entry === leader;
    return {
      ...{ channel, pin, firstMs, lastMs, after, seen, gone, stillBad, again, leads },
      id: idOf(latest),
      episode: episode.number,
      delay: delayOf(episode, entry),
      first: leads && (held ? entry === held.trips[0] : !gone),
      firing: tripsKnown ? entry.firing : undefined,
      acknowledged: entry.ack !== undefined,
    };
  };
  const lost = new Map<number, [Episode, Entry, Entry]>();
  for (const episode of episodes) {
    for (const entry of episode.trips.filter(({ gone, ack }) => gone && ack === undefined)) {
      const [from = episode, first = entry] = lost.get(entry.channel) ?? [];
      lost.set(entry.channel, [from, first, entry]);
    }
  }
  const { current } = ledger;
  const opening = held ?? (current?.trips[0]?.gone ? undefined : current);
  return {
    trips: [
      ...[...lost.values()].map((found) => viewOf(...found)),
      ...(current ? liveTrips(ledger).map((entry) => viewOf(current, entry)) : []),
    ],
    tied: opening?.trips.slice(0, opening.tied ?? 0).map(({ channel }) => channel) ?? [],
    held: held !== undefined,
  };
}

export function assess(state: State, now: Time): Snapshot {
  const { dialogue, desired, ledger, clearing, coverage, vigil, selfDisarms, provenBit } = state;
  const standing = standingOf(state, now);
  const { tripsKnown, guarding, guarded, masked } = standing;
  const suspects = waitingSuspects(ledger).filter(
    (_, i, all) => i < MOST_SUSPECTS_SHOWN - 1 || i === all.length - 1,
  );
  const answers = [
    dialogue.mask.answer,
    dialogue.arming.answer,
    clearing.setback && { ...clearing.setback, command: 'CLEAR' },
  ];
  const facts: Facts = {
    time: now.wall,
    status: statusOf(state, standing),
    ...{ tripsKnown, guarding, guarded, masked, masks: state.masks },
    polarityProven: desired.commissioned || provenBit === desired.bitMonitors,
    since: coverage.troubleSince,
    armedAt: dialogue.armedAt,
    lastPoll: ledger.polledAt,
    lastTrip: ledger.lastTrip,
    requested: { state: stateName(desired.armed), mask: desired.mask ?? '' },
    confirmed: { state: stateName(standing.armed), mask: standing.mask ?? '' },
    unconfirmed: answers.flatMap((one) =>
      one?.outcome === 'unconfirmed' ? orderOf(one.command) : [],
    ),
    rearmsOnAcknowledge: standing.faults.includes(NOT_REARMED) && liveTrips(ledger).length === 0,
    ...tripsOf(ledger, tripsKnown),
    unacknowledged: [
      ...new Map(
        waitingTrips(ledger).map(({ channel, pin }) => [channel, { channel, pin }]),
      ).values(),
    ],
    suspects: suspects.map((one) => ({ id: idOf(one), line: quote(one.line), seen: one.seen })),
    strayAlarm: vigil.strayAlarm && !needsPerson(ledger),
  };
  const { status, polarityProven, trips, strayAlarm } = facts;
  const line = statusLine(facts, desired.names);
  const sound = guarded && trips.length + suspects.length === 0 && !strayAlarm;
  const watched =
    status === 'ARMED' && masked.length < CHANNELS && (polarityProven ? 'fine' : 'unproven');
  return {
    format: 1,
    ...facts,
    line,
    banner: bannerOf(facts, desired.names),
    quiet:
      suspects.length > 0
        ? 'unknown'
        : watched || (status === 'ARMED' || status === 'DISARMED' ? 'idle' : 'unknown'),
    alarms: {
      class: desired.alarmClass,
      trip: needsPerson(ledger)
        ? {
            id: new Date(ledger.occasion).toISOString(),
            message: `${state.box}: ${tripAlarmText(facts, desired.names)}`,
            seen: waitingIds(ledger),
          }
        : undefined,
      link: vigil.link ?? (dialogue.waitingSince === undefined ? undefined : 'undecided'),
      guard: vigil.guard,
    },
    run: sound ? undefined : { objection: line.text, refused: desired.runNeedsGuard },
    memory: {
      ...{ selfDisarms, provenBit, place: desired.place, occasion: ledger.occasion },
      suspects: [
        ...ledger.suspects.filter(({ acknowledged }) => acknowledged).slice(-MOST_SUSPECTS_SHOWN),
        ...suspects,
      ],
      troubleSince: coverage.troubleSince,
      disarmedBy: coverage.disarmedBy,
      clear: clearing.stage === 'none' ? undefined : clearing.request,
    },
  };
}
