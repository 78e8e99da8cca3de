// A Clear, from the request until the device has done it.
import type { Trip } from '../channels.js';
import type { Verdict } from '../device/protocol.js';
import { doubt, forget, hurry } from './dialogue.js';
import { readSignature, type Signature } from './journal-format.js';
import { listings, signed } from './journal-text.js';
import {
  acknowledge,
  idOf,
  liveTrips,
  missingFrom,
  retire,
  waitingIds,
  waitingTrips,
} from './ledger.js';
import { log, record, type Step } from './state.js';

export interface ClearRequest extends Signature {
  /** The trips that it acknowledges. Undefined if no person is known to have asked. */
  readonly seen?: readonly string[] | undefined;
  /** Its sender was shown just these, so it must erase no other. */
  readonly exact?: boolean;
}

export interface Clearing {
  /** A `sent` one awaits its reply or a poll. A `spent` one was unconfirmed, and is never repeated. */
  stage: 'none' | 'asked' | 'sent' | 'spent';
  request: ClearRequest;
  /** The last CLEAR, until it is known what became of it. */
  attempt?: ClearRequest | undefined;
  setback?: Verdict | undefined;
  /** The hotlink of the write that made the request is still to come. */
  echoDue?: boolean;
}

export function askClear(step: Step, request: ClearRequest, echoDue: boolean): void {
  Object.assign(step.state.clearing, { stage: 'asked', request, echoDue });
  hurry(step.state.dialogue);
  const { name, note } = request;
  if (name || note) record(step, 'Watch', `Clear asked for${signed(request)}`);
}

/** Settings/Clear as just read. A trip that is published after this was not seen by whoever set it. */
export function followClearKey(step: Step): void {
  const { clearing, desired, ledger } = step.state;
  if (!desired.clear) Object.assign(clearing, { stage: 'none', setback: undefined });
  else if (clearing.stage === 'none') askClear(step, { seen: waitingIds(ledger) }, true);
}

/** A second request shows only as a write, since the key is already 1. */
export function noteClearWrite(step: Step): void {
  const { clearing, ledger } = step.state;
  if (clearing.echoDue) clearing.echoDue = false;
  else askClear(step, { seen: waitingIds(ledger) }, false);
}

export function sendingClear(step: Step): void {
  const { clearing, ledger, told } = step.state;
  const live = liveTrips(ledger);
  // A refused CLEAR is tried at every poll, and should not fill the log.
  if (told.clearing !== live.map(idOf).join()) {
    log(step, 'info', ...listings('clearing; the device holds', live));
  }
  told.clearing = live.map(idOf).join();
  Object.assign(clearing, { stage: 'sent', attempt: clearing.request });
}

function withdraw({ state, effects }: Step): void {
  state.clearing.stage = 'none';
  state.desired = { ...state.desired, clear: false };
  effects.push({ type: 'withdraw clear' });
}

/** Where a latch holds a permit off, CLEAR would give it back for a trip that nobody has seen. */
export function checkClearIsSeen(step: Step): void {
  const { clearing, ledger } = step.state;
  const { seen = [], exact } = clearing.request;
  const unseen = liveTrips(ledger).filter(
    (trip) => trip.ack === undefined && !seen.includes(idOf(trip)),
  );
  if (clearing.stage !== 'asked' || !exact || unseen.length === 0) return;
  acknowledge(step, seen, 'Clear', readSignature(clearing.request));
  log(
    step,
    'error',
    ...listings('Clear was not sent, because it was asked for without seeing', unseen),
  );
  withdraw(step);
}

function finish(step: Step, request: ClearRequest): void {
  const [{ seen }, by] = [request, readSignature(request)];
  const { clearing, dialogue, ledger } = step.state;
  if (seen) acknowledge(step, seen, 'Clear', by);
  retire(step, liveTrips(ledger), 'cleared', by);
  // The device has lost a trip that nobody has seen, and may have disarmed itself for it.
  if (waitingTrips(ledger).length > 0) forget(dialogue);
  Object.assign(clearing, { attempt: undefined, setback: undefined });
  if (clearing.stage === 'sent') withdraw(step);
}

export function noteClearAnswer(step: Step, verdict: Verdict): void {
  const { clearing, dialogue, ledger, told } = step.state;
  clearing.setback = clearing.stage === 'none' ? undefined : verdict;
  if (verdict.outcome === 'refused') {
    clearing.attempt = undefined;
    if (clearing.stage === 'sent') clearing.stage = 'asked';
    return;
  }
  told.clearing = undefined;
  ledger.cleared = {
    at: step.now.steady,
    channels: liveTrips(ledger).map(({ channel }) => channel),
  };
  // A firmware may disarm itself on CLEAR.
  doubt(dialogue);
  hurry(dialogue);
  if (verdict.outcome === 'confirmed') finish(step, clearing.attempt ?? {});
}

/** A whole list shows whether a CLEAR has worked that the device did not confirm. */
export function checkClear(step: Step, listed: readonly Trip[]): void {
  const { clearing, ledger } = step.state;
  if (!clearing.attempt) return;
  const gone = missingFrom(ledger, listed);
  if (gone.length === liveTrips(ledger).length) return finish(step, clearing.attempt);
  retire(step, gone, 'cleared');
  clearing.attempt = undefined;
  // Without a reply, the command was lost and is sent again.
  if (clearing.stage === 'sent') {
    clearing.stage = clearing.setback?.outcome === 'unconfirmed' ? 'spent' : 'asked';
  }
}
