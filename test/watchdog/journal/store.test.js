import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { describeReal, experimentForTest } from '../../support/midas.js';
import { JOURNAL, journalOn, lapsesOf, memoryMidas, pastOf, trip } from './support.js';

/** Written when format 1 was released. Never write it again. */
const SAMPLE = fileURLToPath(new URL('format-1.json', import.meta.url));
const BOUND = 64_000;
const ALL = Array.from({ length: 64 }, (_, channel) => channel);
const LONGEST_NAMES = ALL.map(() => '"'.repeat(200));
const cascade = (start) => ALL.map((channel) => trip(channel, start + channel));

const bytesOf = (odb) =>
  odb
    .list(JOURNAL)
    .map((name) => odb.info(`${JOURNAL}/${name}`))
    .reduce((sum, { length, itemSize }) => sum + length * itemSize, 0);
const numbers = (episodes) => episodes.map(({ number }) => number);

async function withSample(midas) {
  midas ??= await memoryMidas();
  await midas.odb.load(SAMPLE);
  return midas;
}

test('a journal of format 1 opens whole, and is continued', async () => {
  const midas = await withSample();
  const stored = [pastOf(midas.odb), lapsesOf(midas.odb)];
  const j = journalOn(midas);
  expect([j.past(), j.lapses().slice(0, stored[1].length)]).toMatchObject(stored);
  expect(j.poll([trip(9, 700_000, 700_900)])).toEqual([]);
  j.clear();
  j.poll([trip(1)]);
  expect(j.past()).toMatchObject([
    {
      number: 1,
      firstOut: null,
      ended: { how: 'forgotten' },
      acknowledged: [{ by: 'alarm reset' }],
    },
    { number: 2, run: 407, trips: [{ channel: 9 }, { name: 'Kühlung "Nord"' }, { lastMs: 9000 }] },
    { number: 3, firstOut: 9, ended: { how: 'cleared' } },
  ]);
  expect([j.current().number, j.logged.midas]).toEqual([4, []]);
});

test('numbers go on when every line is damaged, and a damaged lapse does not become watched time', async () => {
  const { odb } = await withSample();
  const lapse = (why, from, to) => JSON.stringify({ format: 1, why, from, to });
  const Lapses = [lapse('blind', 1, 2), lapse('tea', 3, 4), lapse('stopped', 5)].join('\n');
  odb.set(JOURNAL, { Past: 'x', Current: 'y', Lapses, LastNumber: 3 });
  const j = journalOn({ odb });
  expect(j.lapses()).toEqual([{ format: 1, why: 'stopped', from: 5 }]);
  j.poll([trip(1)]);
  expect(j.current().number).toBe(4);
});

test('an episode that never ends stays within the bound, and keeps its beginning', async () => {
  const midas = await memoryMidas();
  const j = journalOn(midas, LONGEST_NAMES);
  const stuck = trip(0, 4e9);
  for (let round = 0; round < 20; round++) {
    j.poll([stuck, ...cascade(4e9 + 100 * round).slice(1)]);
    j.acknowledge();
  }
  const { trips, omitted, firstOut } = j.current();
  expect([trips.length + omitted, firstOut, trips[1].firstMs]).toEqual([1 + 20 * 63, 0, 4e9 + 1]);
  expect(trips.filter(({ gone }) => !gone)).toHaveLength(64);
  expect(journalOn(midas).current()).toEqual(j.current());
  expect(midas.odb.info(`${JOURNAL}/Current`).itemSize).toBeLessThan(BOUND / 3);
});

test('a boot loop pushes out neither the first episode of the night nor a held first-out', async () => {
  const j = journalOn(await memoryMidas());
  j.poll([trip(9)]);
  for (let boot = 1; boot <= 12; boot++) j.poll(cascade(100 * boot));
  expect(numbers(j.past())).toEqual(Array.from({ length: 12 }, (_, i) => i + 1));
  for (let boot = 13; boot <= 60; boot++) j.poll(cascade(100 * boot));
  expect(j.past().length).toBeLessThan(60);
  expect([j.past()[0].firstOut, j.past().at(-1).trips.length]).toEqual([9, 64]);
});

test('any one character changed by hand costs at most its line, which the log keeps', async () => {
  const { odb } = await withSample();
  const sample = odb.get(JOURNAL);
  for (const key of ['Past', 'Current']) {
    for (let at = 0; at < sample[key].length; at++) {
      if (sample[key][at] === '\n') continue;
      const edit = ['', '-', '"', '9e99', 'null', '['][at % 6];
      const damaged = sample[key].slice(0, at) + edit + sample[key].slice(at + 1);
      odb.set(JOURNAL, { ...sample, [key]: damaged });
      const j = journalOn({ odb });
      const dropped = j.logged.watchdog.filter((text) => text.includes('dropped a line'));
      expect(j.past().length + Number(!!j.current()) + dropped.length, damaged).toBe(3);
      expect(dropped.length).toBeLessThanOrEqual(1);
      expect(j.poll([trip(5)])).toHaveLength(1);
      j.clear();
      expect(j.past().at(-1).firstOut).toBe(5);
      expect(j.logged.midas).toHaveLength(dropped.length);
    }
  }
});

describeReal('in a real ODB', () => {
  const realMidas = async (options) => (await experimentForTest(options)).connect('journal');

  test('2,000 episodes and the largest cascades stay within 64 kB', async () => {
    const midas = await realMidas();
    const j = journalOn(midas, LONGEST_NAMES);
    let most = 0;
    for (let episode = 1; episode <= 2000; episode++) {
      j.poll(episode % 1000 < 5 ? cascade(4e9 + episode) : [trip(episode % 64, episode)]);
      if (episode % 1000 < 10) most = Math.max(most, bytesOf(midas.odb));
    }
    expect(most).toBeLessThan(BOUND);
    expect(j.current().trips).toHaveLength(64);
    const [held, ...kept] = numbers(j.past());
    expect(held).toBe(1);
    expect(kept.length).toBeGreaterThan(90);
    expect(kept).toEqual(kept.map((_, i) => 2000 - kept.length + i));
    expect(j.logged.watchdog.filter((text) => text.includes(': ended'))).toHaveLength(1999);
    expect(j.logged.midas).toEqual([]);
  }, 120_000);

  function fillUp(odb) {
    for (let size = 65_536, count = 0; size >= 32;) {
      try {
        odb.set(`/Ballast/${count++}`, '', { size });
      } catch (error) {
        expect(error.code).toBe('DB_FULL');
        size /= 2;
      }
    }
  }

  test('a full ODB keeps the latest episodes that fit, says so once, and gets the rest later', async () => {
    const midas = await realMidas();
    const j = journalOn(midas);
    fillUp(midas.odb);
    for (let episode = 1; episode <= 40; episode++) j.poll([trip(9, episode)]);
    expect([j.current().number, ...numbers(j.past()).slice(-2)]).toEqual([40, 39, 1]);
    j.acknowledge();
    expect(j.past().length).toBeGreaterThan(10);
    expect(j.poll(cascade(100))).toHaveLength(64);
    const { number, firstOut, trips, omitted } = j.current();
    expect([number, firstOut, trips.length + omitted]).toEqual([41, 0, 64]);
    j.clear();
    j.acknowledge();
    expect(numbers(j.past()).slice(-3)).toEqual([39, 40, 41]);
    expect(j.logged.midas).toEqual([
      expect.stringMatching(/cannot keep all past episodes.*full/),
      expect.stringMatching(/cannot keep all of the present episode.*full/i),
    ]);
    midas.odb.delete('/Ballast');
    j.poll([trip(1)]);
    expect([j.past().length, j.past().at(-1).trips.length]).toEqual([41, 64]);
  });

  test('an ODB that is full from the start stops nothing', async () => {
    const midas = await realMidas();
    fillUp(midas.odb);
    const j = journalOn(midas);
    expect(j.poll([trip(9)])).toHaveLength(1);
    j.clear();
    expect(j.logged.watchdog.join()).toMatch(/ended, cleared/);
    midas.odb.delete('/Ballast');
    j.poll([trip(1)]);
    expect(numbers(j.past())).toEqual([1]);
  });

  const replace = (odb, path, value) => (odb.delete(path), odb.set(path, value));
  const relink = (odb, path, target) => (odb.delete(path), odb.link(path, target));
  const DAMAGE = {
    deleted: (odb) => odb.delete(JOURNAL),
    'a number': (odb) => replace(odb, JOURNAL, 5),
    'keys of other types': (odb) =>
      replace(odb, JOURNAL, {
        Past: [1, 2],
        Current: { a: true },
        Revision: 'x',
        Lapses: 1.5,
        Alive: 'x',
        LastNumber: [1, 2],
      }),
    'an array': (odb) => odb.set(`${JOURNAL}/Past`, ['a', 'b']),
    'far too long': (odb) => odb.set(`${JOURNAL}/Past`, 'x'.repeat(100_000)),
    'a link to a key': (odb) => relink(odb, `${JOURNAL}/Past`, '/Site/Past'),
    'a link to a directory': (odb) => relink(odb, JOURNAL, '/Site'),
    'a broken link': (odb) => {
      odb.set('/Gone', 1);
      relink(odb, `${JOURNAL}/Current`, '/Gone');
      odb.delete('/Gone');
    },
    'an older copy': (odb) => odb.load(SAMPLE),
  };

  test('damage is undone while it runs, and survived at a start; other keys stay', async () => {
    const midas = await realMidas();
    const { odb } = midas;
    odb.set('/Site/Past', 'precious');
    for (const [name, damage] of Object.entries(DAMAGE)) {
      odb.delete(JOURNAL);
      const j = journalOn(await withSample(midas));
      j.clear();
      await damage(odb);
      j.poll([trip(5)]);
      expect([numbers(j.past()), j.current().number], name).toEqual([[1, 2, 3], 4]);
      await damage(odb);
      const restarted = journalOn(midas);
      restarted.poll([trip(6)]);
      restarted.clear();
      expect(restarted.past().at(-1).firstOut, name).toBe(6);
      expect(restarted.logged.midas.join(), name).not.toMatch(/cannot/);
      expect(bytesOf(odb)).toBeLessThan(BOUND);
      expect(odb.get('/Site'), name).toEqual({ Past: 'precious' });
    }
  });

  test("it outlasts odbedit's save and load in each of their formats", async () => {
    const experiment = await experimentForTest();
    const midas = await withSample(await experiment.connect('journal'));
    const j = journalOn(midas, LONGEST_NAMES);
    for (const start of [100, 200, 300]) j.poll(cascade(start));
    const before = [j.past(), j.current()];
    for (const extension of ['odb', 'xml', 'json']) {
      await experiment.odbedit(`save all.${extension}`);
      midas.odb.delete(JOURNAL);
      await experiment.odbedit(`load all.${extension}`);
      const restarted = journalOn(midas);
      expect([restarted.past(), restarted.current()], extension).toEqual(before);
    }
    expect(await experiment.odbedit(`ls -lr ${JOURNAL}`)).toContain('Revision');
  });
});
