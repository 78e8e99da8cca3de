// A slow network on loopback: node link-proxy.js <mserver's host:port> <round trip in ms> [<events' lag>].
// Prints its own address. A connection that sends "?" is told the number of round trips so far.
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { performance } from 'node:perf_hooks';

const HOST = '127.0.0.1';
const MOST_HELD_BYTES = 4 * 1024 * 1024;
const [target, roundTrip, eventLag = 0] = process.argv.slice(2);
const naps = new Int32Array(new SharedArrayBuffer(4));
const lines = new Set();
let roundTrips = 0;

// Timers count in whole milliseconds.
function deliver() {
  for (const line of lines) {
    while (line.held[0]?.due <= performance.now()) line.held.shift().pass();
    if (line.held.length === 0) lines.delete(line);
  }
  if (lines.size === 0) return;
  Atomics.wait(naps, 0, 0, 0.02);
  setImmediate(deliver);
}

function forward(from, to, delay, onPass = () => {}) {
  const line = { held: [], bytes: 0 };
  const hold = (pass) => {
    line.held.push({ due: performance.now() + delay, pass });
    if (lines.size === 0) setImmediate(deliver);
    lines.add(line);
  };
  from.on('data', (chunk) => {
    if ((line.bytes += chunk.length) > MOST_HELD_BYTES) from.pause();
    hold(() => {
      onPass();
      to.write(chunk, () => (line.bytes -= chunk.length) <= MOST_HELD_BYTES && from.resume());
    });
  });
  from.on('error', () => {}).on('close', () => hold(() => to.end()));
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
    forward(client, mserver, roundTrip / 2 + (channel === 2 ? Number(eventLag) : 0), () => {
      asked = channel === 0;
    });
    forward(mserver, client, roundTrip / 2, () => {
      if (asked) roundTrips++;
      asked = false;
    });
  });
  return server.address().port;
}

const front = await listen(async (client) => {
  const [greeting] = await once(client, 'data');
  const words = greeting.toString().split(' ');
  if (words[0] === '?') return client.end(String(roundTrips));
  if (words[0] === 'C') {
    words.splice(1, 3, ...(await Promise.all(words.slice(1, 4).map(Number).map(callBack))));
  }
  const mserver = connect({ host: HOST, port: Number(target.split(':')[1]) });
  mserver.write(words.join(' '));
  forward(mserver, client, 0);
  forward(client, mserver, 0);
});
console.log(`link ${HOST}:${front.address().port}`);
