// A chiller on a serial port, whose lines end in CR. Needs `npm install serialport`.
// Run it, then set /Equipment/Chiller/Settings/Device, such as to /dev/ttyUSB0.
import { defineInstrument, key, LineClient, runFrontend } from 'midas-daq';
import { SerialPort } from 'serialport';

/** @type {(chiller: LineClient, line: string) => Promise<void>} */
async function order(chiller, line) {
  const [reply] = await chiller.request(line);
  if (reply !== 'OK') throw new Error(`the chiller answered ${line} with "${reply}"`);
}

const chiller = defineInstrument({
  name: 'Chiller',
  period: 1000,
  logHistory: 1,
  settings: {
    Device: key.string('', { size: 256 }),
    Baud: key.uint32(9600),
    Setpoint: key.float32(20, { min: 5, max: 35 }),
    Running: key.bool(false),
  },
  variables: { Celsius: key.float32(), Flow: key.float32() },
  address: ['Device', 'Baud'],
  open: ({ Device, Baud }, signal) =>
    LineClient.over(new SerialPort({ path: Device, baudRate: Baud }), {
      newline: '\r',
      // What it prints when it starts: the only sign of a power cut between two reads.
      greeting: /^Chiller v/,
      timeout: 1000,
      signal,
    }),
  // Without `adopt`, a chiller that has lost power is set up and started again.
  apply: {
    Setpoint: (port, celsius) => order(port, `SET ${celsius}`),
    Running: (port, running) => order(port, running ? 'START' : 'STOP'),
  },
  async read(port) {
    const [Celsius] = await port.numbers('TEMP?');
    // A broken flow meter answers ERR, which need not cost the temperature.
    const [Flow] = await port.numbers('FLOW?').catch(() => /** @type {const} */ ([NaN]));
    return { Celsius, Flow };
  },
});

await runFrontend({ name: 'fechiller', equipment: [chiller] });
