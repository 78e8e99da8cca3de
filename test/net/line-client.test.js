import { once } from 'node:events';
import { createServer } from 'node:net';
import { createInterface } from 'node:readline';
import { expect, onTestFinished, test } from 'vitest';
import { LineClient } from 'midas-daq';

async function instrument(answer, options) {
  const server = createServer((socket) => {
    createInterface({ input: socket })
      .on('error', () => {})
      .on('line', (line) => answer(line, socket));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const client = await LineClient.connect({
    host: '127.0.0.1',
    port: server.address().port,
    ...options,
  });
  onTestFinished(() => (client.close(), void server.close()));
  return client;
}

test('requests take turns, and a reply is one line by default', async () => {
  const client = await instrument(
    (line, socket) => line !== 'QUIET' && socket.write(`${line.toLowerCase()}\n`),
  );
  expect(
    await Promise.all([client.request('A'), client.send('QUIET'), client.request('B')]),
  ).toEqual([['a'], undefined, ['b']]);
});

test('unrequested input is never a reply', async () => {
  const stray = [];
  const client = await instrument(
    (line, socket) => socket.write(`${line}\r\nEND\r\nnews\r\nEND\r\n> `),
    { terminator: 'END', onUnsolicited: (line) => stray.push(line) },
  );
  expect([await client.request('A'), await client.request('B')]).toEqual([['A'], ['B']]);
  expect(stray.slice(0, 3)).toEqual(['news', 'END', '> ']);
});

test('a timeout ends the connection, and keeps what had arrived', async () => {
  const client = await instrument((_, socket) => socket.write('half\n'), { terminator: 'END' });
  await expect(client.request('A', { timeout: 300 })).rejects.toMatchObject({
    code: 'TIMEOUT',
    lines: ['half'],
  });
  await expect(client.request('B')).rejects.toMatchObject({ code: 'TIMEOUT' });
});

test('a line may have 4096 bytes and no more', async () => {
  const client = await instrument((size, socket) => socket.write(`${'x'.repeat(size)}\r\n`));
  expect((await client.request('4096'))[0]).toHaveLength(4096);
  await expect(client.request('4097')).rejects.toMatchObject({ code: 'TOO_LONG' });
});

test('a lost device is told from a deliberate close', async () => {
  const lost = await instrument((_, socket) => socket.end());
  await expect(lost.request('A')).rejects.toMatchObject({ code: 'CONNECTION_LOST' });
  const abort = new AbortController();
  const closed = await instrument(() => abort.abort(), { signal: abort.signal });
  await expect(closed.request('A')).rejects.toMatchObject({ code: 'CLOSED' });
  expect([(await lost.closed).code, (await closed.closed).code]).toEqual([
    'CONNECTION_LOST',
    'CLOSED',
  ]);
});

test('a command cannot smuggle a second one, and an address is checked', async () => {
  const client = await instrument(() => {});
  await expect(client.request('A\r\nB')).rejects.toThrow(TypeError);
  await expect(LineClient.connect({ host: '', port: 1 })).rejects.toThrow(TypeError);
  await expect(LineClient.connect({ host: '127.0.0.1', port: 0 })).rejects.toThrow(RangeError);
});
