// npm run soak [-- --minutes 10 --seed 1]
// `node fe.js` at a 10 ms period under random dialects, faults, trips, clears and reboots. Exits 1 on a
// false all-clear, a missed trip or reboot, an alarm that went quiet, too few reconnects, or growth in memory,
// descriptors or threads.
import { setTimeout } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { realExperiment, waitFor } from 'midas-daq/testing';
import { DIALECTS } from '../dist/watchdog/simulator/dialects.js';
import { FAULTS } from '../dist/watchdog/simulator/faults.js';
import { Simulator } from '../dist/watchdog/simulator/server.js';
import { EQ, figure, median, printTable, startWatchdog, usage } from './support.js';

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
const { odb, log } = await experiment.connect('soak');
for (const { settings } of Object.values(DIALECTS)) {
  if (settings) odb.set(`${EQ}/Settings`, settings);
}
const fe = startWatchdog(experiment, odb, simulator.port, { period: 10, timeout: 150 });
simulator.lateMs = 200;

const counts = {
  reconnects: 0,
  faults: 0,
  trips: 0,
  clears: 0,
  reboots: 0,
  polls: 0,
  'screens checked': 0,
  'reboots behind a bridge': 0,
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
  const [, trip, time] = /trip on (CH\d+ PIN\d+) .*device times (\d+)/.exec(text) ?? [];
  if (trip) logged.add(`${trip} at ${time}`);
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
  return agree && Readback.Status === 'ARMED' && device.armed && Settings.Clear === 0;
}

const anyOf = (table) => Object.keys(table)[random(Object.keys(table).length)];

async function episode() {
  device.dialect = anyOf(DIALECTS);
  const fault = anyOf(FAULTS);
  counts.faults++;
  await simulator.setFault(fault);
  if (random(2)) simulator.drop();
  await setTimeout(random(30));
  const channel = random(64);
  const trip =
    !device.trips.has(channel) &&
    device.trip(channel, { time: ++counts.trips }) &&
    `CH${channel} PIN${channel + 9} at ${counts.trips}`;
  await setTimeout(random(250));
  await simulator.setFault(fault, false);
  const reported = () => logged.has(trip) && screen().Variables.Triggered[channel] && alarmStands();
  if (trip) await waitFor(reported).catch(() => counts['missed trips']++);
  logged.delete(trip);
  needsPerson ||= Boolean(trip);
  await waitFor(() => {
    // An unconfirmed ARM is not repeated over new trips, but a new connection sends it.
    if (screen().Readback.Unconfirmed.includes('ARM')) simulator.drop();
    return settled();
  });
  for (const tripped of device.trips.keys()) shown.add(tripped);

  const ending = random(12);
  if (ending > 1) return;
  shown.clear();
  counts[ending ? 'clears' : 'reboots']++;
  needsPerson &&= !ending;
  if (ending) odb.set(`${EQ}/Settings/Clear`, 1);
  else simulator.reboot();
  await waitFor(() => device.trips.size === 0 && settled() && !(ending && alarmStands()));
  checkStatus();
  if (ending) await rebootBehindBridge();
}

/** With no trip to lose and the connection kept, one line is the only sign of it. */
async function rebootBehindBridge() {
  counts['reboots behind a bridge']++;
  device.reboot();
  simulator.say(LAST_WORDS[random(LAST_WORDS.length)]);
  await waitFor(settled).catch(() => (counts['missed reboots']++, simulator.drop()));
}

const samples = [];
try {
  await waitFor(settled);
  odb.watch(`${EQ}/Variables/Triggered`, checkScreen);
  odb.watch(`${EQ}/Common/Status`, checkStatus);
  odb.watch('/Alarms/Alarms', checkStatus);
  for (const end = Date.now() + minutes * 60_000; Date.now() < end;) {
    await episode();
    // A thread can end while it is being counted.
    samples.push(await waitFor(() => usage(fe.pid)));
  }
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
