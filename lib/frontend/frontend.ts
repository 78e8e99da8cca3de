import { foldCase } from '../format/node.js';
import { MidasError, messageOf } from '../format/errors.js';
import { connect, type CloseReason, type ConnectOptions, type Midas } from '../client/connect.js';
import { requireInteger, requireName, requireText } from '../format/text.js';
import type { AnyOptions, FrontendDefinition } from './definition.js';
import { RunningEquipment } from './equipment.js';
import { RunControl } from './run-control.js';

const TICK_MS = 1000;
const PLACEHOLDER = /%(?:0(\d))?d/;

export interface StartOptions extends Omit<ConnectOptions, 'name'> {
  /** Tells several copies of one frontend apart. */
  readonly index?: number | undefined;
}

export interface Frontend {
  readonly midas: Midas;
  /** Resolves when the frontend has ended, for whatever reason. */
  readonly closed: Promise<CloseReason>;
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
    seen.add(foldCase(name));
    return { options, name, index, buffer: indexed(options.buffer ?? 'SYSTEM', index, false) };
  });
}

class RunningFrontend implements Frontend {
  readonly closed: Promise<CloseReason>;
  readonly #equipment: RunningEquipment[] = [];
  /** Those whose init has finished. */
  readonly #initialised: RunningEquipment[] = [];
  readonly #runs: RunControl;
  #timer: NodeJS.Timeout | undefined;
  #winding: Promise<void> | undefined;
  readonly #exit = () => {
    for (const equipment of this.#equipment) equipment.exit();
  };

  constructor(readonly midas: Midas) {
    this.#runs = new RunControl(midas, this.#equipment);
    // Before the client's own listener, which disconnects.
    process.prependListener('exit', this.#exit);
    midas.onShutdown(() => this.#windDown());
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
    for (const { options, ...placement } of placed) {
      const onLimit = () => this.#runs.stopAtLimit(placement.name);
      this.#equipment.push(new RunningEquipment(this.midas, options, { ...placement, onLimit }));
    }
    onPlaced?.(this.midas);
    for (const equipment of this.#equipment) {
      await equipment.init();
      if (this.#winding) return;
      this.#initialised.push(equipment);
    }
    for (const equipment of this.#equipment) equipment.begin();
    this.#timer = setInterval(() => {
      for (const equipment of this.#equipment) void equipment.tick();
      this.#runs.follow();
    }, TICK_MS);
    await this.#runs.begin(definition.sequence);
  }

  async stop(): Promise<void> {
    await this.#windDown();
    await this.midas.close();
  }

  #windDown(): Promise<void> {
    return (this.#winding ??= (async () => {
      clearInterval(this.#timer);
      this.#runs.end();
      await Promise.all(this.#initialised.map((equipment) => equipment.close()));
      process.off('exit', this.#exit);
      this.#exit();
    })());
  }
}

/** @internal `onConnected` gets the frontend at once, and `onPlaced` follows when its ODB tree exists. */
export async function launch(
  definition: FrontendDefinition,
  index: number | undefined,
  open: (name: string) => Promise<Midas>,
  onConnected?: (frontend: Frontend) => void,
  onPlaced?: (midas: Midas) => void,
): Promise<Frontend> {
  if (index !== undefined) requireInteger(index, 'The index', 0, 9999);
  const name = indexed(requireText(definition.name, 'The frontend name'), index, true);
  const placed = placeEquipment(definition, index);
  const midas = await open(name);
  if (midas.name !== name) {
    await midas.close();
    throw new MidasError('CM_SET_ERROR', `${name} is already running`);
  }
  const frontend = new RunningFrontend(midas);
  try {
    onConnected?.(frontend);
    await frontend.start(definition, placed, onPlaced);
    return frontend;
  } catch (error) {
    try {
      midas.log.error(`${name} cannot start: ${messageOf(error)}`);
    } finally {
      await frontend.stop();
    }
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
