// Devices that echo, pad, dawdle, drop hurried commands, or answer in binary.
import { setTimeout } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { LineClient } from 'midas-daq';
import { scriptedDevice } from 'midas-daq/testing';
import { LineSplitter } from '../../lib/net/lines.ts';
import { check } from '../support/generated.js';

async function talk(script, options) {
  const device = await scriptedDevice(script);
  onTestFinished(device.close);
  const client = await LineClient.connect({ host: device.host, port: device.port, ...options });
  onTestFinished(() => client.close());
  return Object.assign(client, { device });
}
const raw = (text) => Buffer.from(text, 'latin1');

test('a scripted device answers by text, pattern and function, and can be unplugged', async () => {
  const client = await talk([['A?', 'a'], [/^DOUBLE (\d+)/, (_, n) => String(2 * n)], ['GO']]);
  const { device } = client;
  await client.send('GO');
  expect([await client.request('A?'), await client.numbers('DOUBLE 4')]).toEqual([['a'], [8]]);
  expect(device.received).toEqual(['GO', 'A?', 'DOUBLE 4']);
  await device.unplug();
  expect((await client.closed).code).toBe('CONNECTION_LOST');
  await expect(LineClient.connect(device)).rejects.toThrow('refused');
  await device.plug();
  (await LineClient.connect(device)).close();
  await expect(scriptedDevice({ A: 'a' })).rejects.toThrow('a list of [command, reply]');
});

test('with drain, a late reply costs neither the connection nor the next answer', async () => {
  const script = [
    ['SLOW', () => setTimeout(700, 'late')],
    ['B', () => setTimeout(300, 'b')],
  ];
  const client = await talk(script, { afterTimeout: 'drain', timeout: 500 });
  await expect(client.request('SLOW')).rejects.toMatchObject({ code: 'TIMEOUT' });
  expect(await client.request('B', { timeout: 5000 })).toEqual(['b']);
});

test('gap keeps commands apart', async () => {
  const client = await talk([['END', 'ok']], { gap: 40 });
  const began = performance.now();
  await Promise.all([client.send('A'), client.send('B'), client.request('END')]);
  expect(performance.now() - began).toBeGreaterThanOrEqual(80);
});

test('echoes are dropped, also those of commands without a reply', async () => {
  const script = [['V?', 'V?\r\n7'], ['MUTE'], [/.*/, (command) => setTimeout(20, `> ${command}`)]];
  const client = await talk(script, { echo: true });
  await client.send('V 7');
  expect(await client.numbers('V?')).toEqual([7]);
  await expect(client.request('MUTE', { timeout: 50 })).rejects.toThrow('no echo of MUTE');
});

test('silence ends a reply with quiet, and NUL between lines is padding', async () => {
  const client = await talk(
    [
      ['A', raw('1.5')],
      ['B', raw('\r\n\0\x002\r\n\0')],
    ],
    { quiet: 30 },
  );
  for (const expected of [1.5, 2, 1.5]) {
    expect(await client.numbers(expected === 2 ? 'B' : 'A')).toEqual([expected]);
  }
});

test('a block is given whole, and neither it nor its line end answers the next command', async () => {
  const client = await talk([
    ['CURV?', raw(':CURV #15a\nb\r\n')],
    ['N?', raw('\n4\n')],
    ['TEXT?', 'ERR'],
  ]);
  expect(await client.block('CURV?')).toEqual(new Uint8Array(raw('a\nb\r\n')));
  expect(await client.numbers('N?')).toEqual([4]);
  await expect(client.block('TEXT?')).rejects.toMatchObject({
    code: 'NOT_A_BLOCK',
    lines: ['ERR'],
  });
});

test('the tail of a block that was asked for as text answers nothing', async () => {
  const client = await talk(
    [
      ['CURV?', raw('#16a\n')],
      ['TAIL', () => setTimeout(50, '999')],
      ['N?', () => setTimeout(100, '4')],
    ],
    { timeout: 500 },
  );
  await client.send('TAIL');
  await client.request('CURV?');
  expect(await client.numbers('N?')).toEqual([4]);
});

test('gets any block under any chunking', () =>
  check(
    500,
    fc.property(
      fc.uint8Array({ maxLength: 40, max: 40 }),
      fc.constantFrom('', '\n', '\r\n'),
      fc.infiniteStream(fc.integer({ min: 1, max: 9 })),
      (data, end, sizes) => {
        const header = `#3${String(data.length).padStart(3, '0')}`;
        const bytes = Buffer.concat([raw(header), data, raw(`${end}next\n`)]);
        const [splitter, got] = [new LineSplitter(4096, {}), []];
        const keep = (item) => got.push(item);
        for (let at = 0; at < bytes.length;) {
          const chunk = bytes.subarray(at, (at += sizes.next().value));
          splitter.push(chunk, keep, () => (got.length === 0 ? keep : undefined));
        }
        expect(got).toEqual([data, 'next']);
      },
    ),
  ));

test.each([{ gap: -1 }, { quiet: '5' }, { afterTimeout: 'keep' }])('%o is refused', (options) =>
  expect(talk([], options)).rejects.toThrow(Object.keys(options)[0]),
);
