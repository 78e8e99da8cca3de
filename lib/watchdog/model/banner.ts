// The words that sum the facts up: for the Status page, the trip alarm and the page's banner.
import { CHANNELS } from '../channels.js';
import type { Facts, TripView } from './assess.js';
import { NOT_REARMED } from './standing.js';

export type Color = 'green' | 'yellow' | 'red';

export interface Banner {
  readonly tone: 'fine' | 'tripped' | 'caution' | 'unknown';
  readonly headline: string;
  readonly detail: string;
  /** What to do, in one sentence. */
  readonly advice: string;
  /** What is left to say of the trips once this Snapshot is stale. */
  readonly lastKnown: string;
}

type Names = readonly string[];
type Lister = (channels: readonly number[]) => string;

const channelsOf = (trips: readonly { channel: number }[]) => [
  ...new Set(trips.map(({ channel }) => channel)),
];
const sentence = (text: string) => (/[.?!]$/.test(text) ? text : `${text}.`);

function listOf(channels: readonly number[], most: number, text: (channel: number) => string) {
  const more = channels.length - most;
  return `${channels.slice(0, most).map(text).join(', ')}${more > 0 ? ` and ${more} more` : ''}`;
}

/** Short enough to leave room for what follows it in a status. */
const inStatus =
  (names: Names): Lister =>
  (channels) =>
    listOf(channels, 8, (channel) => {
      const name = channels.length <= 3 && names[channel]?.trim();
      return name ? `CH${channel} (${name})` : `CH${channel}`;
    });

const inBanner =
  (names: Names): Lister =>
  (channels) =>
    listOf(channels, 3, (channel) => `CH${channel} ${names[channel] ?? ''}`.trim());

const liveIn = ({ trips }: Facts) => channelsOf(trips.filter(({ gone }) => !gone));
const lostIn = (facts: Facts) =>
  channelsOf(facts.trips).filter((one) => !liveIn(facts).includes(one));

/** A first-out that waits for a person keeps its place, and hides no channel that has tripped since. */
function tripped(facts: Facts, list: Lister, tie = ''): string {
  const live = liveIn(facts);
  const count = `${live.length} tripped`;
  const first = facts.trips.find((trip) => trip.first);
  const who = first ? list([first.channel]) : tie;
  if (!who) return `${count}: ${list(live)}`;
  if (!facts.held) return `${count}, first ${who}`;
  const before = channelsOf(facts.trips.filter(({ gone }) => gone));
  const relatched =
    live.includes(first?.channel ?? -1) && live.every((one) => before.includes(one));
  return `${count}${relatched ? '' : `: ${list(live)}`}; first out was ${who}`;
}

const possibly = ({ suspects }: Facts) => suspects[0] && `possibly a trip: ${suspects[0].line}`;

/** An open Status page never redraws an alarm, so this must stay true when more channels trip. */
export function tripAlarmText(facts: Facts, names: Names): string {
  const waiting = channelsOf(facts.unacknowledged);
  const list = inStatus(names);
  if (waiting.length === 0) return possibly(facts) ?? '';
  const all = lostIn(facts).length === 0 && waiting.length === liveIn(facts).length;
  const trips = all ? tripped(facts, list) : `${waiting.length} unacknowledged: ${list(waiting)}`;
  const newest = facts.suspects.some(({ seen }) => seen === facts.lastTrip);
  return `at least ${newest ? `${waiting.length} tripped, and ${possibly(facts)}` : trips}`;
}

/** What keeps a device that is ARMED from being green, and what to do about it. */
function reservation({ masked, guarded, requested, polarityProven }: Facts) {
  if (masked.length === CHANNELS) {
    return ['every channel is masked', 'Press Edit mask, and watch the channels that matter.'];
  }
  if (!guarded || requested.state !== 'ARMED') {
    return ['not as requested', 'Wait for the device to confirm the settings.'];
  }
  if (polarityProven) return undefined;
  return [
    "the mask's polarity is unproven",
    'Provoke one watched channel, or run midas-daq commission.',
  ];
}

export function statusLine(facts: Facts, names: Names): { text: string; color: Color } {
  const { status, masked } = facts;
  const list = inStatus(names);
  const news = [
    liveIn(facts).length > 0 && tripped(facts, list),
    lostIn(facts).length > 0 && `unacknowledged trip on ${list(lostIn(facts))}`,
    possibly(facts),
    facts.strayAlarm && 'unacknowledged trip alarm',
  ].filter(Boolean);
  const [but] = (status === 'ARMED' && reservation(facts)) || [];
  const plain = news.length === 0 && (status === 'ARMED' || status === 'DISARMED');
  const state = but ? `ARMED, but ${but}` : plain ? `${status}, no trip` : status;
  const count = masked.length % CHANNELS > 0 && `${masked.length} masked`;
  const text = [...news, state, count].filter(Boolean).join('; ');
  if (news.length > 0 || status.startsWith('ERROR')) return { text, color: 'red' };
  return { text, color: state === 'ARMED, no trip' ? 'green' : 'yellow' };
}

function tripBanner(
  facts: Facts,
  list: Lister,
  summary: string,
): Pick<Banner, 'headline' | 'detail' | 'advice'> {
  const { trips, status, suspects } = facts;
  const having = (test: (trip: TripView) => unknown) => channelsOf(trips.filter(test));
  const waiting = having(({ acknowledged }) => !acknowledged);
  const stillBad = having((trip) => trip.stillBad && !trip.gone);
  const [but] = (status === 'ARMED' && reservation(facts)) || [];
  const isState = status === 'ARMED' || status === 'DISARMED';
  let detail = [
    stillBad.length > 0 && `Still bad after Clear: ${list(stillBad)}.`,
    suspects[0] && `The device said ${suspects[0].line}, which is not understood.`,
    status === NOT_REARMED.text && 'Not re-armed: the device may not be watching.',
    status !== NOT_REARMED.text &&
      (isState ? `The device is ${status}${but ? `, but ${but}` : ''}.` : sentence(status)),
  ]
    .filter(Boolean)
    .join(' ');
  const count = facts.masked.length % CHANNELS;
  if (count > 0) detail += ` ${count} masked.`;
  const rearm = status === NOT_REARMED.text ? ', which arms the device again' : '';
  if (liveIn(facts).length === 0) {
    const headline = trips.length > 0 ? `UNACKNOWLEDGED TRIP: ${list(waiting)}` : 'POSSIBLY A TRIP';
    return { headline, detail, advice: `Check the equipment, then press Acknowledge${rearm}.` };
  }
  const advice = `Find and mend the cause, then press Clear${rearm}.`;
  const refired = trips.some(({ again, acknowledged }) => again && !acknowledged);
  if (waiting.length > 0 && (refired || trips.some(({ acknowledged }) => acknowledged))) {
    return {
      headline: `NEW TRIP: ${list(waiting)}`,
      detail: `In all ${summary}. ${detail}`,
      advice,
    };
  }
  const lead = waiting.length === 0 ? 'Acknowledged, not yet cleared. ' : '';
  return { headline: `TRIP: ${summary}`, detail: `${lead}${detail}`, advice };
}

/** Why the state is unknown, and what to do. */
function problemOf({ status, unconfirmed, tripsKnown }: Facts): [string, string] {
  if (status === 'Stopped') return ['FRONTEND STOPPED', 'Start it on the Programs page.'];
  if (!status.startsWith('ERROR')) return ['WAITING FOR THE DEVICE', 'Wait a moment.'];
  if (/Settings\/|Common\/Enabled|in use by/.test(status)) {
    return ['NOT SET UP', 'Correct that in the ODB.'];
  }
  if (unconfirmed.length > 0 && tripsKnown) {
    return [
      `${unconfirmed.join(', ')} UNCONFIRMED`,
      'If that reply means yes, set Settings/ReplyAccept as the message log says.',
    ];
  }
  const words = /refused [A-Z]|not understood|has left/.test(status);
  return [
    'DEVICE ERROR',
    words
      ? 'Read the message log, and call the expert if it stays.'
      : "Check the device's power and network cable.",
  ];
}

export function bannerOf(facts: Facts, names: Names): Banner {
  const { status, masked, tied, trips, suspects, tripsKnown } = facts;
  const list = inBanner(names);
  const tie =
    tied.length > 3
      ? `one of ${tied.length} at the same time`
      : tied.map((one) => list([one])).join(' or ');
  const lastKnown = liveIn(facts).length > 0 ? tripped(facts, list, tie) : '';
  if (suspects.length > 0 || (tripsKnown && trips.length > 0)) {
    return { tone: 'tripped', ...tripBanner(facts, list, lastKnown), lastKnown };
  }
  if (status !== 'ARMED' && status !== 'DISARMED') {
    const [problem, advice] = problemOf(facts);
    const detail = `${sentence(status)}${lastKnown && ` Last known: ${lastKnown}.`}`;
    return { tone: 'unknown', headline: `${problem}: STATE UNKNOWN`, detail, advice, lastKnown };
  }
  const watched = CHANNELS - masked.length;
  const detail = `${watched} channel${watched === 1 ? '' : 's'} watched, ${masked.length} masked.`;
  const caution = (headline: string, advice: string, text = detail): Banner => ({
    tone: 'caution',
    headline,
    detail: text,
    advice,
    lastKnown,
  });
  if (status === 'DISARMED') {
    return caution(
      status,
      'Press Arm when it should guard again.',
      'The device is not watching any channel.',
    );
  }
  const [but, advice = ''] = reservation(facts) ?? [];
  if (but) {
    return caution(
      `ARMED, but ${but}`,
      advice,
      facts.polarityProven
        ? detail
        : `No watched channel has tripped yet, so the device may be watching none. ${masked.length} masked.`,
    );
  }
  if (facts.strayAlarm) {
    return caution(
      'ARMED, but the trip alarm is raised',
      'Press Clear to end it.',
      'The device holds no trip. The alarm may have come with a loaded ODB.',
    );
  }
  const headline = `ARMED, no trip${masked.length > 0 ? `; ${masked.length} masked` : ''}`;
  return { tone: 'fine', headline, detail, advice, lastKnown };
}
