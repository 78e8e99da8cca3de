// Carries out the device's rules. The instrument framework decides when: it opens, reads and retries.
import { LineError, type InstrumentState } from '../index.js';
import { AddressClaim, formatAddress } from './device/address-claim.js';
import { CHANNELS, type Trip } from './channels.js';
import { Clearing } from './clearing.js';
import {
  faultOfDenial,
  faultOfLink,
  faultsOfOrders,
  faultsOfReading,
  plainFault,
} from './faults.js';
import { DeviceLink } from './device/link.js';
import { TRIGGERED, judge, orderOf, readTrips } from './device/protocol.js';
import type { ReplyFormat } from './device/reply-format.js';
import { Reporter } from './reporter.js';
import * as rules from './rules.js';
import { Requests, type Request, type WatchdogEquipment } from './settings.js';
import { listings, type DeviceView } from './status.js';
import { Unasked } from './unasked.js';

const MAINTAIN_AFTER_MS = 400;

/** The instrument's device: a connection, and what has been said on it. */
export interface Session {
  readonly link: DeviceLink;
  readonly closed: Promise<LineError>;
  readonly signal: AbortSignal;
  dialogue: rules.Dialogue;
  /** The wording by which the dialogue's answers were judged. */
  format: ReplyFormat;
}

export class Supervisor {
  readonly #requests: Requests;
  readonly #reporter: Reporter;
  readonly #boxes: AddressClaim;
  readonly #clearing = new Clearing();
  readonly #unasked = new Unasked();
  #session: Session | undefined;
  #state: Partial<InstrumentState> = {};
  #maintainedAt = 0;
  /** When TRIGGERED was sent, while its reply is awaited. */
  #askedAt: number | undefined;
  #announced: string | undefined;

  constructor(private readonly equipment: WatchdogEquipment) {
    this.#requests = new Requests(equipment.settings);
    this.#boxes = new AddressClaim(equipment);
    const { Unconfirmed, LastTrip } = equipment.readback.refresh().values;
    const { trips } = (this.#reporter = new Reporter(equipment, this.#requests.read()));
    if (this.#request.clear) {
      const seen = this.#requests.clearWasAskedAfter(equipment.midas, Date.parse(LastTrip));
      const spent = Unconfirmed.includes('CLEAR') ? trips.live : undefined;
      this.#clearing.inherit(seen ? trips.count : undefined, spent);
    }
    this.#show({ phase: 'connecting' });
  }

  /** True for a request to clear. */
  onSetting(name: string, value: unknown): boolean {
    return this.#clearing.written(name, value, this.#reporter.trips.count, performance.now());
  }

  async open(signal: AbortSignal): Promise<Session> {
    const { address, problem, timeout, format } = this.#refresh();
    if (!address) throw new Error(problem);
    await this.#boxes.claim(address, (held) => {
      signal.throwIfAborted();
      this.#reporter.address = held ? formatAddress(held) : '';
      this.#reporter.show();
    });
    // The signal closes the link.
    const link = await DeviceLink.open(address, timeout, signal);
    const dialogue = rules.NEW_DIALOGUE;
    return (this.#session = { link, closed: link.closed, signal, format, dialogue });
  }

  /** One round: every command that the rules call for now. True if a poll should follow at once. */
  async read(session: Session): Promise<boolean> {
    const { timeout, format } = this.#refresh();
    session.link.timeout = timeout;
    if (format !== session.format) session.dialogue = rules.rejudged(session.dialogue, format);
    session.format = format;
    if (this.#hear(session) && session.dialogue.reading) this.#show(this.#viewOf(session));
    session.dialogue = rules.newRound(session.dialogue);
    for (
      let command;
      (command = rules.nextCommand(session.dialogue, this.#wish, performance.now()));
    ) {
      this.#reporter.waitingSince ??= performance.now();
      await (command === TRIGGERED ? this.#poll(session) : this.#order(session, command));
      this.#hear(session);
      if (session.link.disturbed) {
        throw new Error('the device may have rebooted: it spoke out of turn or forgot trips');
      }
      const { reading } = session.dialogue;
      if (!reading) continue;
      if (!reading.problem) this.#reporter.waitingSince = undefined;
      this.#show(this.#viewOf(session));
    }
    return session.dialogue.round.includes('CLEAR') && this.#clearing.effect !== undefined;
  }

  /** The device has said something that cannot wait for the next poll. */
  get restless(): boolean {
    if (this.#state.phase !== 'live' || !this.#session) return false;
    const { link, dialogue } = this.#session;
    return link.hasNews || dialogue.denial !== undefined || rules.rechecking(dialogue);
  }

  /** The framework's news, which also comes twice a second when there is none. */
  report({ phase, error }: InstrumentState): void {
    const before = this.#state;
    this.#state = { phase, error };
    if (phase !== 'live' && (phase !== before.phase || error !== before.error)) {
      if (phase !== 'stopped') this.#refresh();
      if (phase !== 'open') this.#salvage(error === before.error ? undefined : error);
      const idle = phase === 'disabled' || phase === 'stopped';
      this.#reporter.waitingSince = idle
        ? undefined
        : (this.#reporter.waitingSince ?? performance.now());
      this.#show({
        phase: idle ? phase : phase === 'open' ? 'connected' : 'connecting',
        faults: error ? [faultOfLink(error)] : [],
      });
    } else if (performance.now() - this.#maintainedAt >= MAINTAIN_AFTER_MS) {
      this.#maintainedAt = performance.now();
      this.#refresh();
      this.#reporter.maintain();
      this.#reporter.attempt(() => this.#boxes.lookAfterHidden());
    }
  }

  get #request(): Request {
    return this.#reporter.request;
  }

  get #wish() {
    return { ...this.#request, clear: this.#clearing.due };
  }

  #refresh(): Request {
    const reporter = this.#reporter;
    const request = (reporter.request = this.#requests.read());
    const wanted = request.address && formatAddress(request.address);
    if (reporter.address !== wanted) reporter.address = '';
    this.#clearing.see(request.clear, reporter.trips.count);
    return request;
  }

  /** Takes in what the device has said between replies. True if there was anything. */
  #hear(session: Session): boolean {
    const { link, format } = session;
    const lines = link.takeHeard();
    if (lines.length === 0) return false;
    this.#unasked.noteTrips(lines, format, this.#reporter.trips.live);
    const { unknown, greeted, messages } = this.#unasked.weigh(lines, format, performance.now());
    link.disturbed ||= greeted;
    session.dialogue = rules.afterHearing(session.dialogue, lines, unknown);
    for (const text of messages) this.#reporter.attempt(() => this.#reporter.log('error', text));
    return true;
  }

  async #order(session: Session, command: string): Promise<void> {
    const { link, format, signal } = session;
    if (command === 'CLEAR') this.#announceClear();
    const lines = await link.command(command, format);
    signal.throwIfAborted();
    this.#unasked.noteTrips(lines, format, this.#reporter.trips.live);
    if (link.disturbed) return;
    const wish = { ...this.#wish, format };
    session.dialogue = rules.afterOrder(session.dialogue, wish, command, lines, performance.now());
    if (command !== 'CLEAR') return;
    const verdict = judge(command, lines, format);
    this.#clearing.answered(verdict);
    if (verdict.outcome !== 'refused') this.#announced = undefined;
    if (verdict.outcome === 'confirmed' && this.#clearing.current) this.#resetClear();
  }

  #announceClear(): void {
    const { live } = this.#reporter.trips;
    const found = live.map(({ channel, firstMs }) => `${channel} ${firstMs}`).join();
    // A refused CLEAR is tried at every poll, and should not fill the log.
    if (found !== this.#announced) {
      const messages = listings('clearing; the device holds', live, this.#request.names);
      for (const text of messages) this.#reporter.log('info', text);
    }
    this.#announced = found;
    this.#clearing.sending(live);
  }

  #resetClear(): void {
    this.equipment.settings.write({ Clear: 0 });
    this.#refresh();
  }

  async #poll(session: Session): Promise<void> {
    const { link, format, signal } = session;
    const reporter = this.#reporter;
    const removes = (lines: string[]) => {
      const { trips, problem } = readTrips(lines, format);
      return !problem && reporter.trips.wouldRemove(trips);
    };
    const askedAt = (this.#askedAt = Date.now());
    const lines = await link.command(TRIGGERED, format, removes);
    let reading = readTrips(lines, format);
    signal.throwIfAborted();
    this.#askedAt = undefined;
    if (link.disturbed) reading = { ...reading, problem: 'out of step' };
    this.#refresh();
    this.#recordAnnounced(reading.trips, askedAt);
    const vanished = reporter.record(reading, this.#clearing.effect, askedAt);
    const done = reading.problem ? undefined : this.#clearing.polled(reading.trips);
    if (done?.covers !== undefined) reporter.acknowledgeByClear(done.covers);
    if (done?.current) this.#resetClear();
    const loss = vanished ? rules.meaningOfLoss(session.dialogue) : 'harmless';
    link.disturbed ||= loss === 'reboot';
    session.dialogue = rules.afterReading(session.dialogue, reading, lines);
    if (loss !== 'doubt') return;
    session.dialogue = rules.doubted(session.dialogue);
    this.#show({ phase: 'connected' });
  }

  /** A trip that the device announced by itself counts, even if it does not list it when asked. */
  #recordAnnounced(listed: readonly Trip[], askedAt: number): void {
    const reading = this.#unasked.takeTrips(listed);
    if (reading) this.#reporter.record(reading, this.#clearing.effect, askedAt);
  }

  /** The last words of a connection, such as half a reply, remove nothing, but their trips are true. */
  #salvage(error: Error | undefined): void {
    if (this.#session) this.#hear(this.#session);
    const lines = error instanceof LineError ? error.lines.slice(0, 4 * CHANNELS) : [];
    const reading = readTrips(lines, this.#request.format);
    const askedAt = this.#askedAt ?? Date.now();
    this.#recordAnnounced(reading.trips, askedAt);
    if (!error || reading.trips.length === 0) return;
    this.#reporter.record({ ...reading, problem: error.message }, this.#clearing.effect, askedAt);
  }

  #viewOf({ dialogue, format }: Session): DeviceView {
    const { reading, denial } = dialogue;
    const { armed, mask } = rules.rechecking(dialogue) ? rules.NEW_DIALOGUE : dialogue;
    const { problem } = this.#request;
    const clear = this.#clearing.setback;
    const setbacks = [
      ...rules.setbacks(dialogue),
      ...(clear ? [{ ...clear, command: 'CLEAR' }] : []),
    ];
    return {
      phase: 'polled',
      armed,
      mask,
      sighted: !reading?.problem,
      unconfirmed: setbacks
        .filter(({ outcome }) => outcome === 'unconfirmed')
        .map(({ command }) => orderOf(command)),
      faults: [
        ...(reading ? faultsOfReading(reading, format) : []),
        ...(denial ? [faultOfDenial(denial.line)] : []),
        ...faultsOfOrders(setbacks, format, this.#request.mask),
        ...(problem ? [plainFault('settings', problem)] : []),
      ],
    };
  }

  /** An unconfirmed CLEAR stays on record, so that a restart does not repeat it either. */
  #show(view: DeviceView): void {
    const spent = this.#clearing.setback?.outcome === 'unconfirmed';
    this.#reporter.show({ unconfirmed: spent ? ['CLEAR'] : [], ...view });
  }
}
