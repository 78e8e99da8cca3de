// A three-channel SCPI supply with limits and a ramp. Starting it leaves the outputs as they are.
// Run it, then set /Equipment/PSU/Settings/Host.
import { defineInstrument, key, LineClient, runFrontend } from 'midas-daq';

const CHANNELS = [0, 1, 2];
const LONGEST_STEP_MS = 500;
const perChannel = { length: CHANNELS.length, names: ['Preamp', 'Shaper', 'Fan'] };

/** @type {(supply: LineClient, channel: number) => Promise<void>} */
const select = (supply, channel) => supply.send(`INST:NSEL ${channel + 1}`);

/** Asks each channel in turn. @type {(supply: LineClient, query: string) => Promise<number[]>} */
async function each(supply, query) {
  const values = [];
  for (const channel of CHANNELS) {
    await select(supply, channel);
    values.push((await supply.numbers(query))[0]);
  }
  return values;
}

/** SCPI does not answer an order, so ask. @type {(supply: LineClient, line: string) => Promise<void>} */
async function order(supply, line) {
  await supply.send('*CLS');
  await supply.send(line);
  const [error = ''] = await supply.request('SYST:ERR?');
  if (!/^\+?0,/.test(error)) throw new Error(`the supply refused ${line}: ${error}`);
}

let voltsPerSecond = 1;
const steppedAt = CHANNELS.map(() => -Infinity);

const psu = defineInstrument({
  name: 'PSU',
  page: true,
  period: 200,
  logHistory: 1,
  settings: {
    Host: key.string(''),
    Port: key.uint16(5025),
    Ramp: key.float32(voltsPerSecond, { min: 0.1, max: 50, unit: 'V/s' }),
    Vset: key.float32(0, { ...perChannel, min: 0, max: 25, unit: 'V', digits: 2 }),
    On: key.bool(false, perChannel),
  },
  variables: {
    Volts: key.float32(0, { ...perChannel, unit: 'V', digits: 2 }),
    Amps: key.float32(0, { ...perChannel, unit: 'A', digits: 3 }),
  },
  address: ['Host', 'Port'],
  open: ({ Host, Port }, signal) =>
    LineClient.connect({ host: Host, port: Port, newline: '\n', signal }),
  adopt: async (supply) => ({
    Vset: await each(supply, 'VOLT?'),
    On: (await each(supply, 'OUTP?')).map(Boolean),
  }),
  apply: {
    // Through here, so that only a rate within the limits is ever used.
    Ramp: (_, rate) => (voltsPerSecond = rate),
    // One step in each round, so that reading goes on and a new value can turn the ramp round.
    async Vset(supply, target, channel, { resend }) {
      await select(supply, channel);
      const [present] = await supply.numbers('VOLT?');
      const elapsed = performance.now() - (steppedAt[channel] ?? 0);
      const most = (voltsPerSecond * Math.min(elapsed, LONGEST_STEP_MS)) / 1000;
      const next = Math.min(Math.max(target, present - most), present + most);
      steppedAt[channel] = performance.now();
      await order(supply, `VOLT ${next.toFixed(3)}`);
      if (next !== target) resend('Vset', channel);
    },
    async On(supply, on, channel) {
      await select(supply, channel);
      await order(supply, `OUTP ${on ? 1 : 0}`);
    },
  },
  read: async (supply) => ({
    Volts: await each(supply, 'MEAS:VOLT?'),
    Amps: await each(supply, 'MEAS:CURR?'),
  }),
});

await runFrontend({ name: 'fepsu', equipment: [psu] });
