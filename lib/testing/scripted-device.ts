// A fake instrument on loopback, which answers lines from a table.
import { once } from 'node:events';
import { createServer, type AddressInfo, type Server, type Socket } from 'node:net';
import { createInterface } from 'node:readline';
import { describe } from '../format/codec.js';

type Answer = string | Uint8Array | undefined | void;

/**
 * A command, as text or a pattern, and its reply. Text gets a line end, bytes are sent as they are,
 * and `undefined` is silence. A function gets the command and then the pattern's groups.
 */
export type ScriptLine = readonly [
  command: string | RegExp,
  reply?: Answer | ((command: string, ...groups: string[]) => Answer | Promise<Answer>),
];

/** A running fake device. */
export interface ScriptedDevice {
  /** Always `127.0.0.1`. */
  readonly host: string;
  /** A free port, which stays the same when the device is plugged in again. */
  readonly port: number;
  /** Every command so far, without its line end. Tests may empty it. */
  readonly received: string[];
  /** Drops the connections, and refuses new ones. */
  unplug(): Promise<void>;
  /** Accepts connections again. */
  plug(): Promise<void>;
  /** Ends it for good. Rejects if a reply's function has thrown. */
  close(): Promise<void>;
}

function answerTo(script: readonly ScriptLine[], line: string): Answer | Promise<Answer> {
  for (const [command, reply] of script) {
    const match = typeof command === 'string' ? command === line && [line] : line.match(command);
    if (match) return typeof reply === 'function' ? reply(line, ...match.slice(1)) : reply;
  }
}

/** Starts a fake device. The first line of the script that matches a command answers it. */
export async function scriptedDevice(script: readonly ScriptLine[]): Promise<ScriptedDevice> {
  const isLine = (line: unknown) =>
    Array.isArray(line) && (typeof line[0] === 'string' || line[0] instanceof RegExp);
  if (!Array.isArray(script) || !script.every(isLine)) {
    throw new TypeError(`A script is a list of [command, reply], not ${describe(script)}`);
  }
  const host = '127.0.0.1';
  const received: string[] = [];
  const failures: unknown[] = [];
  const sockets = new Set<Socket>();
  let server: Server | undefined;
  let [port, closed] = [0, false];

  const serve = (socket: Socket) => {
    sockets.add(socket.setNoDelay(true).on('close', () => sockets.delete(socket)));
    const write = (answer: Answer) => {
      if (answer === undefined || !socket.writable) return;
      socket.write(answer instanceof Uint8Array ? answer : `${answer}\r\n`);
    };
    createInterface({ input: socket, crlfDelay: Infinity })
      .on('error', () => {})
      .on('line', (line) => {
        received.push(line);
        new Promise<Answer>((resolve) => resolve(answerTo(script, line)))
          .then(write)
          .catch((error: unknown) => failures.push(error));
      });
  };
  const plug = async () => {
    if (closed) throw new Error('The scripted device has been closed');
    if (server) return;
    const own = (server = createServer(serve));
    await once(own.listen(port, host), 'listening');
    ({ port } = own.address() as AddressInfo);
  };
  const unplug = async () => {
    const ended = server && once(server.close(), 'close');
    server = undefined;
    for (const socket of sockets) socket.destroy();
    await ended;
  };
  const close = async () => {
    closed = true;
    await unplug();
    if (failures.length > 0) throw failures.splice(0)[0];
  };
  await plug();
  return { host, port, received, unplug, plug, close };
}
