// What the page may say, given what mhttpd reports.
/* eslint-disable @typescript-eslint/no-unused-vars -- later files use these names */

interface ChannelView {
  readonly channel: number;
  readonly name: string;
  readonly guidance: string;
  readonly state: 'fine' | 'idle' | 'unknown' | 'masked' | 'tripped' | 'unacknowledged';
  readonly trip: TripView | undefined;
  readonly first: boolean;
}

interface Banner {
  readonly tone: 'fine' | 'tripped' | 'caution' | 'unknown';
  readonly headline: string;
  readonly detail: string;
}

interface PageState extends Banner {
  /** When the trouble that the banner names began. */
  readonly since: string;
  readonly address: string;
  /** mhttpd answers. */
  readonly reachable: boolean;
  /** The frontend is there to act on a request, and mhttpd to pass it on. */
  readonly operable: boolean;
  /** The device's trips are known now. */
  readonly sighted: boolean;
  readonly channels: ChannelView[];
  readonly trips: TripView[];
  readonly tripAlarm: boolean;
  readonly warnings: string[];
  readonly journal: Journal;
  /** With the one that a frontend which is away cannot record. */
  readonly lapses: readonly Lapse[];
  /** By mhttpd's clock. */
  readonly now: number;
  readonly recorded: boolean;
  readonly requested: { state: string; mask: string; clear: boolean };
  readonly acknowledged: { state: string; mask: string };
  /** Orders whose reply was neither yes nor no. */
  readonly unconfirmed: string[];
  readonly bitMonitors: boolean;
}

type Problem = [headline: string, detail: string];

// The frontend writes its statistics every second, whatever the device does.
const HUNG_AFTER_MS = 4000;
const MOST_IN_HEADLINE = 3;

const hexWord = (value: unknown): string =>
  (Number(value) >>> 0).toString(16).toUpperCase().padStart(8, '0');
const bitOf = (mask: string, channel: number): boolean =>
  ((BigInt(mask) >> BigInt(channel)) & 1n) === 1n;
const sentence = (text: string): string => (/[.?!]$/.test(text) ? text : `${text}.`);

const masksAll = (readback: Keys, settings: Keys): boolean =>
  readback.ackmask === `0x${(settings.maskbitmonitors === false ? 'F' : '0').repeat(16)}`;

function ageOf(lastWritten: unknown, now: number): number {
  const age = (now - Number(lastWritten) * 1000) | 0;
  // A time well in the future is a very old one that has wrapped.
  return typeof lastWritten === 'number' && age > -2000 ? age : Infinity;
}

/** Why nothing on the page can be taken as current, if that is so. */
function frontendProblem({ odb, running, now }: Observation): Problem | undefined {
  if (!odb.readback || !odb.variables) {
    return ['NO DATA', `The ODB has no equipment ${config.equipment}.`];
  }
  if (!running || keysOf(odb.readback).status === 'Stopped') {
    return ['FRONTEND STOPPED', `Start ${config.client} on the Programs page.`];
  }
  if (ageOf(keysOf(odb.statistics)['events sent/last_written'], now) > HUNG_AFTER_MS) {
    return [
      'FRONTEND NOT RESPONDING',
      `${config.client} is listed, but has stopped writing to the ODB.`,
    ];
  }
  return undefined;
}

/** Why the device is not known to be armed or disarmed. Its trips may be known all the same. */
function statusProblem(readback: Keys): Problem | undefined {
  const status = textOf(readback.status);
  if (status === 'ARMED' || status === 'DISARMED') return undefined;
  const orders = textOf(readback.unconfirmed).trim().split(/\s+/).join(', ');
  if (orders && readback.blind === false) {
    return [
      `${orders} UNCONFIRMED`,
      `${sentence(status)} If that reply means yes, the message log gives the Settings/ReplyAccept for it.`,
    ];
  }
  return [status.startsWith('ERROR') ? 'DEVICE ERROR' : 'WAITING FOR THE DEVICE', sentence(status)];
}

/** Why the trips are not known. */
function blindness({ odb, now }: Observation): Problem | undefined {
  const readback = keysOf(odb.readback);
  const problem = statusProblem(readback);
  if (problem && readback.blind !== false) return problem;
  const longest =
    Math.max(Number(keysOf(odb.common).period), 1000) +
    3 * Number(keysOf(odb.settings).replytimeoutms) +
    2000;
  if (readback.blind === true || !(ageOf(readback['lastpoll/last_written'], now) <= longest)) {
    return ['READINGS ARE STALE', 'The last poll is overdue.'];
  }
  if (listOf(keysOf(odb.variables).triggered).length < CHANNEL_COUNT) {
    return ['NO DATA', 'Variables/Triggered is incomplete.'];
  }
  return undefined;
}

function tripSummary(seen: Observation, trips: readonly TripView[]): string {
  const live = trips.filter(({ gone }) => !gone);
  const count = `${live.length} tripped`;
  const first = trips.find((trip) => trip.first);
  if (first) return `${count}${first.gone ? '; first out was' : ', first'} ${channelText(first)}`;
  const held = heldIn(seen);
  const episode =
    held ?? journalOf(seen).episodes.find(({ ended, trips }) => !ended && !trips[0].gone);
  if (episode?.tied) return `${count}${held ? '; first out was' : ', first'} ${tieText(episode)}`;
  const only = trips.length === 1 && trips[0];
  return `${count}, ${only ? channelText(only) : 'first-out not known'}`;
}

function someChannels(trips: readonly Pick<Hit, 'channel' | 'name'>[]): string {
  const more = trips.length - MOST_IN_HEADLINE;
  const names = trips.slice(0, MOST_IN_HEADLINE).map(channelText).join(', ');
  return more > 0 ? `${names} and ${more} more` : names;
}

function unknownBanner([headline, detail]: Problem, known = ''): Banner {
  return {
    tone: 'unknown',
    headline: `${headline}: STATE UNKNOWN`,
    detail: known ? `${detail} Last known: ${known}.` : detail,
  };
}

function tripBanner(seen: Observation, trips: readonly TripView[], detail: string): Banner {
  const tone = 'tripped';
  if (trips.every(({ gone }) => gone)) {
    return { tone, headline: `UNACKNOWLEDGED TRIP: ${someChannels(trips)}`, detail };
  }
  const summary = tripSummary(seen, trips);
  const fresh = byChannel(newAmong(trips));
  if (fresh.length > 0) {
    return {
      tone,
      headline: `NEW TRIP: ${someChannels(fresh)}`,
      detail: `In all ${summary}. ${detail}`,
    };
  }
  const all = trips.every(({ acknowledged }) => acknowledged);
  return {
    tone,
    headline: `TRIP: ${summary}`,
    detail: all ? `Acknowledged, not yet cleared. ${detail}` : detail,
  };
}

/** For a device whose trips are known. */
function sightedBanner(seen: Observation, channels: ChannelView[], trips: TripView[]): Banner {
  const { odb } = seen;
  const readback = keysOf(odb.readback);
  const problem = statusProblem(readback);
  if (trips.length > 0) {
    const blind = readback.status === 'ARMED' && masksAll(readback, keysOf(odb.settings));
    const state = `The device is ${textOf(readback.status)}${blind ? ', but every channel is masked' : ''}.`;
    return tripBanner(seen, trips, problem ? problem[1] : state);
  }
  if (problem) return unknownBanner(problem);
  const caution = (headline: string, detail = 'The device is not watching any channel.') =>
    ({ tone: 'caution', headline, detail }) as const;
  const count = (wanted: string) => channels.filter(({ state }) => state === wanted).length;
  if (readback.status !== 'ARMED') return caution('DISARMED');
  if (count('masked') === CHANNEL_COUNT) return caution('ARMED, but every channel is masked');
  if (readback.guarded === false || count('fine') === 0) {
    return caution('ARMED, but not as requested', 'The device has not confirmed the settings.');
  }
  if (isRaised(odb.tripAlarm)) {
    return caution(
      'ARMED, but the trip alarm is raised',
      'The device holds no trip. The alarm may have come with a loaded ODB; Clear ends it.',
    );
  }
  const detail = `${counted(count('fine'), 'channel')} watched, ${count('masked')} masked.`;
  return { tone: 'fine', headline: 'ARMED, no trip', detail };
}

/** `lost` is set when mhttpd has not answered; `seen` is then its last answer. */
function derive(seen: Observation, lost: boolean): PageState {
  const settings = keysOf(seen.odb.settings);
  const readback = keysOf(seen.odb.readback);
  const away: Problem | undefined = lost
    ? ['NO CONTACT WITH MHTTPD', 'This page is not being updated.']
    : frontendProblem(seen);
  const blind = away ?? blindness(seen);
  const mask =
    !away && /^0x[0-9A-F]{16}$/.test(textOf(readback.ackmask)) ? textOf(readback.ackmask) : '';
  const bitMonitors = settings.maskbitmonitors !== false;
  const trips = tripsOf(seen, !blind);

  const channels = ALL_CHANNELS.map((channel): ChannelView => {
    const own = trips.filter((one) => one.channel === channel);
    const trip = own[own.length - 1];
    let state: ChannelView['state'] = readback.status === 'ARMED' ? 'fine' : 'idle';
    if (trip) state = trip.gone ? 'unacknowledged' : 'tripped';
    else if (blind || statusProblem(readback) || !mask) state = 'unknown';
    else if (bitOf(mask, channel) !== bitMonitors) state = 'masked';
    const name = lineOf(settings.names, channel);
    return {
      channel,
      name,
      guidance: lineOf(settings.guidance, channel),
      state,
      trip,
      first: own.some(({ first }) => first),
    };
  });
  const known = trips.some(({ gone }) => !gone) ? tripSummary(seen, trips) : '';
  const banner = blind ? unknownBanner(blind, known) : sightedBanner(seen, channels, trips);
  const lapses = lapsesOf(seen, Boolean(away) && !lost);
  const lapse = lapses[lapses.length - 1];
  // Unless a lapse says otherwise, what is not known was last known at the last poll.
  const lastPoll = blind && Number(readback.lastpoll) < 2 ** 32 && Number(readback.lastpoll) * 1000;
  const since = lost ? aliveAt(seen) : lapse && lapse.to === undefined ? lapse.from : lastPoll;
  const port = typeof settings.port === 'number' ? settings.port : textOf(settings.port);

  return {
    ...banner,
    since:
      since && banner.tone !== 'fine'
        ? `${banner.tone === 'tripped' ? 'Not watching since' : 'Since'} ${timeText(since)}.`
        : '',
    lapses,
    now: clockOf(seen),
    recorded: seen.recorded,
    address: settings.host === undefined ? '' : `${textOf(settings.host)}:${port}`,
    reachable: !lost,
    operable: !away,
    sighted: !blind,
    channels,
    trips,
    tripAlarm: isRaised(seen.odb.tripAlarm),
    warnings: lost ? [] : [...standingAlarms(seen), ...alarmGaps(seen)],
    journal: journalOf(seen),
    bitMonitors,
    requested: {
      state: settings.armed === undefined ? '' : Number(settings.armed) ? 'ARMED' : 'DISARMED',
      mask:
        settings.masklo === undefined
          ? ''
          : `0x${hexWord(settings.maskhi)}${hexWord(settings.masklo)}`,
      clear: Boolean(Number(settings.clear)),
    },
    acknowledged: { state: away ? '' : textOf(readback.ackstate), mask },
    unconfirmed: away ? [] : textOf(readback.unconfirmed).split(/\s+/),
  };
}
