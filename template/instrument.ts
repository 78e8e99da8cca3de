// A thermometer that speaks lines of text over TCP. Change the commands to those of your device.
import { defineInstrument, key, LineClient } from 'midas-daq';

export const instrument = defineInstrument({
  name: 'Thermometer',
  page: true,
  logHistory: 1,
  settings: {
    Host: key.string('127.0.0.1', { size: 256 }),
    Port: key.uint16(5025),
    Average: key.uint8(4, { min: 1, max: 64 }),
  },
  variables: { Temperature: key.float32(0, { unit: '°C', digits: 1 }) },
  address: ['Host', 'Port'],
  open: ({ Host, Port }, signal) => LineClient.connect({ host: Host, port: Port, signal }),
  apply: { Average: (device, count) => device.send(`AVER ${count}`) },
  read: async (device) => ({ Temperature: (await device.numbers('TEMP?'))[0] }),
  commands: { Zero: (device) => device.send('ZERO') },
});
