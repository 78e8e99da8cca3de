// Reads a run with midas-daq, touching one bank of each event.
import { readFileSync } from 'node:fs';
import { openRun } from 'midas-daq/files';

function firstSamples(batch) {
  let sum = 0;
  while (batch.next()) {
    const { values, start } = batch.bank('ADC0');
    sum += values[start];
  }
  return sum;
}

const [start, cpuStart] = [performance.now(), process.cpuUsage()];
const run = await openRun(process.argv.at(-1));
let sum = 0;
if (process.argv[2] === 'batches') {
  for await (const batch of run.batches({ id: 1 })) sum += firstSamples(batch);
} else for await (const event of run.events({ id: 1 })) sum += event.banks.ADC0[0];
const { user, system } = process.cpuUsage(cpuStart);
const seconds = (performance.now() - start) / 1000;
// Not maxRSS, which starts at that of the parent.
const [, kilobytes] = /VmHWM:\s+(\d+)/.exec(readFileSync('/proc/self/status', 'utf8'));
console.log(sum, seconds, (user + system) / 1e6, kilobytes);
