// The simulated Arduino's state and commands, apart from its network.
import { CHANNELS, maskBit, parseMask, type Trip } from '../channels.js';
import { DIALECTS, type Dialect, type DialectName } from './dialects.js';
import type { Trait } from './traits.js';

const BOOT_MASK = '0xFFFFFFFFFFFFFFFF';

export class SimulatedDevice {
  dialect: DialectName = 'plain';
  readonly traits = new Set<Trait>();
  armed = false;
  mask = BOOT_MASK;
  readonly trips = new Map<number, Trip>();
  /** The inputs that are bad now. */
  readonly bad = new Set<number>();
  /** Gets the lines that the device prints by itself. */
  say: (line: string) => void = () => {};
  #bootedAt: number;

  constructor(private readonly now = () => performance.now()) {
    this.#bootedAt = now();
  }

  /**
   * One hit on an input; a `momentary` device would forget that, so there the input stays bad.
   * False if the device does not watch that channel now.
   */
  trip(channel: number, { pin = channel + 9, time = this.#clock() } = {}): boolean {
    if (!Number.isInteger(channel) || channel < 0 || channel >= CHANNELS) {
      throw new RangeError(`A channel is a number from 0 to ${CHANNELS - 1}`);
    }
    if (this.traits.has('momentary')) this.bad.add(channel);
    if (!this.armed || maskBit(this.mask, channel) === this.traits.has('inverted')) return false;
    const before = this.trips.get(channel);
    const trip = { channel, pin, firstMs: before?.firstMs ?? time, lastMs: time };
    this.trips.set(channel, trip);
    if (!before && this.traits.has('announces')) this.say(this.#wording.trip(trip));
    if (this.traits.has('trip-disarms')) this.#disarmItself();
    return true;
  }

  /** The input stays bad until `release`, and so trips again whenever the device looks. */
  hold(channel: number): boolean {
    const latched = this.trip(channel);
    this.bad.add(channel);
    return latched;
  }

  release(channel: number): void {
    if (!this.bad.delete(channel) || !this.trips.has(channel)) return;
    if (this.traits.has('momentary')) this.trips.delete(channel);
    if (this.traits.has('announces')) this.say(`CH${channel} recovered`);
  }

  reboot(): void {
    this.armed = false;
    this.mask = BOOT_MASK;
    this.trips.clear();
    this.#bootedAt = this.now();
  }

  /** The reply's lines, without END. */
  execute(command: string): string[] {
    const lines = this.#obey(command);
    if (command !== 'TRIGGERED') for (const channel of this.bad) this.trip(channel);
    return this.#wording.echoes ? [command, ...lines] : lines;
  }

  get #wording(): Dialect {
    return DIALECTS[this.dialect];
  }

  #obey(command: string): string[] {
    const { traits, trips } = this;
    if (command === 'TRIGGERED') {
      return this.#wording.report([...trips.values()].sort((a, b) => a.channel - b.channel));
    }
    const mask = command.startsWith('MASK ') && parseMask(command.slice(5)) && command.slice(5);
    const repeat = traits.has('repeats-err') && this.#repeatError(command, mask);
    if (repeat) return [repeat];
    if (mask) this.mask = mask;
    else if (command === 'ARM' || command === 'DISARM') this.armed = command === 'ARM';
    else if (command !== 'CLEAR') return ['ERR unknown command'];
    if (command === 'CLEAR' || (command !== 'DISARM' && traits.has('arm-wipes'))) trips.clear();
    if (command === 'CLEAR' && traits.has('clear-disarms')) this.#disarmItself();
    return [this.#wording.yes(command)];
  }

  #repeatError(command: string, mask: unknown): string | undefined {
    if (mask === this.mask) return 'ERR mask already set';
    if (command === 'CLEAR') return this.trips.size === 0 ? 'ERR nothing to clear' : undefined;
    const state = this.armed ? 'ARM' : 'DISARM';
    return command === state ? `ERR already ${state.toLowerCase()}ed` : undefined;
  }

  #disarmItself(): void {
    if (this.armed && this.traits.has('says-disarmed')) this.say('DISARMED');
    this.armed = false;
  }

  #clock(): number {
    return Math.floor(this.now() - this.#bootedAt) % 2 ** 32;
  }
}
