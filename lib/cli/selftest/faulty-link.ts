// A link to mserver, on loopback, that cuts what mserver sends into pieces, and stops passing on
// what the client sends after a megabyte.
import { once, setMaxListeners } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';

const HOST = '127.0.0.1';
const CUT_AT = 3;
const STALL_AFTER_BYTES = 1_000_000;

/** Gives `use` the link's `host:port`. */
export async function withFaultyLink<T>(
  mserver: string,
  use: (host: string) => Promise<T>,
): Promise<T> {
  const ending = new AbortController();
  const { signal } = ending;
  setMaxListeners(100, signal);
  const own = (socket: Socket) => {
    signal.addEventListener('abort', () => socket.destroy());
    return socket.on('error', () => {});
  };
  const dial = (port: string | undefined) => own(connect(Number(port), HOST));
  const listen = async (serve: (socket: Socket) => void) => {
    const server = createServer((socket) => serve(own(socket)));
    await once(server.listen({ host: HOST, port: 0, signal }), 'listening');
    return String((server.address() as AddressInfo).port);
  };
  const relay = (port: string | undefined) => (server: Socket) => {
    const client = dial(port).setNoDelay();
    client.pipe(server.on('end', () => client.end()));
    server.on('data', (chunk) => {
      client.write(chunk.subarray(0, CUT_AT));
      server.pause();
      setTimeout(() => (client.write(chunk.subarray(CUT_AT)), server.resume()), 1);
    });
    client.on('data', () => client.bytesRead > STALL_AFTER_BYTES && client.unpipe().pause());
  };
  // The greeting "C" names the three ports that mserver connects back to, in that order.
  const greet = async (client: Socket, words: string[]) => {
    for (const i of words[0] === 'C' ? [1, 2, 3] : []) words[i] = await listen(relay(words[i]));
    const server = dial(mserver.split(':')[1]);
    server.write(words.join(' '));
    server.pipe(client);
  };
  const port = await listen((client) =>
    client.once('data', (greeting) => void greet(client, String(greeting).split(' '))),
  );
  return use(`${HOST}:${port}`).finally(() => ending.abort());
}
