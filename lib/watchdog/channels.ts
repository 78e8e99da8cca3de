// The 64-channel maths. No I/O.

export const CHANNELS = 64;
const CLOCK_RANGE = 2 ** 32;

export interface Trip {
  readonly channel: number;
  /** -1 where the reply format has none. */
  readonly pin: number;
  /** Device milliseconds, which wrap at 32 bits. */
  readonly firstMs: number;
  readonly lastMs: number;
}

export interface ChannelArrays {
  Triggered: number[];
  TriggeredPin: number[];
  FirstMS: number[];
  LastMS: number[];
}

const hex = (word: number) => word.toString(16).toUpperCase().padStart(8, '0');

export const formatMask = (low: number, high: number): string => `0x${hex(high)}${hex(low)}`;

export function parseMask(text: string): { low: number; high: number } | undefined {
  const [, high, low] = /^0x([0-9a-f]{8})([0-9a-f]{8})$/i.exec(text) ?? [];
  return high && low ? { low: parseInt(low, 16), high: parseInt(high, 16) } : undefined;
}

export const maskBit = (mask: string, channel: number): boolean =>
  ((BigInt(mask) >> BigInt(channel)) & 1n) === 1n;

export const ALL_CHANNELS = Array.from({ length: CHANNELS }, (_, channel) => channel);

/** The channels whose bit is `bit`. */
export function channelsWith(mask: string, bit = true): number[] {
  const bits = BigInt(mask).toString(2).padStart(CHANNELS, '0');
  return ALL_CHANNELS.filter((channel) => (bits[CHANNELS - 1 - channel] === '1') === bit);
}

/** The mask in which just these channels' bits are set. */
export const maskOf = (channels: readonly number[]): string =>
  `0x${channels
    .reduce((bits, channel) => bits | (1n << BigInt(channel)), 0n)
    .toString(16)
    .toUpperCase()
    .padStart(16, '0')}`;

export const label = ({ channel, pin }: Pick<Trip, 'channel' | 'pin'>): string =>
  pin < 0 ? `CH${channel}` : `CH${channel} PIN${pin}`;

/** Loading a `.odb` file cuts every string to this length. */
export const LONGEST_SAVED = 255;

/** A list that would not outlast that has only the channels' numbers: `CH9; 3; 12`. */
export function savedLabels(trips: readonly Pick<Trip, 'channel' | 'pin'>[]): string {
  const full = trips.map(label).join('; ');
  return full.length <= LONGEST_SAVED
    ? full
    : `CH${trips.map(({ channel }) => channel).join('; ')}`;
}

/** The channels and pins in such a list. */
export const parseLabels = (text: string): Pick<Trip, 'channel' | 'pin'>[] =>
  [...text.matchAll(/(?:CH|; )(\d+)(?: PIN(\d+))?/g)]
    .map(([, channel, pin = -1]) => ({ channel: Number(channel), pin: Number(pin) }))
    .filter(({ channel }) => channel < CHANNELS);

export const listTrips = (trips: readonly Trip[]): string =>
  trips
    .toSorted((a, b) => a.channel - b.channel)
    .map(label)
    .join('; ');

export function toArrays(trips: readonly Trip[]): ChannelArrays {
  const filled = (value: number) => new Array<number>(CHANNELS).fill(value);
  const arrays = {
    Triggered: filled(0),
    TriggeredPin: filled(-1),
    FirstMS: filled(0),
    LastMS: filled(0),
  };
  for (const { channel, pin, firstMs, lastMs } of trips) {
    arrays.Triggered[channel] = 1;
    arrays.TriggeredPin[channel] = pin;
    arrays.FirstMS[channel] = firstMs;
    arrays.LastMS[channel] = lastMs;
  }
  return arrays;
}

export function fromArrays({ Triggered, TriggeredPin, FirstMS, LastMS }: ChannelArrays): Trip[] {
  return Triggered.slice(0, CHANNELS).flatMap((tripped, channel) =>
    tripped === 0
      ? []
      : {
          channel,
          pin: TriggeredPin[channel] ?? -1,
          firstMs: FirstMS[channel] ?? 0,
          lastMs: LastMS[channel] ?? 0,
        },
  );
}

/**
 * The trip that came first. On a clock that wraps, that is the one from which all others follow
 * in the shortest time. Of equals, the earliest in `trips`.
 */
export function firstOut(trips: readonly Trip[]): Trip | undefined {
  const spans = trips.map((from) =>
    Math.max(...trips.map(({ firstMs }) => (firstMs - from.firstMs + CLOCK_RANGE) % CLOCK_RANGE)),
  );
  return trips[spans.indexOf(Math.min(...spans))];
}

export function inTimeOrder<T extends Trip>(trips: readonly T[]): T[] {
  const origin = firstOut(trips)?.firstMs ?? 0;
  return trips.toSorted((a, b) => ((a.firstMs - origin) >>> 0) - ((b.firstMs - origin) >>> 0));
}
