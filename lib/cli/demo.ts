// `npm start`: the real frontend against the simulator.
import { join } from 'node:path';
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
import { READBACK, SETTINGS, VARIABLES } from '../watchdog/settings.js';
import { Simulator } from '../watchdog/simulator/server.js';
import { fullScreen, plainLine } from './demo-screen.js';

const EQUIPMENT = '/Equipment/ARDUINO_WD';
const NAMES = { 3: 'Cooling water', 9: 'Vacuum gauge', 40: 'Magnet quench' };
const OPENING_TRIPS = [9, 3, 40];

interface Stage {
  readonly experiment: TestExperiment;
  readonly header: string[];
  readonly startFrontend: () => unknown;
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
  const { experiment, header, startFrontend } = await setStage();
  header.unshift(`fearduino_wd with a simulated device on ${simulator.host}:${simulator.port}`);
  const midas = await experiment.connect('demo');
  void midas.closed.then(quit);

  const settings = midas.odb.bind(`${EQUIPMENT}/Settings`, SETTINGS);
  const variables = midas.odb.bind(`${EQUIPMENT}/Variables`, VARIABLES);
  const readback = midas.odb.bind(`${EQUIPMENT}/Readback`, READBACK);
  const Names = Object.assign(new Array<string>(CHANNELS).fill(''), NAMES);
  settings.write({ Host: simulator.host, Port: String(simulator.port), Armed: 1, Names });
  midas.odb.set(`${EQUIPMENT}/Common/Period`, 250, { type: 'int32' });

  const messages: string[] = [];
  let shown = '';
  const draw = () => {
    const scene = {
      readback: readback.refresh().values,
      triggered: variables.refresh().values.Triggered,
      messages,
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
    midas.odb.watch(readback.path, draw),
    midas.log.subscribe(({ text }) => note(text)),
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

  try {
    await startFrontend();
    await Promise.race([
      waitFor(() => readback.read().Status === 'ARMED', { timeout: 30_000 }),
      over,
    ]);
    OPENING_TRIPS.forEach((channel, i) =>
      setTimeout(() => simulator.device.trip(channel), 700 * (i + 1)),
    );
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
