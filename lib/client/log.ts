import { MESSAGE_BUFFER, MessageTypes, type Backend } from '../backend/backend.js';
import { decodeText } from '../format/codec.js';
import type { EventBuffer, Events } from './events/buffers.js';
import { ignoringDisconnection, isDisconnection, notify } from './lifetime.js';
import { LogBacklog } from './log-backlog.js';
import { head, plainLine, requireFunction, requireInteger } from '../format/text.js';

// MIDAS reads back at most 1,000 bytes of a log line, time and sender included.
const MESSAGE_BYTES = 880;
// The message buffer holds about a hundred of the longest.
const PULL_EVERY = 32;
const AUDIT_MS = 100;

export type MessageType = keyof typeof MessageTypes;

export interface Message {
  readonly type: MessageType;
  /** The sender's name. */
  readonly client: string;
  readonly text: string;
  /** To the second. */
  readonly time: Date;
  /** Only on the notice that tells a subscriber how many messages it has missed. */
  readonly skipped?: number;
}

export interface MessageOptions {
  /** The log file to write to; `midas` by default. */
  readonly facility?: string;
}

export interface ErrorOptions extends MessageOptions {
  /** `false` leaves out the file, line and function, for a fault that is not the program's own. */
  readonly origin?: boolean;
}

export interface RecentOptions extends MessageOptions {
  /** Only messages whose `time` is earlier. */
  readonly before?: Date;
}

/** It becomes a file name. */
function requireFacility(facility: string): string {
  if (typeof facility === 'string' && /^[\w-]{1,31}$/.test(facility)) return facility;
  throw new RangeError('A facility is up to 31 letters, digits, _ or -');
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
  readonly #backlog: LogBacklog;
  #buffer: EventBuffer | undefined;
  #sent = 0;

  /** @internal */
  constructor(backend: Backend, events: Events) {
    this.#backend = backend;
    this.#events = events;
    this.#backlog = new LogBacklog(backend);
  }

  /** Why a log file cannot be written, for as long as messages of this client wait for it. */
  get problem(): string | undefined {
    return this.#backlog.problem;
  }

  /** A plain message. */
  info(text: string, options?: MessageOptions): void {
    this.#send('info', text, options);
  }

  /** A message that mhttpd shows in red. */
  error(text: string, options?: ErrorOptions): void {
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
    const buffer = (this.#buffer ??= this.#events.buffer(MESSAGE_BUFFER));
    buffer.receiver.pull();
    const events = buffer.receive({ signal: options.signal });
    // MIDAS overwrites what a slow reader has not fetched, and only its count of messages shows it.
    let accounted = buffer.written;
    let auditing: NodeJS.Timeout | undefined;
    const audit = () => {
      auditing = undefined;
      const { written } = buffer;
      if (buffer.receiver.pull(events)) return;
      const skipped = (written - accounted) | 0;
      if (skipped <= 0) return;
      accounted = written;
      const text = `${skipped} messages came too fast for this subscriber; the log file has them`;
      notify(listener, {
        type: 'error',
        client: this.#backend.name,
        text,
        time: new Date(),
        skipped,
      });
    };
    const forward = async () => {
      for await (const { data, time } of events) {
        accounted++;
        auditing ??= setTimeout(() => ignoringDisconnection(audit), AUDIT_MS);
        const end = data.indexOf(0);
        notify(listener, parse(decodeText(data, 0, end < 0 ? data.length : end), time));
      }
    };
    forward()
      .finally(() => clearTimeout(auditing))
      .catch((error: unknown) => {
        if (!isDisconnection(error)) throw error;
      });
    return () => void events.return?.();
  }

  /** The last messages of a log, oldest first. */
  recent(count = 20, { facility = 'midas', before }: RecentOptions = {}): Message[] {
    if (before !== undefined && !(before instanceof Date && before.getTime() >= 1000)) {
      throw new TypeError('`before` must be a valid Date after 1970');
    }
    const until = before ? Math.ceil(before.getTime() / 1000) - 1 : 0;
    return this.#backend
      .recentMessages(
        requireInteger(count, 'The count', 1, 10_000),
        requireFacility(facility),
        until,
      )
      .split('\n')
      .flatMap((line) => {
        const [, seconds, rest] = /^(\d+) \S+ \S+ (.*)$/s.exec(line) ?? [];
        return rest === undefined ? [] : [parse(rest, Number(seconds))];
      })
      .filter(({ time }) => !before || time < before)
      .slice(0, count)
      .reverse();
  }

  /** The logs that mhttpd's Messages page offers. */
  facilities(): string[] {
    return this.#backend.facilities().split('\n').filter(Boolean).sort();
  }

  /** @internal `send` makes libmidas speak `text`, which must not be lost either. */
  keep(text: string, send: () => void): void {
    this.#backlog.send('midas', { label: 'TALK', text, time: new Date() }, send);
  }

  /** @internal The last chance for messages that the log file has missed. */
  flush(): void {
    this.#backlog.flush();
  }

  #send(type: MessageType, text: string, { facility = 'midas', origin }: ErrorOptions = {}): void {
    if (typeof text !== 'string') throw new TypeError('A message must be a string');
    requireFacility(facility);
    let rest = plainLine(text);
    do {
      const part = head(rest, MESSAGE_BYTES);
      const send = () =>
        this.#backend.message(MessageTypes[type], facility, part, origin !== false);
      const entry = { label: type.toUpperCase(), text: part, time: new Date() };
      if (type === 'debug') send();
      else this.#backlog.send(facility, entry, send);
      // A burst of our own leaves subscribers no turn to fetch it in.
      if (++this.#sent % PULL_EVERY === 0) this.#buffer?.receiver.pull();
      rest = rest.slice(part.length);
    } while (rest);
  }
}
