// The watchdog's one transition function. It is pure: the time is a parameter, and I/O is effects.
import { TRIGGERED } from '../device/protocol.js';
import type { DesiredState } from '../settings.js';
import { followAlarms } from './alarms.js';
import { askClear, followClearKey, noteClearWrite, sendingClear } from './clearing.js';
import { followCoverage, followMasks, noteAction, noteFreeze } from './coverage.js';
import {
  UNKNOWN,
  advance,
  changeOrders,
  hasSettled,
  hurry,
  orderIsDue,
  request,
  tripStands,
} from './dialogue.js';
import { faultOfLink, untold } from './faults.js';
import type { Signature } from './journal-format.js';
import { acknowledge, needsPerson } from './ledger.js';
import { onCutReply, onOrderReply, onOverheard, onPollReply } from './replies.js';
import { standingOf, stateName, type Standing } from './standing.js';
import { log, type Effect, type Event, type State, type Step, type Time } from './state.js';

const MOST_SALVAGED = 256;
/** A loaded ODB writes all these within a moment, which a person does not. */
const LOADED_TOGETHER = ['host', 'armed', 'maskhi', 'clear'];
const MOMENT_MS = 250;

export function step(before: State, event: Event, now: Time): { state: State; effects: Effect[] } {
  const { dialogue, ledger, clearing, coverage, vigil, told } = before;
  const state: State = {
    ...before,
    dialogue: { ...dialogue },
    ledger: { ...ledger },
    clearing: { ...clearing },
    coverage: { ...coverage },
    vigil: { ...vigil },
    told: { ...told },
  };
  const draft: Step = { state, now, effects: [] };
  noteFreeze(draft);
  handle(draft, event);
  follow(draft);
  return draft;
}

function handle(step: Step, event: Event): void {
  const { state, now } = step;
  const { dialogue, desired } = state;
  switch (event.type) {
    case 'connected':
      return void Object.assign(dialogue, {
        link: 'opening',
        phase: 'idle',
        pausedUntil: -Infinity,
      });
    case 'disconnected':
      return onDisconnected(step, event);
    case 'ready':
      if (dialogue.phase === 'idle' && desired.reassertMs > 0) {
        if (now.steady - dialogue.orderedAt >= desired.reassertMs) refresh(state);
      }
      advance(step);
      if (dialogue.phase === 'clearing') sendingClear(step);
      return;
    case 'reply': {
      const { command = TRIGGERED } = dialogue.sent ?? {};
      return command === TRIGGERED
        ? onPollReply(step, event.lines)
        : onOrderReply(step, command, event.lines);
    }
    case 'heard':
      return onOverheard(step, event.lines, event.whole);
    case 'settings':
      return onSettings(step, event.desired, event.by);
    case 'written':
      return onWritten(step, event.key, event.value);
    case 'arm':
      noteAction(step, 'Arm asked for', event.by);
      dialogue.editedAt = undefined;
      return request(dialogue, 'mask', 'arming');
    case 'disarm':
      state.coverage.disarmedBy = event.by;
      noteAction(step, 'Disarm asked for', event.by);
      return desired.armed === false ? request(dialogue, 'arming') : undefined;
    case 'clear':
      return askClear(step, { seen: event.seen, exact: true, ...event.by }, true);
    case 'acknowledge':
      return acknowledge(step, event.seen, 'alarm reset', event.by);
    case 'tick':
      state.run = event.run;
      state.vigil.strayAlarm = event.tripAlarm && !needsPerson(state.ledger);
  }
}

/** Has both orders confirmed again, without leaving green, as soon as no trip stands. */
function refresh({ dialogue }: State): void {
  changeOrders(dialogue, ({ trust }) => trust === 'sound' && { trust: 'old' });
}

function onDisconnected(step: Step, { why, error }: Event & { type: 'disconnected' }): void {
  const { dialogue } = step.state;
  const cut = dialogue.phase === 'idle' ? [] : (error?.lines?.slice(0, MOST_SALVAGED) ?? []);
  const { command = TRIGGERED } = dialogue.sent ?? {};
  onCutReply(step, command, cut);
  // A person's request outlasts the connection, unless its command has gone out.
  changeOrders(dialogue, ({ warrant }) => ({
    ...UNKNOWN,
    confirmed: undefined,
    answer: undefined,
    warrant: warrant === 'requested' ? warrant : undefined,
  }));
  Object.assign(dialogue, {
    link: why,
    phase: 'idle',
    sight: 'none',
    replyFaults: [],
  });
  dialogue.linkFault = error && faultOfLink(error);
  dialogue.waitingSince = why === 'away' ? (dialogue.waitingSince ?? step.now.steady) : undefined;
}

function onSettings(step: Step, desired: DesiredState, by: Signature | undefined): void {
  const { state, now } = step;
  const { dialogue, desired: before } = state;
  state.desired = desired;
  if (desired.mask !== before.mask || desired.armed !== before.armed) {
    dialogue.editedAt = by ? undefined : now.steady;
  }
  if (desired.mask !== before.mask) request(dialogue, 'mask');
  if (desired.armed !== before.armed) request(dialogue, 'arming');
  if (desired.armed && !before.armed) {
    request(dialogue, 'mask');
    state.coverage.disarmedBy = {};
  }
  // It may be another box.
  if (desired.place !== before.place) state.provenBit = null;
  if (desired.format !== before.format) hurry(dialogue);
  if (desired.mask !== before.mask || desired.bitMonitors !== before.bitMonitors) {
    followMasks(step, by ?? {});
  }
  followClearKey(step);
}

function onWritten(step: Step, key: string, value: unknown): void {
  const { state, now } = step;
  const { dialogue, clearing, desired } = state;
  if (key === 'clear' && desired.clear && Number(value) !== 0) noteClearWrite(step);
  if (key === 'armed' && desired.armed) {
    refresh(state);
    hurry(dialogue);
  }
  if (!LOADED_TOGETHER.includes(key)) return;
  const written = (state.writtenAt = { ...state.writtenAt, [key]: now.steady });
  if (LOADED_TOGETHER.some((name) => now.steady - (written[name] ?? -Infinity) >= MOMENT_MS)) {
    return;
  }
  // No person has asked for what a load brings, so it acknowledges nothing.
  Object.assign(clearing, { request: {}, attempt: clearing.attempt && {} });
}

/** What follows from the new state, whatever the event was. */
function follow(step: Step): void {
  const { state, now, effects } = step;
  const { dialogue, desired, vigil } = state;
  if (dialogue.denial && desired.armed && tripStands(state)) {
    // A trip explains it, so it is no fault.
    [state.selfDisarms, dialogue.denial] = [true, undefined];
  }
  if (effects.some(({ type }) => type === 'end trip alarm')) vigil.strayAlarm = false;
  const standing = standingOf(state, now);
  logFaults(step, standing);
  followCoverage(step, standing);
  followAlarms(step, standing);
  const free = dialogue.link === 'up' && dialogue.phase === 'idle';
  const asked = [dialogue.mask, dialogue.arming].some(({ warrant }) => warrant === 'requested');
  const settled = asked && hasSettled(dialogue, now);
  if (free && (dialogue.needsPollNow || settled || orderIsDue(state, now))) {
    effects.push({ type: 'poll' });
  }
}

/** Each cause is logged once for as long as it lasts, and then the recovery. */
function logFaults(step: Step, { faults, verified, tripsKnown, armed, mask }: Standing): void {
  const { told, dialogue } = step.state;
  const settled = verified && mask !== undefined;
  const recovered = settled && faults.length === 0 && told.faults.length > 0;
  if (settled || (tripsKnown && faults.length > 0 && dialogue.phase === 'idle')) {
    // One of a kind that stands keeps its fellows, or two that alternate would be news each time.
    told.faults = told.faults.filter((old) => faults.some(({ kind }) => kind === old.kind));
  }
  const news = untold(faults, told.faults);
  if (news.length > 0) told.faults = [...told.faults, ...news];
  log(step, 'error', ...news.map(({ text, advice }) => (advice ? `${text}. ${advice()}` : text)));
  const text = `the device is ${stateName(armed)} with mask ${mask}`;
  if (!recovered && (!settled || faults.length > 0 || text === told.state)) return;
  told.state = text;
  log(step, 'info', recovered ? `recovered: ${text}` : text);
}
