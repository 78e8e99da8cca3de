// The texts that say how the watchdog stands. No I/O.
import type { StatusColor } from '../index.js';
import { inTimeOrder, label, type Trip } from './channels.js';
import type { Fault } from './faults.js';
import type { HeldFirstOut, Named, Trips } from './trips.js';

/** With room to spare below the length at which the log cuts a message. */
const MESSAGE_BYTES = 700;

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

function withName(text: string, channel: number, names: readonly string[]): string {
  const name = names[channel]?.trim();
  return name ? `${text} (${name})` : text;
}

/** Messages that each start with `lead`, and together list the trips, earliest first. */
export function listings(lead: string, trips: readonly Trip[], names: readonly string[]): string[] {
  const parts: string[] = [];
  for (const trip of inTimeOrder(trips)) {
    const text = withName(label(trip), trip.channel, names);
    const longer = `${parts.at(-1)}; ${text}`;
    if (parts.length > 0 && Buffer.byteLength(longer) <= MESSAGE_BYTES) {
      parts[parts.length - 1] = longer;
    } else parts.push(`${lead} ${text}`);
  }
  if (parts.length === 0) return [`${lead} no trip`];
  return parts.length === 1
    ? parts
    : parts.map((part, i) => `${part} [part ${i + 1} of ${parts.length}]`);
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

/** A first-out that waits for a person keeps its place, whatever the device has latched since. */
function tripped({ live, firstOut }: Trips, held: HeldFirstOut, names: readonly string[]): string {
  const count = `${live.length} tripped`;
  const listed = `${count}: ${some(live, names)}`;
  if (held) {
    const again = live.some(({ channel }) => channel === held.channel);
    return `${again ? count : listed}; first out was ${some([held], names)}`;
  }
  return firstOut && held !== null ? `${count}, first ${some([firstOut], names)}` : listed;
}

const forgotten = ({ live, unacknowledged }: Trips) =>
  unacknowledged.filter(({ channel }) => !live.some((trip) => trip.channel === channel));

export function tripAlarmText(trips: Trips, held: HeldFirstOut, names: readonly string[]): string {
  const { live, unacknowledged } = trips;
  return forgotten(trips).length === 0 && unacknowledged.length === live.length
    ? tripped(trips, held, names)
    : `unacknowledged trip on ${some(unacknowledged, names)}`;
}

/** Common/Status. `strayAlarm` is a trip alarm for which no trip is known. */
export function statusLine(
  status: string,
  trips: Trips,
  {
    held,
    names,
    strayAlarm,
    allMasked,
  }: { held: HeldFirstOut; names: readonly string[]; strayAlarm: boolean; allMasked: boolean },
): [text: string, color: StatusColor] {
  const gone = forgotten(trips);
  const news = [
    ...(trips.live.length > 0 ? [tripped(trips, held, names)] : []),
    ...(gone.length > 0 ? [`unacknowledged trip on ${some(gone, names)}`] : []),
    ...(strayAlarm ? ['unacknowledged trip alarm'] : []),
  ];
  const idle = status === 'ARMED' && allMasked;
  const state = idle ? 'ARMED, but every channel is masked' : status;
  if (news.length > 0 || status.startsWith('ERROR')) return [[...news, state].join('; '), 'red'];
  if (state === 'ARMED') return ['ARMED, no trip', 'green'];
  return [state === 'DISARMED' ? 'DISARMED, no trip' : state, 'yellow'];
}
