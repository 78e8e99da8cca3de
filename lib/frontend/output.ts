// An equipment's events: sending, counting and mirroring them.
import type { Midas } from '../client/connect.js';
import type { EventBuffer } from '../client/events/buffers.js';
import { measureEvent, type Banks } from '../format/encode.js';
import type { Binding } from '../client/odb/binding.js';
import { key, type Values } from '../client/odb/schema.js';
import { MIRROR_BANKS, type CommonSchema } from './common.js';
import { placeNewKeys, readTree } from './layout.js';

const STATISTICS = {
  'Events sent': key.float64(),
  'Events per sec.': key.float64(),
  'kBytes per sec.': key.float64(),
};
// The ODB is shared by everyone, and polled equipment can send millions of events a second.
const MIRROR_EVERY_MS = 100;
const SHORTEST_RATE_SPAN_MS = 900;

export class Output {
  /** Events in this run. */
  sent = 0;
  #bytes = 0;
  #mark = { time: performance.now(), sent: 0, bytes: 0 };
  #mirroredAt = -Infinity;
  readonly #mirrored = new Set<string>();
  #buffer: { name: string; opened: EventBuffer } | undefined;
  readonly #statistics: Binding<typeof STATISTICS>;

  constructor(
    private readonly midas: Midas,
    private readonly path: string,
    private readonly onMirror: (written: object) => void,
  ) {
    this.#statistics = midas.odb.bindWith(`${path}/Statistics`, STATISTICS, { owned: true });
    this.reset();
  }

  send(banks: Banks, common: Values<CommonSchema>): Promise<void> | undefined {
    const event = {
      id: common['Event ID'],
      mask: common['Trigger mask'],
      serial: this.sent % 2 ** 32,
      banks,
    };
    const measured = measureEvent(event);
    const name = common.Buffer;
    if (name && name !== this.#buffer?.name) {
      this.#buffer = { name, opened: this.midas.events.buffer(name) };
    }
    const accepted = name ? this.#buffer?.opened.enqueue(measured) : undefined;
    if (name) {
      this.sent++;
      this.#bytes += measured.size;
    }
    if (common['Read on'] & MIRROR_BANKS) this.#mirror(banks);
    return accepted;
  }

  async flush(): Promise<void> {
    await this.#buffer?.opened.flush();
  }

  reset(): void {
    this.sent = this.#bytes = 0;
    this.#mark = { time: performance.now(), sent: 0, bytes: 0 };
    this.#statistics.write({ 'Events sent': 0, 'Events per sec.': 0, 'kBytes per sec.': 0 });
  }

  writeStatistics(): void {
    const time = performance.now();
    const span = time - this.#mark.time;
    if (span < SHORTEST_RATE_SPAN_MS) return this.#statistics.write({ 'Events sent': this.sent });
    this.#statistics.write({
      'Events sent': this.sent,
      'Events per sec.': ((this.sent - this.#mark.sent) * 1000) / span,
      'kBytes per sec.': (this.#bytes - this.#mark.bytes) / span,
    });
    this.#mark = { time, sent: this.sent, bytes: this.#bytes };
  }

  #mirror(banks: Banks): void {
    if (performance.now() - this.#mirroredAt < MIRROR_EVERY_MS) return;
    this.#mirroredAt = performance.now();
    const filled = Object.entries(banks).filter(([, bank]) => bank.length > 0);
    const path = `${this.path}/Variables`;
    const fresh = filled.some(([name]) => !this.#mirrored.has(name));
    const before = fresh ? readTree(this.midas, path) : undefined;
    const written = Object.fromEntries(filled);
    this.midas.odb.set(path, written);
    if (fresh) placeNewKeys(this.midas, path, before);
    for (const [name] of filled) this.#mirrored.add(name);
    this.onMirror(written);
  }
}
