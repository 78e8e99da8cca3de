import { setImmediate, setTimeout } from 'node:timers/promises';
import { afterEach, expect, test } from 'vitest';
import { defineEquipment, defineInstrument, key } from 'midas-daq';
import { gate } from '../support/midas.js';
import { cleanUp } from './clean-up.js';

export function receivingContract(c) {
  let frontend, source;
  const banks = (n) => ({ ADC0: Uint16Array.of(n) });
  const producer = (more) =>
    defineEquipment({ name: 'Source', init: (own) => void (source = own), ...more });
  const get = (path) => frontend.midas.odb.get(`/Equipment/Source/${path}`);
  const shows = (pattern) =>
    expect.poll(() => `${get('Common/Status color')}: ${get('Common/Status')}`).toMatch(pattern);
  async function start(...equipment) {
    frontend = await c.experiment.startFrontend({ name: 'fe', equipment });
    return frontend.midas;
  }

  afterEach(() => cleanUp(c.experiment, frontend));

  test('analysers that are behind count every event into its own run', async () => {
    const totals = [];
    const analyser = (name, wait) => {
      let count;
      return defineEquipment({
        name,
        receive: { id: 1 },
        onStart: async () => ((count = NaN), await setTimeout(20), (count = 0)),
        onEvent: async (_, event) => (await wait(), (count += event.bank('ADC0', Uint16Array)[0])),
        onStop: () => totals.push(count),
      });
    };
    const burst = ({ push }, size) => Array.from({ length: size }, () => push(banks(1)));
    const { runs } = await start(
      analyser('Slow', () => setTimeout(1)),
      producer({ onStart: (own) => burst(own, 200), onStop: (own) => burst(own, 100) }),
      analyser('Quick', setImmediate),
    );
    for (let i = 0; i < 3; i++) {
      await source.send(banks(1000)).catch(() => {});
      await runs.start();
      await runs.stop();
    }
    expect(totals).toEqual(Array(6).fill(300));
  });

  test('push takes events only in a run, and a send that nobody awaits shows in the status', async () => {
    const { runs } = await start(producer({ readOn: ['running'] }));
    const taken = [source.push(banks(0))];
    void source.send(banks(0));
    await shows(/^red.*nobody awaits.*run state/);
    for (const transition of ['start', 'pause', 'resume', 'stop']) {
      await runs[transition]();
      taken.push(source.push(banks(0)));
    }
    expect([taken, get('Statistics/Events sent')]).toEqual([[false, true, false, true, false], 2]);
  });

  test('events that find the buffer full are dropped, counted and summarised', async () => {
    const release = gate();
    const stuck = defineEquipment({ name: 'Stuck', receive: {}, onEvent: () => release.then() });
    const { runs, log } = await start(producer(), stuck);
    const { run } = await runs.start();
    const big = { WAVE: new Uint8Array(1 << 19) };
    let dropped = 0;
    while (dropped < 3) if (!source.push(big)) dropped++;
    await shows(/^red.*3 events of this run were dropped/);
    release.open();
    await runs.stop();
    expect(log.recent(20).map(({ text }) => text)).toContain(
      `Source: run ${run} lacks 3 dropped events`,
    );
    await runs.start();
    await shows(/^green/);
  });

  test('a Variable that stops arriving becomes NaN, red and an alarm, until it comes again', async () => {
    const variables = { T: key.float32(0, { length: 2, staleAfter: 1000 }), Kept: key.float32() };
    const init = (own) => void (source = own);
    const { alarms } = await start(
      defineInstrument({ name: 'Source', variables, init, open: () => ({}) }),
    );
    const standing = () =>
      alarms.list().flatMap(({ triggered, message }) => (triggered ? message : []));
    await shows(/^green/);
    source.publish({ Variables: { T: [1, 2], Kept: 3 } });
    const feed = (i) => source.variables.writeElement('T', i, i + 1);
    await expect.poll(() => (feed(0), standing())).toEqual(['Source: Stale: no new value of T[1]']);
    await expect.poll(() => (feed(0), get('Variables'))).toEqual({ T: [1, NaN], Kept: 3 });
    await shows(/^red.*T\[1\]/);
    await expect.poll(() => (feed(0), feed(1), standing())).toEqual([]);
    await shows(/^green/);
  });

  test('an equipment that has had onPause gets onResume when another refuses the pause', async () => {
    const calls = [];
    const noting = (name, onPause) =>
      defineEquipment({ name, onPause, onResume: () => calls.push(`resume ${name}`) });
    const { runs } = await start(
      noting('A', () => Promise.reject(new Error('no'))),
      noting('B', () => calls.push('pause B')),
    );
    await runs.start();
    await expect(runs.pause()).rejects.toThrow('no');
    await expect.poll(() => calls).toEqual(['pause B', 'resume B']);
  });

  test("the Log history of mlogger's stub is not kept, and an operator's is", async () => {
    const logger = await c.experiment.connect();
    logger.odb.set('/Equipment/Source/Common/Log history', 0, { type: 'int32' });
    await logger.close();
    const { odb } = await start(producer({ logHistory: 5 }));
    expect(Object.entries(get('Common'))[11]).toEqual(['Log history', 5]);
    odb.set('/Equipment/Source/Common/Log history', 0);
    await frontend.stop();
    await start(producer({ logHistory: 5 }));
    expect(get('Common/Log history')).toBe(0);
  });
}
