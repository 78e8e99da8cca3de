// The trips that need the operator: those latched, and those gone but not acknowledged.
/* eslint-disable @typescript-eslint/no-unused-vars -- later files use these names */

interface TripView {
  readonly channel: number;
  readonly name: string;
  readonly pin: number;
  /** Differs when the channel trips anew. */
  readonly id: string;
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

const channelsIn = (list: unknown): number[] =>
  [...textOf(list).matchAll(/\bCH(\d+)/g)].map((match) => Number(match[1]));

/** An array of one element arrives as a plain value. */
const lineOf = (key: unknown, channel: number): string => textOf([key].flat()[channel]).trim();

function latched({ odb }: Observation): Cascade {
  const variables = keysOf(odb.variables);
  const readback = keysOf(odb.readback);
  const at = (key: unknown, channel: number) => Number(listOf(key)[channel] ?? 0);
  const listed = channelsIn(readback.triggeredpins);
  const trips = ALL_CHANNELS.filter(
    (channel) => at(variables.triggered, channel) !== 0 || listed.includes(channel),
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

/** `current` is whether the device's trips are known now. */
function tripsOf(seen: Observation, current: boolean): TripView[] {
  const settings = keysOf(seen.odb.settings);
  const readback = keysOf(seen.odb.readback);
  const { episodes } = journalOf(seen);
  const waiting = channelsIn(readback.unacknowledged);
  const listed = typeof readback.unacknowledged === 'string' ? readback.triggeredpins : '';
  const cascade = latched(seen);
  const open = episodes.find(({ ended }) => !ended)?.trips ?? [];

  const held = cascade.trips.map((trip) => {
    const { channel, name, pin, firstMs } = trip;
    const entry = open.find((one) => one.channel === channel && one.firstMs === firstMs);
    const view: TripView = {
      channel,
      name,
      pin,
      id: `${channel} ${firstMs}`,
      first: isFirstOut(cascade, trip),
      when: entry ? spanText(entry) : '',
      delay: delayText(cascade, trip),
      guidance: lineOf(settings.guidance, channel),
      firing: current && entry?.firing === true,
      gone: false,
      acknowledged: channelsIn(listed).includes(channel) && !waiting.includes(channel),
    };
    return { view, seen: entry?.seen ?? Number.MAX_VALUE };
  });
  // Without the device's times, only the polls give an order.
  if (cascade.trips.every(({ firstMs }) => firstMs === 0)) {
    held.sort((a, b) => Number(b.view.first) - Number(a.view.first) || a.seen - b.seen);
  }

  const gone = waiting
    .filter((channel) => !cascade.trips.some((trip) => trip.channel === channel))
    .map((channel): TripView => {
      const isIt = (trip: Entry) => trip.channel === channel;
      const episode = episodes.find(({ trips }) => trips.some(isIt));
      const entry = episode?.trips.filter(isIt).pop();
      return {
        channel,
        name: lineOf(settings.names, channel),
        pin: entry?.pin ?? -1,
        id: `${channel} ${entry?.firstMs}`,
        first: false,
        when: entry ? spanText(entry) : '',
        delay: episode && entry ? `${delayText(episode, entry)} in #${episode.number}`.trim() : '',
        guidance: lineOf(settings.guidance, channel),
        firing: false,
        gone: true,
        acknowledged: false,
      };
    });
  return [...gone, ...held.map(({ view }) => view)];
}
