import { once } from 'node:events';
import { connect } from 'node:net';
import { fileURLToPath } from 'node:url';
import { waitFor } from 'midas-daq/testing';

const PROXY = fileURLToPath(new URL('link-proxy.js', import.meta.url));

/** Puts link-proxy.js before an mserver. It is a process of its own, since ODB calls block this one. */
export async function slowLink(experiment, mserver, options = { roundTrip: 1 }) {
  const program = experiment.spawn(process.execPath, [PROXY, mserver, JSON.stringify(options)]);
  const [, host, port] = await waitFor(() => /link (\S+:(\d+))\n/.exec(program.output));
  const counts = async () => {
    const socket = connect(Number(port), '127.0.0.1');
    socket.write('?');
    return JSON.parse((await once(socket, 'data'))[0]);
  };
  return {
    host,
    program,
    roundTrips: async () => (await counts()).roundTrips,
    bytesSent: async () => (await counts()).bytesSent,
  };
}
