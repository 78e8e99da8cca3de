// Calls between programs, when one of them is slow, suspended or dead.
import { expect, test } from 'vitest';
import { BOTH_WAYS, describeReal, gate, untilOutput } from '../support/midas.js';
import { stage } from '../support/stage.js';

const NEVER = `midas.rpc.serve('never', () => (console.log('called'), new Promise(() => {})))`;

describeReal.each(BOTH_WAYS)('with peers connected %s', (_, mserver) => {
  test('a suspended or slow peer holds up no other call, and no transition', async () => {
    const s = await stage(mserver);
    const { rpc, runs } = s.midas;
    const [frozen, slow] = await Promise.all([
      s.client('frozen', `midas.rpc.serve('set', (args) => console.log('set', args))`),
      s.client('slow', `${NEVER}; midas.runs.on('start', () => {})`),
      s.client('healthy', `midas.rpc.serve('ping', () => 'pong')`),
    ]);
    frozen.kill('SIGSTOP');
    const ended = [];
    const long = [
      ['frozen', 'set'],
      ['slow', 'never'],
    ].map(([name, command]) =>
      rpc.call(name, command, 'long', { timeout: 50_000 }).finally(() => ended.push(name)),
    );
    long[1].catch(() => {});
    await untilOutput(slow, 'called');
    await expect(rpc.call('frozen', 'set', 'late', { timeout: 200 })).rejects.toMatchObject({
      code: 'RPC_TIMEOUT',
    });
    await expect(s.midas.clients.shutdown('frozen', { timeout: 200 })).rejects.toMatchObject({
      code: 'CM_TIMEOUT',
    });
    expect(await rpc.call('healthy', 'ping')).toBe('pong');
    await runs.start();
    expect(ended).toEqual([]);
    frozen.kill('SIGCONT');
    await long[0];
    await rpc.call('frozen', 'set', 'last');
    await untilOutput(frozen, /^ready\nset long\nset last\n$/);
    expect(s.log()).not.toMatch(/aborted/);
  });

  test.each([
    ['this client', (s) => s.midas.runs.start()],
    ['odbedit', (s) => s.experiment.odbedit('start now')],
    ['the peer', (s) => s.midas.rpc.call('B', 'start')],
  ])('a start handler calls a peer that calls back, when %s starts', async (_, start) => {
    const s = await stage(mserver);
    await s.client(
      'B',
      `midas.rpc.serve('ask', () => midas.rpc.call('observer', 'tell'));
      midas.rpc.serve('start', () => midas.runs.start())`,
    );
    const answers = [];
    s.midas.rpc.serve('tell', () => 'told');
    s.midas.runs.on('start', async () => answers.push(await s.midas.rpc.call('B', 'ask')));
    await start(s);
    expect([answers, s.midas.runs.state]).toEqual([['told'], 'running']);
  });

  test("hotlinks go on when an earlier caller dies during another's call", async () => {
    const s = await stage(mserver);
    s.midas.odb.set('/a', 0);
    const child = await s.client(
      'child',
      `${NEVER}; midas.rpc.serve('ping', () => '');
      midas.odb.watch('/a', ({ value }) => console.log('heard', value))`,
    );
    const caller = await s.client(
      'caller',
      `await midas.rpc.call('child', 'ping'); midas.rpc.call('child', 'never')`,
    );
    await untilOutput(child, 'called');
    caller.kill('SIGKILL');
    await caller.exited;
    s.midas.odb.set('/a', 1);
    await untilOutput(child, 'heard 1');
  });

  test('the watchdog timeout is as set after overlapping calls and a transition', async () => {
    const s = await stage(mserver);
    const [first, second, entered] = [gate(), gate(), gate()];
    s.midas.rpc.serve('wait', () => first);
    s.midas.runs.on('start', () => (entered.open(), second));
    const child = await s.client(
      'child',
      `midas.rpc.serve('set', () => (midas.watchdogTimeout = 7000));
      Promise.all([midas.rpc.call('observer', 'wait', '', { timeout: 50_000 }), midas.runs.start()]).then(() => console.log('done'))`,
    );
    await entered;
    await s.midas.rpc.call('child', 'set');
    first.open();
    second.open();
    await untilOutput(child, 'done');
    const entry = Object.values(s.midas.odb.get('/System/Clients')).find(
      ({ Name }) => Name === 'child',
    );
    if (mserver) expect(entry['Link timeout']).toBe(7000);
    else expect(await s.experiment.odbedit('scl -w')).toMatch(/^child +\S+ +7000 /m);
    expect(() => (s.midas.watchdogTimeout = 100)).toThrow(RangeError);
  });
});

describeReal('an alarm record that cannot be read', () => {
  test('makes its client neither deaf nor silent about other alarms', async () => {
    const s = await stage(false);
    s.midas.odb.set('/Level', 0);
    const define = (name, limit) =>
      `midas.alarms.define('${name}', { condition: '/Level > ${limit}', message: '${name}', interval: 1 })`;
    const child = await s.client(
      'child',
      `${define('locked', 9)}; ${define('high', 0)};
      midas.odb.watch('/Level', ({ value }) => console.log('level', value))`,
    );
    await s.experiment.odbedit('chmod 6 /Alarms/Alarms/locked/Active');
    // This uses up the class's interval, so that only the child can log the next alarm.
    s.midas.alarms.trigger('first', 'first');
    s.midas.odb.set('/Level', 1);
    await expect
      .poll(() => (s.midas.alarms.check(), s.log()), { interval: 500 })
      .toMatch(/child: Alarm: high/);
    s.midas.odb.set('/Level', 2);
    await untilOutput(child, 'level 2');
  });
});
