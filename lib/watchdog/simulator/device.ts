// The simulated Arduino's state and commands, apart from its network.
import { CHANNELS, maskBit, parseMask, type Trip } from '../channels.js';
import { DIALECTS, type Dialect, type DialectName } from './dialects.js';

const ALL_MONITORED = '0xFFFFFFFFFFFFFFFF';

export class SimulatedDevice {
  dialect: DialectName = 'plain';
  armed = false;
  mask = ALL_MONITORED;
  readonly trips = new Map<number, Trip>();
  #bootedAt = performance.now();

  /** False if the device does not watch that channel now. A set mask bit means "monitored". */
  trip(channel: number, { pin = channel + 9, time = this.#clock() } = {}): boolean {
    if (!Number.isInteger(channel) || channel < 0 || channel >= CHANNELS) {
      throw new RangeError(`A channel is a number from 0 to ${CHANNELS - 1}`);
    }
    if (!this.armed || !maskBit(this.mask, channel)) return false;
    this.trips.set(channel, {
      channel,
      pin,
      firstMs: this.trips.get(channel)?.firstMs ?? time,
      lastMs: time,
    });
    return true;
  }

  reboot(): void {
    this.armed = false;
    this.mask = ALL_MONITORED;
    this.trips.clear();
    this.#bootedAt = performance.now();
  }

  /** The reply's lines, without END. */
  execute(command: string): string[] {
    const dialect: Dialect = DIALECTS[this.dialect];
    const echo = dialect.echoes ? [command] : [];
    if (command === 'ARM' || command === 'DISARM') {
      this.armed = command === 'ARM';
    } else if (command === 'CLEAR') {
      this.trips.clear();
    } else if (command.startsWith('MASK ') && parseMask(command.slice(5))) {
      this.mask = command.slice(5);
    } else if (command === 'TRIGGERED') {
      const trips = [...this.trips.values()].sort((a, b) => a.channel - b.channel);
      return [...echo, ...dialect.report(trips)];
    } else {
      return [...echo, 'ERR unknown command'];
    }
    return [...echo, dialect.yes(command)];
  }

  #clock(): number {
    return Math.floor(performance.now() - this.#bootedAt) % 2 ** 32;
  }
}
