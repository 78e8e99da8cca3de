// A motor stage with an emergency stop. Run it, then set /Equipment/Stage/Settings/Host.
// A move is a command, which happens at most once. As a setting it would be sent again and again.
import { defineInstrument, key, LineClient, runFrontend } from 'midas-daq';

/** @type {(stage: LineClient, line: string, timeout?: number) => Promise<void>} */
async function order(stage, line, timeout) {
  const [reply] = await stage.request(line, { timeout });
  if (reply !== 'OK') throw new Error(`the stage answered ${line} with ${reply}`);
}

const stage = defineInstrument({
  name: 'Stage',
  page: true,
  period: 200,
  settings: { Host: key.string(''), Port: key.uint16(4001) },
  variables: { Position: key.float32(0, { unit: 'mm', digits: 1 }) },
  address: ['Host', 'Port'],
  open: ({ Host, Port }, signal) => LineClient.connect({ host: Host, port: Port, signal }),
  read: async (stage) => ({ Position: (await stage.numbers('POS?'))[0] }),
  commands: {
    Home: { timeout: 65_000, run: (stage) => order(stage, 'HOME', 60_000) },
    Move: {
      args: { X: key.float32(0, { min: 0, max: 1200, unit: 'mm' }) },
      confirm: true,
      run: (stage, { X }) => order(stage, `MOVE ${X}`),
    },
    Stop: { urgent: true, run: (stage) => stage.send('STOP') },
  },
  // Once the frontend has gone, nobody could stop a move.
  close: ({ use }) => use((stage) => stage.send('STOP')),
});

await runFrontend({ name: 'festage', equipment: [stage] });
