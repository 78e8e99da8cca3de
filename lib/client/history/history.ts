// midas.history. Each source's code is loaded only by a program that reads from it.
import { MidasError } from '../../format/errors.js';
import { requireText } from '../../format/text.js';
import { HistoryReader } from '../../history/reader.js';
import type { OpenSource } from '../../history/source.js';
import type { Lifetime } from '../lifetime.js';

export interface HistoryOptions {
  /** A name under /Logger/History. By default the one that mhttpd shows. */
  readonly channel?: string | undefined;
  /** Ask the mhttpd at this address, as a client on another machine must. */
  readonly mhttpd?: string | undefined;
}

function throughMhttpd(address: string): OpenSource {
  const url = URL.canParse(requireText(address, "mhttpd's address")) ? new URL(address) : undefined;
  if (!url || !/^https?:$/.test(url.protocol)) {
    throw new RangeError("mhttpd's address must be like http://localhost:8080");
  }
  return async (channel, signal) =>
    new (await import('./mhttpd.js')).MhttpdSource(url, channel, signal);
}

/** What mlogger has recorded for this experiment. Names ignore case. */
export class History extends HistoryReader {
  readonly #open: OpenSource;
  readonly #lifetime: Lifetime;
  readonly #channel: string | undefined;

  /** @internal */
  constructor(open: OpenSource, lifetime: Lifetime, channel?: string) {
    const hold = (stop: (reason: unknown) => void) => {
      lifetime.require();
      return lifetime.hold((error) => stop(error ?? new MidasError('RPC_NO_CONNECTION')));
    };
    super((signal, problems) => open(channel, signal, problems), undefined, hold);
    this.#open = open;
    this.#lifetime = lifetime;
    this.#channel = channel;
  }

  /** The same calls on another channel, or through mhttpd. */
  using({ channel = this.#channel, mhttpd }: HistoryOptions): History {
    if (channel !== undefined) requireText(channel, 'The channel');
    const open = mhttpd === undefined ? this.#open : throughMhttpd(mhttpd);
    return new History(open, this.#lifetime, channel);
  }
}
