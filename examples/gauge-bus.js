// Three pressure gauges on one RS-485 bridge. Run it, then set /Equipment/Gauges/Settings/Host.
import { defineInstrument, key, LineClient, runFrontend } from 'midas-daq';

const ADDRESSES = [1, 2, 3];

const gauges = defineInstrument({
  name: 'Gauges',
  period: 1000,
  logHistory: 1,
  settings: { Host: key.string(''), Port: key.uint16(4001) },
  variables: { Pressure: key.float32(0, { length: ADDRESSES.length }) },
  address: ['Host', 'Port'],
  // A silent gauge costs two timeouts, and the whole read must fit into the instrument's 5 s.
  open: ({ Host, Port }, signal) =>
    LineClient.connect({ host: Host, port: Port, timeout: 400, afterTimeout: 'drain', signal }),
  async read(bus) {
    const Pressure = [];
    for (const address of ADDRESSES) {
      const [mbar = NaN] = await bus.numbers(`@${address} PR?`).catch(() => []);
      Pressure.push(mbar);
    }
    if (Pressure.every(Number.isNaN)) throw new Error('no gauge answers');
    return { Pressure };
  },
});

await runFrontend({ name: 'fegauges', equipment: [gauges] });
