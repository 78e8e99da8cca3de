// What the device says without being asked. No I/O.
import { adviceOnAside, distinct, shapeOf } from './device/advice/index.js';
import type { Trip } from './channels.js';
import { quote, understand, type Reading } from './device/protocol.js';
import type { ReplyFormat } from './device/reply-format.js';
import { answerTo } from './device/wording/orders.js';
import { isGreeting } from './device/wording/words.js';

/** A line that keeps coming, such as a heartbeat, is logged again only after this long without it. */
const FORGOTTEN_AFTER_MS = 60_000;
const MOST_SHAPES = 10;

export class Unasked {
  readonly #announced = new Map<number, { trip: Trip; timed: boolean }>();
  readonly #heardAt = new Map<string, number>();

  /** Keeps the new trips among these lines for the next poll, which may tell more of them. */
  noteTrips(lines: readonly string[], format: ReplyFormat, live: readonly Trip[]): void {
    for (const meaning of lines.map((line) => understand(line, format))) {
      if (meaning.kind !== 'trip') continue;
      const { channel } = meaning.trip;
      if (!live.some((trip) => trip.channel === channel)) this.#announced.set(channel, meaning);
    }
  }

  /** Those that are not `listed`, as a reading that removes nothing. */
  takeTrips(listed: readonly Trip[]): Reading | undefined {
    for (const { channel } of listed) this.#announced.delete(channel);
    const left = [...this.#announced.values()];
    this.#announced.clear();
    if (left.length === 0) return undefined;
    const trips = left.map(({ trip }) => trip);
    return { trips, timed: left.every(({ timed }) => timed), problem: 'unasked', unclear: [] };
  }

  /** Whether the lines leave the device's state in doubt, and what the log should say of them. */
  weigh(lines: readonly string[], format: ReplyFormat, now: number) {
    const kinds = lines.map((line) => [line, kindOf(line, format)] as const);
    const strange = kinds.filter(([, kind]) => kind === 'strange').map(([line]) => line);
    for (const [shape, time] of this.#heardAt) {
      if (now - time >= FORGOTTEN_AFTER_MS) this.#heardAt.delete(shape);
    }
    const messages = distinct(strange).flatMap((line) => {
      const told = this.#heardAt.has(shapeOf(line));
      if (!told && this.#heardAt.size >= MOST_SHAPES) return [];
      this.#heardAt.set(shapeOf(line), now);
      return told
        ? []
        : `the device said ${quote(line)} unasked, so its orders will be sent again. ${adviceOnAside(line, format)}`;
    });
    const unknown = kinds.some(([, kind]) => kind !== 'harmless');
    return { unknown, greeted: strange.some(isGreeting), messages };
  }
}

function kindOf(line: string, format: ReplyFormat): 'harmless' | 'trip' | 'strange' {
  const meaning = understand(line, format);
  if (meaning.kind === 'trip') return 'trip';
  if (meaning.kind === 'ignored' || (meaning.kind === 'count' && meaning.count === 0)) {
    return 'harmless';
  }
  // An acknowledgement, or a plain statement of the state, which the rules compare with their own.
  const plain = answerTo('ARM', line) === 'yes' || answerTo('DISARM', line) === 'yes';
  return plain ? 'harmless' : 'strange';
}
