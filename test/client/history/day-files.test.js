import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { MidasError } from 'midas-daq';
import { DayFiles, dayFilesIn } from '../../../dist/client/history/day-files.js';
import { History } from '../../../dist/client/history/history.js';
import { Lifetime } from '../../../dist/client/lifetime.js';
import { mutated, seeded } from '../../files/support.js';
import { scratchFolder } from '../../support/midas.js';
import { NOON, definition, values } from './support.js';

function historyOf(files, folder = scratchFolder()) {
  for (const [name, records] of Object.entries(files)) {
    writeFileSync(join(folder, name), Buffer.concat(records));
  }
  const open = async (_, signal) => new DayFiles(await dayFilesIn(folder), signal);
  return new History(open, new Lifetime());
}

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
  const history = historyOf({ '240517.hst': DAY, '240626.hst': june, '991231.hst': [] }, folder);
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
    const history = historyOf({ [name]: [...start, values(1, now, 6, 0, 0).subarray(0, size)] });
    expect((await history.read({ ...T, index: 0 }, { from: 0 })).values).toEqual([4]);
  }
});

test.each([2, 10, 25])('an old file that ends %i bytes into a record is cut off', async (size) => {
  const cut = values(1, NOON + 4, 6, 0, 0).subarray(0, size);
  const history = historyOf({ '240517.hst': [...DAY, cut] });
  await expect(history.read(T, { from: 0 })).rejects.toThrow(
    /240517.hst is cut off or damaged at byte \d+; read before 2024-05-17T12:00:03Z/,
  );
  expect((await history.read(T, { from: 0, to: NOON + 2 })).values).toEqual([4]);
});

test('a BITFIELD tag takes one byte', async () => {
  const bits = definition(1, NOON, 'Cryo', { B: 4, 'T °C': 1 });
  bits.writeUInt32LE(11, 20 + 32 + 32);
  const history = historyOf({ '240517.hst': [bits, values(1, NOON, 0, 4.5)] });
  expect((await history.read(T, { from: 0 })).values).toEqual([4.5]);
});

test('half a record from a crash is an error for the time around it only', async () => {
  const half = values(1, NOON + 4, 6, 0, 0).subarray(0, 22);
  const after = [definition(1, NOON + 60, 'Cryo', { 'T °C': 1 }), values(1, NOON + 61, 7)];
  const history = historyOf({ '240517.hst': [...DAY, half, ...after] });
  await expect(history.read(T, { from: 0 })).rejects.toThrow(
    /240517.hst is damaged at byte \d+; read before 2024-05-17T12:00:03Z or after 2024-05-17T12:01:00Z/,
  );
  expect((await history.read(T, { from: 0, to: NOON + 2 })).values).toEqual([4]);
  expect((await history.read(T, { from: NOON + 61 })).values).toEqual([7]);
});

test('fuzzed files give points or a clear error', { timeout: 600_000 }, async () => {
  const [folder, random] = [scratchFolder(), seeded(Number(process.env.FUZZ_SEED ?? 1))];
  let read = 0;
  for (let round = 0; round < Number(process.env.FUZZ_ROUNDS ?? 200); round++) {
    const history = historyOf({ '240517.hst': [mutated(Buffer.concat(DAY), random)] }, folder);
    await history.read(T, { from: 0 }).then(
      () => read++,
      (error) => expect(error, `round ${round}`).toBeInstanceOf(MidasError),
    );
  }
  expect(read).toBeGreaterThan(0);
});
