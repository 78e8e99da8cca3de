// An urgent step on a stream that cannot be opened afresh, such as a serial port.
import { connect } from 'node:net';
import { setTimeout } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { LineClient } from 'midas-daq';
import { scriptedDevice } from 'midas-daq/testing';
import { Step } from '../../dist/net/step.js';
import { gate } from '../support/midas.js';

test('a stop passes an exclusive exchange, whose reply is waited for longer than the timeout', async () => {
  const homed = gate();
  const device = await scriptedDevice([
    ['HOME', () => homed],
    ['POS?', () => homed.then(() => '7')],
  ]);
  onTestFinished(device.close);
  const line = await LineClient.over(connect(device.port, device.host), { timeout: 300 });
  const step = new Step();
  const homing = step.run(() =>
    line.exclusive(() =>
      Promise.allSettled([line.request('HOME', { timeout: 60_000 }), line.send('ZERO')]),
    ),
  );
  await expect.poll(() => device.received).toEqual(['HOME']);
  const recover = step.cut('Stop was given');
  await new Step(true).run(() =>
    line.exclusive(() => Promise.all([line.send('STOP X'), line.send('STOP Y')])),
  );
  await recover();
  expect((await homing).map(({ reason }) => reason.code)).toEqual(['INTERRUPTED', 'INTERRUPTED']);
  const position = line.numbers('POS?', { timeout: 5000 });
  await setTimeout(600);
  homed.open('999');
  expect([await position, device.received]).toEqual([[7], ['HOME', 'STOP X', 'STOP Y', 'POS?']]);
});
