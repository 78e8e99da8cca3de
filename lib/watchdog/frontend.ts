// fearduino_wd: wires the device, the model and the outputs together, and does the I/O between them.
// The instrument framework says when to open the device, to read it and to try again.
import {
  defineInstrument,
  type FrontendDefinition,
  type Instrument,
  type InstrumentState,
  type Midas,
} from '../index.js';
import { AddressClaim, formatAddress } from './device/address-claim.js';
import { DeviceLink } from './device/link.js';
import { TRIGGERED, readTrips } from './device/protocol.js';
import type { Translate } from './device/translate.js';
import { assess, type Snapshot } from './model/assess.js';
import type { Signature } from './model/journal-format.js';
import { missingFrom, waitingIds } from './model/ledger.js';
import { start } from './model/start.js';
import type { Effect, Event, State } from './model/state.js';
import { step } from './model/step.js';
import { Outputs } from './outputs/index.js';
import { valuesAt } from './outputs/odb.js';
import { registerPage } from './outputs/page.js';
import { readStored } from './outputs/stored.js';
import { COMMANDS, type Desk } from './requests.js';
import { READBACK, SETTINGS, SettingsReader, VARIABLES } from './settings.js';

const NAME = 'ARDUINO_WD';
// MIDAS looks for missing programs every 10 s, and needs as long to find that one was killed.
const PROGRAM_CHECK_MS = 5000;
const TICK_MS = 400;
/** Lines out of turn that belong together have all come by then. */
const GATHER_MS = 100;

type Equipment = Instrument<typeof SETTINGS, typeof VARIABLES, typeof READBACK, DeviceLink>;

const now = () => ({ wall: Date.now(), steady: performance.now() });

class Watchdog implements Desk {
  readonly #settings: SettingsReader;
  readonly #outputs: Outputs;
  readonly #claim: AddressClaim;
  #state: State;
  #link: DeviceLink | undefined;
  #reported: Partial<InstrumentState> = {};
  #tickedAt = 0;
  #gathering: NodeJS.Timeout | undefined;
  #requests: string[] = [];

  constructor(
    readonly equipment: Equipment,
    private readonly translate: Translate | undefined,
  ) {
    this.#settings = new SettingsReader(equipment.settings);
    this.#outputs = new Outputs(equipment);
    this.#claim = new AddressClaim(equipment);
    const stored = readStored(equipment, this.#outputs.journal);
    const box = equipment.index === undefined ? 'Watchdog' : equipment.name;
    const { state, effects } = start(box, stored, this.#settings.read(), now());
    this.#state = state;
    for (const effect of effects) this.#outputs.carryOut(effect);
    this.#show();
    this.#outputs.log.attempt('register the page', () => registerPage(equipment));
    equipment.midas.runs.on('start', (run) => this.#onRunStart(run));
  }

  async open(signal: AbortSignal): Promise<DeviceLink> {
    const { address, problem, timeout } = this.readSettings().desired;
    if (!address) throw new Error(problem);
    await this.#claim.claim(address, (held) => {
      signal.throwIfAborted();
      this.#outputs.odb.address = held ? formatAddress(held) : '';
      this.#show();
    });
    const onHeard = () => (this.#gathering ??= setTimeout(() => this.#hear(), GATHER_MS).unref());
    // The signal closes the link.
    const link = await DeviceLink.open(address, {
      timeout,
      signal,
      onHeard,
      translate: this.translate,
    });
    signal.throwIfAborted();
    this.#link = link;
    this.dispatch({ type: 'connected' });
    return link;
  }

  /** One round: every command that the model calls for now. */
  async read(link: DeviceLink): Promise<void> {
    this.readSettings();
    for (let sent = 0; ; sent++) {
      this.#hear();
      const { command } =
        this.#apply({ type: 'ready' }).find((effect) => effect.type === 'send') ?? {};
      // A lone poll has been shown with its reply.
      if (!command) return sent > 1 ? this.#show() : undefined;
      const { desired, ledger } = this.#state;
      // Before a trip is taken away, or a list is taken for a yes, the reply must be known to be ours.
      const suspicious = (lines: string[]) => {
        const { trips, problem } = readTrips(lines, desired.format);
        return !problem && (command === TRIGGERED ? missingFrom(ledger, trips) : trips).length > 0;
      };
      link.timeout = desired.timeout;
      const lines = await link.command(command, desired.format, suspicious);
      if (link !== this.#link) return;
      this.#take({ type: 'reply', lines });
    }
  }

  /** The framework's news, which also comes twice a second when there is none. */
  report({ phase, error }: InstrumentState): void {
    const before = this.#reported;
    this.#reported = { phase, error };
    if (
      phase !== 'live' &&
      phase !== 'open' &&
      (phase !== before.phase || error !== before.error)
    ) {
      this.#hear();
      this.#link = undefined;
      this.#take({ type: 'disconnected', why: phase, error });
    }
    if (phase === 'stopped' || performance.now() - this.#tickedAt < TICK_MS) return;
    this.#tickedAt = performance.now();
    const { odb } = this.equipment.midas;
    const [runState, run] = valuesAt(odb, ['/Runinfo/State', '/Runinfo/Run number']);
    // State 1 is "stopped".
    const going = Number(runState) > 1 && Number.isInteger(run) && Number(run) >= 0;
    this.#readSettings();
    this.#apply({
      type: 'tick',
      run: going ? Number(run) : undefined,
      tripAlarm: this.#outputs.alarms.trip.triggered,
    });
    this.#show(true);
    this.#outputs.log.attempt('look after the other copies', () => this.#claim.lookAfterHidden());
  }

  dispatch(event: Event): void {
    this.#apply(event);
    this.#show();
  }

  readSettings(by?: Signature): State {
    if (this.#readSettings(by)) this.#show();
    return this.#state;
  }

  waiting(): string[] {
    return waitingIds(this.#state.ledger);
  }

  noteRequest(id: string): void {
    this.#requests = [...this.#requests.slice(-7), id];
    this.#show();
  }

  /** True if they have changed. */
  #readSettings(by?: Signature): boolean {
    const desired = this.#settings.read();
    // A load sends so many hotlinks that this one can be late or lost.
    if (this.#settings.hostWasWritten(this.equipment.midas.odb)) {
      this.#apply({ type: 'written', key: 'host', value: undefined });
    }
    if (desired === this.#state.desired) return false;
    const { odb } = this.#outputs;
    if (odb.address !== desired.place) odb.address = '';
    this.#apply({ type: 'settings', desired, by });
    return true;
  }

  /** Takes in the device's words. A Clear that is already in the ODB was asked for without seeing them. */
  #take(event: Event): void {
    const { state } = step(this.#state, event, now());
    if (state.ledger.lastTrip !== this.#state.ledger.lastTrip) this.#readSettings();
    this.dispatch(event);
  }

  #hear(): void {
    clearTimeout(this.#gathering);
    this.#gathering = undefined;
    for (const heard of this.#link?.takeHeard() ?? []) this.#take({ type: 'heard', ...heard });
  }

  #apply(event: Event): Effect[] {
    const { state, effects } = step(this.#state, event, now());
    this.#state = state;
    for (const effect of effects) this.#outputs.carryOut(effect);
    if (effects.some(({ type }) => type === 'poll')) this.equipment.readNow();
    return effects;
  }

  #assess(): Snapshot {
    return assess(this.#state, now());
  }

  #show(check = false): void {
    const { alarms, log } = this.#outputs;
    let snapshot = this.#assess();
    log.attempt('read the trip alarm', () => {
      const seen = alarms.takeReset(snapshot);
      if (!seen) return;
      this.#apply({ type: 'acknowledge', seen, by: {} });
      snapshot = this.#assess();
    });
    const logProblem = this.equipment.midas.log.problem;
    this.#outputs.show(this.#state, { ...snapshot, requests: this.#requests, logProblem }, check);
  }

  #onRunStart(run: number): void {
    const { objection, refused } = assess(this.readSettings(), now()).run ?? {};
    if (refused) {
      throw new Error(
        `${this.equipment.name}: RunNeedsGuard is set, and the state is: ${objection}`,
      );
    }
    if (objection) {
      this.#outputs.log.say('error', `run ${run} starts although the state is: ${objection}`);
    }
  }
}

/** The program's alarm takes the class of the watchdog's own. */
function alarmClass(midas: Midas): string {
  const path = `/Equipment/${midas.name.replace('fearduino_wd', NAME)}/Settings/AlarmClass`;
  const [found] = valuesAt(midas.odb, [path]);
  const wanted = typeof found === 'string' ? found.trim().toLowerCase() : undefined;
  if (wanted === '') return '';
  return midas.alarms.classes().find((name) => name.toLowerCase() === wanted) ?? 'Alarm';
}

/** `onInit` is for the program's own set-up. */
export function watchdogFrontend({
  translate,
  onInit,
}: { translate?: Translate; onInit?: (midas: Midas) => void } = {}): FrontendDefinition {
  let watchdog: Watchdog;
  const instrument = defineInstrument({
    name: NAME,
    settings: SETTINGS,
    variables: VARIABLES,
    readback: READBACK,
    period: 1000,
    buffer: '',
    logHistory: 1,
    address: ['Host', 'Port'],
    // The link bounds each command by ReplyTimeoutMS, and the watchdog has alarms of its own.
    timeout: Infinity,
    alarm: false,
    open: (_, signal) => watchdog.open(signal),
    read: (link) => watchdog.read(link),
    report: (_, state) => watchdog.report(state),
    init(equipment) {
      watchdog = new Watchdog(equipment, translate);
      // MIDAS raises the alarm for a program that is gone, but does not end it.
      equipment.midas.alarms.reset(equipment.midas.name);
      onInit?.(equipment.midas);
    },
    onSettings(_, { key, value }) {
      watchdog.readSettings();
      if (key) watchdog.dispatch({ type: 'written', key: key.toLowerCase(), value });
    },
    rpc: Object.fromEntries(
      Object.entries(COMMANDS).map(([name, obey]) => [
        name,
        (_: unknown, text: string) => obey(watchdog, text),
      ]),
    ),
  });
  return {
    name: 'fearduino_wd',
    equipment: [instrument],
    program: { alarmClass, checkInterval: PROGRAM_CHECK_MS },
  };
}
