// Pairs commands with replies on one connection, and keeps a reply that nobody waits for any more
// from answering another command.
import { setImmediate, setTimeout } from 'node:timers/promises';
import { Connection } from './connection.js';
import { deadline } from './deadline.js';
import { expectLateReply } from './late-replies.js';
import { LineError, type LineErrorCode } from './line-error.js';
import { LineSplitter, beginsLongerBlock } from './lines.js';
import type { LineOptions } from './options.js';
import { Pacing, QUIET_MS } from './pacing.js';
import type { Step } from './step.js';
import { pathOf, type ByteStream } from './streams.js';

const LOOK_EVERY_MS = 10;
/** A line that is being drained may go on talking for this many timeouts. */
const MOST_DRAINED = 5;
const QUOTED = 80;

export interface Request {
  readonly command: string;
  readonly bytes: Uint8Array;
  readonly reply: 'lines' | 'block' | 'none';
  readonly timeout: number;
}

export interface Reply {
  readonly lines: string[];
  block?: Uint8Array;
}

interface Exchange extends Request, Reply {
  readonly until: number;
  awaitsEcho: boolean;
  settle(error?: LineError): void;
}

export class Dialogue {
  readonly connection: Connection;
  /** Each hears the lines that nobody asked for, and the end. */
  readonly listeners = new Set<(line: string | LineError) => void>();
  readonly #splitter: LineSplitter;
  readonly #pacing: Pacing;
  #exchange: Exchange | undefined;
  #received = 0;
  #spoken = false;
  /** What had come of a line when the present command went out. */
  #lead = '';
  #clearQuiet = () => {};

  constructor(
    stream: ByteStream,
    private readonly options: LineOptions & { timeout: number },
    serial: boolean,
  ) {
    this.#splitter = new LineSplitter(options.maxLineBytes ?? 4096, options);
    this.#pacing = new Pacing(options.gap ?? 0);
    this.connection = new Connection(stream, options, serial, {
      during: () => this.#exchange?.command,
      onData: (chunk) => this.#onData(chunk),
      onHangUp: () => this.#passOnRest(),
      onEnd: (error) => this.#onEnd(error),
    });
  }

  /** Only an urgent step may call this while an exchange is in progress, which then fails. */
  async exchange(request: Request, step: Step | undefined): Promise<Reply> {
    const urgent = step?.urgentQueue !== undefined;
    // Lets Node read what has already arrived, which cannot be this command's reply.
    await setImmediate();
    for (let wait, patience = MOST_DRAINED * this.options.timeout; ; patience -= wait) {
      if (this.connection.ended) throw this.connection.ended;
      if (step?.cutBy) {
        throw new LineError('INTERRUPTED', `${request.command} was not sent: ${step.cutBy}`);
      }
      const now = performance.now();
      if (urgent) this.#interrupt('an urgent command has cut in');
      wait = Math.min(this.#exchange ? Infinity : this.#pacing.wait(urgent, now), LOOK_EVERY_MS);
      if (wait <= 0) break;
      if (this.#exchange || this.#pacing.isOwed(now)) patience += wait;
      if (patience < 0 && this.#pacing.isDraining) {
        this.#end('TIMEOUT', 'timeout: the line does not fall quiet');
      }
      await setTimeout(Math.ceil(wait));
    }
    return this.#begin(request, step);
  }

  /** An unfinished line that nobody asked for may be all that the device has to say. */
  #passOnRest(): string {
    const rest = this.#splitter.takeRest();
    if (rest) this.options.onUnsolicited?.(rest);
    return rest;
  }

  #begin(request: Request, step: Step | undefined): Promise<Reply> {
    const { connection, options } = this;
    this.#spoken = true;
    this.#lead = this.#passOnRest();
    this.#received = 0;
    return new Promise((resolve, reject) => {
      if (connection.ended) return reject(connection.ended);
      const urgent = step?.urgentQueue !== undefined;
      const clearLimit = deadline(request.timeout, () => this.#onTimeout(exchange));
      const onCut = (why: string) => (this.#interrupt(why), () => this.#recover(exchange));
      const exchange: Exchange = {
        ...request,
        lines: [],
        until: performance.now() + request.timeout,
        awaitsEcho: options.echo === true,
        settle: (error) => {
          if (this.#exchange !== exchange) return;
          this.#exchange = undefined;
          this.#received = 0;
          clearLimit();
          this.#clearQuiet();
          step?.onCut.delete(onCut);
          this.#pacing.spoke(performance.now());
          // What it took for its reply may have been that of the exchange it cut into.
          if (urgent) this.#pacing.drain(QUIET_MS, performance.now());
          if (error) reject(error);
          else resolve(exchange);
        },
      };
      this.#exchange = exchange;
      step?.onCut.add(onCut);
      // A write that fails comes as the stream's error.
      connection.stream.write(request.bytes, (error) => {
        if (!error && request.reply === 'none' && !options.echo) exchange.settle();
      });
    });
  }

  #interrupt(why: string): void {
    const exchange = this.#exchange;
    if (!exchange) return;
    const spokeAt = exchange.until - exchange.timeout;
    const text = `${exchange.command} was interrupted: ${why}`;
    exchange.settle(new LineError('INTERRUPTED', text, exchange.lines));
    this.#pacing.spoke(spokeAt);
    if (exchange.reply === 'none') return;
    this.#pacing.drain(this.options.timeout, performance.now());
    this.#pacing.owe(exchange.until);
  }

  /** Whether the reply will still come is unknown. Over TCP, a new connection settles that at once. */
  async #recover({ command, reply }: Exchange): Promise<void> {
    if (reply === 'none' || this.connection.serial || this.options.afterTimeout === 'drain') return;
    // Closing a socket can take along what the device has not read yet.
    await setTimeout(QUIET_MS);
    this.#end('INTERRUPTED', `the connection was closed, since ${command} was interrupted`);
  }

  #onTimeout(exchange: Exchange): void {
    const { command, timeout, reply, awaitsEcho } = exchange;
    if (reply === 'none' && !awaitsEcho) {
      return this.#end('TIMEOUT', `timeout: ${command} could not be sent within ${timeout} ms`);
    }
    const silent = `no ${awaitsEcho ? 'echo of' : 'reply to'} ${command} within ${timeout} ms`;
    const cut = `the reply to ${command} was incomplete after ${timeout} ms`;
    this.#abandon('TIMEOUT', `timeout: ${awaitsEcho || this.#received === 0 ? silent : cut}`);
  }

  /** More of this reply may come. */
  #abandon(code: LineErrorCode, message: string): void {
    if (this.options.afterTimeout !== 'drain') return this.#end(code, message);
    this.#exchange?.settle(new LineError(code, message, this.#exchange.lines));
    this.#pacing.drain(this.options.timeout, performance.now());
  }

  /** The exchange whose reply is what arrives now. */
  get #answered(): Exchange | undefined {
    const exchange = this.#exchange;
    return exchange?.reply === 'none' || exchange?.awaitsEcho ? undefined : exchange;
  }

  #onData(chunk: Uint8Array): void {
    const { maxLineBytes = 4096, maxReplyBytes = 256 * 1024, quiet } = this.options;
    const exchange = this.#exchange;
    const what =
      exchange && exchange.reply !== 'none'
        ? `the reply to ${exchange.command}`
        : 'unrequested output';
    this.#received += chunk.length;
    this.#pacing.heard(performance.now());
    const blockSink = () =>
      this.#answered?.reply === 'block' && !this.#answered.block ? this.#onBlock : undefined;
    if (this.#received > maxReplyBytes) {
      this.#end('TOO_LONG', `${what} is too long: over ${maxReplyBytes} bytes`);
    } else if (!this.#splitter.push(chunk, (line) => this.#onLine(line), blockSink)) {
      this.#end('TOO_LONG', `${what} has a line that is too long: over ${maxLineBytes} bytes`);
    }
    this.#clearQuiet();
    if (quiet === undefined || !this.#exchange) return;
    this.#clearQuiet = deadline(quiet, () => this.#splitter.endLine((line) => this.#onLine(line)));
  }

  readonly #onBlock = (block: Uint8Array): void => {
    const exchange = this.#answered;
    if (exchange?.reply !== 'block') return;
    exchange.block = block;
    if (this.options.terminator === undefined) exchange.settle();
  };

  #onLine(line: string): void {
    const { connection, options } = this;
    const { terminator } = options;
    const lead = this.#lead;
    this.#lead = '';
    if (connection.ended) return;
    const exchange = this.#answered;
    // Over TCP a restart ends the connection, and the reply to *IDN? may look like the greeting.
    const suspect = this.#spoken && (connection.serial || !exchange);
    const greeting = suspect
      ? [line, lead + line].find((text) => connection.isGreeting(text))
      : undefined;
    if (greeting !== undefined) {
      const quoted = JSON.stringify(greeting.slice(0, QUOTED));
      return this.#end('CONNECTION_LOST', `the device has restarted: it said ${quoted}`);
    }
    if (this.#takeEcho(line)) return;
    if (terminator === undefined && beginsLongerBlock(line)) {
      this.#pacing.drain(options.timeout, performance.now());
    }
    if (!exchange) return this.#onUnsolicited(line);
    if (exchange.reply === 'block' && !exchange.block) {
      const quoted = JSON.stringify(line.slice(0, QUOTED));
      exchange.lines.push(line);
      const text = `the reply to ${exchange.command} is no block of a stated length: ${quoted}`;
      return this.#abandon('NOT_A_BLOCK', text);
    }
    const last = typeof terminator === 'function' ? terminator(line) : line.trim() === terminator;
    if (!last) exchange.lines.push(line);
    if (last || terminator === undefined) exchange.settle();
  }

  #takeEcho(line: string): boolean {
    const exchange = this.#exchange;
    // A prompt may stand before it.
    const at = exchange?.awaitsEcho ? line.indexOf(exchange.command) : -1;
    if (!exchange || at < 0) return false;
    exchange.awaitsEcho = false;
    this.#received = 0;
    if (exchange.reply === 'none') exchange.settle();
    // Where replies have an end of their own, one follows the echo in the same line.
    const rest = line.slice(at + exchange.command.length).replace(/^[\r\n]+/, '');
    if (rest.trim() !== '') this.#onLine(rest);
    return true;
  }

  #onUnsolicited(line: string): void {
    this.#pacing.owe(-Infinity);
    this.options.onUnsolicited?.(line);
    for (const listener of [...this.listeners]) listener(line);
    this.connection.overhear(line);
  }

  #end(code: LineErrorCode, message: string): void {
    this.connection.end(new LineError(code, message));
  }

  #onEnd(cause: LineError): LineError {
    const exchange = this.#exchange;
    const error = exchange ? new LineError(cause.code, cause.message, exchange.lines) : cause;
    const owed = (exchange && exchange.reply !== 'none') || this.#pacing.isOwed(performance.now());
    if (owed) expectLateReply(pathOf(this.connection.stream), this.options.timeout);
    exchange?.settle(error);
    for (const listener of [...this.listeners]) listener(error);
    return error;
  }
}
