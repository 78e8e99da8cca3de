// The simulated device on a real TCP port.
import { EventEmitter, once } from 'node:events';
import { createServer, type AddressInfo, type Socket } from 'node:net';
import { createInterface } from 'node:readline';
import { setTimeout } from 'node:timers/promises';
import { deafen } from './deaf-port.js';
import { SimulatedDevice } from './device.js';
import { DIALECTS, type Dialect, type DialectName } from './dialects.js';
import type { Fault } from './faults.js';
import type { Trait } from './traits.js';

const GREETING = 'HAICU watchdog simulator';

/** Emits `command` for each command as it arrives, and `connection`. */
export class Simulator extends EventEmitter<{ command: [string]; connection: [] }> {
  readonly device = new SimulatedDevice();
  readonly faults = new Set<Fault>();
  /** The delay of the `late` fault. */
  lateMs = 3000;
  readonly #server = createServer({ noDelay: true }, (socket) => void this.#serve(socket));
  readonly #sockets = new Set<Socket>();
  /** What the device says while it answers comes after the reply. */
  #saidMeanwhile: string[] | undefined;
  #hear: (() => Promise<void>) | undefined;

  private constructor(
    readonly host: string,
    public port: number,
  ) {
    super();
    this.device.say = (line) => this.#saidMeanwhile?.push(line) ?? this.say(line);
  }

  static async start({
    host = '127.0.0.1',
    port = 0,
    dialect = 'plain',
    traits = [],
  }: {
    host?: string;
    port?: number;
    dialect?: DialectName;
    traits?: Trait[];
  } = {}): Promise<Simulator> {
    const simulator = new Simulator(host, port);
    simulator.device.dialect = dialect;
    for (const trait of traits) simulator.device.traits.add(trait);
    await simulator.#listen();
    return simulator;
  }

  async setFault(fault: Fault, on = true): Promise<void> {
    if (on) this.faults.add(fault);
    else this.faults.delete(fault);
    if (fault !== 'refuse' && fault !== 'unanswered') return;
    await this.close();
    if (this.faults.has('unanswered')) this.#hear = await deafen(this.host, this.port);
    else if (!this.faults.has('refuse')) await this.#listen();
  }

  /** Forgets mask, arming and trips. A serial-to-Ethernet bridge would `keepConnection`. */
  reboot({ keepConnection = false } = {}): void {
    this.device.reboot();
    if (!keepConnection) return this.drop();
    for (const socket of this.#sockets) socket.write(this.#greeting('greeting'));
  }

  /** Prints a line that nobody asked for. */
  say(line: string, end = '\r\n'): void {
    for (const socket of this.#sockets) socket.write(line + end);
  }

  drop(): void {
    for (const socket of this.#sockets) socket.destroy();
  }

  async close(): Promise<void> {
    await this.#hear?.();
    this.#hear = undefined;
    if (!this.#server.listening) return;
    this.#server.close();
    this.drop();
    await once(this.#server, 'close');
  }

  async #listen(): Promise<void> {
    await once(this.#server.listen(this.port, this.host), 'listening');
    this.port = (this.#server.address() as AddressInfo).port;
  }

  #greeting(kind: 'greeting' | 'late-greeting'): string {
    if (this.faults.has(`${kind}-end`)) return `${GREETING}\r\nEND\r\n`;
    return this.faults.has(kind) ? `${GREETING}\r\n` : '';
  }

  async #serve(socket: Socket): Promise<void> {
    const commands = createInterface({ input: socket, crlfDelay: Infinity });
    const incoming = commands[Symbol.asyncIterator]();
    this.#sockets.add(socket);
    socket
      .on('error', () => {})
      .on('close', () => {
        this.#sockets.delete(socket);
        commands.close();
      });
    this.emit('connection');
    // The client has gone. Any other error, such as a listener's, must not be swallowed.
    commands.on('error', () => {});
    const next = () => incoming.next().catch(() => ({ done: true }) as const);
    await this.#write(socket, this.#greeting('greeting'));
    for (let first = true, line; !(line = await next()).done && !socket.destroyed; first = false) {
      this.emit('command', line.value);
      const greeting = first && this.#greeting('late-greeting');
      if (greeting) await this.#write(socket, greeting);
      await this.#answer(socket, line.value);
    }
    socket.destroy();
  }

  async #answer(socket: Socket, command: string): Promise<void> {
    const { faults } = this;
    if (faults.has('silence')) return;
    if (faults.has('reset')) return void socket.resetAndDestroy();
    for (const [fault, filler] of [
      ['endless', 'and so on\r\n'],
      ['endless-line', 'and so on '],
    ] as const) {
      if (!faults.has(fault)) continue;
      // Until the client hangs up: after half a flood, no reply could make sense.
      while (!socket.destroyed) {
        await new Promise((sent) => socket.write(filler.repeat(1000), sent)).then(() =>
          setTimeout(1),
        );
      }
      return;
    }
    const said = (this.#saidMeanwhile = []);
    let lines = this.#reply(command);
    this.#saidMeanwhile = undefined;
    if (faults.has('noise') && command === 'TRIGGERED') {
      lines = ['C\x07#3 P~N1\xff2', ...lines.slice(1)];
    }
    if (!faults.has('cut')) lines = [...lines, 'END'];
    if (faults.has('late')) await setTimeout(this.lateMs, undefined, { ref: false });
    const { prompt = '' }: Dialect = DIALECTS[this.device.dialect];
    const text = [...lines, ...said].map((line) => `${line}\r\n`).join('') + prompt;
    const listeners = this.device.traits.has('broadcasts') ? [...this.#sockets] : [socket];
    await Promise.all(listeners.map((listener) => this.#write(listener, text)));
  }

  #reply(command: string): string[] {
    const { faults, device } = this;
    const isOrder = command !== 'TRIGGERED';
    if (faults.has(`err-${command.split(' ')[0]?.toLowerCase()}` as Fault)) {
      return ['ERR simulated refusal'];
    }
    if (faults.has('busy')) return ['BUSY'];
    if (faults.has('vague') && !isOrder) return ['OK 3 9'];
    if (faults.has('contrary') && command === 'ARM') return ['ARMED=0'];
    const lines = device.execute(command);
    if (isOrder && faults.has('mumble')) return ['Roger that'];
    return isOrder && faults.has('terse') ? [] : lines;
  }

  async #write(socket: Socket, text: string): Promise<void> {
    if (!this.faults.has('trickle')) return void socket.write(text, 'latin1');
    for (const character of text) {
      socket.write(character, 'latin1');
      await setTimeout(1);
    }
  }
}
