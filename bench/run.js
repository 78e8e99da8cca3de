// npm run bench [-- <part>...]
// Parts: local mserver link watchdog stream files scaling. Tasks such as `read` narrow the first three.
import { cpus } from 'node:os';
import { join } from 'node:path';
import { realExperiment } from 'midas-daq/testing';
import { TASK_NAMES, compare, compareOverLink } from './compare.js';
import { compareReaders } from './files/compare.js';
import { fullStream, scaling } from './scaling.js';
import { compile } from './support.js';
import { watchdog } from './watchdog.js';

const tasks = process.argv.slice(2).filter((name) => TASK_NAMES.includes(name));
const parts = process.argv.slice(2).filter((name) => !tasks.includes(name));
const only = (task) => tasks.length === 0 || tasks.includes(task);
const wanted = (part) =>
  parts.length > 0 ? parts.includes(part) : tasks.length === 0 || part === 'local';

const experiment = await realExperiment({ odbSize: 8 * 1024 * 1024 });
try {
  const midas = await experiment.connect('bench');
  console.log(
    `${cpus().length} × ${cpus()[0].model}, Node ${process.version}, MIDAS of ${midas.version}`,
  );
  const zeros = new Int32Array(64);
  midas.odb.set('/Bench', {
    Settings: { Value: 0, Stamp: 0 },
    Variables: { A: zeros, B: zeros, C: zeros, D: zeros },
    Hundred: Object.fromEntries(Array.from({ length: 100 }, (_, i) => [`Key ${i}`, i / 7])),
  });
  const cxx = compile('worker.cc', join(experiment.directory, 'worker'));

  if (wanted('local')) await compare(experiment, cxx, { only });
  if (wanted('watchdog')) await watchdog(experiment, midas, cxx);
  if (wanted('mserver') || wanted('link')) {
    const host = await experiment.startMserver();
    if (wanted('mserver')) await compare(experiment, cxx, { host, only });
    if (wanted('link')) await compareOverLink(experiment, cxx, { host, only });
  }
  if (wanted('stream')) await fullStream(experiment, midas, cxx);
  if (wanted('files')) compareReaders(experiment.directory);
  if (wanted('scaling')) await scaling(midas);
} finally {
  await experiment.stop();
}
