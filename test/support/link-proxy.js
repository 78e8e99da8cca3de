// A network on loopback: node link-proxy.js <mserver's host:port> <options as JSON>.
//   roundTrip, eventLag  in milliseconds
//   megabits             its rate in each direction
//   seed                 also cuts, delays and stalls each stream at random
// Prints its own address. A connection that sends "?" is told the round trips and bytes sent so far.
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { performance } from 'node:perf_hooks';
import { generator } from './generator.js';

const HOST = '127.0.0.1';
const MOST_HELD_BYTES = 4 * 1024 * 1024;
// The smallest segment of TCP. mserver crashes when a call's header is cut, whoever its client is,
// so a write of calls is cut only beyond this, as on a real network.
const SMALLEST_SEGMENT = 512;
const target = process.argv[2];
const { roundTrip = 0, eventLag = 0, megabits = Infinity, seed } = JSON.parse(process.argv[3]);
const random = generator(seed);
const naps = new Int32Array(new SharedArrayBuffer(4));
const lines = new Set();
const counts = { roundTrips: 0, bytesSent: 0 };

// Timers count in whole milliseconds.
function deliver() {
  for (const line of lines) {
    while (line.held[0]?.due <= performance.now()) {
      line.held.shift().pass();
      // Or the pieces would arrive together after all.
      if (seed !== undefined) break;
    }
    if (line.held.length === 0) lines.delete(line);
  }
  if (lines.size === 0) return;
  Atomics.wait(naps, 0, 0, 0.02);
  setImmediate(deliver);
}

function* piecesOf(chunk, uncut) {
  let at = 0;
  for (let cuts = seed !== undefined && random.next() < 0.4 ? 8 : 0; cuts > 0; cuts--) {
    const end = Math.max(at + 1 + Math.floor(random.next() * random.pick([8, 100, 1400])), uncut);
    if (end >= chunk.length) break;
    yield chunk.subarray(at, end);
    at = end;
  }
  yield chunk.subarray(at);
}

function hesitation() {
  if (seed === undefined) return 0;
  const luck = random.next();
  return random.next() * (luck < 0.0003 ? 150 : luck < 0.01 ? 2 : 0);
}

function forward(from, to, delay, { onPass = () => {}, uncut = 0 } = {}) {
  const line = { held: [], bytes: 0, freeAt: 0 };
  const hold = (bytes, pass) => {
    line.freeAt = Math.max(line.freeAt, performance.now()) + hesitation() + bytes / 125 / megabits;
    line.held.push({ due: line.freeAt + delay, pass });
    if (lines.size === 0) setImmediate(deliver);
    lines.add(line);
  };
  from.on('data', (chunk) => {
    if ((line.bytes += chunk.length) > MOST_HELD_BYTES) from.pause();
    for (const piece of piecesOf(chunk, uncut)) {
      hold(piece.length, () => {
        onPass(piece.length);
        to.write(piece, () => (line.bytes -= piece.length) <= MOST_HELD_BYTES && from.resume());
      });
    }
  });
  from.on('error', () => {}).on('close', () => hold(0, () => to.end()));
}

async function listen(onConnection) {
  const server = createServer({ noDelay: true }, onConnection).listen(0, HOST);
  await once(server, 'listening');
  return server;
}

// mserver connects back to three ports of its client's: for calls, for notices and for events.
async function callBack(port, channel) {
  const server = await listen((mserver) => {
    server.close();
    const client = connect({ host: HOST, port, noDelay: true });
    // A round trip is a reply that the client had to send something for.
    let asked = false;
    forward(client, mserver, roundTrip / 2 + (channel === 2 ? eventLag : 0), {
      uncut: channel === 0 ? SMALLEST_SEGMENT : 0,
      onPass(bytes) {
        counts.bytesSent += bytes;
        asked = channel === 0;
      },
    });
    forward(mserver, client, roundTrip / 2, {
      onPass() {
        if (asked) counts.roundTrips++;
        asked = false;
      },
    });
  });
  return server.address().port;
}

const front = await listen(async (client) => {
  const [greeting] = await once(client, 'data');
  const words = greeting.toString().split(' ');
  if (words[0] === '?') return client.end(JSON.stringify(counts));
  if (words[0] === 'C') {
    words.splice(1, 3, ...(await Promise.all(words.slice(1, 4).map(Number).map(callBack))));
  }
  const mserver = connect({ host: HOST, port: Number(target.split(':')[1]) });
  mserver.write(words.join(' '));
  forward(mserver, client, 0);
  forward(client, mserver, 0, { uncut: Infinity });
});
console.log(`link ${HOST}:${front.address().port}`);
