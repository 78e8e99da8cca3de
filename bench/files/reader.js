// Reads a run with midas-daq, touching one bank of each event.
import { readFileSync } from 'node:fs';
import { openRun } from 'midas-daq/files';

const [start, cpuStart] = [performance.now(), process.cpuUsage()];
const run = await openRun(process.argv[2]);
let sum = 0;
for await (const event of run.events({ id: 1 })) sum += event.banks.ADC0[0];
const { user, system } = process.cpuUsage(cpuStart);
const seconds = (performance.now() - start) / 1000;
// Not maxRSS, which starts at that of the parent.
const [, kilobytes] = /VmHWM:\s+(\d+)/.exec(readFileSync('/proc/self/status', 'utf8'));
console.log(sum, seconds, (user + system) / 1e6, kilobytes);
