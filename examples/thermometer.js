// A thermometer on the network. Run it, then set /Equipment/Thermometer/Settings/Host.
import { defineInstrument, key, LineClient, runFrontend } from 'midas-daq';

const thermometer = defineInstrument({
  name: 'Thermometer',
  period: 1000,
  logHistory: 1,
  settings: {
    Host: key.string(''),
    Port: key.uint16(5025),
    Average: key.uint8(4, { min: 1, max: 64 }),
  },
  variables: { Celsius: key.float32() },
  address: ['Host', 'Port'],
  open: ({ Host, Port }, signal) => LineClient.connect({ host: Host, port: Port, signal }),
  apply: { Average: (meter, count) => meter.send(`AVER ${count}`) },
  async read(meter) {
    const [Celsius] = await meter.numbers('TEMP?');
    return { Celsius };
  },
});

await runFrontend({ name: 'fethermo', equipment: [thermometer] });
