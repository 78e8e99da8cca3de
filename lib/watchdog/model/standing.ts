// How the device stands now. Every status, alarm and record takes these facts from here.
import { CHANNELS, channelsWith } from '../channels.js';
import { tripStands, type Order } from './dialogue.js';
import { faultsOfOrders, plainFault, type Fault } from './faults.js';
import type { State, Time } from './state.js';

export const PATIENCE_MS = 5000;
export const NOT_REARMED = plainFault('held', 'tripped, not re-armed');
const OVERDUE = plainFault('link', `no reply understood for ${PATIENCE_MS / 1000} s`);

export interface Standing {
  /** The last poll was understood, and no reply is overdue. */
  readonly tripsKnown: boolean;
  /** What the device has confirmed, as far as that still counts. */
  readonly armed: boolean | undefined;
  readonly mask: string | undefined;
  /** The channels that this mask leaves out. */
  readonly masked: readonly number[];
  /** The trips are known, and the state was confirmed before they were read. */
  readonly verified: boolean;
  readonly armedAsAsked: boolean;
  /** Armed with some mask that watches something; and the same with the mask that Settings ask for. */
  readonly guarding: boolean;
  readonly guarded: boolean;
  /** The gravest first. */
  readonly faults: readonly Fault[];
}

export function standingOf(state: State, now: Time): Standing {
  const { dialogue, desired, clearing } = state;
  const overdue = now.steady - (dialogue.waitingSince ?? Infinity) >= PATIENCE_MS;
  const tripsKnown = dialogue.link === 'up' && dialogue.sight === 'understood' && !overdue;
  const held = tripStands(state);
  // While the cure for a doubt waits, the device counts as it was.
  const counted = ({ confirmed, trust }: Order) =>
    trust !== 'doubted' || held ? confirmed : undefined;
  const arming = counted(dialogue.arming);
  const armed = arming === undefined ? undefined : arming === 'ARM';
  const mask = counted(dialogue.mask)?.slice('MASK '.length);
  const masked = mask ? channelsWith(mask, !desired.bitMonitors) : [];
  const verified = tripsKnown && armed !== undefined && dialogue.arming.trust !== 'unverified';
  const armedWithMask = verified && armed && mask !== undefined;
  const armedAsAsked = armedWithMask && mask === desired.mask;

  const setbacks = [
    dialogue.mask.answer,
    dialogue.arming.answer,
    clearing.setback && { ...clearing.setback, command: 'CLEAR' },
  ]
    .filter((answer) => answer !== undefined)
    .filter(({ outcome }) => outcome !== 'confirmed');
  const waits = held && desired.armed && !(armed && mask) && !dialogue.arming.warrant;
  const faults = [
    dialogue.linkFault,
    ...(dialogue.link === 'up'
      ? [
          ...dialogue.replyFaults,
          overdue && dialogue.replyFaults.length === 0 && OVERDUE,
          ...faultsOfOrders(setbacks, desired.format, desired.mask),
          waits && NOT_REARMED,
          dialogue.denial,
          desired.problem !== undefined && plainFault('settings', desired.problem),
        ]
      : [overdue && !dialogue.linkFault && OVERDUE]),
  ].filter((fault) => typeof fault === 'object');
  const guarding = armedWithMask && masked.length < CHANNELS;
  const guarded = guarding && armedAsAsked;
  return { tripsKnown, armed, mask, masked, verified, armedAsAsked, guarding, guarded, faults };
}

export const stateName = (armed: boolean | undefined): string =>
  armed === undefined ? '' : armed ? 'ARMED' : 'DISARMED';

/** Readback/Status. */
export function statusOf(
  { dialogue: { link } }: State,
  { faults: [fault], ...now }: Standing,
): string {
  if (link === 'stopped') return 'Stopped';
  if (link === 'disabled') return 'ERROR: not polling, because Common/Enabled is off';
  if (fault) return fault === NOT_REARMED ? fault.text : `ERROR: ${fault.text}`;
  if (link === 'away') return 'ERROR: not connected yet';
  return now.verified && (now.mask || !now.armed) ? stateName(now.armed) : 'Connected';
}
