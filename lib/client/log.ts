import { MESSAGE_BUFFER, MessageTypes, type Backend } from '../backend/backend.js';
import type { Events } from './events/buffers.js';
import { isDisconnection, notify } from './lifetime.js';
import { head, plainLine, requireFunction, requireInteger } from '../format/text.js';

// MIDAS reads back at most 1,000 bytes of a log line, time and sender included.
const MESSAGE_BYTES = 880;

export type MessageType = keyof typeof MessageTypes;

export interface Message {
  readonly type: MessageType;
  /** The sender's name. */
  readonly client: string;
  readonly text: string;
  /** To the second. */
  readonly time: Date;
}

export interface MessageOptions {
  /** The log file to write to; `midas` by default. */
  readonly facility?: string;
}

function parse(line: string, seconds: number): Message {
  const [, client = '', label = '', text = line] =
    /^\[([^\]]*),([A-Z]+)\] (?:\[[^\]]*,ERROR\] )?(.*)$/s.exec(line) ?? [];
  const type = label.toLowerCase();
  return {
    type: type in MessageTypes ? (type as MessageType) : 'info',
    client,
    text,
    time: new Date(seconds * 1000),
  };
}

/** The experiment's message log. */
export class Log {
  readonly #backend: Backend;
  readonly #events: Events;

  /** @internal */
  constructor(backend: Backend, events: Events) {
    this.#backend = backend;
    this.#events = events;
  }

  info(text: string, options?: MessageOptions): void {
    this.#send('info', text, options);
  }

  error(text: string, options?: MessageOptions): void {
    this.#send('error', text, options);
  }

  /** A message that mhttpd's pages speak aloud. */
  talk(text: string, options?: MessageOptions): void {
    this.#send('talk', text, options);
  }

  /** Reaches subscribers, but not the log file. */
  debug(text: string): void {
    this.#send('debug', text);
  }

  /** Calls `listener` with every client's messages from now on. */
  subscribe(
    listener: (message: Message) => unknown,
    options: { signal?: AbortSignal } = {},
  ): () => void {
    requireFunction(listener, 'The listener');
    const events = this.#events
      .buffer(MESSAGE_BUFFER)
      .receive({ mode: 'sample', signal: options.signal });
    const forward = async () => {
      for await (const { data, time } of events) {
        notify(listener, parse(Buffer.from(data).toString().replace(/\0.*$/s, ''), time));
      }
    };
    forward().catch((error: unknown) => {
      if (!isDisconnection(error)) throw error;
    });
    return () => void events.return?.();
  }

  /** The last messages of the `midas` log, oldest first. */
  recent(count = 20): Message[] {
    return this.#backend
      .recentMessages(requireInteger(count, 'The count', 1, 10_000))
      .split('\n')
      .flatMap((line) => {
        const [, seconds, rest] = /^(\d+) \S+ \S+ (.*)$/s.exec(line) ?? [];
        return rest === undefined ? [] : [parse(rest, Number(seconds))];
      })
      .slice(0, count)
      .reverse();
  }

  #send(type: MessageType, text: string, { facility = 'midas' }: MessageOptions = {}): void {
    if (typeof text !== 'string') throw new TypeError('A message must be a string');
    // The facility becomes a file name.
    if (!/^[\w-]{1,31}$/.test(facility)) {
      throw new RangeError('A facility is up to 31 letters, digits, _ or -');
    }
    let rest = plainLine(text);
    do {
      const part = head(rest, MESSAGE_BYTES);
      this.#backend.message(MessageTypes[type], facility, part);
      rest = rest.slice(part.length);
    } while (rest);
  }
}
