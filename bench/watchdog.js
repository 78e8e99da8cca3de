// The watchdog frontend: what it costs at rest, and how soon a setting reaches the device.
import { setTimeout } from 'node:timers/promises';
import { waitFor } from 'midas-daq/testing';
import { Simulator } from '../dist/watchdog/simulator/server.js';
import { resultOf } from './compare.js';
import { EQ, figure, median, met, now, printTable, startWatchdog, usage } from './support.js';

export async function watchdog(experiment, { odb }, cxx) {
  const simulator = await Simulator.start();
  const fe = startWatchdog(experiment, odb, simulator.port, { period: 1000 });
  await waitFor(() => odb.get(`${EQ}/Readback/Status`) === 'ARMED');

  await setTimeout(10_000);
  const [before, start] = [usage(fe.pid), now()];
  await setTimeout(30_000);
  const after = usage(fe.pid);
  const load = (100 * (after.cpuMicroseconds - before.cpuMicroseconds)) / (now() - start);

  const latencies = [];
  for (let i = 0; i < 3; i++) {
    latencies.push((await resultOf(experiment.spawn(cxx, ['arm']))).time);
  }
  await fe.stop();
  await simulator.close();

  const latency = median(latencies);
  printTable(
    'The watchdog frontend',
    ['Measure', 'Figure', 'Target'],
    [
      ['CPU at rest, over 30 s', `${figure(load)} % of a core`, `< 1 % ${met(load < 1)}`],
      [
        'resident memory at rest',
        `${figure(after.megabytes)} MB`,
        `≤ 70 MB ${met(after.megabytes <= 70)}`,
      ],
      ['Armed to the device, median', `${figure(latency)} µs`, ''],
    ],
  );
}
