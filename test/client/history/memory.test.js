import { expect, test } from 'vitest';
import { memoryExperiment } from 'midas-daq/testing';
import { READINGS, historyContract } from '../../contract/history.js';

historyContract(async () => {
  const experiment = memoryExperiment();
  const from = 1_700_000_000;
  // Not in the order of time.
  for (const i of [1, 0, 2]) experiment.recordHistory('Cryo', READINGS[i], from + 10 * i);
  return { history: (await experiment.connect()).history, from, to: from + 20 };
});

test('NaN is a point but no part of a bin, and a closed connection reads nothing', async () => {
  const experiment = memoryExperiment();
  const midas = await experiment.connect();
  for (const T of [1e9 + 1, NaN, 1e9 + 3]) experiment.recordHistory('A', { T });
  const [variable, from] = [{ event: 'A', tag: 'T' }, new Date(Date.now() - 60_000)];
  expect((await midas.history.read(variable, { from })).values).toEqual([1e9 + 1, NaN, 1e9 + 3]);
  const bins = await midas.history.readBinned(variable, { from, bins: 1 });
  expect(bins).toMatchObject({ count: [2], mean: [1e9 + 2], stddev: [1] });
  expect(() => experiment.recordHistory('A', { T: 'warm' })).toThrow(/A:T: history holds numbers/);
  await midas.close();
  await expect(midas.history.events()).rejects.toMatchObject({ code: 'RPC_NO_CONNECTION' });
});
