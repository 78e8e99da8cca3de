// A request/reply client for instruments that speak lines of text, over TCP or any stream.
import { Socket } from 'node:net';
import { setImmediate } from 'node:timers/promises';
import { deadline } from './deadline.js';
import { expectLateReply, lateReplyWait } from './late-replies.js';
import { LineError, type LineErrorCode } from './line-error.js';
import { LineSplitter } from './lines.js';
import { parseNumbers } from './numbers.js';
import { checkAddress, checkOptions, encodeCommand } from './options.js';
import type { LineClientOptions, LineOptions } from './options.js';
import { pathOf, reasonOf, release, tune, whenOpen, type ByteStream } from './streams.js';
import { CommandQueue } from './command-queue.js';

/** A line that has been silent for this long is not in the middle of a reply. */
const QUIET_MS = 100;

interface Pending {
  readonly command: string;
  /** Undefined for a command that has no reply. */
  readonly lines: string[] | undefined;
  resolve(lines: string[]): void;
  reject(error: LineError): void;
}

/** One connection. Any failure ends it, so that a late reply can never answer the next command. */
export class LineClient {
  /** Resolves with the reason when the connection has ended. Its code is `CLOSED` after `close()`. */
  readonly closed: Promise<LineError>;
  readonly #options: LineOptions;
  readonly #stream: ByteStream;
  readonly #splitter: LineSplitter;
  readonly #queue = new CommandQueue();
  readonly #listeners = new Set<(line: string | LineError) => void>();
  #connecting: ((error?: LineError) => void) | undefined;
  #pending: Pending | undefined;
  #received = 0;
  #heardAt = -Infinity;
  #spoken = false;
  /** What had come of a line when the present command went out. */
  #lead = '';
  #clearLimit = () => {};
  #ended: LineError | undefined;
  #announce: (reason: LineError) => void = () => {};
  readonly #abort = () => this.close();

  private constructor(
    stream: ByteStream,
    options: LineOptions,
    /** The device cannot tell that it was opened, so it greets only when it starts. */
    private readonly serial: boolean,
  ) {
    tune(stream);
    this.#stream = stream;
    this.#options = options;
    this.#splitter = new LineSplitter(options.maxLineBytes ?? 4096, options);
    this.closed = new Promise((resolve) => (this.#announce = resolve));
  }

  static async connect(options: LineClientOptions): Promise<LineClient> {
    checkAddress(options);
    checkOptions(options);
    const { host, port, signal } = options;
    const socket = new Socket();
    if (!signal?.aborted) socket.connect({ host, port });
    return new LineClient(socket, options, false).#open(`${host}:${port}`);
  }

  /** Takes over a stream, such as a serial port, once that is open. Closing closes the stream. */
  static async over(stream: ByteStream, options: LineOptions = {}): Promise<LineClient> {
    if (typeof stream?.on !== 'function' || typeof stream.write !== 'function') {
      throw new TypeError('LineClient.over() takes a stream that can be read and written');
    }
    try {
      checkOptions(options);
    } catch (error) {
      stream.on('error', () => {});
      release(stream, () => {});
      throw error;
    }
    return new LineClient(stream, options, true).#open(pathOf(stream) ?? 'the device');
  }

  /** Sends a command when those before it are done. Gives the reply without its terminator. */
  request(command: string, { timeout }: { timeout?: number } = {}): Promise<string[]> {
    return this.#exchange(command, [], timeout ?? this.#timeout);
  }

  /** The numbers of a reply, separated by commas, semicolons or spaces. Anything else throws. */
  async numbers(command: string, options?: { timeout?: number }): Promise<[number, ...number[]]> {
    return parseNumbers(command, await this.request(command, options));
  }

  /** Sends a command that has no reply. */
  async send(command: string): Promise<void> {
    await this.#exchange(command, undefined, this.#timeout);
  }

  /** Keeps the commands that `work` sends together: all others wait until it has finished. */
  exclusive<T>(work: (client: LineClient) => T | Promise<T>): Promise<T> {
    return this.#queue.exclusive(() => work(this));
  }

  /** Waits for the next line that nobody asked for. Undefined if none comes in time. */
  nextLine({ timeout = this.#timeout }: { timeout?: number } = {}): Promise<string | undefined> {
    return new Promise((resolve, reject) => {
      if (this.#ended) return reject(this.#ended);
      const listener = (result?: string | LineError) => {
        cancel();
        this.#listeners.delete(listener);
        if (result instanceof LineError) reject(result);
        else resolve(result);
      };
      const cancel = deadline(timeout, listener);
      this.#listeners.add(listener);
    });
  }

  close(): void {
    this.#end('CLOSED', 'the connection was closed');
  }

  get #timeout(): number {
    return this.#options.timeout ?? 2000;
  }

  #open(address: string): Promise<this> {
    const { signal, greeting } = this.#options;
    const lost = (why: string) =>
      this.#connecting
        ? this.#end('CONNECT_FAILED', `cannot connect to ${address}: ${why}`)
        : this.#end(
            'CONNECTION_LOST',
            `${why} by ${address}${this.#pending ? ` during ${this.#pending.command}` : ''}`,
          );
    const gone = () => lost('connection closed');
    return new Promise((resolve, reject) => {
      this.#connecting = (error) => {
        this.#clearLimit();
        this.#connecting = undefined;
        if (error) reject(error);
        else resolve(this);
      };
      this.#stream.on('error', (error: Error) => lost(reasonOf(error)));
      if (signal?.aborted) return this.close();
      signal?.addEventListener('abort', this.#abort);
      let awaited = 'answer';
      this.#limit(
        this.#timeout,
        () => `cannot connect to ${address}: timeout, no ${awaited} within ${this.#timeout} ms`,
      );
      this.#stream.on('data', (chunk: Uint8Array | string) =>
        this.#onData(typeof chunk === 'string' ? Buffer.from(chunk) : chunk),
      );
      this.#stream.on('end', gone);
      this.#stream.on('close', gone);
      const ready = () => {
        const late = lateReplyWait(pathOf(this.#stream));
        if (greeting === undefined && late === 0) this.#connecting?.();
        else if (!this.serial) awaited = `greeting that matches ${String(greeting)}`;
        else this.#listenFirst(Math.max(late, greeting === undefined ? 0 : this.#timeout));
      };
      whenOpen(this.#stream, ready, gone);
    });
  }

  /** Is connected after `ms`, or as much longer as it takes the line to fall silent. */
  #listenFirst(ms: number, giveUpAt = performance.now() + ms + this.#timeout): void {
    if (!this.#connecting) return;
    this.#clearLimit();
    this.#clearLimit = deadline(ms, () => {
      const now = performance.now();
      if (now - this.#heardAt < QUIET_MS && now < giveUpAt) this.#listenFirst(QUIET_MS, giveUpAt);
      else this.#connecting?.();
    });
  }

  async #exchange(command: string, lines: string[] | undefined, limit: number): Promise<string[]> {
    const bytes = encodeCommand(command, this.#options);
    return this.#queue.take(async () => {
      // Lets Node read what has already arrived, which cannot be this command's reply.
      await setImmediate();
      if (this.#ended) throw this.#ended;
      const rest = (this.#lead = this.#splitter.takeRest());
      this.#spoken = true;
      if (rest) this.#options.onUnsolicited?.(rest);
      this.#received = 0;
      return new Promise((resolve, reject) => {
        if (this.#ended) return reject(this.#ended);
        const pending = (this.#pending = { command, lines, resolve, reject });
        this.#limit(limit, () => {
          if (!lines) return `timeout: ${command} could not be sent within ${limit} ms`;
          return this.#received === 0
            ? `timeout: no reply to ${command} within ${limit} ms`
            : `timeout: the reply to ${command} was incomplete after ${limit} ms`;
        });
        // A write that fails comes as the stream's error.
        this.#stream.write(bytes, (error) => !error && !lines && this.#finish(pending));
      });
    });
  }

  #onData(chunk: Uint8Array): void {
    if (this.#ended) return;
    const { maxLineBytes = 4096, maxReplyBytes = 256 * 1024 } = this.#options;
    const pending = this.#pending;
    const what = pending?.lines ? `the reply to ${pending.command}` : 'unrequested output';
    this.#received += chunk.length;
    this.#heardAt = performance.now();
    if (this.#received > maxReplyBytes) {
      this.#end('TOO_LONG', `${what} is too long: over ${maxReplyBytes} bytes`);
    } else if (!this.#splitter.push(chunk, (line) => this.#onLine(line))) {
      this.#end('TOO_LONG', `${what} has a line that is too long: over ${maxLineBytes} bytes`);
    }
  }

  #onLine(line: string): void {
    const { terminator } = this.#options;
    const pending = this.#pending;
    const lead = this.#lead;
    this.#lead = '';
    if (this.#ended) return;
    // Over TCP a restart ends the connection, and the reply to *IDN? may look like the greeting.
    const suspect = this.#spoken && (this.serial || !pending?.lines);
    const greeting = suspect ? [line, lead + line].find((text) => this.#greets(text)) : undefined;
    if (greeting !== undefined) {
      const quoted = JSON.stringify(greeting.slice(0, 80));
      return this.#end('CONNECTION_LOST', `the device has restarted: it said ${quoted}`);
    }
    if (!pending?.lines) return this.#onUnsolicited(line);
    const last = typeof terminator === 'function' ? terminator(line) : line.trim() === terminator;
    if (!last) pending.lines.push(line);
    if (last || terminator === undefined) this.#finish(pending);
  }

  #onUnsolicited(line: string): void {
    this.#options.onUnsolicited?.(line);
    for (const listener of [...this.#listeners]) listener(line);
    if (this.#greets(line)) this.#connecting?.();
  }

  #greets(line: string): boolean {
    const { greeting } = this.#options;
    if (greeting === undefined) return false;
    return typeof greeting === 'string' ? line.includes(greeting) : line.search(greeting) >= 0;
  }

  #finish(pending: Pending): void {
    if (this.#pending !== pending) return;
    this.#clearLimit();
    this.#pending = undefined;
    this.#received = 0;
    pending.resolve(pending.lines ?? []);
  }

  #limit(ms: number, describe: () => string): void {
    this.#clearLimit = deadline(ms, () => this.#end('TIMEOUT', describe()));
  }

  #end(code: LineErrorCode, message: string): void {
    if (this.#ended) return;
    const error = (this.#ended = new LineError(code, message, this.#pending?.lines));
    if (this.#pending?.lines) expectLateReply(pathOf(this.#stream), this.#timeout);
    this.#clearLimit();
    this.#options.signal?.removeEventListener('abort', this.#abort);
    this.#connecting?.(error);
    this.#pending?.reject(error);
    this.#pending = undefined;
    for (const listener of [...this.#listeners]) listener(error);
    release(this.#stream, () => this.#announce(error));
  }
}
