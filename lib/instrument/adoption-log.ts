// Tells the log which Settings `adopt` has replaced: a few times a minute, and then all at once.
import { describe, type OdbScalar } from '../format/codec.js';
import { some } from '../frontend/status.js';

const MOST_LISTED = 8;
const MOST_MESSAGES = 3;
const SPAN_MS = 60_000;

export class AdoptionLog {
  readonly #untold = new Map<string, { value: OdbScalar; was: OdbScalar | undefined }>();
  #toldAt: number[] = [];

  constructor(private readonly log: (text: string) => void) {}

  add(name: string, value: OdbScalar, was: OdbScalar | undefined): void {
    const entry = { was, ...this.#untold.get(name), value };
    if (Object.is(entry.was, value)) this.#untold.delete(name);
    else this.#untold.set(name, entry);
  }

  tell(last = false): void {
    if (this.#untold.size === 0) return;
    const now = performance.now();
    this.#toldAt = this.#toldAt.filter((at) => now - at < SPAN_MS);
    if (this.#toldAt.length >= MOST_MESSAGES && !last) return;
    const texts = [...this.#untold].map(
      ([name, { value, was }]) => `${name} ${describe(value)} (was ${describe(was)})`,
    );
    this.#untold.clear();
    this.#toldAt.push(now);
    this.log(`taken from the device: ${some(texts, ', ', MOST_LISTED)}`);
  }
}
