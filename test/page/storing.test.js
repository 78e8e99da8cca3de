// What an equipment with a page, units and names puts into the ODB.
import { describe, expect, onTestFinished, test } from 'vitest';
import { defineEquipment, key } from 'midas-daq';
import { memoryExperiment } from 'midas-daq/testing';
import { describeReal, experimentForTest } from '../support/midas.js';

const SHARED = '/Custom/midas-daq!';
const gauge = (name, options) => ({
  name: `fe${name}`,
  equipment: [
    defineEquipment({
      name,
      page: true,
      period: 20,
      variables: {
        P: key.float32(0, { length: 2, names: ['In', '<b>Out'], unit: 'mbar', digits: 2 }),
      },
      readout: ({ variables }) => variables.write({ P: [1, 2] }),
      ...options,
    }),
  ],
});

async function inMemory() {
  const experiment = await memoryExperiment();
  onTestFinished(() => experiment.stop());
  return { experiment, midas: await experiment.connect('operator') };
}
const logOf = (midas) => midas.log.recent(100).map(({ text }) => text);

describe('labels', () => {
  test("they are first values that open no tag, and operators' edits stay", async () => {
    const { experiment, midas } = await inMemory();
    const frontend = await experiment.startFrontend(gauge('A', { page: false }));
    const labels = { 'Names P': ['In', '‹b>Out'], 'Unit P': 'mbar', 'Format P': '%f2' };
    expect(midas.odb.get('/Equipment/A/Settings')).toEqual(labels);
    expect(midas.odb.exists(SHARED)).toBe(false);
    await frontend.stop();
    midas.odb.set('/Equipment/A/Settings/Names P[0]', 'Inlet');
    await experiment.startFrontend(gauge('A'));
    expect(midas.odb.get('/Equipment/A/Settings/Names P[0]')).toBe('Inlet');
  });

  test("a site's labels of another shape stay", async () => {
    const { experiment, midas } = await inMemory();
    const labels = { 'Unit P': ['Pa', 'bar'], 'Format P': 3 };
    midas.odb.set('/Equipment/A/Settings', labels);
    await experiment.startFrontend(gauge('A'));
    expect(midas.odb.get('/Equipment/A/Settings')).toMatchObject(labels);
  });

  test.each([
    [{ length: 2, names: ['a'] }, 'one name for each element'],
    [{ names: ['a'] }, 'one name for each element'],
    [{ length: 2, names: ['a', 'A'] }, 'is used twice'],
    [{ length: 1, names: ['a '] }, 'ends in a space'],
    [{ length: 1, names: ['é'.repeat(16)] }, '31 bytes'],
    [{ digits: -1 }, 'digits'],
    [{ unit: 5 }, 'unit must be a string'],
  ])('%j is refused', (options, why) => expect(() => key.float32(0, options)).toThrow(why));

  test('a shared name must leave room for its variable', async () => {
    const { experiment } = await inMemory();
    const named = key.float32(0, { length: 1, names: ['x'.repeat(28)] });
    const definition = gauge('A', { variables: { Volts: named, Amps: named } });
    await expect(experiment.startFrontend(definition)).rejects.toThrow(
      'too long a name for history',
    );
  });
});

describe('the stored page', () => {
  test('two frontends share one copy', async () => {
    const { experiment, midas } = await inMemory();
    for (const name of ['A', 'B']) await experiment.startFrontend(gauge(name));
    expect(midas.odb.list('/Custom')).toEqual(['midas-daq!']);
    expect(midas.odb.list('/Alias')).toEqual(['A', 'B']);
    expect(Buffer.byteLength(midas.odb.get(SHARED))).toBeLessThan(40_000);
  });

  test.each([SHARED, '/Alias/A'])("a site's own %s stays", async (path) => {
    const { experiment, midas } = await inMemory();
    midas.odb.set(path, 'ours.html');
    await experiment.startFrontend(gauge('A'));
    expect(midas.odb.get(path)).toBe('ours.html');
    expect(logOf(midas).join()).toContain(`${path} is the site's own`);
  });
});

describeReal('an ODB with no room for the page', () => {
  test('costs one message', async () => {
    const experiment = await experimentForTest();
    let midas = await experiment.connect('operator');
    const blocks = [];
    expect(() => {
      for (;;) {
        midas.odb.set(`/Fill/${blocks.length}`, 'x'.repeat(6000));
        blocks.push(`/Fill/${blocks.length}`);
      }
    }).toThrow(/full/i);
    for (const path of blocks.slice(-2)) midas.odb.delete(path);
    await midas.close();
    ({ midas } = await experiment.startFrontend(gauge('A')));
    await expect.poll(() => midas.odb.get('/Equipment/A/Variables/P')).toEqual([1, 2]);
    expect(midas.odb.get('/Equipment/A/Common/Status color')).toBe('greenLight');
    expect(
      [SHARED, '/Alias/A', '/Equipment/A/Page'].filter((path) => midas.odb.exists(path)),
    ).toEqual([]);
    const said = () => logOf(midas).filter((text) => text.includes('page cannot be stored'));
    await expect.poll(said).toHaveLength(1);
  });
});
