import { once } from 'node:events';
import { Socket, connect, createServer } from 'node:net';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { Duplex, PassThrough } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import { SerialPort } from 'serialport';
import { expect, onTestFinished, test, vi } from 'vitest';
import { LineClient } from 'midas-daq';
import { scratchFolder } from '../support/midas.js';

async function instrument(answer, options) {
  const server = createServer((socket) => {
    createInterface({ input: socket })
      .on('error', () => {})
      .on('line', (line) => answer(line, socket));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  const client = await LineClient.connect({
    host: '127.0.0.1',
    port: server.address().port,
    ...options,
  });
  onTestFinished(() => client.close());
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

/** A client on a stream whose device answers each command with these chunks, one by one. */
async function overStream(answer, options) {
  const stream = new Duplex({
    read() {},
    async write(bytes, _, done) {
      done();
      for (const chunk of answer(bytes) ?? []) stream.push(await setImmediate(chunk), 'latin1');
    },
  });
  const client = await LineClient.over(stream, options);
  onTestFinished(() => client.close());
  return Object.assign(client, { stream });
}

test.each([
  ['CR, as commands do', { newline: '\r' }, 'a\rb\rEND\r'],
  ['CRLF, where commands end in CR', { newline: '\r' }, 'a\r\nb\r\nEND\r\n'],
  ['LF, where commands end in CR', { newline: '\r' }, 'a\nb\nEND\n'],
  ['CR, as replyEnd says', { replyEnd: '\r' }, 'a\rb\r\nEND\r'],
  ['a text', { replyEnd: ';FF' }, 'a;FFb;FF\r\nEND;FF\r\n'],
  ['a byte', { replyEnd: '\xff' }, 'a\xffb\xffEND\xff'],
])('lines that end in %s, however they are cut', async (_, options, reply) => {
  for (const chunks of [[reply], [...reply]]) {
    const client = await overStream(() => chunks, { ...options, terminator: 'END' });
    expect(await client.request('A')).toEqual(['a', 'b']);
    await client.nextLine({ timeout: 20 });
    expect(await client.request('B')).toEqual(['a', 'b']);
  }
});

test("an LF that trails a reply's CR is not the next reply", async () => {
  const replies = ['one\r', '\ntwo\r'];
  const client = await overStream(() => [replies.shift()], { newline: '\r' });
  expect([await client.request('A'), await client.request('B')]).toEqual([['one'], ['two']]);
});

test('a line is UTF-8 or else Latin-1, unless the encoding says which', async () => {
  const replies = () => ['5 \xb5A\n5 \xc2\xb5A\nEND\n'];
  const guessing = await overStream(replies, { terminator: 'END' });
  expect(await guessing.request('A')).toEqual(['5 µA', '5 µA']);
  const sent = [];
  const latin = await overStream((bytes) => (sent.push(...bytes), replies()), {
    terminator: 'END',
    encoding: 'latin1',
  });
  expect([await latin.request('µ'), sent]).toEqual([
    ['5 µA', '5 ÂµA'],
    [0xb5, 13, 10],
  ]);
  await expect(latin.send('Ω')).rejects.toThrow(/Latin-1/);
});

test('connecting waits for the greeting, or says that it did not come', async () => {
  const stream = new PassThrough();
  let open = false;
  const opening = LineClient.over(stream, { greeting: /^Ready/g }).finally(() => (open = true));
  stream.write('Booting\n');
  await setImmediate();
  expect(open).toBe(false);
  stream.write('Ready v2\n');
  const client = await opening;
  expect(await client.request('echo')).toEqual(['echo']);
  client.close();
  expect(stream.destroyed).toBe(true);
  await expect(instrument(() => {}, { greeting: 'Hello', timeout: 300 })).rejects.toThrow(
    /no greeting that matches Hello/,
  );
});

test('numbers takes nothing but numbers, and leaves the connection open', async () => {
  const client = await instrument((line, socket) => socket.write(`${line}\n`));
  for (const text of ['', ' ', 'ERR', '12 V', '1,,2', '1,', '0x10', 'NaN', '1e999', '1.2.3']) {
    await expect(client.numbers(text), text).rejects.toMatchObject({ code: 'NOT_A_NUMBER' });
  }
  expect(await client.numbers(' +1.5E+01, -2;.5\t7. 0')).toEqual([15, -2, 0.5, 7, 0]);
});

test('exclusive keeps commands together, also when it is nested or throws', async () => {
  const seen = [];
  const client = await instrument((line, socket) => socket.write(`${seen.push(line)}\n`));
  const pair = (name) => async (given) => {
    await client.request(`${name}1`);
    await setImmediate();
    await given.exclusive(() => client.request(`${name}2`));
    void client.request(`${name}3`);
    if (name === 'a') throw new Error('no');
    return name;
  };
  const [a, , b] = await Promise.allSettled([
    client.exclusive(pair('a')),
    client.request('x'),
    client.exclusive(pair('b')),
    client.request('y'),
  ]);
  expect([a.reason.message, b.value, seen.join(' ')]).toEqual(['no', 'b', 'a1 a2 a3 x b1 b2 b3 y']);
});

test('nextLine gives an unrequested line, nothing, or the end of the stream', async () => {
  const client = await overStream(() => {});
  expect(await client.nextLine({ timeout: 5 })).toBeUndefined();
  const news = client.nextLine();
  client.stream.push('news\n');
  expect(await news).toBe('news');
  const never = client.nextLine();
  client.stream.destroy();
  await expect(never).rejects.toMatchObject({ code: 'CONNECTION_LOST' });
});

test('a serial port that does not exist, a dead stream and bad options are named', async () => {
  const path = join(scratchFolder(), 'tty');
  for (const autoOpen of [true, false]) {
    await expect(
      LineClient.over(new SerialPort({ path, baudRate: 9600, autoOpen })),
    ).rejects.toThrow(`cannot connect to ${path}: No such file`);
  }
  await expect(LineClient.over(new PassThrough().destroy())).rejects.toThrow(/connection closed/);
  await expect(LineClient.over({})).rejects.toThrow(/takes a stream/);
  for (const options of [{ replyEnd: '' }, { greeting: 1 }, { encoding: 'hex' }]) {
    await expect(LineClient.over(new PassThrough(), options)).rejects.toThrow(TypeError);
  }
});

test('a socket sends each command at once, and probes a silent peer', async () => {
  const spies = ['setNoDelay', 'setKeepAlive'].map((name) => vi.spyOn(Socket.prototype, name));
  onTestFinished(() => spies.forEach((spy) => spy.mockRestore()));
  const calls = () => spies.map(({ mock }) => mock.calls.filter(([on]) => on).length);
  let port;
  const client = await instrument((_, socket) => socket.write(`${(port = socket.localPort)}\n`));
  await client.request('A');
  expect(calls()).toEqual([1, 1]);
  (await LineClient.over(connect(port, '127.0.0.1'))).close();
  expect(calls()).toEqual([2, 2]);
});

test.each([
  ['between two commands', 'Chiller v1\n', '1\n'],
  ['in place of a reply', '', 'Chiller v1\n1\n'],
  ['cut by a command', 'Chil', 'ler v1\n1\n'],
])('a stream need not greet, and a greeting %s is a restart', async (_, before, reply) => {
  const replies = ['0\n', reply];
  const client = await overStream(() => [replies.shift()], { greeting: /^Chiller/, timeout: 300 });
  expect(await client.request('A')).toEqual(['0']);
  client.stream.push(before);
  await expect(client.request('B')).rejects.toThrow(/has restarted: .*"Chiller v1"/);
  expect(await client.closed).toMatchObject({ code: 'CONNECTION_LOST' });
});

test('over TCP, a reply may look like the greeting', async () => {
  const server = createServer((socket) =>
    socket.on('data', () => socket.write('Acme\n')).write('Acme\nAcme, line 2\n'),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  const address = { host: '127.0.0.1', port: server.address().port };
  const client = await LineClient.connect({ ...address, greeting: 'Acme' });
  onTestFinished(() => client.close());
  expect(await client.request('*IDN?')).toEqual(['Acme']);
});

test('a reply that comes after a port has been opened again answers nothing', async () => {
  const path = join(scratchFolder(), 'tty');
  const port = () => Object.assign(new PassThrough(), { path });
  const first = await LineClient.over(port(), { terminator: 'END', timeout: 1000 });
  await expect(first.request('P1?', { timeout: 1 })).rejects.toMatchObject({ code: 'TIMEOUT' });
  const stream = port();
  const reply = LineClient.over(stream).then((client) => {
    onTestFinished(() => client.close());
    return client.request('P2?');
  });
  const { write } = stream;
  stream.write = (...command) => setTimeout(() => write.apply(stream, command), 100);
  setTimeout(() => stream.push('late\n'), 50);
  expect(await reply).toEqual(['P2?']);
});

test("numbers gives SCPI's codes for no number and for overload their meaning", async () => {
  const client = await instrument((line, socket) => socket.write(`${line}\n`));
  expect(await client.numbers('9.91E37,+9.90000000E+37,-9.9e37,9.8e37')).toEqual([
    NaN,
    Infinity,
    -Infinity,
    9.8e37,
  ]);
});
