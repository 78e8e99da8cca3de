// Run files: our reader beside MIDAS's midasio and its Python reader, each in a process of its own.
import { execFileSync, spawnSync } from 'node:child_process';
import { appendFileSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { encodeEvent } from 'midas-daq';
import { findMidas } from '../../scripts/find-midas.js';
import { ROUNDS, compile, figure, here, median, met, printTable } from '../support.js';

const EVENTS = 200_000;
// The flags give what mlogger writes: for LZ4, linked blocks of 4 MB with a content checksum.
const KINDS = [
  { label: 'uncompressed', extension: '', target: 1 },
  { label: 'LZ4', extension: '.lz4', target: 0.7, pack: ['lz4', '-q', '-m', '-B7', '-BD'] },
  { label: 'gzip', extension: '.gz', target: 0.7, pack: ['gzip', '-k', '-1'] },
];

const record = (id) => encodeEvent({ id, mask: 0x494d, serial: 1, data: Buffer.from('{}      ') });

/** Waveforms of a quiet baseline and a pulse, which LZ4 packs to about a half. */
function writeRun(file) {
  let state = 1;
  const noise = () => (state = Math.imul(state, 1664525) + 1013904223) >>> 30;
  const sample = (_, i) => 2000 + noise() + Math.round(900 * Math.exp(-((i - 100) ** 2) / 200));
  const waveforms = Array.from({ length: 1000 }, () => Uint16Array.from({ length: 500 }, sample));
  const events = Array.from({ length: EVENTS }, (_, serial) =>
    encodeEvent({ id: 1, serial, banks: { ADC0: waveforms[serial % waveforms.length] } }),
  );
  writeFileSync(file, Buffer.concat([record(0x8000), ...events, record(0x8001)]));
  return waveforms.reduce((sum, [first]) => sum + first, 0) * (EVENTS / waveforms.length);
}

function read([command, ...args], file, expected) {
  const PYTHONPATH = [join(findMidas().root, 'python'), process.env.PYTHONPATH].join(':');
  const { status, stdout, stderr } = spawnSync(command, [...args, file], {
    env: { ...process.env, PYTHONPATH },
    encoding: 'utf8',
  });
  if (/ModuleNotFoundError|ImportError/.test(stderr)) return undefined;
  const [sum, seconds, cpu, kilobytes] = stdout.trim().split('\n').at(-1).split(' ').map(Number);
  if (status !== 0 || sum !== expected) throw new Error(`${command} misread ${file}:\n${stderr}`);
  return { seconds, cpu, megabytes: (kilobytes * 1024) / 1e6 };
}

export function compareReaders(folder) {
  const plain = join(folder, 'run.mid');
  const sum = writeRun(plain);
  const js = [process.execPath, here('files/reader.js')];
  const cxx = [compile('files/reader.cc', join(folder, 'reader'))];
  const [speeds, memory] = [[], []];
  for (const { label, extension, target, pack } of KINDS) {
    if (pack) execFileSync(pack[0], [...pack.slice(1), plain]);
    const file = plain + extension;
    const rounds = Array.from({ length: ROUNDS }, () => [js, cxx].map((r) => read(r, file, sum)));
    const python = read(['python3', '-B', here('files/reader.py')], file, sum);
    const middle = (reader, measure) => median(rounds.map((round) => round[reader][measure]));
    const rate = (seconds) => (seconds ? figure(statSync(plain).size / 1e6 / seconds) : '');
    const ratio = middle(1, 'seconds') / middle(0, 'seconds');
    speeds.push([
      label,
      ...[middle(0, 'seconds'), middle(1, 'seconds'), python?.seconds].map(rate),
      `${ratio.toFixed(2)}×`,
      `≥ ${target}× ${met(ratio >= target)}`,
      `${(middle(0, 'cpu') / middle(1, 'cpu')).toFixed(2)}×`,
    ]);

    const large = join(folder, 'large');
    for (let i = 0; i < 10; i++) appendFileSync(large, readFileSync(file));
    memory.push([
      label,
      ...[middle(0, 'megabytes'), read(js, large, 10 * sum).megabytes].map(figure),
    ]);
    rmSync(large);
  }
  printTable(
    `Run files: MB/s of events, median of ${ROUNDS} rounds`,
    ['File', 'midas-daq', 'midasio', 'Python', 'Against midasio', 'Target', 'Our CPU time'],
    speeds,
  );
  printTable('Run files: peak resident MB', ['File', '200 MB', '2 GB'], memory);
}
