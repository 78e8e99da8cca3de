// What one client does must neither hold up the others nor be lost in silence.
import { execFileSync } from 'node:child_process';
import { cpSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import {
  BOTH_WAYS,
  ROOT,
  SANITIZED,
  describeReal,
  expectExit,
  runScript,
  scratchFolder,
  untilOutput,
} from '../support/midas.js';
import { slowLink } from '../support/slow-link.js';
import { CLIENT, stage } from '../support/stage.js';

const BLOCK = `Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0)`;
const keys = (count) => Object.fromEntries(Array.from({ length: count }, (_, i) => [`k${i}`, i]));

describeReal.each(BOTH_WAYS)('a client connected %s', (_, mserver) => {
  test('is refused a write that would hold the lock for seconds, with nothing changed', async () => {
    const s = await stage(mserver, { odbSize: 32 * 1024 * 1024 });
    const output = await s.output(`${CLIENT} const keys = ${keys};
      const three = { a: keys(9000), b: keys(9000), c: keys(9000) };
      for (const tree of [keys(25_000), three]) {
        try { midas.odb.set('/Huge', tree); } catch (error) { console.log(error.code, error.message); }
      }
      await midas.close();`);
    expect(output.match(/^DB_OUT_OF_RANGE .*10,000 at most/gm)).toHaveLength(2);
    expect(s.midas.odb.exists('/Huge')).toBe(false);
  });

  test.each([
    ['stays', ''],
    ['closes at once', 'await midas.close();'],
  ])('stops the run by an alarm in spite of a password, when it %s', async (_, ending) => {
    const s = await stage(mserver);
    s.midas.alarms.defineClass('Fatal', { stopRun: true });
    await s.midas.runs.start();
    s.midas.odb.set('/Experiment/Security', { Password: 'x', 'Allowed programs': { child: 0 } });
    s.run(`${CLIENT} midas.alarms.trigger('Leak', 'a test', { class: 'Fatal' }); ${ending}`);
    await expect.poll(() => s.midas.runs.state).toBe('stopped');
    expect(s.log()).toMatch(/mtransition did not stop the run, so this client does/);
  });

  test('waits at process.exit() for a buffer that is full for a moment', async () => {
    const s = await stage(mserver);
    const events = s.midas.events.buffer().receive();
    const child = s.run(`${CLIENT}
      const [buffer, banks] = [midas.events.buffer(), { DATA: new Uint8Array(1000) }];
      for (let i = 0; i < 36_000; i++) void buffer.send({ id: 1, banks });
      console.log('leaving');
      process.exit(0);`);
    await untilOutput(child, 'leaving');
    await new Promise((resolve) => setTimeout(resolve, 500));
    let count = 0;
    for await (const { serial } of events) if (serial !== count || ++count === 36_000) break;
    expect(count).toBe(36_000);
    await expectExit(child, 0);
  });
});

describeReal('other programs', () => {
  test.each([
    ['its greeting', `''`],
    ['a large call', `'x'.repeat(2e7)`],
  ])('are not left waiting for %s by a caller whose JavaScript is busy', async (_, args) => {
    const s = await stage(false);
    const peer = await s.client(
      'peer',
      `midas.rpc.serve('call', () => console.log('called')); midas.rpc.serve('ping', () => 'pong')`,
    );
    const caller = s.run(`${CLIENT} midas.rpc.call('peer', 'call', ${args});
      for (let i = 0; i < 100; i++) await null;
      ${BLOCK};`);
    await untilOutput(peer, 'called');
    expect(await s.midas.rpc.call('peer', 'ping')).toBe('pong');
    caller.kill('SIGKILL');
  });

  test('keep their mserver when a link cuts its stream', async () => {
    const s = await stage(false);
    const { host } = await slowLink(s.experiment, await s.experiment.startMserver(), { seed: 3 });
    s.midas.odb.set('/Many', keys(300));
    const body = `${CLIENT} for (let i = 0; i < 20; i++) console.log(midas.odb.get('/Many').k299);
      await midas.close();`;
    const child = runScript({ ...s.experiment, host }, body);
    await expectExit(child, 0);
    expect(child.output).toBe('299\n'.repeat(20));
  });
});

describeReal('one process', () => {
  test('lets a second copy of the package connect only when the first has closed', async () => {
    const s = await stage(false);
    const copy = scratchFolder();
    for (const name of ['dist', 'package.json', 'build/Release/midas.node']) {
      cpSync(join(ROOT, name), join(copy, name), { recursive: true });
    }
    symlinkSync(join(ROOT, 'node_modules'), join(copy, 'node_modules'));
    const child = s.run(`${CLIENT} const second = await import('${copy}/dist/index.js');
      await second.connect({ name: 'second' }).catch((error) => console.log(error.message));
      midas.runs.on('start', () => console.log('start'));
      midas.rpc.serve('close', () => void midas.close());
      console.log('ready');
      await midas.closed;
      await second.connect({ name: 'second' });
      console.log('connected');`);
    await untilOutput(child, 'ready');
    expect(child.output).toMatch(/another copy of midas-daq has it: .*midas\.node/);
    await s.midas.runs.start();
    await untilOutput(child, 'start');
    await s.midas.rpc.call('child', 'close').catch(() => {});
    await untilOutput(child, 'connected');
    child.kill('SIGINT');
    await expectExit(child, 'SIGINT');
  });

  test.skipIf(SANITIZED)('survives a C++ exception from libmidas', async () => {
    const s = await stage(false);
    const shim = join(scratchFolder(), 'throwing');
    writeFileSync(
      `${shim}.cc`,
      `#include <cstring>
      #include <stdexcept>
      extern "C" int openat(int, const char*, int, ...);
      extern "C" int open(const char* path, int flags, int mode) {
        if (strstr(path, "cursed")) throw std::runtime_error("a curse");
        return openat(-100, path, flags, mode);
      }
      extern "C" int open64(const char* path, int flags, int mode) { return open(path, flags, mode); }`,
    );
    execFileSync(process.env.CXX ?? 'c++', ['-shared', '-fPIC', '-o', `${shim}.so`, `${shim}.cc`]);
    const script = s.write(`${CLIENT}
      try { midas.log.info('text', { facility: 'cursed' }); } catch (error) { console.log(error.name, error.message); }
      midas.odb.set('/After', 1);
      await midas.close();`);
    const child = s.experiment.spawn(process.execPath, [script], { LD_PRELOAD: `${shim}.so` });
    await expectExit(child, 0);
    expect(child.output).toMatch(/MidasError .*libmidas threw an exception: a curse/);
    expect(s.midas.odb.get('/After')).toBe(1);
  });
});
