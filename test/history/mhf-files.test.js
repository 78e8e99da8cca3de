import { expect, test } from 'vitest';
import { MidasError, openHistory } from 'midas-daq/files';
import { fileWith, mutated, seeded } from '../files/support.js';
import { scratchFolder } from '../support/midas.js';
import { NOON, definition, historyOf, mhfHeader, mhfRecord, values } from './support.js';

const T = { event: 'Cryo', tag: 'T °C' };
const nameAt = (time, event = 'cryo') => `mhf_${time}_20240517_${event}.dat`;
const HEADER = mhfHeader(NOON, 'Cryo', { P: 2, 'T °C': 1 });
const records = (count, step = 10) =>
  Array.from({ length: count }, (_, i) => mhfRecord(NOON + step * i, 0.1, -i, i));
const upTo = (count) => [...Array(count).keys()];

test('a tag is followed through the files of new layouts', async () => {
  const later = NOON + 40 * 86_400;
  const { history, problems } = await historyOf({
    [nameAt(NOON)]: [HEADER, ...records(2)],
    [nameAt(later)]: [mhfHeader(later, 'Cryo', { 'T °C': 1, V: 1 }), mhfRecord(later, 7, 8)],
    // mlogger pads the header only with the first record.
    [nameAt(NOON, 'idle')]: [mhfHeader(NOON, 'Idle', { X: 1 }).subarray(0, 200)],
  });
  expect(await history.events()).toEqual(['Cryo', 'Idle']);
  expect((await history.tags('cryo')).map(({ name, length }) => name + length)).toEqual([
    'T °C1',
    'V1',
    'P2',
  ]);
  expect(await history.read([T, { event: 'Idle', tag: 'X' }], { from: 0 })).toEqual([
    { times: [NOON, NOON + 10, later], values: [0, 1, 7] },
    { times: [], values: [] },
  ]);
  expect(problems).toEqual([]);
});

test.each([0, 1, 3 * 86_400])('records %i s apart are all good', async (step) => {
  for (const count of [1, 2, 3, 4, 5, 100]) {
    const { history, problems } = await historyOf({
      [nameAt(NOON)]: [HEADER, ...records(count, step)],
    });
    expect([(await history.read(T, { from: 0 })).values, problems]).toEqual([upTo(count), []]);
  }
});

test('records of one second after a long pause are good', async () => {
  const late = [1, 2, 3].map((value) => mhfRecord(NOON + 9 * 86_400, 0, 0, value));
  const { history, problems } = await historyOf({
    [nameAt(NOON)]: [HEADER, ...records(1), ...late],
  });
  expect([(await history.read(T, { from: 0 })).values, problems]).toEqual([upTo(4), []]);
});

test('any span of a long file gives just its points', async () => {
  const { history } = await historyOf({ [nameAt(NOON)]: [HEADER, ...records(50_000, 100)] });
  for (const first of [0, 1, 900, 25_000, 49_998]) {
    const from = NOON + 100 * first;
    expect((await history.read(T, { from, to: from + 100 })).values).toEqual([first, first + 1]);
  }
});

test('a record that is torn anywhere costs at most its neighbour, and is reported', async () => {
  const [all, folder] = [records(12), scratchFolder()];
  for (const torn of [0, 5, 10, 11]) {
    for (let size = 1; size < 16; size++) {
      const file = [HEADER, ...all.with(torn, all[torn].subarray(0, size))];
      const { history, problems } = await historyOf({ [nameAt(NOON)]: file }, folder);
      const { times, values } = await history.read(T, { from: 0 });
      const where = `${size} bytes of record ${torn}`;
      const sure = (all) => all.filter((i) => i !== torn - 1);
      expect(sure(values), where).toEqual(sure(upTo(12).toSpliced(torn, 1)));
      expect(times, where).toEqual(values.map((i) => NOON + 10 * i));
      expect(
        problems.map(({ from, to }) => from <= NOON + 10 * torn && to > NOON + 10 * torn),
        where,
      ).toEqual([true]);
    }
  }
});

test('zeros from a crash, and a file without a header, cost nothing else', async () => {
  const bytes = Buffer.concat(records(100)).fill(0, 16 * 20 + 12, 16 * 60);
  const { history, problems } = await historyOf({
    [nameAt(NOON)]: [HEADER, bytes],
    [nameAt(NOON + 5000)]: [HEADER.subarray(0, 50)],
    [nameAt(NOON, 'other')]: [],
  });
  expect((await history.read(T, { from: 0 })).values).toEqual(upTo(100).toSpliced(20, 40));
  expect(problems).toMatchObject([{ from: NOON + 190, to: NOON + 600 }, { from: NOON + 5000 }]);
});

test('a folder with both kinds gives each point once', async () => {
  const day = [
    definition(1, NOON, 'Cryo', { 'T °C': 1 }),
    values(1, NOON - 10, -1),
    values(1, NOON, 0),
  ];
  const { history } = await historyOf({
    '240517.hst': day,
    [nameAt(NOON)]: [HEADER, ...records(2)],
  });
  expect((await history.read(T, { from: 0 })).values).toEqual([-1, 0, 1]);
});

test('one file opens under any name, and what is no history is refused', async () => {
  const history = await openHistory(fileWith(Buffer.concat([HEADER, ...records(2)]), 'copy'));
  expect((await history.readBinned(T, { from: NOON, to: NOON + 10, bins: 1 })).mean).toEqual([0.5]);
  await expect(openHistory(fileWith('{"a": 12}'))).rejects.toThrow(
    /not a history file; it seems to be JSON/,
  );
  await expect(openHistory(scratchFolder())).rejects.toThrow(/holds no files like/);
});

test('fuzzed files give points or a clear error', { timeout: 600_000 }, async () => {
  const [folder, random] = [scratchFolder(), seeded(Number(process.env.FUZZ_SEED ?? 1))];
  let read = 0;
  for (let round = 0; round < Number(process.env.FUZZ_ROUNDS ?? 200); round++) {
    const bytes = mutated(Buffer.concat([HEADER, ...records(40)]), random);
    const { history } = await historyOf({ [nameAt(NOON)]: [bytes] }, folder);
    await history.read(T, { from: 0 }).then(
      () => read++,
      (error) => expect(error, `round ${round}`).toBeInstanceOf(MidasError),
    );
  }
  expect(read).toBeGreaterThan(0);
});
