import { expect, test } from 'vitest';
import { defineEquipment, key } from 'midas-daq';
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
