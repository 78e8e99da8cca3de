// The life of one stream to a device: opening it, its greeting, and its end.
import { deadline } from './deadline.js';
import { lateReplyWait } from './late-replies.js';
import { HungUp, LineError } from './line-error.js';
import type { LineOptions } from './options.js';
import { QUIET_MS } from './pacing.js';
import { pathOf, reasonOf, release, tune, whenOpen, type ByteStream } from './streams.js';

export interface ConnectionListener {
  /** The command whose exchange is in progress. */
  during(): string | undefined;
  onData(chunk: Uint8Array): void;
  /** The device has hung up between two exchanges. The end follows. */
  onHangUp(): void;
  /** Gives the error that the connection ends with. */
  onEnd(error: LineError): LineError;
}

export class Connection {
  readonly closed: Promise<LineError>;
  ended: LineError | undefined;
  #connecting: ((error?: LineError) => void) | undefined;
  #heardAt = -Infinity;
  #clearLimit = () => {};
  #announce: (reason: LineError) => void = () => {};
  readonly #abort = () => this.close();

  constructor(
    readonly stream: ByteStream,
    private readonly options: LineOptions & { timeout: number },
    /** The device cannot tell that it was opened, so it greets only when it starts. */
    readonly serial: boolean,
    private readonly listener: ConnectionListener,
  ) {
    tune(stream);
    this.closed = new Promise((resolve) => (this.#announce = resolve));
  }

  open(address: string): Promise<void> {
    const { stream, options } = this;
    const { signal, greeting, timeout } = options;
    const cannot = `cannot connect to ${address}`;
    const lost = (why: string) => {
      const command = this.listener.during();
      if (this.#connecting) this.end(new LineError('CONNECT_FAILED', `${cannot}: ${why}`));
      else if (command === undefined) {
        if (!this.ended) this.listener.onHangUp();
        this.end(new HungUp(`${why} by ${address}`));
      } else this.end(new LineError('CONNECTION_LOST', `${why} by ${address} during ${command}`));
    };
    const gone = () => lost('connection closed');
    return new Promise((resolve, reject) => {
      this.#connecting = (error) => {
        this.#clearLimit();
        this.#connecting = undefined;
        if (error) reject(error);
        else resolve();
      };
      stream.on('error', (error: Error) => lost(reasonOf(error)));
      if (signal?.aborted) return this.close();
      signal?.addEventListener('abort', this.#abort);
      let awaited = 'answer';
      this.#clearLimit = deadline(timeout, () =>
        this.end(
          new LineError('TIMEOUT', `${cannot}: timeout, no ${awaited} within ${timeout} ms`),
        ),
      );
      stream.on('data', (chunk: Uint8Array | string) => {
        this.#heardAt = performance.now();
        if (!this.ended) {
          this.listener.onData(typeof chunk === 'string' ? Buffer.from(chunk) : chunk);
        }
      });
      stream.on('end', gone);
      stream.on('close', gone);
      const ready = () => {
        const late = lateReplyWait(pathOf(stream));
        if (greeting === undefined && late === 0) this.#connecting?.();
        else if (!this.serial) awaited = `greeting that matches ${String(greeting)}`;
        else this.#listenFirst(Math.max(late, greeting === undefined ? 0 : timeout));
      };
      whenOpen(stream, ready, gone);
    });
  }

  isGreeting(line: string): boolean {
    const { greeting } = this.options;
    if (greeting === undefined) return false;
    return typeof greeting === 'string' ? line.includes(greeting) : line.search(greeting) >= 0;
  }

  /** A line has come that nobody asked for. */
  overhear(line: string): void {
    if (this.isGreeting(line)) this.#connecting?.();
  }

  close(): void {
    this.end(new LineError('CLOSED', 'the connection was closed'));
  }

  end(cause: LineError): void {
    if (this.ended) return;
    const error = (this.ended = this.listener.onEnd(cause));
    this.options.signal?.removeEventListener('abort', this.#abort);
    this.#connecting?.(error);
    release(this.stream, () => this.#announce(error));
  }

  /** Is connected after `ms`, or as much longer as it takes the line to fall silent. */
  #listenFirst(ms: number, giveUpAt = performance.now() + ms + this.options.timeout): void {
    if (!this.#connecting) return;
    this.#clearLimit();
    this.#clearLimit = deadline(ms, () => {
      const now = performance.now();
      if (now - this.#heardAt < QUIET_MS && now < giveUpAt) this.#listenFirst(QUIET_MS, giveUpAt);
      else this.#connecting?.();
    });
  }
}
