// The texts that say how the watchdog stands. No I/O.
import type { StatusColor } from '../index.js';
import type { Fault } from './faults.js';
import type { Named, Trips } from './trips.js';

export interface DeviceView {
  readonly phase: 'connecting' | 'connected' | 'polled' | 'disabled' | 'stopped';
  /** What the device has confirmed on this connection. */
  readonly armed?: boolean | undefined;
  readonly mask?: string | undefined;
  /** The orders to which it has said neither yes nor no. */
  readonly unconfirmed?: readonly string[];
  /** The gravest first. */
  readonly faults?: readonly Fault[];
  /** The last poll was understood, so the trips are known. */
  readonly sighted?: boolean;
}

export const stateName = (armed: boolean | undefined): string =>
  armed === undefined ? '' : armed ? 'ARMED' : 'DISARMED';

/** Readback/Status. */
export function statusOf({
  phase,
  armed,
  mask,
  sighted,
  faults: [fault] = [],
}: DeviceView): string {
  if (phase === 'stopped') return 'Stopped';
  if (phase === 'disabled') return 'ERROR: not polling, because Common/Enabled is off';
  if (fault) return `ERROR: ${fault.text}`;
  if (phase === 'connecting') return 'ERROR: not connected yet';
  // ARMED beside empty Variables reads as "no trip", so it waits for a poll.
  return (sighted && mask !== undefined && stateName(armed)) || 'Connected';
}

export function withName(text: string, channel: number, names: readonly string[]): string {
  const name = names[channel]?.trim();
  return name ? `${text} (${name})` : text;
}

/** Short enough to leave room for what follows it in a status. */
function some(trips: readonly Named[], names: readonly string[]): string {
  const few = trips.length <= 3;
  const listed = trips
    .slice(0, 8)
    .map(({ channel }) => withName(`CH${channel}`, channel, few ? names : []));
  const more = trips.length - listed.length;
  return `${listed.join(', ')}${more > 0 ? ` and ${more} more` : ''}`;
}

function tripped({ live, firstOut }: Trips, names: readonly string[]): string {
  return firstOut
    ? `${live.length} tripped, first ${some([firstOut], names)}`
    : `${live.length} tripped: ${some(live, names)}`;
}

const forgotten = ({ live, unacknowledged }: Trips) =>
  unacknowledged.filter(({ channel }) => !live.some((trip) => trip.channel === channel));

export function tripAlarmText(trips: Trips, names: readonly string[]): string {
  const { live, unacknowledged } = trips;
  return forgotten(trips).length === 0 && unacknowledged.length === live.length
    ? tripped(trips, names)
    : `unacknowledged trip on ${some(unacknowledged, names)}`;
}

/** Common/Status. `strayAlarm` is a trip alarm for which no trip is known. */
export function statusLine(
  status: string,
  trips: Trips,
  {
    names,
    strayAlarm,
    allMasked,
  }: { names: readonly string[]; strayAlarm: boolean; allMasked: boolean },
): [text: string, color: StatusColor] {
  const gone = forgotten(trips);
  const news = [
    ...(trips.live.length > 0 ? [tripped(trips, names)] : []),
    ...(gone.length > 0 ? [`unacknowledged trip on ${some(gone, names)}`] : []),
    ...(strayAlarm ? ['unacknowledged trip alarm'] : []),
  ];
  const idle = status === 'ARMED' && allMasked;
  const state = idle ? 'ARMED, but every channel is masked' : status;
  if (news.length > 0 || status.startsWith('ERROR')) return [[...news, state].join('; '), 'red'];
  if (state === 'ARMED') return ['ARMED, no trip', 'green'];
  return [state === 'DISARMED' ? 'DISARMED, no trip' : state, 'yellow'];
}
