// A request/reply client for instruments that speak lines of text, over TCP or any stream.
import { Socket } from 'node:net';
import { CommandQueue } from './command-queue.js';
import { deadline } from './deadline.js';
import { Dialogue, type Reply, type Request } from './dialogue.js';
import { LineError } from './line-error.js';
import { parseNumbers } from './numbers.js';
import { checkAddress, checkOptions, encodeCommand } from './options.js';
import type { LineClientOptions, LineOptions } from './options.js';
import { Step } from './step.js';
import { pathOf, release, type ByteStream } from './streams.js';

const DEFAULT_TIMEOUT_MS = 2000;

/** One connection. By default any failure ends it, so that a late reply cannot answer the next command. */
export class LineClient {
  /** Resolves with the reason when the connection has ended. Its code is `CLOSED` after `close()`. */
  readonly closed: Promise<LineError>;
  readonly #options: LineOptions & { timeout: number };
  readonly #dialogue: Dialogue;
  readonly #queue = new CommandQueue();

  private constructor(stream: ByteStream, options: LineOptions, serial: boolean) {
    this.#options = { ...options, timeout: options.timeout ?? DEFAULT_TIMEOUT_MS };
    this.#dialogue = new Dialogue(stream, this.#options, serial);
    this.closed = this.#dialogue.connection.closed;
  }

  /** Opens a TCP connection. */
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
  async request(command: string, options?: { timeout?: number }): Promise<string[]> {
    return (await this.#exchange(command, 'lines', options?.timeout)).lines;
  }

  /** The numbers of a reply, separated by commas, semicolons or spaces. Anything else throws. */
  async numbers(command: string, options?: { timeout?: number }): Promise<[number, ...number[]]> {
    return parseNumbers(command, await this.request(command, options));
  }

  /** The bytes of a reply that is an IEEE 488.2 block of a stated length, such as `#15hello`. */
  async block(command: string, options?: { timeout?: number }): Promise<Uint8Array> {
    return (await this.#exchange(command, 'block', options?.timeout)).block as Uint8Array;
  }

  /** Sends a command that has no reply. */
  async send(command: string): Promise<void> {
    await this.#exchange(command, 'none');
  }

  /** Keeps the commands that `work` sends together: all others wait until it has finished. */
  exclusive<T>(work: (client: LineClient) => T | Promise<T>): Promise<T> {
    return this.#presentQueue.exclusive(() => work(this));
  }

  /** Waits for the next line that nobody asked for. Undefined if none comes in time. */
  nextLine(options?: { timeout?: number }): Promise<string | undefined> {
    const { connection, listeners } = this.#dialogue;
    const step = Step.current;
    return new Promise((resolve, reject) => {
      if (connection.ended) return reject(connection.ended);
      const listener = (result?: string | LineError) => {
        cancel();
        listeners.delete(listener);
        step?.onCut.delete(onCut);
        if (result instanceof LineError) reject(result);
        else resolve(result);
      };
      const onCut = (why: string) => void listener(new LineError('INTERRUPTED', why));
      const cancel = deadline(options?.timeout ?? this.#options.timeout, listener);
      listeners.add(listener);
      if (step?.cutBy) onCut(step.cutBy);
      else step?.onCut.add(onCut);
    });
  }

  /** Ends the connection, and fails the commands that are in progress or waiting. */
  close(): void {
    this.#dialogue.connection.close();
  }

  get #presentQueue(): CommandQueue {
    return Step.current?.urgentQueue ?? this.#queue;
  }

  async #open(address: string): Promise<this> {
    await this.#dialogue.connection.open(address);
    return this;
  }

  #exchange(
    command: string,
    reply: Request['reply'],
    timeout = this.#options.timeout,
  ): Promise<Reply> {
    const request = { command, reply, timeout, bytes: encodeCommand(command, this.#options) };
    const step = Step.current;
    return this.#presentQueue.take(() => this.#dialogue.exchange(request, step));
  }
}
