// The instrument against a fake device, in an experiment that needs no MIDAS.
import { test } from 'node:test';
import { memoryExperiment, scriptedDevice, waitFor } from 'midas-daq/testing';
import { instrument } from './instrument.js';

const EQUIPMENT = '/Equipment/Thermometer';

test('it is read, set and zeroed', async (t) => {
  const device = await scriptedDevice([['TEMP?', '21.5']]);
  const experiment = memoryExperiment();
  t.after(() => experiment.stop().then(() => device.close()));
  const { odb, rpc } = await experiment.connect('test');
  odb.set(`${EQUIPMENT}/Settings`, { Host: device.host, Port: device.port });
  await experiment.startFrontend({ name: 'frontend', equipment: [instrument] });

  // Each of these fails the test if it does not come true within 10 s.
  await waitFor(() => odb.get(`${EQUIPMENT}/Variables/Temperature`) === 21.5);
  odb.set(`${EQUIPMENT}/Settings/Average`, 8);
  await waitFor(() => device.received.includes('AVER 8'));
  await rpc.call('frontend', 'Thermometer.Zero');
  await waitFor(() => device.received.includes('ZERO'));
});
