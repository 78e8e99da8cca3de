// What is sent to the device, and what it has confirmed on this connection.
import { TRIGGERED, type Verdict } from '../device/protocol.js';
import type { Fault } from './faults.js';
import { liveTrips, needsPerson } from './ledger.js';
import type { State, Step, Time } from './state.js';

/** How soon orders follow of our own accord, by the outcome of the last. */
const PAUSE_MS = { confirmed: 250, refused: 900, unconfirmed: 2000 };

/** A load writes Host too. An edit waits this long for that, and is a load's if it came that close. */
const SETTLE_MS = 500;
const LOAD_MS = 2000;

export type Phase = 'idle' | 'reading' | 'masking' | 'arming' | 'verifying' | 'clearing';

/** The mask, or the arming. */
export interface Order {
  /** The command that the device has confirmed. */
  readonly confirmed?: string | undefined;
  /**
   * `sound` is earned by a confirmation and a poll after it: between the two it is
   * `unverified`. An `old` one still counts, and a `doubted` one does not; both are sent again.
   */
  readonly trust: 'none' | 'unverified' | 'sound' | 'old' | 'doubted';
  /**
   * Leave to go ahead over trips. A person's is `requested`, and is `granted` once the trips have
   * been read. A new trip takes that back, and any answer but ERR uses it up.
   */
  readonly warrant?: 'requested' | 'granted' | undefined;
  readonly answer?: (Verdict & { readonly command: string }) | undefined;
}

export interface Dialogue {
  /** It is `opening` until the first reply. */
  link: 'away' | 'disabled' | 'stopped' | 'opening' | 'up';
  phase: Phase;
  sent?: { readonly command: string; readonly at: Time };
  mask: Order;
  arming: Order;
  /** What the last poll gave. A `denial` hides no trip, and says only that the state is another. */
  sight: 'none' | 'understood' | 'denial' | 'unreadable';
  linkFault?: Fault | undefined;
  replyFaults: readonly Fault[];
  /** The device has said that it is not in the state that it confirmed. */
  denial?: (Fault & { readonly line: string }) | undefined;
  /** A trip has been reported since the last ARM, so the device may have disarmed itself for it. */
  trippedSinceArm: boolean;
  /** When the device last confirmed ARM, by the wall clock. The others are by the steady one. */
  armedAt?: number;
  orderedAt: number;
  pausedUntil: number;
  /** When the device was first asked for a reply that has not been understood yet. */
  waitingSince?: number | undefined;
  /** When Settings were last edited in the ODB, which may turn out to be part of a load. */
  editedAt?: number | undefined;
  needsPollNow: boolean;
}

export const UNKNOWN: Order = { trust: 'none' };

const maskCommand = ({ desired }: State) => desired.mask && `MASK ${desired.mask}`;
const armCommand = ({ desired: { armed } }: State) =>
  armed === undefined ? undefined : armed ? 'ARM' : 'DISARM';

/**
 * Whether MASK or ARM might erase a trip, or give back a permit that one took away. A device need
 * not say that it has disarmed itself, so every trip since the last ARM counts until it is acknowledged.
 */
export const tripStands = ({ ledger, dialogue, desired }: State): boolean =>
  liveTrips(ledger).length > 0 ||
  (desired.armed !== false && dialogue.trippedSinceArm && needsPerson(ledger));

/** A trip is known to change this device's state, or the site has said that it may. */
export const isTouchy = ({ desired, selfDisarms }: State): boolean =>
  selfDisarms || !desired.rearmWhileTripped;

/** Whether the order that Settings call for is owed and may go now. */
function isDue(state: State, order: Order, command: string | undefined, now: Time): boolean {
  const { sight, pausedUntil } = state.dialogue;
  if (!command || order.warrant === 'requested') return false;
  const settled = order.confirmed === command && order.answer?.outcome === 'confirmed';
  const owed = order.warrant || !settled || order.trust === 'old' || order.trust === 'doubted';
  const retry =
    order.warrant !== 'granted' || (order.answer?.command === command && order.answer.erred);
  if (!owed || (retry && now.steady < pausedUntil)) return false;
  const harmless = command === 'DISARM' && order.answer?.outcome !== 'unconfirmed';
  const tripsKnown = sight === 'understood' || sight === 'denial';
  return order.warrant === 'granted' || (tripsKnown && (harmless || !tripStands(state)));
}

const maskIsDue = (state: State, now: Time) =>
  isDue(state, state.dialogue.mask, maskCommand(state), now);

/** An unconfirmed MASK may well have worked, so ARM follows it. It never follows a refused one. */
function armingIsDue(state: State, now: Time): boolean {
  const { answer } = state.dialogue.mask;
  const masked = answer && answer.command === maskCommand(state) && answer.outcome !== 'refused';
  const command = armCommand(state);
  return (
    (command === 'DISARM' || masked === true) && isDue(state, state.dialogue.arming, command, now)
  );
}

export const orderIsDue = (state: State, now: Time): boolean =>
  maskIsDue(state, now) || armingIsDue(state, now);

/** A round goes down this table, and enters each phase that has a command. Trips are read first. */
export const ROUND: readonly (readonly [
  Phase,
  (state: State, now: Time) => string | false | undefined,
])[] = [
  ['reading', () => TRIGGERED],
  ['masking', (state, now) => maskIsDue(state, now) && maskCommand(state)],
  ['arming', (state, now) => armingIsDue(state, now) && armCommand(state)],
  ['verifying', ({ dialogue }) => dialogue.phase !== 'reading' && TRIGGERED],
  [
    'clearing',
    ({ dialogue, clearing }) =>
      clearing.stage === 'asked' && dialogue.sight === 'understood' && 'CLEAR',
  ],
];

/** Enters the next phase and sends its command, or ends the round. */
export function advance({ state, now, effects }: Step): void {
  const { dialogue } = state;
  for (const [phase, commandOf] of ROUND.slice(
    ROUND.findIndex(([name]) => name === dialogue.phase) + 1,
  )) {
    const command = commandOf(state, now);
    if (!command) continue;
    if (phase === 'reading') dialogue.needsPollNow = false;
    if (phase === 'verifying') {
      const pauses = [dialogue.mask, dialogue.arming].map(
        ({ answer }) => PAUSE_MS[answer?.outcome ?? 'confirmed'],
      );
      dialogue.pausedUntil = now.steady + Math.max(...pauses);
    }
    Object.assign(dialogue, { phase, sent: { command, at: now } });
    dialogue.waitingSince ??= now.steady;
    return void effects.push({ type: 'send', command });
  }
  Object.assign(dialogue, { phase: 'idle', linkFault: undefined });
}

export function changeOrders(
  dialogue: Dialogue,
  change: (order: Order) => Partial<Order> | false,
): void {
  dialogue.mask = { ...dialogue.mask, ...change(dialogue.mask) };
  dialogue.arming = { ...dialogue.arming, ...change(dialogue.arming) };
}

/** Something may have changed the device, so both orders are to be confirmed again. */
export const doubt = (dialogue: Dialogue): void =>
  changeOrders(dialogue, ({ trust }) => trust !== 'none' && { trust: 'doubted' });

/** The device has said otherwise or lost a trip, so what it confirmed no longer counts at all. */
export const forget = (dialogue: Dialogue): void =>
  changeOrders(dialogue, () => ({ confirmed: undefined, trust: 'none' }));

export function hurry(dialogue: Dialogue): void {
  dialogue.needsPollNow = true;
  dialogue.pausedUntil = -Infinity;
}

/** A person asks for these orders. */
export function request(dialogue: Dialogue, ...orders: ('mask' | 'arming')[]): void {
  for (const name of orders) dialogue[name] = { ...dialogue[name], warrant: 'requested' };
  hurry(dialogue);
}

export function noteNewTrip(dialogue: Dialogue): void {
  dialogue.trippedSinceArm = true;
  changeOrders(dialogue, ({ warrant }) => warrant === 'granted' && { warrant: undefined });
}

export const hasSettled = ({ editedAt = -Infinity }: Dialogue, now: Time): boolean =>
  now.steady - editedAt >= SETTLE_MS;

/** The trips have been read, so what a person has asked for may go ahead. So may a connection's first orders. */
export function grantWarrants({ state, now }: Step, news: boolean): void {
  const { dialogue, desired } = state;
  const quiet = !tripStands(state) && dialogue.sight !== 'unreadable';
  const opening = dialogue.link === 'opening';
  const free = opening && (!isTouchy(state) || quiet);
  const loaded = Math.abs((dialogue.editedAt ?? NaN) - (state.writtenAt.host ?? NaN)) < LOAD_MS;
  const early = !free && !quiet && !hasSettled(dialogue, now);
  changeOrders(dialogue, ({ warrant }) => {
    if (early && warrant === 'requested') return false;
    // A request that waited through an outage was made without knowing what tripped in it, and
    // what a load brings was made by no person.
    const asked = warrant === 'requested' ? !(opening && news) && !loaded : warrant === 'granted';
    return { warrant: free || asked ? 'granted' : undefined };
  });
  if (desired.armed === false && (opening || dialogue.arming.warrant)) {
    dialogue.arming = { ...dialogue.arming, warrant: 'granted' };
  }
  dialogue.link = 'up';
}

/** Takes in the device's answer to MASK, ARM or DISARM. */
export function noteAnswer(
  { state: { dialogue }, now }: Step,
  command: string,
  verdict: Verdict,
): void {
  const name = dialogue.phase === 'masking' ? 'mask' : 'arming';
  if (verdict.outcome === 'unconfirmed') doubt(dialogue);
  const { confirmed, trust, warrant } = dialogue[name];
  const kept = {
    answer: { ...verdict, command },
    warrant: warrant === 'granted' && !verdict.erred ? undefined : warrant,
  };
  if (verdict.outcome === 'confirmed') {
    const sound = confirmed === command && (trust === 'sound' || trust === 'old');
    dialogue[name] = { ...kept, confirmed: command, trust: sound ? 'sound' : 'unverified' };
  } else {
    // An ERR leaves the device as it was. After any other answer but yes, its state is unknown.
    dialogue[name] = {
      ...kept,
      ...(verdict.erred && confirmed !== command ? { confirmed, trust } : UNKNOWN),
    };
  }
  if (name === 'arming') dialogue.orderedAt = now.steady;
  if (command !== 'ARM' || verdict.outcome !== 'confirmed') return;
  Object.assign(dialogue, { armedAt: now.wall, trippedSinceArm: false });
}
