// MIDAS cannot delete a key below a watch, so there a write must be refused before it creates any.
import { describe, expect, test } from 'vitest';
import { BOTH_WAYS, describeReal } from '../../support/midas.js';
import { CLIENT, stage } from '../../support/stage.js';

const SMALL = { odbSize: 128 * 1024 };
const FILL = `
  let made = 0;
  for (let i = 0; i - made < 60; i++) {
    try { midas.odb.set('/W/' + i, {}); made++; } catch (error) { if (error.code !== 'DB_FULL') throw error; }
  }
  console.log(made);
  await midas.close();`;

/** Leaves room for a client and some more keys. Through mserver this would take long. */
function crowd({ odb }) {
  odb.set('/W', {});
  for (let i = 0; odb.setMany({ [`/Crowd/${i >> 7}/${i}`]: {} })[0].ok; i++);
  odb.delete('/Crowd/0');
}

async function expectUsable({ experiment }) {
  const listing = await experiment.odbedit('ls /');
  expect(listing).toContain('Runinfo');
  expect(listing).not.toMatch(/corrupt|invalid|database full|100% full/i);
}

describeReal('a refused write', () =>
  describe.each(BOTH_WAYS)('%s', (_, mserver) => {
    test.each(['/W', '/System'])('changes nothing below a watch, with one on %s', async (also) => {
      const s = await stage(mserver, SMALL);
      s.midas.odb.set('/W/In', { k: 1 });
      // Half of the space is free, in pieces of 10 kB.
      let pieces = 0;
      const piece = new Uint8Array(10_000);
      while (s.midas.odb.setMany({ [`/Holes/${pieces}`]: piece })[0].ok) pieces++;
      for (let i = 0; i < pieces; i += 2) s.midas.odb.delete(`/Holes/${i}`);
      s.midas.odb.watch('/W', () => {});
      s.midas.odb.watch(also, () => {});
      const output = await s.output(`${CLIENT}
        for (const update of [
          { k: 2, a: 1, text: 'x'.repeat(3e6) },
          { a: { b: 1 }, list: new Float64Array(400_000) },
          { a: 1, list: new Uint8Array(25_000) },
          { a: 1, k: new Float64Array(3000) },
        ]) {
          try { midas.odb.set('/W/In', update); } catch (error) { console.log(error.code); }
        }
        midas.odb.set('/W/New/Deep', { text: 'a', list: [1, 2], empty: {} });
        await midas.close();`);
      expect(output).toBe('DB_FULL\n'.repeat(4));
      expect(s.midas.odb.get('/W')).toEqual({
        In: { k: 1 },
        New: { Deep: { text: 'a', list: [1, 2], empty: {} } },
      });
      expect([s.midas.odb.list('/'), s.midas.odb.list('/System/Tmp')].join()).not.toMatch(/Trial/);
      await expectUsable(s);
    });

    // MIDAS of 2024 holds 64-bit keys. odbedit says which kind this one is.
    test('of a type that MIDAS does not allow changes nothing below a watch', async () => {
      const s = await stage(mserver);
      await s.experiment.odbedit('create INT64 /Wide');
      const allowed = s.midas.odb.exists('/Wide');
      s.midas.odb.set('/W', { k: 1 });
      s.midas.odb.watch('/W', () => {});
      const output = await s.output(`${CLIENT}
        try { midas.odb.set('/W', { k: 2, a: 1, b: 1n }); } catch (error) { console.log(error.message); }
        await midas.close();`);
      expect(output).toMatch(allowed ? /^$/ : /\/W\/b.*64-bit/);
      expect(s.midas.odb.get('/W')).toEqual(allowed ? { k: 2, a: 1, b: 1n } : { k: 1 });
    });

    test('leaves only readable keys, and says so, when the whole ODB is watched', async () => {
      const s = await stage(mserver, SMALL);
      s.midas.odb.set('/W', { k: 1 });
      s.midas.odb.watch('/', () => {});
      const output = await s.output(`${CLIENT}
        for (const update of [{ k: 2, text: 'x'.repeat(3e6) }, { list: new Float64Array(400_000) }]) {
          try { midas.odb.set('/W', update); } catch (error) { console.log(error.message); }
        }
        await midas.close();`);
      expect(s.midas.odb.get('/W')).toEqual(mserver ? { k: 1, text: '', list: 0 } : { k: 1 });
      expect(output).toMatch(mserver ? /full.*new keys remain/ : /full/);
      await expectUsable(s);
    });

    test.each(['/W', '/'])('does not use up the last keys below a watch on %s', async (watched) => {
      const s = await stage(mserver, SMALL);
      crowd(s.midas);
      const output = await s.output(`${CLIENT} midas.odb.watch('${watched}', () => {}); ${FILL}`);
      const present = s.midas.odb.list('/W').length;
      expect(present).toBeGreaterThan(10);
      expect(present - Number(output)).toBe(mserver && watched === '/' ? 1 : 0);
      await expectUsable(s);
    });

    test('keeps room for other clients wherever the first keys have their data', async () => {
      const s = await stage(mserver, SMALL);
      const plugs = Object.fromEntries(Array.from({ length: 200 }, (_, i) => [i, i]));
      s.midas.odb.set('/Padding', { large: new Uint8Array(20_000), plugs });
      s.midas.odb.rename('/Experiment/ODB timeout', 'First');
      s.midas.odb.set('/Experiment/ODB timeout', 10_000, { type: 'int32' });
      crowd(s.midas);
      await s.output(`${CLIENT} ${FILL}`);
      await expectUsable(s);
    });
  }),
);
