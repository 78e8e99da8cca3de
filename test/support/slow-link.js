import { once } from 'node:events';
import { connect } from 'node:net';
import { fileURLToPath } from 'node:url';
import { waitFor } from 'midas-daq/testing';

const PROXY = fileURLToPath(new URL('link-proxy.js', import.meta.url));

/** Puts link-proxy.js before an mserver. It is a process of its own, since ODB calls block this one. */
export async function slowLink(experiment, mserver, { roundTrip = 1, eventLag = 0 } = {}) {
  const args = [PROXY, mserver, String(roundTrip), String(eventLag)];
  const program = experiment.spawn(process.execPath, args);
  const [, host, port] = await waitFor(() => /link (\S+:(\d+))\n/.exec(program.output));
  return {
    host,
    program,
    async roundTrips() {
      const socket = connect(Number(port), '127.0.0.1');
      socket.write('?');
      return Number((await once(socket, 'data'))[0]);
    },
  };
}
