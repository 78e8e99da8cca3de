// Run files and their compressed forms, made without MIDAS.
import { execFileSync, spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import xxhash from 'xxhash-wasm';
import { encodeEvent } from 'midas-daq';
import { openRun } from 'midas-daq/files';
import { scratchFolder } from '../support/midas.js';

export const START = 1_700_000_000;
const { h32Raw } = await xxhash();

/** A seeded source of whole numbers below a bound. */
export function seeded(seed) {
  let state = seed;
  return (bound) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * bound);
  };
}

export function word(value) {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32LE(value >>> 0);
  return bytes;
}

export function rawEvent(id, mask, serial, time, data) {
  const header = [id | (mask << 16), serial, time, data.length].map(word);
  return Buffer.concat([...header, data]);
}

export const record = (id, run, dump, time = START) =>
  rawEvent(id, 0x494d, run, time, Buffer.from(dump));

export function event(init) {
  const bytes = Buffer.from(encodeEvent({ id: 1, time: START + 1, ...init }));
  return bytes.subarray(0, 16 + bytes.readUInt32LE(12));
}

/** The dump's odd length puts every event off its alignment. */
export const runOf = (events, run = 7) =>
  Buffer.concat([
    record(0x8000, run, `{"Runinfo": {"Run number": ${run}, "State": 3}} `),
    ...events,
    record(0x8001, run, `{"Runinfo": {"Run number": ${run}, "State": 1}}`, START + 60),
  ]);

/** A subrun with the facts by which mlogger's dumps tell it from the others of its run. */
export function subrunOf(events, nth, from, to, last = false) {
  const dump = (State, transition) =>
    JSON.stringify({
      Runinfo: { State, 'Transition in progress': transition },
      Logger: { Channels: { 0: { Settings: { 'Current filename': `run7sub${nth}.mid` } } } },
    });
  return Buffer.concat([
    record(0x8000, 7, nth === 0 ? dump(1, 1) : dump(3, 0), START + from),
    ...events,
    record(0x8001, 7, dump(3, last ? 2 : 0), START + to),
  ]);
}

/** Of every bank format, with noise and with patterns of each short period. */
export function someEvents(count, length = 100) {
  const random = seeded(count);
  return Array.from({ length: count }, (_, serial) =>
    event({
      id: 1 + (serial % 2),
      mask: 1 << (serial % 3),
      serial,
      format: ['bank16', 'bank32', 'bank32a'][serial % 3],
      banks: {
        ADC0: Uint16Array.from({ length: 1 + random(length) }, () => 2000 + random(16)),
        PATT: Uint8Array.from({ length: random(length) }, (_, i) => 1 + (i % (1 + (serial % 11)))),
        TIME: Float64Array.of(serial / 8),
      },
    }),
  );
}

const lengthBytes = (length) =>
  length < 15 ? [] : [...Array(Math.floor((length - 15) / 255)).fill(255), (length - 15) % 255];

/** Greedy LZ4 of `bytes` from `start` to `end`, with matches into the blocks before it. */
function lz4Block(bytes, start, end, seen) {
  const parts = [];
  let literals = start;
  const sequence = (at, match, tail) => {
    const token = (Math.min(at - literals, 15) << 4) | Math.min(match, 15);
    parts.push(Buffer.of(token), Buffer.from(lengthBytes(at - literals)));
    parts.push(bytes.subarray(literals, at), Buffer.from(tail));
  };
  for (let at = start; at < end - 12;) {
    const slot = Math.imul(bytes.readUInt32LE(at), 2654435761) >>> 16;
    const from = seen[slot];
    seen[slot] = at;
    let length = 0;
    if (from < at && at - from < 65536) {
      while (at + length < end - 5 && bytes[from + length] === bytes[at + length]) length++;
    }
    if (length < 4) at++;
    else {
      sequence(at, length - 4, [(at - from) & 255, (at - from) >> 8, ...lengthBytes(length - 4)]);
      literals = at += length;
    }
  }
  sequence(end, 0, []);
  return Buffer.concat(parts);
}

/** One frame of linked 64 kB blocks. */
export function lz4(bytes, { checksum = true } = {}) {
  const descriptor = Buffer.of(checksum ? 0x44 : 0x40, 0x40);
  const parts = [word(0x184d2204), descriptor, Buffer.of(h32Raw(descriptor) >> 8)];
  const seen = new Int32Array(65536);
  for (let at = 0; at < bytes.length; at += 65536) {
    const plain = bytes.subarray(at, at + 65536);
    const block = lz4Block(bytes, at, at + plain.length, seen);
    if (block.length < plain.length) parts.push(word(block.length), block);
    else parts.push(word(plain.length | (1 << 31)), plain);
  }
  return Buffer.concat([...parts, word(0), ...(checksum ? [word(h32Raw(bytes))] : [])]);
}

export const installed = (program) => !spawnSync(program, ['--version'], { input: '' }).error;
export const through =
  (program, ...args) =>
  (input) =>
    execFileSync(program, ['-c', ...args], { input, maxBuffer: 2 ** 30 });

/** By name, those that can be made here. */
export const COMPRESSIONS = [
  ['gzip', gzipSync],
  ['LZ4', lz4],
  ...(installed('bzip2') ? [['bzip2', through('bzip2', '-1')]] : []),
];
export const ALL_KINDS = [['none', (bytes) => bytes], ...COMPRESSIONS];

export function fileWith(content, name = 'run.mid') {
  const file = join(scratchFolder(), name);
  writeFileSync(file, content);
  return file;
}

/** The events that a source gives, and the error that ended them, if any. */
export async function readAll(source, filter, options) {
  const events = [];
  try {
    for await (const one of (await openRun(source, options)).events(filter)) events.push(one);
    return { events };
  } catch (error) {
    return { events, error };
  }
}

export const bytesOf = (events) =>
  Buffer.concat(events.map((e) => rawEvent(e.id, e.mask, e.serial, e.time, e.data)));

const SNIPPETS = [
  '\xff\xff\xff\x7f',
  '\0\0\0\0',
  '99999999999',
  '-',
  '\n',
  '\r',
  '"',
  '[',
  '{',
  '<',
  '/',
  '=',
  '&',
  '\xb0',
];

/** One to three changes: a bit, a byte, a piece lost, repeated or put in, or the end cut off. */
export function mutated(original, random) {
  let bytes = Buffer.from(original);
  for (let changes = 1 + random(3); changes > 0; changes--) {
    const at = random(bytes.length);
    const splice = (lost, ...put) =>
      (bytes = Buffer.concat([bytes.subarray(0, at), ...put, bytes.subarray(at + lost)]));
    const snippet = Buffer.from(SNIPPETS[random(SNIPPETS.length)], 'latin1');
    [
      () => (bytes[at] ^= 1 << random(8)),
      () => (bytes[at] = random(256)),
      () => splice(1 + random(20)),
      () => splice(0, bytes.subarray(random(bytes.length)).subarray(0, random(60))),
      () => splice(0, snippet),
      () => splice(snippet.length, snippet),
      () => splice(Infinity),
    ][random(7)]();
  }
  return bytes;
}
