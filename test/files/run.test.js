import { execFileSync } from 'node:child_process';
import { createReadStream, readdirSync, readlinkSync } from 'node:fs';
import { Readable } from 'node:stream';
import { pathToFileURL } from 'node:url';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { bank, decodeEvent } from 'midas-daq';
import { openRun } from 'midas-daq/files';
import { ROOT, scratchFolder } from '../support/midas.js';
import {
  ALL_KINDS,
  COMPRESSIONS,
  START,
  bytesOf,
  event,
  fileWith,
  installed,
  lz4,
  rawEvent,
  readAll,
  record,
  runOf,
  seeded,
  someEvents,
  subrunOf,
  through,
  word,
} from './support.js';

const EVENTS = someEvents(5000);
const RUN = runOf(EVENTS);
const FEW = EVENTS.slice(0, 6);
const expectEvents = (events, expected) => {
  expect(events).toHaveLength(expected.length);
  expect(bytesOf(events).equals(Buffer.concat(expected))).toBe(true);
};
async function expectWhole(source, expected = EVENTS) {
  const { events, error } = await readAll(source);
  expect(error).toBeUndefined();
  expectEvents(events, expected);
  return events;
}

describe.each(ALL_KINDS)('with compression: %s', (_, pack) => {
  const packed = pack(RUN);

  test('a file gives its number, both dumps and its events, whatever its name', async () => {
    const file = fileWith(packed, 'misnamed.mid.xz');
    const run = await openRun(pathToFileURL(file));
    expect([run.number, run.startTime]).toEqual([7, new Date(START * 1000)]);
    expect(run.odb).toEqual({ Runinfo: { 'Run number': 7, State: 3 } });
    expect(await run.end()).toEqual({
      time: new Date((START + 60) * 1000),
      odb: { Runinfo: { 'Run number': 7, State: 1 } },
    });
    // Kept to the end, so that memory which is used again would show.
    const events = await expectWhole(file);
    for (const i of [0, 1, 2, 2500, 4999]) {
      expect(events[i].bankList).toEqual(decodeEvent(new Uint8Array(EVENTS[i])).bankList);
    }
  });

  test('a stream may come in pieces of any size, in memory that it uses again', async () => {
    const random = seeded(1);
    const lent = Buffer.alloc(3000);
    async function* pieces() {
      for (let at = 0, size; at < packed.length; at += size) {
        size = packed.copy(lent, 0, at, at + random(at < 200 ? 3 : 3000));
        yield lent.subarray(0, size);
      }
    }
    await expectWhole(pieces());
  });

  test('files joined with cat read as one', () =>
    expectWhole(Buffer.concat([pack(runOf(FEW)), pack(runOf(FEW))]), [...FEW, ...FEW]));

  test('cut anywhere, it gives whole events and then says so', async () => {
    const small = pack(runOf(FEW));
    for (let size = 4; size < small.length; size += size < small.length - 20 ? 7 : 1) {
      const { events, error } = await readAll(small.subarray(0, size));
      expect(error?.code, `${size} bytes: ${error}`).toBe('SS_END_OF_FILE');
      expectEvents(events, FEW.slice(0, events.length));
    }
    const { events, error } = await readAll(fileWith(packed.subarray(0, packed.length * 0.8)));
    expect(events.length).toBeGreaterThan(3400);
    expectEvents(events, EVENTS.slice(0, events.length));
    const byte = runOf([]).indexOf('\x01\x80MI', 0, 'latin1') + bytesOf(events).length;
    expect(error.message).toMatch(/run.mid: the file is cut off inside /);
    expect(error.message).toContain(`after ${events.length} whole events, at byte ${byte} `);
  });
});

test.each(COMPRESSIONS.slice(0, 2))(
  '%s that lacks only its trailer loses no event',
  async (_, pack) => {
    const { events, error } = await readAll(pack(RUN).subarray(0, -12));
    expectEvents(events, EVENTS);
    expect(error.code).toBe('SS_END_OF_FILE');
  },
);

test.each(COMPRESSIONS)('a wrong %s checksum is an error', async (name, pack) => {
  const packed = Buffer.from(pack(RUN));
  packed[packed.length - (name === 'gzip' ? 6 : 2)] ^= 1;
  const { error } = await readAll(packed);
  expect(error).toMatchObject({
    code: 'SS_FILE_ERROR',
    message: expect.stringMatching(/checksum/),
  });
});

test.skipIf(!installed('lz4')).each([
  ['-B7', '-BD'],
  ['-B4', '-BX', '-9'],
  ['-B5', '-BD', '--no-frame-crc'],
])('what `lz4 %s %s` writes is read', (...flags) => {
  const skippable = Buffer.concat([word(0x184d2a51), word(3), Buffer.from('abc')]);
  return expectWhole(Buffer.concat([skippable, through('lz4', '-q', ...flags)(RUN)]));
});

test.skipIf(!installed('pbzip2'))("all of pbzip2's streams are read", () =>
  expectWhole(through('pbzip2', '-b1')(RUN)),
);

test.each(ALL_KINDS)('%s: events of noise and of zeros, larger than any chunk', (_, pack) => {
  const random = seeded(2);
  const large = [Uint8Array.from({ length: 700_000 }, () => random(256)), new Uint8Array(2e6)];
  const events = large.map((data) => event({ banks: { WAVE: data } }));
  return expectWhole(pack(runOf(events)), events);
});

test('events are chosen by ID and mask, and messages come only by their ID', async () => {
  const message = rawEvent(0x8002, 2, 0, START, Buffer.from('[Logger,INFO] hello\0'));
  const file = fileWith(runOf([message, ...FEW]));
  const serials = async (filter) => (await readAll(file, filter)).events.map((e) => e.serial);
  expect(await serials()).toEqual([0, 1, 2, 3, 4, 5]);
  expect(await serials({ id: 2 })).toEqual([1, 3, 5]);
  expect(await serials({ id: 2, mask: 0b110 })).toEqual([1, 5]);
  expectEvents((await readAll(file, { id: 0x8002 })).events, [message]);
  expect((await readAll(file, { id: -1 })).error).toBeInstanceOf(RangeError);
});

test('a file can be iterated twice at once, and calls of next() keep their order', async () => {
  const run = await openRun(fileWith(RUN));
  const take = (iterator) => Promise.all(EVENTS.map(() => iterator.next()));
  for (const results of await Promise.all([take(run.events()), take(run.events())])) {
    expectEvents(
      results.map(({ value }) => value),
      EVENTS,
    );
  }
});

test('subruns read as one run, and a file of another run is refused', async () => {
  const files = [fileWith(runOf(FEW)), fileWith(gzipSync(runOf([]))), fileWith(lz4(RUN))];
  await expectWhole(files, [...FEW, ...EVENTS]);
  await expectWhole(
    files.map((file) => createReadStream(file)),
    [...FEW, ...EVENTS],
  );
  const other = fileWith(runOf(FEW, 8), 'other.mid');
  await expect(openRun([...files, other])).rejects.toThrow(/other.mid is of run 8, .* of run 7/);
  await expect(openRun([files[0], `${other}.missing`])).rejects.toThrow(/ENOENT/);
});

test('subruns out of order, given twice or without dumps among others are refused', async () => {
  const [a, b, c] = [subrunOf(FEW, 9, 0, 0), subrunOf(FEW, 10, 0, 5), subrunOf(FEW, 11, 5, 9)];
  await expectWhole([a, b, c], [...FEW, ...FEW, ...FEW]);
  const bare = fileWith(Buffer.concat(FEW));
  for (const [sources, message] of [
    [[a, c, b], /was written before/],
    [[b, a], /was written before/],
    [[a, gzipSync(a)], /the same subrun as/],
    [[bare, bare], /the same subrun as/],
    [[bare, a], /has no ODB dump/],
    [[a, bare], /has no ODB dump/],
  ]) {
    await expect(openRun(sources)).rejects.toThrow(message);
  }
  const { events, error } = await readAll([a, c, b].map((bytes) => Readable.from([bytes])));
  expect([events.length, error.message]).toEqual([12, expect.stringMatching(/written before/)]);
});

test('the count of events before a fault leaves out logged messages', async () => {
  const message = rawEvent(0x8002, 2, 0, START, Buffer.from('[Logger,INFO] hello\0'));
  const { events, error } = await readAll(runOf([message, ...FEW]).subarray(0, -5));
  expect([events.length, error.message]).toEqual([6, expect.stringMatching(/after 6 whole/)]);
});

test('a file without dumps gives its events, and says that it knows no more', async () => {
  const raw = rawEvent(5, 0, 0, START, Buffer.from('no banks here'));
  for (const events of [FEW, [raw, ...FEW]]) {
    const run = await openRun(Buffer.concat(events));
    expect([run.number, run.odb, await run.end()]).toEqual([undefined, {}, undefined]);
    await expectWhole(Buffer.concat(events), events);
  }
});

test('a bank of three letters goes by those three', async () => {
  const bytes = event({ banks: { PMTx: Uint16Array.of(5) } });
  bytes[bytes.indexOf('PMTx') + 3] = 0;
  expect((await readAll(runOf([bytes]))).events[0].banks).toEqual({ PMT: Uint16Array.of(5) });
});

test('a damaged dump does not keep the events from being read', async () => {
  const bytes = Buffer.concat([record(0x8000, 7, '{"a": }'), ...FEW, record(0x8001, 7, '{}')]);
  await expectWhole(bytes, FEW);
  const run = await openRun(bytes);
  expect(() => run.odb).toThrow(/ODB at the start\):1:7: not valid JSON/);
});

test.each([
  ['bank16', '00000001', (name, type, size) => `${name}00${type}00${size}`],
  ['bank32', '00000011', (name, type, size) => `${name}000000${type}000000${size}`],
  ['bank32a', '00000031', (name, type, size) => `${name}000000${type}000000${size}00000000`],
])('big-endian %s is swapped, under headers of either order', async (_, flags, head) => {
  const banks = [
    `${head('41414141', '04', '04')}0001010200000000`,
    `${head('42424242', '07', '04')}fffffffe00000000`,
    `${head('43434343', '0a', '08')}3ff8000000000000`,
    `${head('44444444', '01', '02')}0102000000000000`,
  ].join('');
  const data = Buffer.concat([word(banks.length / 2).reverse(), Buffer.from(flags + banks, 'hex')]);
  const parts = [record(0x8000, 7, '{}'), rawEvent(3, 1, 9, START, data), record(0x8001, 7, '{}')];
  const little = Buffer.concat(parts);
  for (const part of parts) {
    part.subarray(0, 4).swap16();
    part.subarray(4, 16).swap32();
  }
  for (const bytes of [little, Buffer.concat(parts)]) {
    const { events, error } = await readAll(bytes);
    expect([error, events.length]).toEqual([undefined, 1]);
    expect(events[0]).toMatchObject({ id: 3, serial: 9, time: START });
    expect(events[0].banks).toEqual({
      AAAA: Uint16Array.of(1, 258),
      BBBB: Int32Array.of(-2),
      CCCC: Float64Array.of(1.5),
      DDDD: Uint8Array.of(1, 2),
    });
  }
});

test.each([
  [0xfffffff0, /announces 4294967280 bytes, more than the limit of 268435456/],
  [200_000_000, /cut off inside an event of 200000000 bytes/],
  [FEW[2].length + 100, /announces \d+ bytes, but its banks take \d+/],
  [FEW[2].length - 40, /announces \d+ bytes, but its banks take \d+/],
])('a size field of %i is an error after the events before it', async (size, message) => {
  const wrong = Buffer.from(FEW[2]);
  wrong.writeUInt32LE(size, 12);
  const { events, error } = await readAll(runOf(FEW.with(2, wrong)));
  expectEvents(events, FEW.slice(0, 2));
  expect(error.message).toMatch(message);
});

test('an event that its frontend padded is given, and maxEventSize holds', async () => {
  const padded = rawEvent(1, 0, 0, START, Buffer.concat([FEW[0].subarray(16), Buffer.alloc(24)]));
  await expectWhole(runOf([padded, ...FEW]), [padded, ...FEW]);
  const { error } = await readAll(RUN, {}, { maxEventSize: 300 });
  expect(error.code).toBe('BM_INVALID_SIZE');
});

test.each([
  ['{"Runinfo": {"State": 1, "Run number": 2}}', /seems to be JSON, perhaps an ODB dump/],
  ['time,value\n1,2\n3,4\n5,6\n7,8\n', /seems to be text/],
  ['version https://git-lfs.github.com/spec/v1\n', /Git LFS pointer/],
  [`HSDF${'\0'.repeat(60)}`, /history file/],
  [`root\0\0\xf4${'\0'.repeat(60)}`, /ROOT file/],
  [`\xfd7zXZ\0${'\x01'.repeat(60)}`, /xz; unpack it first/],
  [gzipSync(gzipSync(RUN)).toString('latin1'), /seems to be compressed with gzip/],
  ['\0'.repeat(4096), /nothing but zeros/],
  ['', /it is empty/],
])('a file that is no run says what it seems to be (%#)', async (text, message) => {
  await expect(openRun(fileWith(Buffer.from(text, 'latin1')))).rejects.toThrow(message);
});

test('misuse is named', async () => {
  await expect(openRun(scratchFolder())).rejects.toThrow(/is a directory/);
  await expect(openRun(407)).rejects.toThrow(TypeError);
  await expect(openRun([])).rejects.toThrow(RangeError);
  await expect(openRun(createReadStream(fileWith(RUN), 'utf8'))).rejects.toThrow(/an encoding/);
  const run = await openRun(Readable.from([RUN]));
  expect((await run.end()).odb.Runinfo.State).toBe(1);
  await expect(run.events().next()).rejects.toThrow(/only once/);
});

test("a stream's own error comes after the events that it gave", async () => {
  async function* failing() {
    yield RUN.subarray(0, 100_000);
    throw new Error('the network went');
  }
  const { events, error } = await readAll(failing());
  expect([events.length > 100, error.message]).toEqual([true, 'the network went']);
});

test.runIf(process.platform === 'linux')('no way of stopping leaves a file open', async () => {
  const file = fileWith(lz4(RUN));
  const isOpen = () =>
    readdirSync('/proc/self/fd').some((fd) => {
      try {
        return readlinkSync(`/proc/self/fd/${fd}`) === file;
      } catch {
        return false;
      }
    });
  const run = await openRun(file);
  expect(isOpen()).toBe(false);
  for await (const { serial } of run.events()) if (serial === 3) break;
  expect(isOpen()).toBe(false);
  const stop = new AbortController();
  let count = 0;
  for await (const { serial } of run.events({ signal: stop.signal })) {
    if (count++ === serial) stop.abort();
  }
  expect([count, isOpen()]).toEqual([1, false]);
  const left = run.events();
  await left.next();
  await run.close();
  expect([(await left.next()).done, isOpen()]).toEqual([true, false]);
  await (await openRun(createReadStream(file))).close();
  await expect.poll(isOpen).toBe(false);
});

test('reading files loads no addon', () => {
  const script = `
    import { openRun } from 'midas-daq/files';
    console.log((await (await openRun(process.argv[1])).end()).odb.Runinfo.State);`;
  const args = ['--no-addons', '--input-type=module', '-e', script, fileWith(lz4(RUN))];
  expect(execFileSync(process.execPath, args, { cwd: ROOT, encoding: 'utf8' })).toBe('1\n');
});

test('CHAR and BITFIELD banks are made from arrays, and read as bytes and words', async () => {
  const banks = { TEXT: bank.char([104, 105]), BITS: bank.bitfield([2 ** 31, 1]) };
  expect((await readAll(runOf([event({ banks })]))).events[0].banks).toEqual({
    TEXT: Uint8Array.of(104, 105),
    BITS: Uint32Array.of(2 ** 31, 1),
  });
  expect(() => bank.char([256])).toThrow(RangeError);
});

test.each([0, 0xff])('the event in which a stretch of %i begins is not given', async (byte) => {
  const start = RUN.indexOf(EVENTS[0]);
  // Also where a chunk ends between that event and the next.
  const end = start + Buffer.concat(EVENTS.slice(0, 100)).length;
  const damaged = Buffer.from(RUN).fill(byte, end - 5, end + 4096);
  for (const split of [0, end, end + 7]) {
    const chunks = [damaged.subarray(0, split), damaged.subarray(split)];
    const { events, error } = await readAll(Readable.from(chunks));
    expectEvents(events, EVENTS.slice(0, 99));
    expect(error.message).toMatch(/in place of an event.* after 99 whole events/);
  }
});

test('gzip gives every event before a wrong checksum, or before what follows it', async () => {
  const packed = gzipSync(RUN);
  for (const [bytes, message] of [
    [Buffer.concat([packed, Buffer.from('\r\n')]), /something else follows its gzip data/],
    [Buffer.from(packed).fill(1, packed.length - 8), /checksum is wrong/],
  ]) {
    const { events, error } = await readAll(bytes);
    expectEvents(events, EVENTS);
    expect(error.message).toMatch(message);
  }
});

test("gzip's optional fields and padding are passed over", () => {
  const packed = gzipSync(runOf(FEW));
  packed[3] = 2 | 4 | 8 | 16;
  const fields = Buffer.from('\x03\0a\0crun.mid\0remark\0xx');
  const parts = [packed.subarray(0, 10), fields, packed.subarray(10), Buffer.alloc(512)];
  return expectWhole(Buffer.concat(parts), FEW);
});

test('LZ4 that turns into zeros gives what it gives when cut there', async () => {
  const packed = lz4(RUN);
  for (const at of [30_000, 100_001, 200_002]) {
    const cut = await readAll(packed.subarray(0, at));
    const { events, error } = await readAll(Buffer.from(packed).fill(0, at));
    expect(error.code).toBe('SS_FILE_ERROR');
    expect(events.length).toBeGreaterThanOrEqual(cut.events.length - 1);
    expectEvents(events, EVENTS.slice(0, events.length));
  }
});

test.each([
  ['plain', (bytes) => bytes, 1],
  ['LZ4', lz4, 1],
  ['gzip', gzipSync, Infinity],
])('%s: a tail of junk gives no false event', async (_, pack, mayLose) => {
  const [packed, random] = [pack(RUN), seeded(3)];
  const noise = Buffer.from(Array.from({ length: 50_000 }, () => random(256)));
  for (const at of [30_000, 100_001, 200_002]) {
    const cut = await readAll(packed.subarray(0, at));
    for (const junk of [noise, 'disk error', 0xff, 0]) {
      const { events, error } = await readAll(Buffer.from(packed).fill(junk, at));
      expect(error.code).toMatch(/^SS_/);
      expect(events.length).toBeGreaterThanOrEqual(cut.events.length - mayLose);
      expectEvents(events, EVENTS.slice(0, events.length));
    }
  }
});

test('events without banks may have any time', async () => {
  const odd = [0, 4e9, 7, 1e9, 3e9].map((time, i) =>
    rawEvent(5, 0, i, time, Buffer.from('raw data')),
  );
  const events = [FEW[0], ...odd, FEW[1], ...odd];
  for (const bytes of [runOf(events), Buffer.concat(events)]) await expectWhole(bytes, events);
});

test('gzip that turns into zeros gives what it gives when cut there', async () => {
  const packed = gzipSync(RUN);
  for (let at = 30_000; at < 200_000; at += 23_011) {
    const cut = await readAll(packed.subarray(0, at));
    const { events, error } = await readAll(Buffer.from(packed).fill(0, at));
    expect(error.code).toBe('SS_FILE_ERROR');
    expect(events.length).toBeGreaterThanOrEqual(cut.events.length - 1);
    expectEvents(events, EVENTS.slice(0, events.length));
  }
  await expectWhole(Buffer.concat([packed, gzipSync(''), Buffer.alloc(512)]));
});
