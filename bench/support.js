import { execFileSync } from 'node:child_process';
import { readFileSync, readdirSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { findMidas } from '../scripts/find-midas.js';

export const ROUNDS = Number(process.env.ROUNDS ?? 7);
export const EQ = '/Equipment/ARDUINO_WD';
export const here = (file) => fileURLToPath(new URL(file, import.meta.url));
export const now = () => Number(process.hrtime.bigint()) / 1000;
export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
export const figure = (value) => String(Number(value.toPrecision(3)));

export const met = (ok) => (ok ? 'met' : 'MISSED');

export function compile(source, program) {
  const { includes, libraries } = findMidas();
  const flags = ['-O2', '-std=c++17', ...includes.map((folder) => `-I${folder}`)];
  execFileSync(process.env.CXX ?? 'c++', [...flags, here(source), ...libraries, '-o', program], {
    stdio: 'inherit',
  });
  return program;
}

export function printTable(title, header, rows) {
  const all = [header, ...rows];
  const widths = header.map((_, i) => Math.max(...all.map((row) => row[i].length)));
  const line = (row) => `| ${row.map((cell, i) => cell.padEnd(widths[i])).join(' | ')} |`;
  console.log(
    `\n${title}\n\n${[header, widths.map((width) => '-'.repeat(width)), ...rows].map(line).join('\n')}`,
  );
}

export function usage(pid) {
  const status = readFileSync(`/proc/${pid}/status`, 'utf8');
  const threads = readdirSync(`/proc/${pid}/task`);
  const cpuNs = (thread) =>
    Number(readFileSync(`/proc/${pid}/task/${thread}/schedstat`, 'utf8').split(' ')[0]);
  return {
    megabytes: (Number(/VmRSS:\s+(\d+)/.exec(status)[1]) * 1024) / 1e6,
    descriptors: readdirSync(`/proc/${pid}/fd`).length,
    threads: threads.length,
    cpuMicroseconds: threads.reduce((sum, thread) => sum + cpuNs(thread) / 1000, 0),
  };
}

/** Starts `node fe.js`, armed, against a device on loopback. */
export function startWatchdog(experiment, odb, port, { period, timeout = 2000, flags = [] }) {
  odb.set(`${EQ}/Settings`, { Host: '127.0.0.1', Port: String(port), Commissioned: true });
  odb.set(`${EQ}/Settings`, { Armed: 1, ReplyTimeoutMS: timeout }, { type: 'int32' });
  odb.set(`${EQ}/Common/Period`, period, { type: 'int32' });
  return experiment.spawn(process.execPath, [here('../fe.js'), ...flags]);
}
