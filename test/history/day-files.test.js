import { readdirSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { MidasError } from 'midas-daq';
import { mutated, seeded } from '../files/support.js';
import { scratchFolder } from '../support/midas.js';
import { NOON, definition, historyOf, values } from './support.js';

const T = { event: 'Cryo', tag: 'T °C' };
const DAY = [
  definition(1, NOON, 'Cryo', { P: 1 }),
  values(1, NOON, 100),
  definition(1, NOON + 1, 'Cryo', { P: 1, 'T °C': 1 }),
  definition(2, NOON + 1, 'Other', { 'T °C': 1 }),
  values(1, NOON + 1, 101, 4),
  values(2, NOON + 2, 300),
  definition(1, NOON + 3, 'Cryo', { 'T °C': 1, V: 2 }),
  values(1, NOON + 3, 5, 0, 0),
];

test('a tag is followed through new definitions and days, and nothing is written', async () => {
  const folder = scratchFolder();
  const later = NOON + 40 * 86_400;
  const june = [definition(7, later, 'Cryo', { 'T °C': 1 }), values(7, later, 6)];
  const { history } = await historyOf(
    { '240517.hst': DAY, '240626.hst': june, '991231.hst': [] },
    folder,
  );
  expect(await history.events()).toEqual(['Cryo', 'Other']);
  expect((await history.tags('Cryo')).map(({ name }) => name)).toEqual(['T °C', 'V', 'P']);
  expect(await history.read([T, { ...T, tag: 'P' }], { from: 0 })).toEqual([
    { times: [NOON + 1, NOON + 3, later], values: [4, 5, 6] },
    { times: [NOON, NOON + 1], values: [100, 101] },
  ]);
  expect(readdirSync(folder)).toHaveLength(3);
});

test('a record that is still being written is left out', async () => {
  const now = Math.floor(Date.now() / 1000);
  const name = `${new Date().toISOString().slice(2, 10).replaceAll('-', '')}.hst`;
  for (const size of [2, 10, 25]) {
    const start = [definition(1, now, 'Cryo', { 'T °C': 3 }), values(1, now, 4, 0, 0)];
    const { history } = await historyOf({
      [name]: [...start, values(1, now, 6, 0, 0).subarray(0, size)],
    });
    expect((await history.read({ ...T, index: 0 }, { from: 0 })).values).toEqual([4]);
  }
});

test.each([2, 10, 25])('an old file that ends %i bytes into a record is cut off', async (size) => {
  const cut = values(1, NOON + 4, 6, 0, 0).subarray(0, size);
  const next = [definition(1, NOON + 86_400, 'Cryo', { 'T °C': 1 }), values(1, NOON + 86_400, 8)];
  const { history, problems } = await historyOf({
    '240517.hst': [...DAY, cut],
    '240518.hst': next,
  });
  expect((await history.read(T, { from: 0, to: NOON + 2 })).values).toEqual([4]);
  expect(problems).toEqual([]);
  expect((await history.read(T, { from: 0 })).values).toEqual([4, 5, 8]);
  expect(problems).toMatchObject([{ code: 'HS_FILE_ERROR', from: NOON + 3 }]);
  expect(problems[0].message).toMatch(
    /240517.hst is cut off or damaged at byte \d+; points may be missing from 2024-05-17T12:00:03Z/,
  );
});

test('a BITFIELD tag takes one byte', async () => {
  const bits = definition(1, NOON, 'Cryo', { B: 4, 'T °C': 1 });
  bits.writeUInt32LE(11, 20 + 32 + 32);
  const { history } = await historyOf({ '240517.hst': [bits, values(1, NOON, 0, 4.5)] });
  expect((await history.read(T, { from: 0 })).values).toEqual([4.5]);
});

test.each([4, 8, 12, 20, 22, 31])(
  '%i bytes of a record from a crash cost only the time around them',
  async (size) => {
    const half = values(1, NOON + 4, 6, 0, 0).subarray(0, size);
    const after = [values(2, NOON + 60, 301), values(1, NOON + 61, 7, 0, 0)];
    const { history, problems } = await historyOf({ '240517.hst': [...DAY, half, ...after] });
    expect((await history.read(T, { from: NOON + 61 })).values).toEqual([7]);
    expect(problems).toEqual([]);
    expect((await history.read(T, { from: 0 })).values).toEqual([4, 5, 7]);
    expect(problems).toMatchObject([{ from: NOON + 3, to: NOON + 60 }]);
  },
);

test('records whose definition is lost are not read by an older one', async () => {
  const lost = definition(1, NOON + 4, 'Cryo', { V: 2, 'T °C': 1 }).subarray(0, 70);
  const orphan = values(1, NOON + 5, 0, 0, 6);
  // The place of its definition.
  orphan.writeUInt32LE(Buffer.concat(DAY).length, 12);
  const { history, problems } = await historyOf({ '240517.hst': [...DAY, lost, orphan] });
  expect((await history.read(T, { from: 0 })).values).toEqual([4, 5]);
  expect(problems.at(-1).message).toMatch(/lost a definition of event 1/);
});

test('points come in the order of time, although the clock was set back', async () => {
  const times = [5, 6, 2, 6, 1, 5].map((time) => NOON + time);
  const records = times.map((time, i) => values(1, time, i));
  const { history } = await historyOf({
    '240517.hst': [definition(1, NOON, 'Cryo', { 'T °C': 1 }), ...records],
  });
  expect(await history.read(T, { from: 0 })).toEqual({
    times: times.toSorted(),
    values: [4, 2, 0, 5, 1, 3],
  });
});

test('fuzzed files give points or a clear error', { timeout: 600_000 }, async () => {
  const [folder, random] = [scratchFolder(), seeded(Number(process.env.FUZZ_SEED ?? 1))];
  let read = 0;
  for (let round = 0; round < Number(process.env.FUZZ_ROUNDS ?? 200); round++) {
    const { history } = await historyOf(
      { '240517.hst': [mutated(Buffer.concat(DAY), random)] },
      folder,
    );
    await history.read(T, { from: 0 }).then(
      () => read++,
      (error) => expect(error, `round ${round}`).toBeInstanceOf(MidasError),
    );
  }
  expect(read).toBeGreaterThan(0);
});

test('an event that has lost its only definition is reported with the list', async () => {
  const { history, problems } = await historyOf({ '240517.hst': DAY.with(3, Buffer.alloc(92)) });
  expect(await history.events()).toEqual(['Cryo']);
  expect(problems).toMatchObject([{ message: expect.stringMatching(/definition of event 2/) }]);
});

test('a day that is there only in compressed form is reported within the span', async () => {
  const { history, problems } = await historyOf({
    '240501.hst.gz': [gzipSync(Buffer.concat(DAY))],
    '240517.hst': DAY,
    '240517.hst.gz': [],
  });
  expect((await history.read(T, { from: NOON })).values).toEqual([4, 5]);
  expect(problems).toEqual([]);
  expect((await history.read(T, { from: 0 })).values).toEqual([4, 5]);
  expect(problems).toMatchObject([{ message: expect.stringMatching(/240501.hst.gz .*unpack it/) }]);
});

test.each([
  ['with another ID', (bytes) => bytes.fill(9, 4, 5)],
  ['cut out', () => Buffer.alloc(0)],
  ['without its tags', (bytes) => bytes.fill(0, 52)],
  ['without its name', (bytes) => bytes.fill(0, 20, 52)],
])("a later definition %s is reported, and gives no other tag's values", async (_, damage) => {
  const first = [definition(1, NOON, 'Cryo', { 'T °C': 1, P: 1 }), values(1, NOON, 4, 300)];
  const later = values(1, NOON + 2, 300, 5);
  later.writeUInt32LE(Buffer.concat(first).length, 12);
  const lost = damage(definition(1, NOON + 1, 'Cryo', { P: 1, 'T °C': 1 }));
  const { history, problems } = await historyOf({ '240517.hst': [...first, lost, later] });
  expect((await history.read(T, { from: 0 })).values).toEqual([4]);
  expect(problems.at(-1).message).toMatch(/lost a definition of event 1/);
});

test.each([
  ['with another ID', 9, 'Cryo', []],
  ['of another event, where the file has shifted,', 9, 'Other', [4]],
])('a first record that names the place of a definition %s', async (_, id, name, expected) => {
  const [first, record] = [definition(1, NOON, 'Cryo', { 'T °C': 1 }), values(1, NOON, 4)];
  record.writeUInt32LE(first.length, 12);
  const second = definition(id, NOON, name, { P: 1 });
  const { history } = await historyOf({ '240517.hst': [first, second, record] });
  expect((await history.read(T, { from: 0 })).values).toEqual(expected);
});
