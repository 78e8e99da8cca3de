// npm run soak [-- --minutes 10 --seed 1]
// `node fe.js` at a 10 ms period under random traits, dialects, faults, trips, clears and reboots. Exits 1 on a
// false all-clear, a missed trip or reboot, an alarm that went quiet, too few reconnects, or growth in memory,
// descriptors or threads.
import { setTimeout } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { realExperiment, waitFor } from 'midas-daq/testing';
import { TRAITS } from '../dist/watchdog/simulator/traits.js';
import { DIALECTS } from '../dist/watchdog/simulator/dialects.js';
import { FAULTS } from '../dist/watchdog/simulator/faults.js';
import { Simulator } from '../dist/watchdog/simulator/server.js';
import { EQ, figure, here, median, printTable, startWatchdog, usage } from './support.js';

const RECONNECTS_A_MINUTE = 50;
const MEMORY_GROWTH_MB = 5;
const LAST_WORDS = ['Setup done', 'Watchdog v1.2 ready', 'DISARMED', 'ERR brownout'];
const ALARM = '/Alarms/Alarms/ARDUINO_WD trip/Triggered';

const { values } = parseArgs({
  options: { minutes: { type: 'string', default: '10' }, seed: { type: 'string', default: '1' } },
});
const minutes = Math.min(Number(values.minutes), 120);
let state = Number(values.seed);
const random = (below) =>
  Math.floor(((state = (Math.imul(state, 1664525) + 1013904223) >>> 0) / 2 ** 32) * below);

const simulator = await Simulator.start();
const { device } = simulator;
const experiment = await realExperiment();
const { odb, log, rpc } = await experiment.connect('soak');
for (const { settings } of Object.values(DIALECTS)) {
  if (settings) odb.set(`${EQ}/Settings`, settings);
}
odb.set(
  `${EQ}/Settings/ReplyIgnore`,
  `${odb.get(`${EQ}/Settings/ReplyIgnore`)}|^CH\\d+ recovered$`,
  { size: 256 },
);
const flags = ['--replies', here('../examples/watchdog-replies.js')];
const fe = startWatchdog(experiment, odb, simulator.port, { period: 10, timeout: 150, flags });
simulator.lateMs = 200;

const counts = {
  firmwares: 0,
  reconnects: 0,
  faults: 0,
  trips: 0,
  clears: 0,
  reboots: 0,
  polls: 0,
  'screens checked': 0,
  'reboots behind a bridge': 0,
  'reboots taken for a possible trip': 0,
  'missed trips': 0,
  'missed reboots': 0,
  'false all-clears': 0,
  'alarms gone quiet': 0,
};
simulator
  .on('connection', () => counts.reconnects++)
  .on('command', (command) => command === 'TRIGGERED' && counts.polls++);
const logged = new Set();
log.subscribe(({ text }) => {
  const [, channel] = /^Episode \d+ .*: trip on CH(\d+) /.exec(text) ?? [];
  if (channel) logged.add(Number(channel));
});

// Trips that the ODB has shown and the device still holds. Every write must show them all.
const shown = new Set();
const screen = () => odb.get(EQ);
function checkScreen() {
  const { Triggered } = screen().Variables;
  counts['screens checked']++;
  if ([...shown].some((channel) => Triggered[channel] !== 1)) counts['false all-clears']++;
}

// From a trip until the next Clear, whatever the device forgets, a person is needed.
let needsPerson = false;
const alarmStands = () => odb.exists(ALARM) && odb.get(ALARM) > 0;
function checkStatus() {
  counts['screens checked']++;
  if (!needsPerson) return;
  if (/no trip/.test(odb.get(`${EQ}/Common/Status`))) counts['false all-clears']++;
  if (!alarmStands()) counts['alarms gone quiet']++;
}

function settled() {
  const { Readback, Variables, Settings } = screen();
  const agree = Variables.Triggered.every(
    (tripped, channel) => tripped === Number(device.trips.has(channel)),
  );
  return agree && !Readback.Blind && Settings.Clear === 0;
}

const guarding = () =>
  settled() && device.armed && odb.get(`${EQ}/Common/Status`) === 'ARMED, no trip';
const anyOf = (table) => Object.keys(table)[random(Object.keys(table).length)];

/** Another firmware, as after flashing one. */
async function changeFirmware() {
  counts.firmwares++;
  device.traits.clear();
  for (const trait of Object.keys(TRAITS)) if (random(2)) device.traits.add(trait);
  const MaskBitMonitors = !device.traits.has('inverted');
  const half = MaskBitMonitors ? 0xffffffff : 0;
  // As commissioning would have it, since otherwise the ARM after a connect may erase a trip.
  const RearmWhileTripped = !device.traits.has('arm-wipes') && !device.traits.has('trip-disarms');
  odb.set(`${EQ}/Settings`, { MaskBitMonitors, MaskLo: half, MaskHi: half, RearmWhileTripped });
  await waitFor(
    () => screen().Readback.AckMask === device.mask && BigInt(device.mask) > 0n === MaskBitMonitors,
  );
  simulator.reboot();
  await waitFor(guarding);
}

async function episode() {
  device.dialect = anyOf(DIALECTS);
  const fault = anyOf(FAULTS);
  const channel = random(64);
  counts.faults++;
  await simulator.setFault(fault);
  if (random(2)) simulator.drop();
  await setTimeout(random(30));
  // A trip in the moment between a poll and the first orders of a connection is a stated limit.
  const ordering = () => device.traits.has('arm-wipes') && screen().Readback.Status !== 'ARMED';
  const time = ++counts.trips;
  const trip = !device.trips.has(channel) && !ordering() && device.trip(channel, { time });
  if (!trip) {
    counts.trips--;
    if (!device.trips.has(channel)) device.bad.delete(channel);
  }
  await setTimeout(random(250));
  await simulator.setFault(fault, false);
  const reported = () =>
    logged.has(channel) && screen().Variables.Triggered[channel] && alarmStands();
  if (trip) await waitFor(reported).catch(() => counts['missed trips']++);
  needsPerson ||= trip;
  await waitFor(settled);
  for (const tripped of device.trips.keys()) shown.add(tripped);

  const ending = random(6);
  if (ending > 1 && device.armed) return;
  shown.clear();
  for (const bad of [...device.bad]) device.release(bad);
  if (ending === 0) {
    counts.reboots++;
    simulator.reboot();
    await waitFor(() => device.trips.size === 0 && settled());
    checkStatus();
  }
  counts.clears++;
  needsPerson = false;
  await waitFor(async () => settled() && (await rpc.call('fearduino_wd', 'clear')));
  await waitFor(guarding);
  logged.clear();
  await rebootBehindBridge();
  await changeFirmware();
}

/** With no trip to lose and the connection kept, one line is the only sign of it. */
async function rebootBehindBridge() {
  counts['reboots behind a bridge']++;
  device.reboot();
  simulator.say(LAST_WORDS[random(LAST_WORDS.length)]);
  // Where a trip may disarm the box, such a line may be all there is of a trip, and a person decides.
  const doubted = () => /^possibly a trip/.test(odb.get(`${EQ}/Common/Status`));
  await waitFor(() => guarding() || doubted()).catch(() => {
    counts['missed reboots']++;
    simulator.drop();
  });
  if (!doubted()) return;
  counts['reboots taken for a possible trip']++;
  await waitFor(() => rpc.call('fearduino_wd', 'acknowledge'));
  await waitFor(guarding);
}

const samples = [];
try {
  await waitFor(guarding);
  odb.watch(`${EQ}/Variables/Triggered`, checkScreen);
  odb.watch(`${EQ}/Common/Status`, checkStatus);
  odb.watch('/Alarms/Alarms', checkStatus);
  for (const end = Date.now() + minutes * 60_000; Date.now() < end;) {
    await episode();
    // A thread can end while it is being counted.
    samples.push(await waitFor(() => usage(fe.pid)));
  }
} catch (error) {
  const { dialect, traits, armed } = device;
  console.log({ dialect, traits, armed, status: screen().Common.Status });
  throw error;
} finally {
  const alive = fe.running;
  await experiment.stop();
  await simulator.close();
  if (!alive) console.log(fe.output);
}

const fifths = [0, 1, 2, 3, 4].map((i) =>
  samples.slice((i * samples.length) / 5, ((i + 1) * samples.length) / 5),
);
const trend = (name) => fifths.map((part) => median(part.map((sample) => sample[name])));
printTable(
  `Soak of ${minutes} minutes, seed ${values.seed}`,
  ['Count', 'Total'],
  Object.entries(counts).map((row) => row.map(String)),
);
printTable(
  'The frontend: median in each fifth of the run',
  ['Resource', '1', '2', '3', '4', '5'],
  ['megabytes', 'descriptors', 'threads'].map((name) => [name, ...trend(name).map(figure)]),
);

// The first fifth is the heap's warm-up.
const growth = (name) => trend(name)[4] - trend(name)[1];
const failed =
  ['missed trips', 'missed reboots', 'false all-clears', 'alarms gone quiet'].some(
    (name) => counts[name] > 0,
  ) ||
  counts.reconnects < RECONNECTS_A_MINUTE * minutes ||
  growth('megabytes') > MEMORY_GROWTH_MB ||
  growth('descriptors') > 0 ||
  growth('threads') > 0;
console.log(failed ? '\nFAILED' : '\nPassed');
process.exitCode = failed ? 1 : 0;
