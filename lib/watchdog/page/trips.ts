// The trips that need the operator: those latched, and those gone but not acknowledged.
/* eslint-disable @typescript-eslint/no-unused-vars -- later files use these names */

interface TripView {
  readonly channel: number;
  readonly name: string;
  readonly pin: number;
  /** Differs when the channel trips anew. */
  readonly id: string;
  /** The first-out: the device's, unless an earlier one still waits for a person. */
  readonly first: boolean;
  readonly when: string;
  readonly delay: string;
  readonly guidance: string;
  readonly firing: boolean;
  /** The device no longer holds it. */
  readonly gone: boolean;
  readonly acknowledged: boolean;
}

const CHANNEL_COUNT = 64;
const ALL_CHANNELS = Array.from({ length: CHANNEL_COUNT }, (_, channel) => channel);

/** `CH9 PIN18; CH3 PIN12`, or for a long list `CH9; 3`. */
const channelsIn = (list: unknown): number[] =>
  [...textOf(list).matchAll(/(?:CH|; )(\d+)/g)].map((match) => Number(match[1]));

/** An array of one element arrives as a plain value. */
const lineOf = (key: unknown, channel: number): string => textOf([key].flat()[channel]).trim();

function latched({ odb }: Observation): Cascade {
  const variables = keysOf(odb.variables);
  const readback = keysOf(odb.readback);
  const at = (key: unknown, channel: number) => Number(listOf(key)[channel] ?? 0);
  const listed = channelsIn(readback.triggeredpins);
  const waiting = channelsIn(readback.unacknowledged);
  // Variables keep a trip for a moment after it has gone, for the history's sake.
  const lingers = (channel: number) =>
    typeof readback.triggeredpins === 'string' && waiting.includes(channel);
  const trips = ALL_CHANNELS.filter(
    (channel) =>
      listed.includes(channel) || (at(variables.triggered, channel) !== 0 && !lingers(channel)),
  ).map((channel) => ({
    channel,
    name: lineOf(keysOf(odb.settings).names, channel),
    pin: at(variables.triggeredpin, channel),
    firstMs: at(variables.firstms, channel),
    lastMs: at(variables.lastms, channel),
  }));
  const first = trips.find(({ channel }) => channel === channelsIn(readback.firstout)[0]);
  const place = (trip: Hit) => {
    if (!first) return (trip.firstMs - (trips[0] as Hit).firstMs) | 0;
    return trip === first ? -1 : (trip.firstMs - first.firstMs) >>> 0;
  };
  return {
    firstOut: first?.channel ?? null,
    trips: [...trips].sort((a, b) => place(a) - place(b)),
  };
}

const starred = (trip: TripView): string => `${trip.first ? '★ ' : ''}${channelText(trip)}`;

/** A channel that the device lost and latched again is listed twice. This keeps the earlier. */
const byChannel = (trips: readonly TripView[]): TripView[] =>
  trips.filter((trip, i) => trips.findIndex(({ channel }) => channel === trip.channel) === i);

/** Those that nobody has acknowledged, if others have been. */
const newAmong = (trips: readonly TripView[]): TripView[] =>
  trips.some(({ acknowledged }) => acknowledged)
    ? trips.filter(({ acknowledged }) => !acknowledged)
    : [];

const waitingIn = ({ odb }: Observation): number[] =>
  channelsIn(keysOf(odb.readback).unacknowledged);

/** The episode of a first-out that the device has lost and nobody has acknowledged. */
const heldIn = (seen: Observation) =>
  stored.heldEpisode([...journalOf(seen).episodes].reverse(), waitingIn(seen)) as
    Episode | undefined;

/** For each waiting channel, its earliest trip that the device has lost. In time order. */
function lostTrips(seen: Observation, cascade: Cascade): TripView[] {
  const settings = keysOf(seen.odb.settings);
  const waiting = waitingIn(seen);
  const held = heldIn(seen);
  const view = (channel: number, episode?: Episode, entry?: Entry): TripView => ({
    channel,
    name: lineOf(settings.names, channel),
    pin: entry?.pin ?? -1,
    id: `${channel} ${entry?.firstMs}`,
    first: Boolean(held && entry && isFirstOut(held, entry)),
    when: entry ? spanText(entry) : '',
    delay: episode && entry ? `${delayText(episode, entry)} in #${episode.number}`.trim() : '',
    guidance: lineOf(settings.guidance, channel),
    firing: false,
    gone: true,
    acknowledged: false,
  });
  const recorded = [...journalOf(seen).episodes]
    .reverse()
    .flatMap((episode) =>
      episode.trips
        .filter(({ gone, ack, channel }) => gone && ack === undefined && waiting.includes(channel))
        .map((entry) => view(entry.channel, episode, entry)),
    );
  const others = waiting.filter(
    (channel) => !cascade.trips.some((trip) => trip.channel === channel),
  );
  return byChannel([...recorded, ...others.map((channel) => view(channel))]);
}

/** `current` is whether the device's trips are known now. */
function tripsOf(seen: Observation, current: boolean): TripView[] {
  const settings = keysOf(seen.odb.settings);
  const readback = keysOf(seen.odb.readback);
  const { episodes } = journalOf(seen);
  const waiting = waitingIn(seen);
  const listed = typeof readback.unacknowledged === 'string' ? readback.triggeredpins : '';
  const cascade = latched(seen);
  const open = episodes.find(({ ended }) => !ended);
  const displaced = heldIn(seen) !== undefined;

  const held = cascade.trips.map((trip) => {
    const { channel, name, pin, firstMs } = trip;
    const entry = open?.trips.find(
      (one) => !one.gone && one.channel === channel && one.firstMs === firstMs,
    );
    const first = isFirstOut(cascade, trip);
    const delay = delayText(cascade, trip);
    const view: TripView = {
      channel,
      name,
      pin,
      id: `${channel} ${firstMs}`,
      first: first && !displaced,
      when: entry ? spanText(entry) : '',
      // Beside a held first-out, a bare delay would seem to count from that.
      delay: displaced && open && delay ? `${first ? 'first' : delay} in #${open.number}` : delay,
      guidance: lineOf(settings.guidance, channel),
      firing: current && entry?.firing === true,
      gone: false,
      acknowledged: channelsIn(listed).includes(channel) && !waiting.includes(channel),
    };
    return { view, first, seen: entry?.seen ?? Number.MAX_VALUE };
  });
  // Without the device's times, only the polls give an order.
  if (cascade.trips.every(({ firstMs }) => firstMs === 0)) {
    held.sort((a, b) => Number(b.first) - Number(a.first) || a.seen - b.seen);
  }

  return [...lostTrips(seen, cascade), ...held.map(({ view }) => view)];
}
