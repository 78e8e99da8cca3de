// The same work in TypeScript, C++ and Python, each in a process of its own, interleaved.
import { join } from 'node:path';
import { findMidas } from '../scripts/find-midas.js';
import { slowLink } from '../test/support/slow-link.js';
import { ROUNDS, figure, here, median, met, printTable } from './support.js';

// Python's figures are far from the others, and a slow link's hardly vary.
const FEW_ROUNDS = Math.min(ROUNDS, 3);

// `local` and `remote` are targets: our time over C++'s at most, or null for none. `against` is
// the task that C++ does instead.
const TASKS = {
  read: { label: 'read one double', local: 1.5, remote: 1.7 },
  write: { label: 'write one double', local: 1.5, remote: 3 },
  publish: { label: 'publish four int32[64]', local: 1, remote: 2 },
  directory: { label: 'read 100 keys; C++ reads one', remote: 100, against: 'read' },
  hotlink: { label: 'hotlink latency', local: 3 },
  send1k: { label: 'build and send 1 kB', local: 2.5, remote: 1.8 },
  send100k: { label: 'build and send 100 kB', local: null, remote: null },
  receive: { label: 'receive and decode 1 kB', local: 4, remote: 0.25 },
  batches: { label: 'the same by batches', local: 1.25, against: 'receive' },
  connect: { label: 'connect and close', local: null, remote: null },
};
export const TASK_NAMES = Object.keys(TASKS);

/** Microseconds for each operation, and how many operations there were. */
export async function resultOf(worker) {
  if ((await worker.exited) !== 0) throw new Error(`A worker failed:\n${worker.output}`);
  const [, time, operations] = /result (\S+) ?(\d*)/.exec(worker.output);
  return { time: Number(time), operations: Number(operations) };
}

const tasksOf = (place, only) =>
  Object.entries(TASKS).filter(([task, about]) => place in about && only(task));

/** Local without `host`. */
export async function compare(experiment, cxx, { host, only }) {
  const place = host ? 'remote' : 'local';
  const env = {
    PYTHONPATH: join(findMidas().root, 'python'),
    ...(host && { MIDAS_SERVER_HOST: host }),
  };
  const timeOf = async (command, ...args) =>
    (await resultOf(experiment.spawn(command, args, env))).time;
  const rows = [];
  for (const [task, { label, against, [place]: target }] of tasksOf(place, only)) {
    const samples = { js: [], cxx: [], python: [] };
    // The Python client cannot connect twice, nor wait for its own events to pass mserver.
    const inPython = !against && task !== 'connect' && !(host && task === 'receive');
    const stamper = task === 'hotlink' && experiment.spawn(cxx, ['stamp']);
    for (let round = 0; round < ROUNDS; round++) {
      samples.js.push(await timeOf(process.execPath, here('worker.js'), task));
      samples.cxx.push(await timeOf(cxx, against ?? task));
      if (inPython && round < FEW_ROUNDS) {
        samples.python.push(await timeOf('python3', '-B', here('worker.py'), task));
      }
    }
    if (stamper) await stamper.stop();
    const medians = Object.values(samples).map(median);
    // Round by round, since a shared machine's speed drifts.
    const ratio = median(samples.js.map((time, round) => time / samples.cxx[round]));
    rows.push([
      label,
      ...medians.map((value) => (value ? figure(value) : '')),
      `${ratio.toFixed(2)}×`,
      target ? `≤ ${target}× ${met(ratio <= target)}` : '',
    ]);
  }
  const title = `${host ? 'Through mserver' : 'Local'}: µs each, median of ${ROUNDS} rounds`;
  if (rows.length > 0) {
    printTable(title, ['Work', 'midas-daq', 'C++', 'Python', 'Against C++', 'Target'], rows);
  }
}

/** Times over a link with round trips of 1 ms, and how many of them each operation takes. */
export async function compareOverLink(experiment, cxx, { host, only }) {
  const link = await slowLink(experiment, host, { roundTrip: 1 });
  const env = { MIDAS_SERVER_HOST: link.host, SLOW_LINK: '1' };
  const run = async ([command, ...args], task) => {
    const before = await link.roundTrips();
    const result = await resultOf(experiment.spawn(command, [...args, task], env));
    return { ...result, trips: (await link.roundTrips()) - before };
  };
  const workers = [[process.execPath, here('worker.js')], [cxx]];
  const connecting = [];
  for (const worker of workers) connecting.push((await run(worker, 'idle')).trips);
  const rows = [];
  for (const [task, { label, against = task }] of tasksOf('remote', only)) {
    if (task === 'connect') continue;
    const runs = [[], []];
    for (let round = 0; round < FEW_ROUNDS; round++) {
      runs[0].push(await run(workers[0], task));
      runs[1].push(await run(workers[1], against));
    }
    const times = runs.map((all) => median(all.map(({ time }) => time)));
    const trips = runs.map((all, i) =>
      median(all.map(({ trips, operations }) => (trips - connecting[i]) / operations)),
    );
    rows.push([
      label,
      ...times.map(figure),
      `${(times[0] / times[1]).toFixed(2)}×`,
      ...trips.map((count) => String(Number(count.toPrecision(2)))),
    ]);
  }
  await link.program.stop();
  printTable(
    `Through mserver and 1 ms of delay: µs and round trips each, median of ${FEW_ROUNDS} rounds`,
    ['Work', 'midas-daq', 'C++', 'Against C++', 'Our round trips', 'C++’s'],
    rows,
  );
}
