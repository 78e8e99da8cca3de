// The clients of the self-test. Each is a process of its own, since a fault may be an abort.
import { deepStrictEqual as same, ok, rejects, throws } from 'node:assert';
import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { fstatSync, readdirSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { promisify } from 'node:util';
import { connect, type Midas } from '../../index.js';
import { waitFor } from '../../testing/wait.js';

const NAME = 'selftest';
const ARRAYS = 200;

const run = async (program: string, ...args: string[]) =>
  (await promisify(execFile)(program, args, { env: { ...process.env, LD_PRELOAD: '' } })).stdout;
const odbedit = (command: string) => run('odbedit', '-c', command);
const open = () => connect({ name: NAME });

const connected = (act: (midas: Midas) => unknown) => async () => {
  const midas = await open();
  await act(midas);
  await midas.close();
};

/** The mserver process of this client, which the self-test has started. */
function serverOf(midas: Midas): number {
  const pid = midas.clients.list().find(({ name }) => name === NAME)?.pid;
  ok(midas.remote && pid && pid !== process.pid, 'the client has no mserver of its own');
  return pid;
}

const arrays = (n: number) =>
  Object.fromEntries(
    Array.from({ length: ARRAYS }, (_, i) => [
      `a${i}`,
      new Int32Array(2 + (i % 2 ? 0 : n)).fill(n),
    ]),
  );

export const ACTORS = {
  odb: connected(async ({ odb }) => {
    const tree = { Text: '20 °C', On: true, Gains: [0.1, -2], Inner: { Names: ['a', 'b'] } };
    odb.set('/Test', tree);
    odb.set('/Test/Count', 7, { type: 'uint16' });
    ok(/Count\s+7/.test(await odbedit('ls /Test')), 'odbedit does not see the write');
    await odbedit('set /Test/Count 9');
    same(odb.get('/Test'), { ...tree, Count: 9 });
    throws(() => odb.set('/Test', { On: false, Count: -1 }), RangeError);
    same([odb.get('/Test/On'), odb.delete('/Test'), odb.exists('/Test')], [true, true, false]);
  }),

  hotlinks: connected(async ({ odb }) => {
    odb.set('/Watched/Values', [0, 0]);
    const change = odb.changes('/Watched').next();
    await odbedit('set /Watched/Values[1] 5');
    same((await change).value, { path: '/Watched/Values', index: 1, value: 5 });
  }),

  runs: connected(async ({ runs }) => {
    const calls: string[] = [];
    for (const name of ['start', 'stop'] as const) runs.on(name, () => calls.push(name));
    runs.on('pause', () => Promise.reject(new Error('not now')));
    await odbedit('start now');
    const refusal = await odbedit('pause').catch((error: { stdout: string }) => error.stdout);
    ok(refusal.includes('not now'), `odbedit did not get the refusal: ${refusal}`);
    same(runs.state, 'running');
    await runs.stop();
    same([calls, runs.state], [['start', 'stop'], 'stopped']);
  }),

  events: connected(async ({ events }) => {
    const buffer = events.buffer();
    const received = buffer.receive();
    const banks = (n: number) => ({ DATA: new Uint32Array(1 + (n % 300)).fill(n) });
    for (let n = 0; n < 1000; n++) await buffer.send({ id: 1, banks: banks(n) });
    let n = 0;
    for await (const event of received) {
      same([event.serial, event.banks.DATA], [n, banks(n).DATA]);
      if (++n === 1000) break;
    }
  }),

  alarms: connected(async ({ alarms, log, odb }) => {
    const triggered = () => alarms.list().flatMap(({ name, triggered }) => (triggered ? name : []));
    odb.set('/Level', 9);
    ok(alarms.trigger('Raised', 'by a program'), 'the alarm was not raised');
    alarms.define('Evaluated', { condition: '/Level > 5', message: 'level %s' });
    await waitFor(() => (alarms.check(), triggered().length === 2));
    ok(
      log.recent().some(({ text }) => text.includes('by a program')),
      'the alarm was not logged',
    );
    for (const name of triggered()) alarms.reset(name);
    ok(!triggered().includes('Raised'), 'the alarm was not reset');
  }),

  rpc: connected(async ({ rpc }) => {
    rpc.serve('inner', (args) => args.toUpperCase());
    rpc.serve('outer', async (args) => `${await rpc.call(NAME, 'inner', args)}!`);
    same(await rpc.call(NAME, 'outer', 'abc'), 'ABC!');
    await rejects(rpc.call(NAME, 'other'), /unknown command/);
  }),

  /** Never ends by itself. */
  write: connected(({ odb }) => {
    const versions = [1, 2, 3].map(arrays);
    odb.set('/Written', arrays(1));
    // Sending each key's hotlink is then what takes the time, in the middle of the write.
    odb.watch('/Written', () => {});
    for (let n = 1; ; n++) {
      odb.set('/Written', versions[n % 3] ?? {});
      if (n === 10) console.log('ready');
    }
  }),

  inspectWrite: connected(({ odb, log }) => {
    const found = odb.get('/Written') as Record<string, unknown>;
    const whole = [1, 2, 3].some((n) =>
      Object.entries(arrays(n)).every(([name, values]) => String(found[name]) === String(values)),
    );
    ok(whole, 'a write was left half done');
    ok(!log.recent(100).some(({ text }) => /corrupt/i.test(text)), 'MIDAS found the ODB corrupted');
  }),

  async ownHandler() {
    const heard = once(process, 'SIGTERM');
    await connected(() => (process.kill(process.pid, 'SIGTERM'), heard))();
  },

  async loseServer() {
    const midas = await open();
    const server = String(serverOf(midas));
    // Stopped first, so that the call is waiting for its reply when mserver dies.
    process.kill(Number(server), 'SIGSTOP');
    execFile('sh', ['-c', 'sleep 0.3; kill -KILL "$0"', server]);
    throws(() => midas.odb.get('/Runinfo'), { code: 'RPC_NET_ERROR' });
    same((await midas.closed).reason, 'lost');
    fstatSync(0);
  },

  async loseServerInStop() {
    const midas = await open();
    await midas.runs.start();
    midas.runs.on('stop', () => (process.kill(serverOf(midas), 'SIGKILL'), midas.closed));
    await rejects(midas.runs.stop(), { code: 'RPC_NET_ERROR' });
    await midas.closed;
    await connected(() => {})();
  },

  async reuseDescriptors() {
    const midas = await open();
    const before = readdirSync('/proc/self/fd');
    process.kill(serverOf(midas), 'SIGKILL');
    // The yield thread notices, while this one might be in a call.
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1000);
    ok(
      readdirSync('/proc/self/fd').length === before.length,
      "mserver's sockets were closed early",
    );
    await midas.closed;
  },

  hearHotlinks: connected(async ({ odb }) => {
    odb.set('/Heard', 0);
    const changes = odb.changes('/Heard');
    for (let value = 1; value <= 20; value++) {
      odb.set('/Heard', value);
      const next = await changes.next();
      ok(!next.done && next.value.value === value, 'a hotlink was misread');
    }
  }),

  async writeOnStalledLink() {
    const midas = await open();
    const large = new Float64Array(3_000_000);
    const start = performance.now();
    throws(() => midas.odb.set('/Large', large), /does not answer/);
    ok(performance.now() - start < 15_000, 'the write waited for over 15 s');
  },

  /** Never ends by itself. */
  count: connected(async ({ odb }) => {
    for (let n = 0; ; n++) {
      odb.set('/Counts', { a: n, b: n, c: n });
      if (n === 0) console.log('ready');
      if (n % 100 === 0) await setTimeout(1);
    }
  }),

  readCounts: connected(({ odb }) => {
    for (const seen = new Set<number>(); seen.size < 200;) {
      const { a, c } = odb.get('/Counts') as { a: number; c: number };
      ok(a === c, 'a directory changed while it was read');
      seen.add(a);
    }
  }),

  async reconnect() {
    for (let i = 0; i < 3; i++) {
      await connected(async ({ rpc }) => {
        // Each call in the chain is one more connection to this client.
        rpc.serve('nest', (depth) => (depth.length < 3 ? rpc.call(NAME, 'nest', `${depth}.`) : ''));
        await rpc.call(NAME, 'nest', '.'.repeat(i));
      })();
    }
  },

  async descriptors() {
    await connected(async () => {
      const inherited = await run('ls', '-l', '/proc/self/fd/');
      ok(!/ ([3-9]|\d\d+) -> socket/.test(inherited), "a child inherits MIDAS's sockets");
    })();
    fstatSync(0);
  },

  async stopByAlarm() {
    delete process.env.MIDASSYS;
    process.env.PATH = '/nowhere';
    await connected(async ({ alarms, log, runs }) => {
      await runs.start();
      alarms.defineClass('Fatal', { stopRun: true });
      alarms.trigger('Leak', 'a test', { class: 'Fatal' });
      await waitFor(() => runs.state === 'stopped');
      ok(
        !log.recent().some(({ text }) => text.includes('did not stop')),
        'mtransition did not run',
      );
    })();
  },

  oddAlarmText: connected(async ({ alarms, log, odb }) => {
    odb.set('/Level', 9);
    alarms.define('Odd', { condition: '/Level < 5', message: 'level' });
    odb.set('/Alarms/Alarms/Odd', { 'Alarm Message': '%s %s %n', Condition: '/Level > 5' });
    const logged = () => log.recent().some(({ text }) => text === 'Alarm: 9 9 %n');
    await waitFor(() => (odb.set('/Alarms/Alarms/Odd/Checked last', 0), alarms.check(), logged()));
  }),

  async oddTimeout() {
    await odbedit('set "/Experiment/ODB timeout" 2999');
    await connected(({ odb }) => {
      odb.set('/Busy', arrays(1));
      // The yield thread then has to wait for the lock that this one holds.
      odb.watch('/Busy/a0', () => {});
      const update = arrays(1);
      for (const end = Date.now() + 2500; Date.now() < end;) odb.set('/Busy', update);
    })();
  },
};
