// What the device's words change: replies, and text out of turn.
import { maskBit } from '../channels.js';
import { adviceOnAside, distinct, shapeOf } from '../device/advice/index.js';
import { mayReportTrip } from '../device/advice/patterns.js';
import { denies, isAnswer, isRefusal, judge, orderOf, quote } from '../device/protocol.js';
import {
  TRIGGERED,
  readTrips,
  statesArming,
  understandAll,
  withMaskNamed,
  type Meaning,
} from '../device/protocol.js';
import { answerTo } from '../device/wording/orders.js';
import { isBlank } from '../device/wording/words.js';
import { checkClear, checkClearIsSeen, noteClearAnswer } from './clearing.js';
import {
  changeOrders,
  doubt,
  forget,
  grantWarrants,
  isTouchy,
  noteAnswer,
  noteNewTrip,
  tripStands,
} from './dialogue.js';
import { faultOfDenial, faultsOfReading } from './faults.js';
import type { Entry } from './journal-format.js';
import { listings } from './journal-text.js';
import { admit, liveTrips, missingFrom, retire, suspect, waitingSuspects } from './ledger.js';
import { log, type Step } from './state.js';

/** A line that keeps coming, such as a heartbeat, is logged again only after this long without it. */
const FORGOTTEN_AFTER_MS = 60_000;
const MOST_SHAPES = 10;
const MOMENT_MS = 1000;
const MOST_LOGGED_LINES = 70;
const LOSS =
  'the device has forgotten trips without a Clear from here; did it reboot, or have the inputs recovered? They were:';

/** A trip shows the mask's polarity only if the mask was confirmed before it came. */
function noteTrips(step: Step, added: readonly Entry[], suspected: boolean): boolean {
  const { state } = step;
  const { dialogue, desired } = state;
  const news = added.length > 0 || suspected;
  if (news) noteNewTrip(dialogue);
  const mask = dialogue.mask.trust === 'sound' && dialogue.mask.confirmed;
  if (!mask || added.length === 0) return news;
  const masked = added.find(
    ({ channel }) => maskBit(mask.slice(5), channel) !== desired.bitMonitors,
  );
  const bit = masked ? !desired.bitMonitors : desired.bitMonitors;
  if (masked && state.provenBit !== bit) {
    log(
      step,
      'error',
      `CH${masked.channel} has tripped although it is masked: check Settings/MaskBitMonitors`,
    );
  }
  state.provenBit = bit;
  return news;
}

/** Lines are read for the state whatever ReplyIgnore says. */
function noteDenial({ state, now }: Step, lines: readonly string[]): void {
  const { dialogue, ledger } = state;
  const { confirmed, trust } = dialogue.arming;
  const line = lines.find((text) => confirmed && denies(text, confirmed === 'ARM'));
  if (line === undefined) return;
  forget(dialogue);
  // That CLEAR disarms is no fault.
  const byClear = trust === 'doubted' && now.steady - (ledger.cleared?.at ?? -Infinity) < MOMENT_MS;
  if (!byClear || tripStands(state)) dialogue.denial = { ...faultOfDenial(line), line };
}

export function onPollReply(step: Step, lines: readonly string[]): void {
  const { state } = step;
  const { dialogue, ledger, desired } = state;
  const reading = readTrips(lines, desired.format);
  const { problem, trips, unclear } = reading;
  const { lastTrip } = ledger;
  if (problem) {
    doubt(dialogue);
    if (unclear.length > 0) ledger.orderKnown = false;
    if (dialogue.link === 'opening' && dialogue.sight !== 'unreadable') {
      const whole = lines
        .slice(0, MOST_LOGGED_LINES)
        .map((line) => JSON.stringify(line.slice(0, 200)));
      log(step, 'info', `the first reply to TRIGGERED was: ${whole.join(' ')}`);
    }
  } else {
    checkClear(step, trips);
    const lost = missingFrom(ledger, trips);
    const [before, here] = [ledger.readFrom, desired.place];
    ledger.readFrom = here;
    if (lost.length > 0) {
      const moved = `the address has changed, and the device at ${before} may still hold:`;
      log(step, 'error', ...listings(before && before !== here ? moved : LOSS, lost));
      retire(step, lost, 'forgotten');
      // The ARM just before may have erased them, which leaves the device armed.
      (dialogue.trippedSinceArm ? forget : doubt)(dialogue);
      dialogue.trippedSinceArm = true;
    }
    ledger.orderKnown = true;
    ledger.suspects = waitingSuspects(ledger);
  }
  const added = admit(step, reading, problem ? 'part' : 'list');
  const odd = [...unclear, ...lines.filter(isRefusal)];
  noteTrips(
    step,
    added,
    suspect(
      step,
      odd.filter((line) => mayReportTrip(line, 'list')),
      true,
    ),
  );
  dialogue.trippedSinceArm ||= trips.length > 0;
  noteDenial(step, lines);
  // A device that disarms itself on a trip may have done so for one that is already over.
  const { denial, trippedSinceArm } = dialogue;
  if (denial && desired.armed && isTouchy(state) && !trippedSinceArm) {
    noteTrips(step, [], suspect(step, [denial.line], false));
  }
  const onlyDenies = odd.every((line) => denies(line, true) && !mayReportTrip(line));
  dialogue.sight = !problem ? 'understood' : onlyDenies ? 'denial' : 'unreadable';
  // A reply that has waited through a freeze is old.
  if ((dialogue.sent?.at.steady ?? 0) < (state.coverage.wokeAt?.steady ?? 0)) {
    dialogue.sight = 'none';
  }
  dialogue.replyFaults = faultsOfReading(reading, desired.format);
  if (dialogue.phase === 'reading') grantWarrants(step, ledger.lastTrip !== lastTrip);
  if (problem) return;
  checkClearIsSeen(step);
  ledger.polledAt = dialogue.sent?.at.wall ?? null;
  dialogue.waitingSince = undefined;
  if (dialogue.arming.trust === 'unverified') dialogue.denial = undefined;
  changeOrders(dialogue, ({ trust }) => trust === 'unverified' && { trust: 'sound' });
}

/** The device may announce a trip in the middle of any reply. `strange` lines may be one too. */
function noteAsides(
  step: Step,
  command: string,
  lines: readonly string[],
  strange: readonly string[],
) {
  const { format, mask } = step.state.desired;
  const order = command === TRIGGERED ? undefined : orderOf(command);
  const unread = strange.filter(
    (line) => !isAnswer(line) && mayReportTrip(withMaskNamed(line, mask), order),
  );
  noteTrips(step, admit(step, readTrips(lines, format), 'part'), suspect(step, unread, !order));
}

export function onOrderReply(step: Step, command: string, lines: readonly string[]): void {
  const { dialogue, desired } = step.state;
  const arming = dialogue.phase === 'arming';
  const own = understandAll(lines, desired.format)
    .filter(([line, { kind }]) => kind !== 'trip' && (arming || !statesArming(line)))
    .map(([line]) => line);
  const verdict = judge(command, own.every(isBlank) ? lines : own, desired.format, desired.mask);
  if (dialogue.phase === 'masking') noteDenial(step, lines);
  if (command !== 'CLEAR') noteAnswer(step, command, verdict);
  const strange = verdict.outcome === 'unconfirmed' ? verdict.against : [];
  noteAsides(
    step,
    command,
    lines,
    strange.filter((line) => own.includes(line)),
  );
  if (command !== 'CLEAR') return;
  noteClearAnswer(step, verdict);
  noteDenial(step, lines);
}

/** The last words of a connection remove nothing, but their trips are true. */
export function onCutReply(step: Step, command: string, lines: readonly string[]): void {
  const { format, mask } = step.state.desired;
  const { unclear } = readTrips(lines, format);
  const strange = command === TRIGGERED ? unclear : judge(command, unclear, format, mask).against;
  noteAsides(step, command, lines, strange);
  if (!command.endsWith('ARM')) noteDenial(step, lines);
}

/** Text out of turn. If it is `whole`, it may be the reply to another client. */
export function onOverheard(step: Step, lines: readonly string[], whole: boolean): void {
  const { state, now } = step;
  const { dialogue, ledger, desired, told } = state;
  const { format } = desired;
  const added = admit(step, readTrips(lines, format), whole ? 'part' : 'announcement');
  const isStrange = ([line, meaning]: readonly [string, Meaning]) => {
    if (meaning.kind === 'count') return meaning.count > liveTrips(ledger).length;
    if (meaning.kind === 'echo') return !whole;
    if (meaning.kind !== 'unclear' && meaning.kind !== 'refusal') return false;
    // An acknowledgement is harmless, and a statement of the state is compared with ours.
    return answerTo('ARM', line) !== 'yes' && answerTo('DISARM', line) !== 'yes';
  };
  const strange = understandAll(lines, format)
    .filter(isStrange)
    .map(([line]) => line);
  // The reply to another client's MASK or CLEAR is a doubt, and no trip.
  const isReply = (line: string) => /\bmask\b/i.test(line) || answerTo('CLEAR', line) === 'yes';
  const context = isTouchy(state) ? 'touchy' : undefined;
  const unread = strange.filter(
    (line) => !(whole && isReply(line)) && mayReportTrip(line, context),
  );
  if (noteTrips(step, added, suspect(step, unread, whole))) dialogue.needsPollNow = true;
  noteDenial(step, lines);
  // Between MASK and ARM there is no ARM to deny, and a reboot may show as no more than this.
  if (desired.armed && lines.some((line) => denies(line, true))) doubt(dialogue);
  if (strange.length === 0) return;
  doubt(dialogue);
  const heard = new Map([...told.heard].filter(([, at]) => now.steady - at < FORGOTTEN_AFTER_MS));
  for (const line of distinct(strange)) {
    if (!heard.has(shapeOf(line))) {
      if (heard.size >= MOST_SHAPES) continue;
      const advice = adviceOnAside(line, format);
      log(
        step,
        'error',
        `the device said ${quote(line)} unasked, so its orders will be sent again. ${advice}`,
      );
    }
    heard.set(shapeOf(line), now.steady);
  }
  told.heard = heard;
}
