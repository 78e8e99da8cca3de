// `npm start`: the real frontend against the simulator.
import { join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { PACKAGE_ROOT } from '../backend/addon.js';
import { messageOf } from '../format/errors.js';
import {
  hasMidas,
  memoryExperiment,
  realExperiment,
  waitFor,
  type TestExperiment,
} from '../testing/index.js';
import { CHANNELS } from '../watchdog/channels.js';
import { watchdogFrontend } from '../watchdog/frontend.js';
import { READBACK, SETTINGS } from '../watchdog/settings.js';
import { Simulator } from '../watchdog/simulator/server.js';
import { fullScreen, lastEpisode, plainLine, snapshotOf } from './demo-screen.js';

const MASKED = { mask: [41], name: 'Demo', note: 'The sensor is away for repair.' };
const EQUIPMENT = '/Equipment/ARDUINO_WD';
const NAMES = {
  0: 'Door north',
  1: 'Door south',
  2: 'Chiller flow',
  3: 'Cooling water',
  9: 'Vacuum gauge',
  16: 'HV crate',
  24: 'Laser shutter',
  40: 'Magnet quench',
  41: 'He level',
};
const GUIDANCE = {
  2: 'Check the chiller and its filter before any restart.',
  9: 'Close the gate valve, then call the vacuum group.',
  40: 'Keep everyone out of the hall until the oxygen monitor is green.',
};
/** Channels, each with the milliseconds since the one before. */
type Cascade = readonly (readonly [channel: number, pause: number])[];
const PAST_EPISODE: Cascade = [
  [2, 0],
  [3, 120],
  [16, 15],
  [24, 40],
];
const OPENING_TRIPS: Cascade = [
  [9, 700],
  [3, 250],
  [40, 600],
];

const perChannel = (lines: Record<number, string>): string[] =>
  Object.assign(new Array<string>(CHANNELS).fill(''), lines);

interface Stage {
  readonly experiment: TestExperiment;
  readonly header: string[];
  readonly startFrontend: () => unknown;
  readonly startLogger?: () => unknown;
}

async function setStage(): Promise<Stage> {
  if (await hasMidas()) {
    const experiment = await realExperiment({ mhttpd: true });
    return {
      experiment,
      header: [
        `Throw-away MIDAS experiment. mhttpd: ${experiment.url}`,
        `Watchdog page: ${experiment.url}?cmd=custom&page=Watchdog`,
      ],
      startFrontend: () => experiment.spawn(process.execPath, [join(PACKAGE_ROOT, 'fe.js')]),
      startLogger: () => experiment.spawn('mlogger'),
    };
  }
  const experiment = memoryExperiment();
  return {
    experiment,
    header: ['MIDAS was not found, so this runs on the in-memory backend, without mhttpd.'],
    startFrontend: () => experiment.startFrontend(watchdogFrontend()),
  };
}

async function demo(seconds: number | undefined): Promise<void> {
  let quit = () => {};
  const over = new Promise<void>((resolve) => (quit = resolve));
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, quit);
  process.stdout.on('error', quit);
  const simulator = await Simulator.start();
  const { experiment, header, startFrontend, startLogger } = await setStage();
  header.unshift(`fearduino_wd with a simulated device on ${simulator.host}:${simulator.port}`);
  const midas = await experiment.connect('demo');
  void midas.closed.then(quit);

  const settings = midas.odb.bind(`${EQUIPMENT}/Settings`, SETTINGS);
  const readback = midas.odb.bind(`${EQUIPMENT}/Readback`, READBACK);
  settings.write({
    Host: simulator.host,
    Port: String(simulator.port),
    Armed: 1,
    Names: perChannel(NAMES),
    Guidance: perChannel(GUIDANCE),
  });
  midas.odb.set(`${EQUIPMENT}/Common/Period`, 250, { type: 'int32' });

  const messages: string[] = [];
  let shown = '';
  const draw = () => {
    const scene = {
      snapshot: snapshotOf(midas.odb, EQUIPMENT),
      readback: readback.refresh().values,
      messages,
      episode: lastEpisode(midas.odb, EQUIPMENT),
    };
    const text = process.stdout.isTTY
      ? fullScreen(header, scene, process.stdout.columns)
      : plainLine(scene);
    if (text !== shown) process.stdout.write(process.stdout.isTTY ? text : `${text}\n`);
    shown = text;
  };
  const note = (text: string) => {
    messages.splice(0, messages.push(text) - 5);
    draw();
  };
  if (process.stdout.isTTY) process.stdout.write('\x1b[2J');
  else console.log(header.join('\n'));
  const stops = [
    midas.odb.watch(EQUIPMENT, draw),
    // The journal's own log repeats what the main one says.
    midas.log.subscribe(({ text }) => /^(Episode \d+|Watch) of /.test(text) || note(text)),
  ];

  const actions: Record<string, () => unknown> = {
    a: () => settings.write({ Armed: 1 }),
    d: () => settings.write({ Armed: 0 }),
    c: () => settings.write({ Clear: 1 }),
    t: () =>
      simulator.device.trip(Math.floor(Math.random() * CHANNELS)) ||
      note('Not latched: the device is disarmed, or that channel masked'),
    r: () => simulator.reboot(),
    q: quit,
    '\x03': quit,
  };
  if (process.stdin.isTTY) {
    process.stdin.setRawMode(true).setEncoding('utf8');
    process.stdin.on('data', (keys: string) =>
      [...keys].forEach((pressed) => actions[pressed]?.()),
    );
  }

  const until = (condition: () => boolean) =>
    Promise.race([waitFor(condition, { timeout: 30_000 }), over]);
  const play = async (cascade: Cascade) => {
    for (const [channel, ms] of cascade) {
      await pause(ms);
      simulator.device.trip(channel);
    }
  };
  const latched = () => readback.read().TriggeredPins.split(';').filter(Boolean).length;

  try {
    await startFrontend();
    await until(() => readback.read().Status === 'ARMED');
    // After the frontend: mlogger looks for history keys only as it starts.
    startLogger?.();
    await midas.rpc.call('fearduino_wd', 'set_mask', MASKED);
    await play(PAST_EPISODE);
    await until(() => latched() >= simulator.device.trips.size);
    settings.write({ Clear: 1 });
    await until(() => settings.read().Clear === 0);
    void play(OPENING_TRIPS);
    if (seconds !== undefined) setTimeout(quit, seconds * 1000);
    await over;
  } finally {
    for (const stop of stops) stop();
    // It may have been started again from the Programs page, and then is not our child.
    await midas.clients.shutdown('fearduino_wd').catch(() => {});
    await experiment.stop();
    await simulator.close();
    if (process.stdout.isTTY) console.log();
  }
}

try {
  const { seconds } = parseArgs({ options: { seconds: { type: 'string' } } }).values;
  if (seconds !== undefined && !(Number(seconds) > 0 && Number(seconds) < 2e6)) {
    throw new Error(`--seconds takes a positive number, not "${seconds}"`);
  }
  await demo(seconds === undefined ? undefined : Number(seconds));
} catch (error) {
  console.error(`npm start: ${messageOf(error)}`);
  process.exitCode = 1;
}
process.exit();
