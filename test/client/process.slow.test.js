// What libmidas would do to a Node process, tried in child processes.
import { existsSync, readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import {
  BOTH_WAYS,
  LIBRARY,
  MIDAS,
  describeReal,
  expectExit,
  untilOutput,
} from '../support/midas.js';
import { CLIENT, stage } from '../support/stage.js';

const frontend = (readout = '') => `
  await runFrontend({ name: 'child', equipment: [defineEquipment({
    name: 'E', period: 1, variables: { n: key.float64() },
    readout(eq) { eq.variables.write({ n: Date.now() }); ${readout} },
  })] });`;

describeReal.each(BOTH_WAYS)('a process connected %s', (_, mserver) => {
  test.each([
    ['close()', 'await midas.close();', 0],
    ['process.exit()', 'process.exit(3);', 3],
    ['an uncaught exception', 'setTimeout(() => { throw new Error("x"); });', 1],
    ['an unhandled rejection', 'Promise.reject(new Error("x"));', 1],
    [
      'a throwing watch listener',
      `midas.odb.set('/a', 0); midas.odb.watch('/a', () => { throw new Error('x'); }); midas.odb.set('/a', 1);`,
      1,
    ],
    [
      'an exit inside its own start handler',
      `midas.runs.on('start', () => process.exit(4)); await midas.runs.start();`,
      4,
    ],
  ])('leaves no client behind after %s', async (_, ending, code) => {
    const s = await stage(mserver);
    await s.expectCleanExit(s.run(CLIENT + ending), code);
  });

  test.each(['SIGINT', 'SIGTERM'])('as a frontend, exits 0 on %s', async (signal) => {
    const s = await stage(mserver);
    const child = s.run(frontend());
    await untilOutput(child, 'connected');
    child.kill(signal);
    await s.expectCleanExit(child, 0);
  });

  test('as a frontend, marks its equipment stopped after an uncaught exception', async () => {
    const s = await stage(mserver);
    await s.expectCleanExit(s.run(frontend('setTimeout(() => { throw new Error("x"); });')), 1);
    expect(s.midas.odb.get('/Equipment/E/Common/Status')).toBe(
      'Frontend stopped: uncaught exception: x',
    );
  });

  test("keeps Node's signal handling, and prints nothing", async () => {
    const s = await stage(mserver);
    const child = s.run(
      `process.on('SIGTERM', () => console.log('handled')); ${CLIENT} midas.log.error('quiet'); console.log('ready');`,
    );
    await untilOutput(child, 'ready');
    child.kill('SIGTERM');
    await untilOutput(child, 'handled');
    child.kill('SIGINT');
    await expectExit(child, 'SIGINT');
    expect(child.output).toBe('ready\nhandled\n');
    await expect.poll(() => s.midas.clients.exists('child')).toBe(false);
  });

  test('stays connected while JavaScript is blocked, and says that it is stale', async () => {
    const s = await stage(mserver);
    s.midas.odb.set('/Programs/child/Watchdog timeout', 2500, { type: 'int32' });
    const flag = join(s.experiment.directory, 'go');
    const child = s.run(`import { existsSync } from 'node:fs';
      ${frontend(`while (!existsSync('${flag}')) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20);`)}`);
    await expect.poll(s.log).toMatch(/child is not responding.*stale/);
    const common = () => s.midas.odb.get('/Equipment/E/Common');
    expect(common()).toMatchObject({
      Status: expect.stringMatching(/^Not responding/),
      'Status color': 'redLight',
    });
    await s.experiment.spawn('touch', [flag]).exited;
    await expect.poll(s.log).toMatch(/child is responding again/);
    await expect.poll(() => common()['Status color']).toBe('greenLight');
    expect([child.running, s.midas.clients.exists('child')]).toEqual([true, true]);
  });

  test('stays connected through a handler that outlasts the watchdog timeout', async () => {
    const s = await stage(mserver);
    s.midas.odb.set('/Programs/child/Watchdog timeout', 2500, { type: 'int32' });
    const child = s.run(
      `${CLIENT} midas.runs.on('start', () => new Promise((done) => setTimeout(done, 6000))); console.log('ready');`,
    );
    await untilOutput(child, 'ready');
    await s.midas.runs.start();
    expect([s.midas.runs.state, s.midas.clients.exists('child'), child.running]).toEqual([
      'running',
      true,
      true,
    ]);
  });

  test("closing during another program's transition refuses it", async () => {
    const s = await stage(mserver);
    const child = s.run(
      `${CLIENT} midas.runs.on('start', () => midas.close()); console.log('ready');`,
    );
    await untilOutput(child, 'ready');
    await expect(s.midas.runs.start()).rejects.toThrow(/disconnecting/);
    await expectExit(child, 0);
    expect(s.midas.runs.state).toBe('stopped');
  });

  test('refuses a second connection, and connects again after serving several callers', async () => {
    const s = await stage(mserver);
    const output = await s.output(`
      import { readdirSync } from 'node:fs';
      import { execFile } from 'node:child_process';
      import { promisify } from 'node:util';
      const descriptors = [];
      for (let i = 0; i < 4; i++) {
        ${CLIENT}
        await connect({ name: 'second' }).catch((error) => console.log(error.message));
        midas.rpc.serve('ping', () => 'pong');
        midas.runs.on('start', () => {});
        console.log(await midas.rpc.call('child', 'ping'));
        if (i === 0) await promisify(execFile)('odbedit', ['-c', 'start now'], { env: { ...process.env, LD_PRELOAD: '' } });
        await midas.close();
        descriptors.push(readdirSync('/proc/self/fd').length);
      }
      console.log('growth', descriptors[3] - descriptors[1]);`);
    expect(output.match(/one connection per process[^]*?pong/g)).toHaveLength(4);
    expect(output).toContain('growth 0');
  });

  test('works in a worker thread, which may be terminated while connected', async () => {
    const s = await stage(mserver);
    const output = await s.output(`
      import { once } from 'node:events';
      import { Worker } from 'node:worker_threads';
      const worker = new Worker(\`import('${LIBRARY}').then(async ({ connect }) => {
        const midas = await connect({ name: 'worker' });
        midas.odb.set('/count', 0);
        midas.odb.watch('/count', ({ value }) => {
          midas.odb.set('/count', value + 1);
          if (value === 10) require('node:worker_threads').parentPort.postMessage('busy');
        });
        midas.odb.set('/count', 1);
      })\`, { eval: true });
      await once(worker, 'message');
      await connect({ name: 'child' }).catch((error) => console.log(error.message));
      await worker.terminate();
      ${CLIENT}
      console.log(midas.clients.exists('worker'), midas.odb.get('/count') > 10);
      await midas.close();`);
    expect(output).toMatch(/one connection per process[^]*false true/);
  });

  test('refuses to connect with over 1,024 descriptors open', async () => {
    const s = await stage(mserver);
    const output = await s.output(`
      import { closeSync, openSync } from 'node:fs';
      const files = Array.from({ length: 1100 }, () => openSync('/dev/null'));
      await connect({ name: 'child' }).catch((error) => console.log(error.message));
      files.forEach((file) => closeSync(file));
      ${CLIENT} await midas.close();`);
    expect(output).toMatch(/too many open file descriptors/);
  });

  test('never prompts for a password, and keeps its standard input', async () => {
    const s = await stage(mserver);
    const crypt = s.experiment.spawn('python3', [
      '-c',
      `
import ctypes
crypt = ctypes.CDLL('${MIDAS}/lib/libmidas-c-compat.so')._Z8ss_cryptPKcS0_
crypt.restype = ctypes.c_char_p
print(crypt(b'secret', b'mi').decode())`,
    ]);
    await expectExit(crypt, 0);
    s.midas.odb.set('/Experiment/Security/Password', crypt.output.trim());
    const output = await s.output(`
      import { fstatSync } from 'node:fs';
      for (const password of [undefined, 'wrong']) await connect({ name: 'child', password }).catch((error) => console.log(error.code));
      fstatSync(0);
      await (await connect({ name: 'child', password: 'secret' })).close();`);
    expect(output.match(/CM_WRONG_PASSWORD/g)).toHaveLength(2);
  });

  test('a full ODB is an error that changes nothing', async () => {
    const s = await stage(mserver);
    const output = await s.output(`${CLIENT}
      midas.odb.set('/Keep', { first: 1, text: 'precious', list: [1, 2, 3] });
      for (const update of [{ first: 2, text: 'x'.repeat(2e6) }, { first: 2, fresh: 1, list: new Float64Array(1e6) }]) {
        try { midas.odb.set('/Keep', update); } catch (error) { console.log(error.code); }
      }
      await midas.close();`);
    expect(output).toBe('DB_FULL\nDB_FULL\n');
    expect(s.midas.odb.get('/Keep')).toEqual({ first: 1, text: 'precious', list: [1, 2, 3] });
  });

  test('running out of keys is an error that leaves the ODB usable', async () => {
    const s = await stage(mserver);
    const output = await s.output(`${CLIENT}
      try { for (let i = 0; ; i++) midas.odb.set('/Fill/' + (i % 100) + '/' + i, {}); } catch (error) { console.log(error.code); }
      midas.odb.delete('/Fill');
      await midas.close();`);
    expect(output).toBe('DB_FULL\n');
    expect(await s.experiment.odbedit('ls -r /')).not.toMatch(/corrupt|invalid/i);
  });

  test('keeps serving when a hotlink and a call arrive at the same instant', async () => {
    const s = await stage(mserver);
    s.midas.odb.set('/a', 0);
    const child = s.run(`${CLIENT}
      const change = midas.odb.changes('/a').next();
      midas.rpc.serve('ping', () => 'pong');
      midas.rpc.serve('wait', async () => (await change).value.value);
      console.log('ready');`);
    await untilOutput(child, 'ready');
    await s.midas.rpc.call('child', 'ping');
    child.kill('SIGSTOP');
    const tasks = `/proc/${child.pid}/task`;
    const stopped = (task) => /\) T /.test(readFileSync(`${tasks}/${task}/stat`, 'utf8'));
    await expect.poll(() => readdirSync(tasks).every(stopped)).toBe(true);
    s.midas.odb.set('/a', 1);
    const waiting = s.midas.rpc.call('child', 'wait');
    await s.experiment.odbedit('pwd');
    child.kill('SIGCONT');
    expect(await waiting).toBe('1');
    expect(await s.midas.rpc.call('child', 'ping', '', { timeout: 5000 })).toBe('pong');
  });

  test('adds and removes watches while hotlinks pour in', async () => {
    const s = await stage(mserver);
    s.midas.odb.set('/W', Object.fromEntries(Array.from({ length: 100 }, (_, i) => [`k${i}`, 0])));
    const child = s.run(`${CLIENT}
      for (let round = 0; round < 10; round++) {
        const stops = midas.odb.list('/W').map((name) => midas.odb.watch('/W/' + name, () => {}));
        for await (const _ of midas.odb.changes('/W/k0')) break;
        stops.forEach((stop) => stop());
      }
      await midas.close();`);
    const flood = setInterval(() => s.midas.odb.set('/W', s.midas.odb.get('/W')), 5);
    await child.exited.finally(() => clearInterval(flood));
    await s.expectCleanExit(child, 0);
  });

  test("an alarm's command gets hostile text as text, and child processes still work", async () => {
    const s = await stage(mserver);
    const file = (name) => join(s.experiment.directory, name);
    const output = await s.output(`${CLIENT}
      import { execFile } from 'node:child_process';
      midas.alarms.defineClass('Shell', { command: 'echo "%s" > said' });
      midas.alarms.trigger('A', '"; touch hacked; $(touch hacked) \`touch hacked\`', { class: 'Shell' });
      await new Promise((done) => execFile('sleep', ['0.2'], done));
      console.log('child seen');
      await midas.close();`);
    await expect.poll(() => readFileSync(file('said'), 'utf8')).toMatch(/^Shell: .*touch hacked/);
    expect([output, existsSync(file('hacked'))]).toEqual(['child seen\n', false]);
  });

  test('is off the list when close() resolves, so it can come back under its name', async () => {
    const s = await stage(mserver);
    const output = await s.output(`
      for (let i = 0; i < 15; i++) {
        ${CLIENT} console.log(midas.name);
        await midas.events.buffer().send({ id: 1, banks: {} });
        await midas.close();
      }`);
    expect(output).toBe('child\n'.repeat(15));
  });

  test('tells a subscriber how many messages it has missed', async () => {
    const s = await stage(mserver);
    const flag = join(s.experiment.directory, 'go');
    const child = s.run(`import { existsSync } from 'node:fs'; ${CLIENT}
      let total = 0;
      midas.log.subscribe(({ skipped }) => (total += skipped ?? 1, skipped && console.log('total', total)));
      console.log('ready');
      while (!existsSync('${flag}')) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20);`);
    await untilOutput(child, 'ready');
    for (let i = 0; i < 2000; i++) s.midas.log.debug('x'.repeat(200));
    await s.experiment.spawn('touch', [flag]).exited;
    await untilOutput(child, 'total 2000\n');
  });

  test('says where an error message comes from', async () => {
    const s = await stage(mserver);
    await s.output(
      `${CLIENT}\nfunction ramp() { midas.log.error('too fast'); }\nramp(); await midas.close();`,
    );
    expect(readFileSync(join(s.experiment.directory, 'midas.log'), 'utf8')).toMatch(
      /\[child,ERROR\] \[script\d+\.mjs:3:ramp,ERROR\] too fast/,
    );
  });

  test('sends the events that wait when it exits', async () => {
    const s = await stage(mserver);
    const events = s.midas.events.buffer().receive();
    await s.output(
      `${CLIENT} for (let i = 0; i < 200; i++) midas.events.buffer().send({ id: 1, banks: {} }); process.exit(0);`,
    );
    for (let serial = 0; serial < 200; serial++) {
      expect((await events.next()).value.serial).toBe(serial);
    }
  });
});

describeReal('a local process', () => {
  test('sees an object only whole, while another process writes it', async () => {
    const s = await stage(false);
    s.midas.odb.set('/Pair', { a: 0, b: [0, 0] });
    s.run(`${CLIENT} for (let n = 0; ; n++) midas.odb.set('/Pair', { a: n, b: [n, n] });`);
    await expect.poll(() => s.midas.odb.get('/Pair/a')).toBeGreaterThan(0);
    const torn = Array.from({ length: 5000 }, () => s.midas.odb.get('/Pair')).filter(
      ({ a, b }) => a !== b[1],
    );
    expect(torn).toEqual([]);
    process.kill(s.midas.clients.list().find(({ name }) => name === 'child').pid, 'SIGKILL');
  });

  test.each([2500, 999])('writes a key that it watches, with an ODB timeout of %i', async (ms) => {
    const s = await stage(false);
    s.midas.odb.set('/Experiment/ODB timeout', ms);
    await s.output(`${CLIENT} midas.odb.set('/a', [0, 0]); midas.odb.watch('/a', () => {});
      for (const end = Date.now() + 1500; Date.now() < end; ) midas.odb.set('/a', [1, 2]);
      await midas.close();`);
  });

  test('finds alarm classes in each of several new experiments', async () => {
    for (let i = 0; i < 2; i++) {
      const { midas } = await stage(false);
      expect(midas.alarms.classes()).toEqual(['Alarm', 'Warning']);
      await midas.close();
    }
  });

  test('reads a Latin-1 message', async () => {
    const s = await stage(false);
    await s.experiment.spawn('bash', ['-c', `odbedit -c "$(printf 'msg 20\\260C')"`]).exited;
    s.midas.log.info('30 °C');
    expect(s.log()).toMatch(/°C[^]*30 °C/);
  });

  test('gets the last value of a key whose hotlink was lost', async () => {
    const s = await stage(false);
    s.midas.odb.set('/W', { busy: 0, rare: 0 });
    const child = s.run(
      `${CLIENT} midas.odb.watch('/W', ({ path, value }) => path === '/W/rare' && console.log('rare', value)); console.log('ready');`,
    );
    await untilOutput(child, 'ready');
    // While it is stopped, its socket overflows for certain.
    child.kill('SIGSTOP');
    for (let i = 0; i < 20_000; i++) s.midas.odb.set('/W/busy', i);
    s.midas.odb.set('/W/rare', 7);
    child.kill('SIGCONT');
    await untilOutput(child, 'rare 7');
  });

  test('a throw-away experiment cleans up after a script that forgets to stop it', async () => {
    const s = await stage(false);
    const child =
      s.run(`import { realExperiment } from '${LIBRARY.replace('index', 'testing/index')}';
      const experiment = await realExperiment({ mhttpd: true });
      await experiment.connect();
      console.log(experiment.directory);
      process.exit(3);`);
    await expectExit(child, 3);
    expect(child.output).toMatch(/^\/\S+\n$/);
    expect(existsSync(child.output.trim())).toBe(false);
  });

  test('does not prompt where the exptab has several experiments', async () => {
    const s = await stage(false);
    const output = await s.output(`
      import { writeFileSync } from 'node:fs';
      writeFileSync((process.env.MIDAS_EXPTAB = 'two'), 'a /nowhere user\\nb /nowhere user\\n');
      for (const experiment of ['', 'a']) await connect({ name: 'child', experiment }).catch((error) => console.log(error.message));`);
    expect(output).toMatch(
      /name an experiment; the exptab has: a, b[^]*\/nowhere.* does not exist/,
    );
  });
});

describeReal('when mserver is lost', () => {
  const server = (s) => s.midas.clients.list().find(({ name }) => name === 'child').pid;

  test.each([
    ['killed', 'SIGKILL', /lost: mserver closed the connection/],
    ['frozen', 'SIGSTOP', /lost: mserver does not answer/],
  ])('(%s) a busy frontend exits 1 with the reason', async (_, signal, reason) => {
    const s = await stage(true);
    const child = s.run(frontend('for (let i = 0; i < 50; i++) eq.variables.read();'));
    await untilOutput(child, 'connected');
    const pid = server(s);
    process.kill(pid, signal);
    await child.exited;
    if (signal === 'SIGSTOP') process.kill(pid, 'SIGKILL');
    await expectExit(child, 1);
    const [connected, ...rest] = child.output.trim().split('\n');
    expect([connected, rest]).toEqual([
      expect.stringMatching('connected'),
      [expect.stringMatching(reason)],
    ]);
  });

  test('closing after a failed call still says that it was lost', async () => {
    const s = await stage(true);
    const child = s.run(`${CLIENT} console.log('ready');
      try { for (;;) midas.odb.get('/Runinfo/State'); } catch { await midas.close(); }
      console.log((await midas.closed).reason);`);
    await untilOutput(child, 'ready');
    process.kill(server(s), 'SIGKILL');
    await expectExit(child, 0);
    expect(child.output).toBe('ready\nlost\n');
  });

  test('pending calls fail, and the process can connect again', async () => {
    const s = await stage(true);
    const entered = new Promise((resolve) =>
      s.midas.runs.on('start', () => new Promise((release) => resolve(release))),
    );
    const child = s.run(`${CLIENT}
      const pending = [midas.odb.changes('/Experiment/Name').next(), midas.events.buffer().receive().next(), midas.runs.start()];
      console.log((await Promise.allSettled(pending)).map(({ reason }) => reason.code).join());
      console.log((await midas.closed).reason);
      await (await connect({ name: 'again' })).close();
      await connect({ name: 'local', host: '' }).catch((error) => console.log(error.message));`);
    const release = await entered;
    process.kill(server(s), 'SIGKILL');
    await untilOutput(child, 'RPC_NET_ERROR,RPC_NET_ERROR,RPC_NET_ERROR');
    release();
    await expectExit(child, 0);
    expect(child.output).toMatch(/^lost$[^]*cannot connect locally after/m);
  });
});
