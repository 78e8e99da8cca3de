// Calls to other clients, over sockets of our own. libmidas keeps its connections under one lock
// and gives connecting a fixed 10 s, so one silent peer would hold up all calls and transitions.
import { createConnection, type Socket } from 'node:net';
import { hostname } from 'node:os';
import { clearTimeout, setTimeout } from 'node:timers';
import { decodeText } from '../format/codec.js';
import { SUCCESS, statusOf } from '../format/errors.js';
import { align8 } from '../format/node.js';
import { JRPC_KEY, type Outcome, type Peer, type RpcCall } from './backend.js';
import { finishesWithin } from './patience.js';

const HEADER = 8;
const NO_REPLY = 0x8000_0000;
const SHUTDOWN = 99_998;
const EXIT = 99_999;
const LONGEST_GREETING = 256;
const KEEP_IDLE_MS = 1000;
// A peer that is suspended finds the goodbye when it wakes, and does not report us as aborted.
const LINGER_MS = 60_000;
const CLOSE_PATIENCE_MS = 2000;

const failure = (code: 'RPC_NET_ERROR' | 'RPC_TIMEOUT', text = ''): Outcome => ({
  status: statusOf(code),
  text,
});

/** A routine's number and its parameters, each padded to 8 bytes. */
function command(routine: number, ...parameters: (string | number)[]): Buffer {
  const sizes = parameters.map((value) =>
    typeof value === 'number' ? 8 : align8(Buffer.byteLength(value) + 1),
  );
  const bytes = Buffer.alloc(sizes.reduce((sum, size) => sum + size, HEADER));
  bytes.writeUInt32LE(routine, 0);
  let at = bytes.writeUInt32LE(bytes.length - HEADER, 4);
  for (const [i, value] of parameters.entries()) {
    if (typeof value === 'number') bytes.writeInt32LE(value, at);
    else bytes.write(value, at);
    at += sizes[i] as number;
  }
  return bytes;
}

/** One connection, with one call at a time. */
class Line {
  usable = true;
  /** Gets the outcome of the greeting, and then of each command. */
  listener: (outcome: Outcome) => void = () => {};
  readonly #socket: Socket;
  #greeted = false;
  #expected = 0;
  #chunks: Buffer[] = [];
  #size = 0;

  constructor({ host, port }: Peer, greeting: string) {
    const lost = (text: string) => {
      this.usable = false;
      this.#socket.destroy();
      this.listener(failure('RPC_NET_ERROR', text));
    };
    // The timer of a call is what keeps the process alive.
    this.#socket = createConnection({ host, port, family: 4, noDelay: true })
      .unref()
      .on('data', (chunk) => this.#take(chunk) || lost('the client has disconnected'))
      .on('error', (error) => lost(error.message))
      .on('end', () => lost('the client has disconnected'));
    this.#socket.write(`${greeting}\0`);
  }

  send(bytes: Buffer, replyBytes: number): void {
    this.#expected = HEADER + align8(replyBytes) + 8;
    this.#socket.write(bytes);
  }

  end(routine = EXIT): void {
    this.listener = () => {};
    if (!this.usable) return;
    this.usable = false;
    this.#socket.setTimeout(LINGER_MS, () => this.#socket.destroy());
    this.#socket.end(command(NO_REPLY + routine));
  }

  /** False for what is no reply, such as the "EXIT" of a client that leaves. */
  #take(chunk: Buffer): boolean {
    if (!this.usable) return true;
    this.#chunks.push(chunk);
    this.#size += chunk.length;
    if (this.#size > (this.#greeted ? this.#expected : LONGEST_GREETING)) return false;
    const whole = this.#greeted
      ? this.#size >= HEADER &&
        this.#size >= HEADER + Buffer.concat(this.#chunks, HEADER).readUInt32LE(4)
      : chunk.includes(0);
    if (!whole) return true;
    const bytes = Buffer.concat([...this.#chunks, Buffer.of(0)]);
    const outcome = this.#greeted
      ? { status: bytes.readInt32LE(0), text: decodeText(bytes, HEADER, bytes.indexOf(0, HEADER)) }
      : { status: SUCCESS, text: '' };
    this.#greeted = true;
    this.#chunks = [];
    this.#size = this.#expected = 0;
    this.listener(outcome);
    return true;
  }
}

export class Peers {
  readonly #greeting: string;
  readonly #idle = new Map<string, { line: Line; timer: NodeJS.Timeout }>();
  readonly #pending = new Map<Line, Promise<Outcome>>();

  /** `build` is the hardware type and version with which this MIDAS greets. */
  constructor(build: string, client: string) {
    this.#greeting = `${build} ${client.replaceAll(' ', '_')} ${hostname()}`;
  }

  call(peer: Peer, { command: name, args, replyBytes, timeout }: RpcCall): Promise<Outcome> {
    const address = `${peer.host}:${peer.port}`;
    const kept = this.#takeIdle(address);
    return this.#over(peer, kept, timeout, (line, finish) => {
      line.listener = (outcome) => {
        finish(outcome);
        this.#takeIdle(address)?.end();
        const timer = setTimeout(() => this.#takeIdle(address)?.end(), KEEP_IDLE_MS).unref();
        this.#idle.set(address, { line, timer });
      };
      line.send(command(Number(JRPC_KEY), name, args, replyBytes), replyBytes);
    });
  }

  /** Not cm_shutdown(): that ends in SIGKILL to a pid here, whichever machine the client is on. */
  requestShutdown(peer: Peer, timeout: number): Promise<Outcome> {
    return this.#over(peer, undefined, timeout, (line, finish) => {
      line.end(SHUTDOWN);
      finish({ status: SUCCESS, text: '' });
    });
  }

  /** Gives calls that are under way a moment to finish. */
  async settle(): Promise<void> {
    await finishesWithin(Promise.all(this.#pending.values()), CLOSE_PATIENCE_MS);
  }

  end(outcome: Outcome): void {
    for (const line of this.#pending.keys()) {
      const { listener } = line;
      line.end();
      listener(outcome);
    }
    for (const address of this.#idle.keys()) this.#takeIdle(address)?.end();
  }

  #takeIdle(address: string): Line | undefined {
    const { line, timer } = this.#idle.get(address) ?? {};
    clearTimeout(timer);
    this.#idle.delete(address);
    return line?.usable ? line : undefined;
  }

  /** `use` waits for the peer's greeting, so that a call which timed out before is never made. */
  #over(
    peer: Peer,
    kept: Line | undefined,
    timeout: number,
    use: (line: Line, finish: (outcome: Outcome) => void) => void,
  ): Promise<Outcome> {
    const line = kept ?? new Line(peer, this.#greeting);
    const result = new Promise<Outcome>((resolve) => {
      const finish = (outcome: Outcome) => {
        clearTimeout(timer);
        line.listener = () => {};
        this.#pending.delete(line);
        resolve(outcome);
      };
      const timer = setTimeout(() => {
        line.end();
        finish(failure('RPC_TIMEOUT'));
      }, timeout);
      line.listener = (outcome) =>
        outcome.status === SUCCESS ? use(line, finish) : finish(outcome);
      if (kept) use(line, finish);
    });
    this.#pending.set(line, result);
    return result;
  }
}
