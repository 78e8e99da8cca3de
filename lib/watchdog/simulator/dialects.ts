// The real firmware's wording is not public, so the simulator has several that it might be.
import type { Trip } from '../channels.js';

export interface Dialect {
  readonly about: string;
  /** It repeats each command before answering. */
  readonly echoes?: boolean;
  /** Follows each reply, with no line ending. */
  readonly prompt?: string;
  /** What the frontend needs in order to understand it. */
  readonly settings?: Readonly<Record<string, string>>;
  /** It is understood only through a `--replies` module, such as the one in `examples/`. */
  readonly needsReplies?: boolean;
  yes(command: string): string;
  /** How it announces a trip. */
  trip(trip: Trip): string;
  report(trips: readonly Trip[]): string[];
}

/** Picks the answer to ARM, DISARM, CLEAR or, given its 16 digits, MASK. */
const answers =
  (ARM: string, DISARM: string, CLEAR: string, mask: (digits: string) => string) =>
  (command: string) =>
    ({ ARM, DISARM, CLEAR })[command] ?? mask(command.slice(-16));

const unpadded = (digits: string) => parseInt(digits, 16).toString(16).toUpperCase();
const boardPin = (pin: number) => (pin >= 54 && pin < 70 ? `A${pin - 54}` : `D${pin}`);

const plainTrip = (t: Trip) => `CH${t.channel} PIN${t.pin} FIRST=${t.firstMs} LAST=${t.lastMs}`;
const chattyTrip = (t: Trip) =>
  `  Channel ${t.channel} (pin ${boardPin(t.pin)}): first at ${t.firstMs} ms, last at ${t.lastMs} ms`;
const keyedTrip = (t: Trip) =>
  `ch=${t.channel},pin=${boardPin(t.pin)},first_ms=${t.firstMs},last_ms=${t.lastMs},count=1`;
const consoleTrip = (t: Trip) => `CH ${t.channel} PIN ${t.pin} first ${t.firstMs} last ${t.lastMs}`;
const foreignTrip = (t: Trip) => `T;${t.channel};${t.pin};${t.firstMs};${t.lastMs}`;
const jsonTrips = (trips: readonly Trip[]) =>
  JSON.stringify({ trips: trips.map((t) => [t.channel, t.pin, t.firstMs, t.lastMs]) });

export const DIALECTS = {
  plain: {
    about: 'OK ARM; CH3 PIN12 FIRST=1000 LAST=2000',
    yes: (command) => `OK ${command}`,
    trip: plainTrip,
    report: (trips) => trips.map(plainTrip),
  },
  chatty: {
    about: 'whole sentences, a heading and a count',
    yes: answers(
      'The watchdog is now armed.',
      'The watchdog is now disarmed.',
      'All triggers cleared!',
      (digits) => `Mask set to 0x${digits.toLowerCase()}`,
    ),
    trip: chattyTrip,
    report: (trips) =>
      trips.length === 0
        ? ['No pins triggered.']
        : ['Triggered channels:', ...trips.map(chattyTrip), `${trips.length} pin(s) triggered`],
  },
  keyed: {
    about: 'ARMED=1; fields with a count of hits, then COUNT=1',
    yes: answers(
      'ARMED=1',
      'ARMED=0',
      'CLEARED',
      (digits) => `MASK HI=${unpadded(digits.slice(0, 8))} LO=${unpadded(digits.slice(8))}`,
    ),
    trip: keyedTrip,
    report: (trips) => [...trips.map(keyedTrip), `COUNT=${trips.length}`],
  },
  console: {
    about: 'an echo and a prompt; ACK; NONE',
    echoes: true,
    prompt: 'wd> ',
    yes: () => 'ACK',
    trip: consoleTrip,
    report: (trips) => (trips.length === 0 ? ['NONE'] : trips.map(consoleTrip)),
  },
  table: {
    about: 'rows of numbers under a header',
    yes: () => 'OK',
    trip: (t) => `TRIP CH${t.channel} PIN${t.pin}`,
    report: (trips) => [
      'pin,ch,last_ms,first_ms',
      ...trips.map((t) => [t.pin, t.channel, t.lastMs, t.firstMs].join()),
    ],
  },
  foreign: {
    about: 'understood only with ReplyFormat, ReplyIgnore and ReplyAccept',
    settings: {
      ReplyFormat: 'T;{ch};{pin};{first};{last}',
      ReplyIgnore: '^Vcc \\d+ mV$',
      ReplyAccept: '^Wilco$',
    },
    yes: () => 'Wilco',
    trip: foreignTrip,
    report: (trips) => ['Vcc 4987 mV', ...trips.map(foreignTrip)],
  },
  json: {
    about: 'understood only with --replies examples/watchdog-replies.js',
    needsReplies: true,
    yes: () => '{"result":0}',
    trip: (trip) => jsonTrips([trip]),
    report: (trips) => [jsonTrips(trips)],
  },
} satisfies Record<string, Dialect>;

export type DialectName = keyof typeof DIALECTS;

export const isDialect = (name: string): name is DialectName => Object.hasOwn(DIALECTS, name);
