import { expect, test } from 'vitest';
import { decodeEvent } from 'midas-daq';
import { openRun } from 'midas-daq/files';
import {
  ALL_KINDS,
  START,
  bytesOf,
  event,
  fileWith,
  rawEvent,
  readAll,
  runOf,
  someEvents,
} from './support.js';

const NAMES = ['ADC0', 'PATT', 'TIME'];
const hex = (array) =>
  array && Buffer.from(array.buffer, array.byteOffset, array.byteLength).toString('hex');
const lent = (bank) => bank?.values.subarray(bank.start, bank.end);

/** Lets the reading ahead finish before it looks at a batch. */
async function readBatches(source, filter, rows = []) {
  for await (const batch of (await openRun(source)).batches(filter)) {
    await new Promise((done) => setTimeout(done));
    while (batch.next()) {
      rows.push(
        [batch.id, batch.serial, ...NAMES.map((name) => hex(lent(batch.bank(name))))].join(),
      );
    }
  }
  return rows;
}

const rowsOf = ({ events }) =>
  events.map(({ id, serial, banks }) =>
    [id, serial, ...NAMES.map((name) => hex(banks[name]))].join(),
  );

const message = rawEvent(0x8002, 2, 0, START, Buffer.from('odd length!'));
const large = event({
  serial: 9999,
  format: 'bank32',
  banks: { ADC0: new Uint16Array(1_600_000).fill(7) },
});
const EVENTS = someEvents(3000, 2000).toSpliced(5, 0, message).toSpliced(2000, 0, large, message);

test.each(ALL_KINDS)('batches give what events give, with compression: %s', async (_, pack) => {
  const file = fileWith(pack(runOf(EVENTS)));
  const rows = await readBatches(file);
  expect(rows).toHaveLength(3001);
  expect(rows).toEqual(rowsOf(await readAll(file)));
});

test.each([{ id: 2 }, { mask: 4 }, { id: 0x8002 }])(
  'batches take the filter %j',
  async (filter) => {
    const bytes = runOf(someEvents(50).toSpliced(5, 0, message));
    const rows = await readBatches(bytes, filter);
    expect(rows.length).toBeGreaterThan(0);
    expect(rows).toEqual(rowsOf(await readAll(bytes, filter)));
  },
);

test('a batch is lent, and a copy stays', async () => {
  const [batches, copies] = [[], []];
  for await (const batch of (await openRun(fileWith(runOf(EVENTS)))).batches()) {
    batches.push(batch);
    while (batch.next()) copies.push(batch.copy());
  }
  expect(bytesOf(copies).equals(Buffer.concat(EVENTS.filter((one) => one !== message)))).toBe(true);
  for (const batch of batches) expect(() => batch.next()).toThrow(/lent only until/);
});

test('a cut file gives its whole events, then the fault', async () => {
  const rows = [];
  await expect(readBatches(runOf(someEvents(50)).subarray(0, -80), {}, rows)).rejects.toThrow(
    /cut off .* after 49 whole events/,
  );
  expect(rows).toHaveLength(49);
});

test.each([
  ['bank16', 8],
  ['bank32', 12],
  ['bank32a', 16],
])(
  'in %s, a DWORD bank of 6 bytes gives one element and costs no other',
  async (format, header) => {
    const banks = {
      ADC0: Uint16Array.of(1),
      PATT: Uint8Array.of(2, 0, 0, 0, 9, 9),
      TIME: Float64Array.of(3),
    };
    const bytes = event({ format, banks });
    bytes[16 + 8 + header + 8 + 4] = 6;
    expect(decodeEvent(bytes).banks).toEqual({ ...banks, PATT: Uint32Array.of(2) });
    expect(await readBatches(runOf([bytes]))).toEqual(rowsOf({ events: [decodeEvent(bytes)] }));
  },
);
