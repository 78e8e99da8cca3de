import { expect, test } from 'vitest';
import { gate, thrown } from '../support/midas.js';

export function clientsContract(c) {
  test('messages reach subscribers and the log, as text', async () => {
    const { log } = c.midas;
    const heard = [];
    log.subscribe((message) => heard.push(message));
    log.info('100%s %n%d');
    log.error('a < b\n<script>');
    log.debug('only heard');
    const expected = [
      { type: 'info', client: 'contract', text: '100%s %n%d' },
      { type: 'error', client: 'contract', text: 'a < b ‹script>' },
    ];
    await expect.poll(() => heard).toMatchObject([...expected, { type: 'debug' }]);
    expect(log.recent(2)).toMatchObject(expected);
  });

  test('a burst of messages hangs nothing, and reaches its subscribers whole', async () => {
    const { log, events } = c.midas;
    const heard = [];
    const idle = events.buffer('SYSMSG').receive();
    const stop = log.subscribe(({ text }) => heard.push(text));
    const texts = Array.from({ length: 2000 }, (_, i) => `burst ${i} `.padEnd(120, '.'));
    for (const text of texts) log.debug(text);
    await expect.poll(() => heard.at(-1)).toBe(texts.at(-1));
    expect(heard).toEqual(texts);
    stop();
    await idle.return();
  });

  test('a long message is split, not cut', () => {
    const text = 'é'.repeat(1200);
    c.midas.log.info(text);
    expect(
      c.midas.log
        .recent(3)
        .map((message) => message.text)
        .join(''),
    ).toBe(text);
  });

  test('recent() reads up to a time, and locally any facility', async () => {
    const { log, remote } = c.midas;
    log.info('earlier');
    log.info('noted', { facility: 'shift' });
    const before = new Date(log.recent(1)[0].time.getTime() + 1000);
    await expect.poll(Date.now).toBeGreaterThan(before.getTime());
    log.info('later');
    expect(log.recent(1, { before })).toMatchObject([{ text: 'earlier' }]);
    expect(() => log.recent(1, { before: 5 })).toThrow(TypeError);
    expect(() => log.recent(1, { facility: '../x' })).toThrow(RangeError);
    const read = () => [log.recent(5, { facility: 'shift' }), log.facilities()];
    if (remote) expect(read).toThrow(/mserver passes on only/);
    else expect(read()).toMatchObject([[{ text: 'noted' }], ['midas', 'shift']]);
  });

  test("a call's timeout includes its wait behind an earlier one, and handlers never overlap", async () => {
    const { rpc } = c.midas;
    const release = gate();
    const calls = [];
    rpc.serve('slow', () => release);
    rpc.serve('note', (args) => void calls.push(args));
    const pending = [rpc.call('contract', 'slow'), rpc.call('contract', 'note', 'kept')];
    await expect(rpc.call('contract', 'note', 'lost', { timeout: 50 })).rejects.toMatchObject({
      code: 'RPC_TIMEOUT',
    });
    expect(calls).toEqual([]);
    release.open();
    await Promise.all(pending);
    expect(calls).toEqual(['kept']);
  });

  test('a reply of megabytes arrives whole', async () => {
    const text = 'abcdefg'.repeat(2e6);
    c.midas.rpc.serve('big', () => text);
    expect((await c.midas.rpc.call('contract', 'big', '', { maxReplyBytes: 2e7 })) === text).toBe(
      true,
    );
  });

  test('JRPC calls reach async handlers, one after another', async () => {
    const { rpc } = c.midas;
    rpc.serve('double', async (args) => ({ result: 2 * JSON.parse(args).n }));
    rpc.serve('echo', (args) => args);
    const replies = await Promise.all([1, 2, 3].map((n) => rpc.call('contract', 'double', { n })));
    expect(replies).toEqual(['{"result":2}', '{"result":4}', '{"result":6}']);
    expect(await rpc.call('CONTRACT', 'echo', 'é'.repeat(20_000))).toBe('é'.repeat(20_000));
  });

  test('JRPC failures name their cause', async () => {
    const { rpc } = c.midas;
    await expect(rpc.call('contract', 'any')).rejects.toThrow('serves no JRPC calls');
    rpc.serve('fail', () => Promise.reject(new Error('no power')));
    rpc.serve('long', () => 'x'.repeat(200));
    await expect(rpc.call('contract', 'fail')).rejects.toThrow('no power');
    await expect(rpc.call('contract', 'other')).rejects.toThrow('unknown command');
    await expect(rpc.call('contract', 'long', '', { maxReplyBytes: 199 })).rejects.toMatchObject({
      code: 'RPC_EXCEED_BUFFER',
    });
    await expect(rpc.call('contr', 'fail')).rejects.toMatchObject({ code: 'CM_NO_CLIENT' });
  });

  test('a late JRPC reply does not answer the next call', async () => {
    const { rpc } = c.midas;
    const release = gate();
    rpc.serve('slow', () => release);
    rpc.serve('quick', () => 'quick');
    await expect(rpc.call('contract', 'slow', '', { timeout: 50 })).rejects.toMatchObject({
      code: 'RPC_TIMEOUT',
    });
    release.open('late');
    expect(await rpc.call('contract', 'quick')).toBe('quick');
  });

  test('hotlinks arrive while a JRPC handler waits', async () => {
    c.odb.set('/T/a', 0);
    c.midas.rpc.serve('wait', async () => {
      const changes = c.odb.changes('/T/a');
      c.odb.set('/T/a', 5);
      for await (const { value } of changes) return value;
    });
    expect(await c.midas.rpc.call('contract', 'wait')).toBe('5');
  });

  test('clients are matched by their whole name', async () => {
    const { clients } = c.midas;
    expect(clients.list()).toContainEqual({
      name: 'contract',
      host: 'localhost',
      pid: expect.any(Number),
    });
    expect(
      ['contract', 'CONTRACT', 'con', 'contract1'].map((name) => clients.exists(name)),
    ).toEqual([true, true, false, false]);
    await expect(clients.shutdown('con')).rejects.toMatchObject({ code: 'CM_NO_CLIENT' });
  });

  test('a shutdown request runs the handlers, then closes', async () => {
    c.midas.onShutdown(async () => c.odb.set('/T/goodbye', await Promise.resolve(1)));
    await c.midas.clients.shutdown('contract');
    expect(await c.midas.closed).toEqual({ reason: 'shutdown' });
    c.midas = await c.experiment.connect();
    expect(c.midas.odb.get('/T/goodbye')).toBe(1);
  });

  test('close() works inside a callback, and the old object cannot reach a new connection', async () => {
    const old = c.midas;
    const buffer = old.events.buffer();
    c.odb.set('/T/a', 0);
    c.odb.watch('/T/a', () => old.close());
    c.odb.set('/T/a', 1);
    expect(await old.closed).toEqual({ reason: 'closed' });
    c.midas = await c.experiment.connect();
    for (const use of [
      () => old.odb.get('/T/a'),
      () => old.odb.set('/T/a', 2),
      () => old.log.info('x'),
      () => old.runs.on('start', () => {}),
      () => buffer.receive(),
    ]) {
      expect(thrown(use).code).toBe('RPC_NO_CONNECTION');
    }
    await expect(buffer.send({ id: 1, banks: {} })).rejects.toMatchObject({
      code: 'RPC_NO_CONNECTION',
    });
    await old.close();
    expect(c.midas.odb.get('/T/a')).toBe(1);
  });

  test('a client name is checked before libmidas copies it', async () => {
    for (const name of ['', 'x'.repeat(30), 'a/b']) {
      await expect(c.experiment.connect(name)).rejects.toThrow(RangeError);
    }
  });
}
