import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { defineEquipment, key } from 'midas-daq';
import { memoryExperiment } from 'midas-daq/testing';
import { describeReal, experimentForTest, untilOutput } from '../support/midas.js';

describeReal('beside a running mlogger', () => {
  const equipment = (name, T) => defineEquipment({ name, logHistory: 1, variables: { T } });

  test('equipment that it does not record, and a Variable that cannot be replaced, are reported', async () => {
    const experiment = await experimentForTest();
    const start = (...list) => experiment.startFrontend({ name: 'fe', equipment: list });
    await (await start(equipment('Old', key.int32()))).stop();
    const replaced = await start(equipment('Old', key.float32()));
    expect(replaced.midas.odb.info('/Equipment/Old/Variables/T').type).toBe('float32');
    await replaced.stop();

    await untilOutput(experiment.spawn('mlogger'), /logger started/i);
    const { midas } = await start(equipment('Old', key.float64()), equipment('New', key.float32()));
    const logged = (part) =>
      midas.log
        .recent(100)
        .map(({ text }) => text)
        .filter((text) => text.includes(part));
    await expect
      .poll(() => logged('will not record'))
      .toEqual([expect.stringMatching(/New\/Variables until the next run starts/)]);
    expect(logged('cannot be made')).toEqual([
      expect.stringMatching(/Old\/Variables\/T is float32, and cannot be made float64/),
    ]);
  });
});

describeReal('Variables that a C structure would pad', () => {
  const PADDED = { On: key.bool(true), D: key.float64(4.2), X: key.float32(7), B: key.uint8(3) };
  const equipment = (name, eventId, variables) =>
    defineEquipment({
      name,
      eventId,
      logHistory: 1,
      variables,
      readout: ({ variables }) => variables.write({ D: 4.2 }),
    });

  test('are created in an order that mlogger records properly', async () => {
    const experiment = await experimentForTest();
    const earlier = await experiment.connect();
    earlier.odb.set('/Equipment/Grown/Variables/X', 7, { type: 'float32' });
    await earlier.close();
    const nested = { B: PADDED.B, In: { F: key.float32(1), G: key.float64(2), H: PADDED.X } };
    const { midas } = await experiment.startFrontend({
      name: 'fe',
      equipment: [
        equipment('New', 1, PADDED),
        equipment('Grown', 2, PADDED),
        equipment('Nested', 3, { ...nested, D: PADDED.D, X: PADDED.X }),
      ],
    });
    await untilOutput(experiment.spawn('mlogger'), /logger started/i);
    for (const name of ['New', 'Grown', 'Nested']) {
      for (const [tag, value] of Object.entries({ D: 4.2, X: 7, B: 3 })) {
        const last = async () => {
          const mhist = experiment.spawn('mhist', ['-e', name, '-v', tag, '-h', '1', '-b']);
          await mhist.exited;
          return Number(mhist.output.trim().split(/\s+/).at(-1));
        };
        await expect.poll(last, { message: `${name} ${tag}` }).toBeCloseTo(value);
      }
      expect(midas.odb.get(`/Equipment/${name}/Common/Status color`)).toBe('greenLight');
    }
  });
});

test('an existing tree that mlogger would record wrongly is left alone, and is a fault', async () => {
  const experiment = memoryExperiment();
  onTestFinished(() => experiment.stop());
  const { odb, log } = await experiment.connect();
  const variables = { On: key.bool(), D: key.float64() };
  odb.bind('/Equipment/Old/Variables', variables);
  const readout = () => ({ ADC0: new Uint16Array(3), TEMP: new Float64Array(2) });
  const equipment = [
    defineEquipment({ name: 'Old', logHistory: 1, variables }),
    defineEquipment({ name: 'Banks', logHistory: 1, buffer: '', mirrorBanks: true, readout }),
  ];
  await experiment.startFrontend({ name: 'fe', equipment });
  const common = () => odb.get('/Equipment/Old/Common');
  const said = expect.stringMatching(/mlogger records wrong values .*Variables\/D/);
  await expect.poll(common).toMatchObject({ 'Status color': 'redLight', Status: said });
  expect(log.recent(20).map(({ text }) => text)).toContainEqual(said);
  expect(Object.keys(odb.get('/Equipment/Old/Variables'))).toEqual(['On', 'D']);
  await expect
    .poll(() => Object.keys(odb.get('/Equipment/Banks/Variables')))
    .toEqual(['TEMP', 'ADC0']);
  odb.set('/Equipment/Old/Settings/PerVariableHistory', 1, { type: 'int32' });
  await expect.poll(common).toMatchObject({ 'Status color': 'greenLight' });
});

test('what mlogger cannot keep is also found in a directory', async () => {
  const experiment = memoryExperiment();
  onTestFinished(() => experiment.stop());
  const variables = { In: { Deep: { X: key.int32() }, Text: key.string() } };
  const equipment = [defineEquipment({ name: 'E', logHistory: 1, variables })];
  const { midas } = await experiment.startFrontend({ name: 'fe', equipment });
  await expect
    .poll(() => midas.odb.get('/Equipment/E/Common/Status'))
    .toMatch(/In\/Deep is a directory in a directory.*In\/Text is a string/);
});

describe('a write that mlogger may have dropped', () => {
  /** Each step is a write and the milliseconds that follow it. Gives the number of repeats. */
  async function repeatsAfter(...steps) {
    const experiment = memoryExperiment();
    onTestFinished(() => experiment.stop());
    vi.useFakeTimers({ toFake: ['performance'] });
    onTestFinished(() => vi.useRealTimers());
    let own;
    const equipment = defineEquipment({
      name: 'E',
      logHistory: 1,
      variables: { A: key.int32(), B: key.int32(), List: key.int32(0, { length: 2 }) },
      init: (given) => void (own = given),
    });
    const { midas } = await experiment.startFrontend({ name: 'fe', equipment: [equipment] });
    const set = vi.spyOn(midas.odb, 'set');
    for (const [write, ms] of steps) {
      if (typeof write === 'function') write(own);
      else own.variables.write(write);
      vi.advanceTimersByTime(ms);
    }
    vi.advanceTimersByTime(2000);
    // The framework repeats a write just after it has brought the statistics up to date.
    const sent = '/Equipment/E/Statistics/Events sent';
    midas.odb.set(sent, 99);
    await expect.poll(() => midas.odb.get(sent)).toBe(0);
    return set.mock.calls.filter(([path]) => path === '/Equipment/E/Variables').length;
  }
  const often = (write, count) => Array(count).fill([write, 100]);
  const element = (index) => (own) => own.variables.writeElement('List', index, 5);
  const list = [0, 0];
  const counting = (own) =>
    own.publish({ Variables: { List: Object.assign(list, [list[0] + 1]) } });

  test.each([
    ['a last change', [...often({ A: 1 }, 1), ...often({ A: 2 }, 3)]],
    ['the same value in another element', [...often(element(0), 1), ...often(element(1), 1)]],
    ['an array that was changed in place', often(counting, 2)],
    [
      'a change followed by others of another variable, which may have its own history',
      [...often({ A: 1 }, 1), ...often({ A: 2 }, 1), ...often({ B: 1 }, 15)],
    ],
  ])('is repeated: %s', async (_, steps) => {
    expect(await repeatsAfter(...steps)).toBe(1);
  });

  test('is not repeated once the values have stood for long enough', async () => {
    expect(await repeatsAfter(...often({ A: 1 }, 1), ...often({ A: 2 }, 15))).toBe(0);
  });
});
