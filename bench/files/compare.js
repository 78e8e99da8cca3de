// Run files: our reader beside MIDAS's midasio and its Python reader, each in a process of its own.
import { execFileSync, spawnSync } from 'node:child_process';
import { appendFileSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { encodeEvent } from 'midas-daq';
import { findMidas } from '../../scripts/find-midas.js';
import { ROUNDS, compile, figure, here, median, met, printTable } from '../support.js';

const EVENTS = 200_000;
// As mlogger packs by default: LZ4 in linked 4 MB blocks with a content checksum, gzip at level 6.
const KINDS = [
  { label: 'uncompressed', extension: '', target: 2 },
  { label: 'LZ4', extension: '.lz4', target: 1, pack: ['lz4', '-q', '-m', '-B7', '-BD'] },
  { label: 'gzip', extension: '.gz', target: 0.7, pack: ['gzip', '-k', '-6'] },
];

const record = (id) => encodeEvent({ id, mask: 0x494d, serial: 1, data: Buffer.from('{}      ') });

/** A digitiser's 500 samples: a baseline with Gaussian noise of 2 counts, and one pulse. */
function waveform(random) {
  const [start, height] = [90 + 20 * random(), -600 * Math.log(random())];
  return Uint16Array.from({ length: 500 }, (_, i) => {
    const noise = 2 * Math.sqrt(-2 * Math.log(random())) * Math.cos(2 * Math.PI * random());
    const t = Math.max(i - start, 0);
    return Math.round(2000 + noise + height * (Math.exp(-t / 30) - Math.exp(-t / 4)));
  });
}

/** Gives the sum of the events' first samples. */
function writeRun(file) {
  let [state, sum] = [1, 0];
  const random = () => (((state = Math.imul(state, 1664525) + 1013904223) >>> 0) + 0.5) / 2 ** 32;
  // They repeat only after 5 MB, far beyond what either compression can look back.
  const waveforms = Array.from({ length: 5000 }, () => waveform(random));
  writeFileSync(file, record(0x8000));
  for (let serial = 0; serial < EVENTS;) {
    const events = waveforms.map((ADC0) => {
      sum += ADC0[0];
      // The midasio of 2022 cannot read bank32a.
      return encodeEvent({ id: 1, serial: serial++, format: 'bank32', banks: { ADC0 } });
    });
    appendFileSync(file, Buffer.concat(events));
  }
  appendFileSync(file, record(0x8001));
  return sum;
}

function read([command, ...args], file, expected) {
  const paths = [join(findMidas().root, 'python'), process.env.PYTHONPATH];
  const { error, status, stdout, stderr } = spawnSync(command, [...args, file], {
    env: { ...process.env, PYTHONPATH: paths.filter(Boolean).join(':') },
    encoding: 'utf8',
  });
  if (command === 'python3' && (error || /ModuleNotFoundError|ImportError/.test(stderr))) {
    console.log(
      `Python cannot read ${file}: ${error?.message ?? stderr.trim().split('\n').at(-1)}`,
    );
    return undefined;
  }
  const [sum, seconds, cpu, kilobytes] = stdout.trim().split('\n').at(-1).split(' ').map(Number);
  if (status !== 0 || sum !== expected) {
    throw new Error(`${command} misread ${file}:\n${stdout.slice(-500)}${stderr}`);
  }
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
    // Ten copies on end, which each compression allows.
    const large = join(folder, `large.mid${extension}`);
    for (let i = 0; i < 10; i++) appendFileSync(large, readFileSync(file));
    const python = read(['python3', '-B', here('files/reader.py')], file, sum);
    const peaks = [];
    for (const [source, copies] of [
      [file, 1],
      [large, 10],
    ]) {
      const each = () =>
        [[...js, 'batches'], cxx, js].map((reader) => read(reader, source, copies * sum));
      const rounds = Array.from({ length: ROUNDS }, each);
      const middle = (reader, measure) => median(rounds.map((round) => round[reader][measure]));
      const megabytes = (copies * statSync(plain).size) / 1e6;
      const rate = (seconds) => (seconds ? figure(megabytes / seconds) : '');
      const ratioOf = (measure) =>
        median(rounds.map(([ours, theirs]) => theirs[measure] / ours[measure]));
      const ratio = ratioOf('seconds');
      speeds.push([
        label,
        `${figure(megabytes)} in ${figure(statSync(source).size / 1e6)}`,
        ...[
          middle(0, 'seconds'),
          middle(2, 'seconds'),
          middle(1, 'seconds'),
          copies === 1 && python?.seconds,
        ].map(rate),
        `${ratio.toFixed(2)}×`,
        `≥ ${target}× ${met(ratio >= target)}`,
        `${ratioOf('cpu').toFixed(2)}×`,
      ]);
      peaks.push([0, 2].map((reader) => figure(middle(reader, 'megabytes'))).join(', '));
    }
    memory.push([label, ...peaks]);
    rmSync(large);
  }
  printTable(
    `Run files: MB/s of events, median of ${ROUNDS} rounds (Python: one round)`,
    [
      'File',
      'MB',
      'batches',
      'events',
      'midasio',
      'Python',
      'Batches against midasio',
      'Target',
      'By CPU time',
    ],
    speeds,
  );
  printTable(
    'Run files: peak resident MB by batches, and by events',
    ['File', '200 MB', '2 GB'],
    memory,
  );
}
