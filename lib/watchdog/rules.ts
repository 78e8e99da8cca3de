// The device's rules: which command comes next, and what its reply changes. Pure functions.
//
// A round is the orders that are owed, then TRIGGERED, then whatever needs the trips read first:
// an order that is repeated, and last CLEAR.
import { TRIGGERED, denies, judge, type Reading, type Verdict } from './device/protocol.js';
import type { ReplyFormat } from './device/reply-format.js';

const REPEAT_UNCONFIRMED_MS = 2000;

export interface Wish {
  /** Undefined where the setting cannot be read; nothing is then sent in its place. */
  readonly mask: string | undefined;
  readonly armed: boolean | undefined;
  readonly clear: boolean;
  /** 0 for never. */
  readonly reassertMs: number;
}

export interface Answer extends Verdict {
  readonly command: string;
  readonly lines: readonly string[];
  readonly at: number;
  /** The first on its connection, so its unknown lines may only have been a greeting. */
  readonly opening: boolean;
  /** It was sent again after a poll. */
  readonly repeated: boolean;
}

/** What has been said on one connection. */
export interface Dialogue {
  /** What the device has confirmed. */
  readonly mask?: string | undefined;
  readonly armed?: boolean | undefined;
  /** The latest answers to MASK, and to ARM or DISARM. */
  readonly masking?: Answer | undefined;
  readonly arming?: Answer | undefined;
  /** When the settings were last sent regardless of the answers, and whether ARM is still owed. */
  readonly assertedAt?: number;
  readonly reasserting?: boolean;
  /** The commands of this round, and its latest poll. */
  readonly round: readonly string[];
  readonly reading?: Reading | undefined;
  /** The orders since the last poll that was understood. */
  readonly unpolled: readonly string[];
  /** The trips that the device holds have outlasted an ARM or DISARM. */
  readonly spared?: boolean;
  /** It has said something unknown, which may have been a reboot, and was not asked again since. */
  readonly doubt?: boolean;
  /** It has said that it is not in the state that it confirmed. Its trips are read, then it is asked. */
  readonly denial?: { readonly line: string; readonly polled: boolean } | undefined;
}

export const NEW_DIALOGUE: Dialogue = { round: [], unpolled: [] };

export const isMask = (command: string): boolean => command.startsWith('MASK');
export const isArming = (command: string): boolean => command === 'ARM' || command === 'DISARM';

export const newRound = (state: Dialogue): Dialogue => ({
  ...state,
  round: [],
  reading: undefined,
});

const timeToReassert = ({ assertedAt }: Dialogue, { reassertMs }: Wish, now: number) =>
  reassertMs > 0 && now - (assertedAt ?? now) >= reassertMs;

/** A firmware's ARM might clear its latches, which a mere doubt must not cause. */
const mayArmAgain = ({ reading, spared }: Dialogue) =>
  reading !== undefined && !reading.problem && (reading.trips.length === 0 || Boolean(spared));

/** Whether MASK and ARM are about to be sent again, and what they confirmed does not count. */
export const rechecking = (state: Dialogue): boolean => Boolean(state.doubt) && mayArmAgain(state);

/** The orders that Settings call for. An unconfirmed MASK may well have worked, so ARM follows it. */
function ordersFor({ masking }: Dialogue, { mask, armed }: Wish) {
  const maskMayHold = mask !== undefined && masking !== undefined && masking.outcome !== 'refused';
  return {
    mask: mask && `MASK ${mask}`,
    arm: armed === false ? 'DISARM' : armed && maskMayHold && 'ARM',
  };
}

function beforePoll(state: Dialogue, wish: Wish): string {
  const { mask, arm } = ordersFor(state, wish);
  if (state.denial?.polled === false) return TRIGGERED;
  const owed = (command: string, last: Answer | undefined) =>
    last?.command !== command || last.outcome === 'refused';
  if (mask && state.round.length === 0 && owed(mask, state.masking)) return mask;
  if (arm && !state.round.some(isArming) && owed(arm, state.arming)) return arm;
  return TRIGGERED;
}

function afterPoll(state: Dialogue, wish: Wish, now: number): string | undefined {
  const { round, masking, arming } = state;
  const since = round.slice(round.indexOf(TRIGGERED));
  const { mask, arm } = ordersFor(state, wish);
  const inDoubt = (last: Answer | undefined) =>
    last?.outcome === 'unconfirmed' && (last.opening || now - last.at >= REPEAT_UNCONFIRMED_MS);
  const due = inDoubt(masking) || rechecking(state) || timeToReassert(state, wish, now);
  if (mask && !since.some(isMask) && due) return mask;
  const again = state.reasserting || (inDoubt(arming) && mayArmAgain(state));
  if (arm && !since.slice(since.findLastIndex(isMask) + 1).some(isArming) && again) return arm;
  if (!wish.clear) return undefined;
  return round.at(-1) === TRIGGERED ? 'CLEAR' : TRIGGERED;
}

/** Undefined when the round is over. */
export function nextCommand(state: Dialogue, wish: Wish, now: number): string | undefined {
  const { reading, round } = state;
  if (!reading) return beforePoll(state, wish);
  // On a reply that was not understood, more could erase a trip unseen.
  if (reading.problem || round.at(-1) === 'CLEAR') return undefined;
  return afterPoll(state, wish, now);
}

function withAnswer(state: Dialogue, answer: Answer): Dialogue {
  const { command, outcome, erred } = answer;
  // An ERR leaves the device as it was. After any other answer but yes, its state is unknown.
  const known = <T>(asked: T, before: T | undefined) =>
    outcome === 'confirmed' ? asked : erred && before !== asked ? before : undefined;
  return isMask(command)
    ? { ...state, masking: answer, mask: known(command.slice('MASK '.length), state.mask) }
    : { ...state, arming: answer, armed: known(command === 'ARM', state.armed) };
}

/**
 * Takes in lines that do not answer ARM or DISARM. They are read for the state whatever ReplyIgnore
 * says. `unknown` if any of them was not recognised.
 */
export function afterHearing(
  state: Dialogue,
  lines: readonly string[],
  unknown: boolean,
): Dialogue {
  const { armed, round, reading, unpolled, assertedAt, spared } = state;
  const line = lines.find((text) => armed !== undefined && denies(text, armed));
  if (line === undefined) return unknown ? { ...state, doubt: true } : state;
  return { round, reading, unpolled, assertedAt, spared, denial: { line, polled: false } };
}

export function afterOrder(
  state: Dialogue,
  wish: Wish & { readonly format: ReplyFormat },
  command: string,
  lines: readonly string[],
  now: number,
): Dialogue {
  const sent = { ...state, round: [...state.round, command] };
  const verdict = judge(command, lines, wish.format, wish.mask);
  if (command === 'CLEAR') return afterHearing(sent, lines, verdict.outcome === 'unconfirmed');
  const opening = state.assertedAt === undefined;
  const reassert = isMask(command) && state.reading && timeToReassert(state, wish, now);
  const last = isMask(command) ? state.masking : state.arming;
  // Unknown words that do not come again were not the firmware's way to say yes.
  const oneOff =
    last?.outcome === 'unconfirmed' && !last.opening && verdict.outcome === 'confirmed';
  const recheck = isMask(command) && rechecking(state);
  const undone = isMask(command) && afterHearing(state, lines, false).armed !== state.armed;
  return {
    ...withAnswer(sent, {
      ...verdict,
      command,
      lines,
      at: now,
      opening,
      repeated: state.reading !== undefined,
    }),
    unpolled: [...new Set([...state.unpolled, command.split(' ')[0] ?? ''])],
    ...((opening || reassert) && { assertedAt: now }),
    ...(reassert ? { reasserting: true } : isArming(command) && { reasserting: false }),
    ...(oneOff && { doubt: true }),
    ...(recheck && { doubt: false }),
    ...((recheck || undone) && { armed: undefined, arming: undefined, reasserting: true }),
  };
}

export function afterReading(
  state: Dialogue,
  reading: Reading,
  lines: readonly string[] = [],
): Dialogue {
  // A denial stands until the device has been asked again, and a poll no longer repeats it.
  const asked = state.masking ? { ...state, denial: undefined } : state;
  const { denial, ...heard } = afterHearing(asked, lines, reading.problem !== undefined);
  const polled = {
    ...heard,
    reading,
    round: [...state.round, TRIGGERED],
    denial: denial && { ...denial, polled: true },
  };
  if (reading.problem) return polled;
  const justArmed = state.unpolled.some(isArming) && !state.arming?.repeated;
  return {
    ...polled,
    unpolled: [],
    spared: reading.trips.length > 0 && (state.spared || justArmed),
  };
}

/** Reads the latest answers again after a change of ReplyAccept or ReplyIgnore. */
export function rejudged(state: Dialogue, format: ReplyFormat): Dialogue {
  const mask = state.masking?.command.slice('MASK '.length);
  return [state.masking, state.arming].reduce(
    (next, last) =>
      last && last.outcome !== 'refused'
        ? withAnswer(next, { ...last, ...judge(last.command, last.lines, format, mask) })
        : next,
    state,
  );
}

/**
 * What it means that a poll after `state` has lost trips without a CLEAR. They are the only sign of
 * a reboot that keeps the connection, unless an order of ours made the firmware drop them.
 */
export function meaningOfLoss({ unpolled }: Dialogue): 'harmless' | 'doubt' | 'reboot' {
  if (unpolled.length === 0) return 'reboot';
  return unpolled.some(isMask) && unpolled.some(isArming) ? 'harmless' : 'doubt';
}

/** Takes nothing as confirmed any more, so that MASK and ARM are sent again. */
export const doubted = ({ assertedAt }: Dialogue): Dialogue => ({ ...NEW_DIALOGUE, assertedAt });

/** The answers that were not a yes, except one that may be a greeting and is about to be retried. */
export function setbacks({ masking, arming, reading }: Dialogue): Answer[] {
  return [masking, arming].flatMap((last) => {
    const retried = last?.outcome === 'unconfirmed' && last.opening && !reading?.problem;
    return !last || last.outcome === 'confirmed' || (retried && last === masking) ? [] : last;
  });
}
