import { foldCase } from '../format/node.js';
import { MidasError, messageOf } from '../format/errors.js';
import { connect, type CloseReason, type ConnectOptions, type Midas } from '../client/connect.js';
import { ignoringDisconnection } from '../client/lifetime.js';
import { requireInteger, requireName, requireText } from '../format/text.js';
import type { Acquisition } from './acquisition.js';
import { commandsOf } from './commands/declaration.js';
import type { AnyOptions, FrontendDefinition } from './definition.js';
import { Grace, onProcessExit, type Ending } from './ending.js';
import { RunningEquipment } from './equipment.js';
import { labelsOf } from './page/labels.js';
import { PATIENCE_MS } from './reader.js';
import { RunControl } from './run-control.js';

const TICK_MS = 1000;
const OTHERS_TRANSITION_MS = 10_000;
const OWN_TRANSITION_MS = 30_000;
/** Analysers begin before the producers, and end after them and before mlogger, which stops at 800. */
const ANALYSERS = { start: 300, resume: 300, pause: 750, stop: 750 };
const CANNOT_START = 'cannot start';
const PLACEHOLDER = /%(?:0(\d))?d/;

/** Where `startFrontend` connects. */
export interface StartOptions extends Omit<ConnectOptions, 'name'> {
  /** Tells several copies of one frontend apart. */
  readonly index?: number | undefined;
}

/** A running frontend. */
export interface Frontend {
  /** Its connection. */
  readonly midas: Midas;
  /** Resolves when the frontend has ended, for whatever reason. */
  readonly closed: Promise<CloseReason>;
  /** Winds it down in order, and disconnects. */
  stop(): Promise<void>;
}

/** Fills in `%d` or `%02d`. Without one, a name that must be unique gets two digits appended. */
function indexed(name: string, index: number | undefined, unique: boolean): string {
  if (PLACEHOLDER.test(name)) {
    if (index === undefined) {
      throw new RangeError(`"${name}" needs an index: start the frontend with -i`);
    }
    return name.replace(PLACEHOLDER, (_, width = '0') =>
      String(index).padStart(Number(width), '0'),
    );
  }
  return index !== undefined && unique ? name + String(index).padStart(2, '0') : name;
}

function placeEquipment({ equipment }: FrontendDefinition, index: number | undefined) {
  if (!Array.isArray(equipment)) throw new TypeError('A frontend needs an array `equipment`');
  const seen = new Set<string>();
  return (equipment as AnyOptions[]).map((options) => {
    const name = requireName(
      indexed(requireText(options.name, 'The equipment name'), index, true),
      'The equipment name',
    );
    if (seen.has(foldCase(name))) throw new RangeError(`Two equipments are named ${name}`);
    if (options.poll && !options.readout) throw new TypeError(`${name}: poll needs a readout`);
    if (options.drain && !options.poll) throw new TypeError(`${name}: drain needs a poll`);
    if (!options.receive !== !options.onEvent) {
      throw new TypeError(`${name}: receive and onEvent need each other`);
    }
    seen.add(foldCase(name));
    const commands = commandsOf(options.commands, name);
    return {
      options,
      name,
      index,
      commands,
      labels: labelsOf(options.variables ?? {}, name),
      buffer: indexed(options.buffer ?? 'SYSTEM', index, false),
    };
  });
}

function analysersSequence({
  start = 1000,
  resume = 1000,
  pause = 0,
  stop = 0,
}: FrontendDefinition['sequence'] = {}): FrontendDefinition['sequence'] {
  const before = (usual: number, own: number) => Math.max(Math.min(usual, own - 1), 1);
  const after = (usual: number, own: number) => Math.min(Math.max(usual, own + 1), 1000);
  return {
    start: before(ANALYSERS.start, start),
    resume: before(ANALYSERS.resume, resume),
    pause: after(ANALYSERS.pause, pause),
    stop: after(ANALYSERS.stop, stop),
  };
}

/** @internal */
export class RunningFrontend implements Frontend {
  readonly closed: Promise<CloseReason>;
  readonly #equipment: RunningEquipment[] = [];
  /** Those whose init has finished. */
  readonly #initialised: RunningEquipment[] = [];
  /** The analysers' first, and then the others'. Either is left out if it has no equipment. */
  #runs: RunControl[] = [];
  #timer: NodeJS.Timeout | undefined;
  #winding: Promise<void> | undefined;
  #ending: Ending | undefined;
  readonly #grace = new Grace();
  readonly #unlisten: () => void;

  constructor(readonly midas: Midas) {
    this.#unlisten = onProcessExit((ending, crashed) => {
      if (crashed || !this.#winding) this.#note(ending);
      this.#exit();
    });
    midas.onShutdown(() => {
      this.#grace.limitToKillOf(midas);
      if (!this.#winding) this.#note({ text: 'shut down by another program', fault: false });
      return this.#windDown();
    });
    midas.onClosing(() => {
      if (!this.#winding) this.#note({ text: 'the program closed its connection', fault: false });
      for (const equipment of this.#equipment) equipment.showStopped(this.#ending?.text);
    });
    this.closed = midas.closed.then(async (why) => {
      await this.#windDown();
      return why;
    });
  }

  async start(
    definition: FrontendDefinition,
    placed: ReturnType<typeof placeEquipment>,
    onPlaced?: (midas: Midas) => void,
  ): Promise<void> {
    const [analysers, others]: [Acquisition[], Acquisition[]] = [[], []];
    const early = new RunControl(this.midas, analysers, analysersSequence(definition.sequence));
    const usual = new RunControl(this.midas, others, definition.sequence);
    for (const { options, ...placement } of placed) {
      const [runs, group] = options.receive ? [early, analysers] : [usual, others];
      const onLimit = () => runs.stopAtLimit(placement.name);
      const followRun = () => runs.follow();
      const equipment = new RunningEquipment(this.midas, options, {
        ...placement,
        onLimit,
        followRun,
      });
      this.#equipment.push(equipment);
      group.push(equipment.acquisition);
    }
    this.#runs = analysers.length === 0 ? [usual] : others.length === 0 ? [early] : [early, usual];
    onPlaced?.(this.midas);
    for (const equipment of this.#equipment) {
      await equipment.init();
      if (this.#winding) return;
      this.#initialised.push(equipment);
    }
    for (const equipment of this.#equipment) equipment.begin();
    this.#timer = setInterval(() => {
      for (const equipment of this.#equipment) void equipment.tick();
      for (const runs of this.#runs) runs.follow();
    }, TICK_MS);
    for (const runs of this.#runs) if (!this.#winding) await runs.begin();
  }

  async stop(): Promise<void> {
    await this.#windDown();
    await this.midas.close();
  }

  /** Stops, and leaves the reason in the log and in each equipment's status. */
  stopFor(ending: Ending): Promise<void> {
    if (!this.#winding) this.#note(ending);
    return this.stop();
  }

  #note(ending: Ending): void {
    const { text, fault, where } = (this.#ending = ending);
    const { log, name } = this.midas;
    const message = text.startsWith(CANNOT_START)
      ? `${name} ${text}`
      : `${name} is stopping: ${text}`;
    ignoringDisconnection(() =>
      log[fault ? 'error' : 'info'](where ? `${message} (${where})` : message),
    );
  }

  #exit(): void {
    for (const equipment of this.#equipment) equipment.exit(this.#ending?.text);
  }

  /** No step rejects, and each has its share of the time until cm_shutdown would kill us. */
  #windDown(): Promise<void> {
    const all = (step: (equipment: RunningEquipment) => Promise<void>) =>
      Promise.all(this.#initialised.map(step));
    const within = async (what: string, work: Promise<unknown>, ms: number, share: number) => {
      if (await this.#grace.allows(work, ms, share)) return;
      const { log, name } = this.midas;
      ignoringDisconnection(() =>
        log.error(`${name} stops without waiting any longer for ${what}`),
      );
    };
    return (this.#winding ??= (async () => {
      const leave = async () => {
        for (const runs of this.#runs.toReversed()) await runs.leave();
      };
      await within(
        'the transition',
        Promise.all(this.#runs.map((runs) => runs.idle())),
        OTHERS_TRANSITION_MS,
        0.3,
      );
      await within('its part in the transition', leave(), OWN_TRANSITION_MS, 0.5);
      clearInterval(this.#timer);
      for (const runs of this.#runs) runs.release();
      await this.#grace.allows(
        all((equipment) => equipment.quiesce()),
        OWN_TRANSITION_MS,
        0.3,
      );
      await within(
        'close',
        all((equipment) => equipment.close()),
        PATIENCE_MS,
        0.75,
      );
      await this.#grace.allows(
        all((equipment) => equipment.closeDevice()),
        PATIENCE_MS,
        0.8,
      );
      this.#unlisten();
      this.#exit();
    })());
  }
}

/** @internal MIDAS gives a second client of one name a number. */
export async function requireOnlyInstance(midas: Midas, name: string): Promise<void> {
  if (midas.name === name) return;
  await midas.close();
  throw new MidasError('CM_SET_ERROR', `${name} is already running`);
}

/** @internal `onConnected` gets the frontend at once, and `onPlaced` follows when its ODB tree exists. */
export async function launch(
  definition: FrontendDefinition,
  index: number | undefined,
  open: (name: string) => Promise<Midas>,
  onConnected?: (frontend: RunningFrontend) => void,
  onPlaced?: (midas: Midas) => void,
): Promise<Frontend> {
  if (index !== undefined) requireInteger(index, 'The index', 0, 9999);
  const name = indexed(requireText(definition.name, 'The frontend name'), index, true);
  const placed = placeEquipment(definition, index);
  const midas = await open(name);
  await requireOnlyInstance(midas, name);
  const frontend = new RunningFrontend(midas);
  try {
    onConnected?.(frontend);
    await frontend.start(definition, placed, onPlaced);
    return frontend;
  } catch (error) {
    await frontend.stopFor({ text: `${CANNOT_START}: ${messageOf(error)}`, fault: true });
    throw error;
  }
}

/** Starts a frontend inside a larger program: no command line, signals or `process.exit`. */
export function startFrontend(
  definition: FrontendDefinition,
  { index, ...options }: StartOptions = {},
): Promise<Frontend> {
  return launch(definition, index, (name) => connect({ ...options, name }));
}
