// npm run stress [-- --interruptions 1000 --seconds 300 --seed 1]; docs/reliability.md explains it.
import { parseArgs } from 'node:util';
import { realExperiment } from 'midas-daq/testing';
import { interrupt, stress } from '../test/support/stress.js';

const option = (value) => ({ type: 'string', default: value });
const { values } = parseArgs({
  options: { interruptions: option('1000'), seconds: option('300'), seed: option('1') },
});
const seed = Number(values.seed);

for (const [trial, size] of [
  [interrupt, { count: Number(values.interruptions) }],
  [stress, { seconds: Number(values.seconds) }],
]) {
  if (Object.values(size)[0] === 0) continue;
  const experiment = await realExperiment({ odbSize: 4 * 1024 * 1024 });
  const result = await trial(experiment, { ...size, seed }).finally(() => experiment.stop());
  console.log(trial.name, { ...size, seed, ...result });
  if (result.torn > 0 || Object.values(result).some((value) => value.length > 0)) {
    process.exitCode = 1;
  }
}
