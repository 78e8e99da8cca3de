import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import {
  describeReal,
  expectExit,
  experimentForTest,
  gate,
  runScript,
  untilOutput,
} from '../support/midas.js';

/** A real experiment with an observer, and frontends whose equipment is given as source. */
async function stage() {
  const experiment = await experimentForTest();
  const midas = await experiment.connect('observer');
  const spawn = (equipment, args, before = '') =>
    runScript(
      experiment,
      `const never = new Promise(() => {}); const say = (text) => () => console.log(text); ${before}
      await runFrontend({ name: 'fe', equipment: [${equipment}].map(defineEquipment) });`,
      args,
    );
  return {
    experiment,
    midas,
    spawn,
    async start(...given) {
      const child = spawn(...given);
      await untilOutput(child, 'fe is connected');
      return child;
    },
    status: () => midas.odb.get('/Equipment/E/Common/Status'),
    log: () =>
      midas.log
        .recent(200)
        .map(({ type, text }) => `${type}: ${text}`)
        .join('\n'),
  };
}

describeReal('a daemon leaves the reason for its end', () => {
  const act = (code) => (s) => s.midas.rpc.call('fe', 'act', code);
  const signal = (name) => (_, pid) => process.kill(pid, name);
  test.each([
    ['uncaught exception: boom', 'error', act('throw new Error("boom")'), /\(at .*script/],
    ['unhandled rejection: lost', 'error', act('Promise.reject(new Error("lost"))')],
    ['uncaught exception: null', 'error', act('throw null')],
    ['process.exit(3)', 'error', act('process.exit(3)'), /\(at .*script/],
    ['the program closed its connection', 'info', act('_.midas.close()')],
    ['signal SIGTERM', 'info', signal('SIGTERM')],
    ['signal SIGHUP', 'error', signal('SIGHUP')],
    ['shut down by another program', 'info', (s) => s.experiment.odbedit('shutdown fe')],
  ])('%s', async (reason, type, end, where = '') => {
    const s = await stage();
    const rpc = '{ act(_, code) { setTimeout(() => eval(code), 20); } }';
    await expectExit(s.spawn(`{ name: 'E', rpc: ${rpc} }`, ['-D']), 0);
    const { pid } = s.midas.clients.list().find(({ name }) => name === 'fe');
    onTestFinished(() => s.midas.clients.exists('fe') && process.kill(pid, 'SIGKILL'));
    await end(s, pid);
    await expect.poll(() => s.midas.clients.exists('fe')).toBe(false);
    expect(s.status()).toBe(`Frontend stopped: ${reason}`);
    expect(s.log()).toContain(`${type}: fe is stopping: ${reason}`);
    expect(s.log()).toMatch(where);
  });

  test('a failed init', async () => {
    const s = await stage();
    await expectExit(s.spawn(`{ name: 'E', init() { throw new Error('no crate'); } }`, ['-D']), 1);
    expect(s.status()).toBe('Frontend stopped: cannot start: no crate');
    expect(s.log()).toContain('error: fe cannot start: no crate');
  });
});

describeReal('a frontend that ends', () => {
  test('by a signal that is no request closes first, unless the program has a use for it', async () => {
    const s = await stage();
    const child = await s.start(
      `{ name: 'E', close: say('closed') }`,
      [],
      `process.on('SIGUSR2', say('mine'));`,
    );
    child.kill('SIGUSR2');
    await untilOutput(child, 'mine');
    child.kill('SIGHUP');
    await expectExit(child, 'SIGHUP');
    expect([child.output.includes('closed'), s.status()]).toEqual([
      true,
      'Frontend stopped: signal SIGHUP',
    ]);
  });

  test('does not blame an exception that the program survived', async () => {
    const s = await stage();
    const child = await s.start(
      `{ name: 'E', init() { setTimeout(() => { throw new Error('old'); }); } }`,
      [],
      `process.on('uncaughtException', () => setTimeout(() => process.exit(4), 100));`,
    );
    await expectExit(child, 4);
    expect(s.status()).toBe('Frontend stopped: process.exit(4)');
  });

  test('runs every close, past a watch on /System and a close that throws', async () => {
    const s = await stage();
    const child = await s.start(`
      { name: 'D', close() { throw new Error('stuck'); }, rpc: { a() {} } },
      { name: 'E', init: ({ midas }) => midas.runs.defer('stop', () => {}), close: say('closed E') }`);
    s.midas.odb.watch('/System', () => {});
    child.kill('SIGTERM');
    await expectExit(child, 0);
    expect(child.output).toContain('closed E');
    expect(s.log()).toContain('D: close failed: stuck');
  });

  test('is gone before cm_shutdown would kill it, though its readout and a close hang', async () => {
    const s = await stage();
    const child = await s.start(`
      { name: 'D', readout: () => never, close: () => never },
      { name: 'E', close: say('closed E'), onExit: say('exit E') }`);
    await s.experiment.odbedit('shutdown fe');
    await expectExit(child, 0);
    expect(child.output).toMatch(/closed E\s+exit E/);
    expect(s.log()).toContain('without waiting any longer for close');
  });
});

describeReal('a frontend that is told to stop during the stop of a run', () => {
  const SOURCE = `{
    name: 'E', poll: () => true, readout: () => ({ DATA: Buffer.from('payload!') }),
    init: ({ midas }) => midas.odb.set('/Equipment/E/Common/Event limit', 20),
    async onStop(eq) { await eq.send({ DATA: Buffer.from('the end!') }); console.log('onStop'); },
  }`;

  test.each([
    ['its own, at the event limit', SOURCE, () => {}],
    [
      "another program's",
      SOURCE.replace(/init:.*/, '').replace('true', 'sent++ < 20'),
      (s) => s.experiment.odbedit('stop'),
    ],
  ])('%s: the file is whole', async (_, source, stop) => {
    const s = await stage();
    const logger = s.experiment.spawn('mlogger');
    await untilOutput(logger, /logger started/i);
    s.midas.odb.set('/Logger/Channels/0/Settings', { Compress: 'none', 'ODB dump': false });
    const child = await s.start(source, [], 'let sent = 0;');
    const [entered, release] = [gate(), gate()];
    s.midas.runs.on('stop', () => (entered.open(), release), { sequence: 100 });
    await s.experiment.odbedit('start now');
    await expect.poll(() => s.midas.odb.get('/Equipment/E/Statistics/Events sent')).toBe(20);
    const stopping = stop(s);
    await entered;
    child.kill('SIGTERM');
    await expect.poll(s.log).toContain('fe is stopping');
    release.open();
    await Promise.all([stopping, expectExit(child, 0)]);
    expect(s.midas.odb.get('/Runinfo')).toMatchObject({ State: 1, 'Transition in progress': 0 });
    const file = readFileSync(join(s.experiment.directory, 'run00001.mid'), 'latin1');
    expect(file.match(/payload!|the end!/g)).toEqual([...Array(20).fill('payload!'), 'the end!']);
  });

  test('does its part out of turn, rather than be killed while an earlier client dawdles', async () => {
    const s = await stage();
    const child = await s.start(`{ name: 'E', onStop: say('onStop'), close: say('closed') }`);
    const [entered, release] = [gate(), gate()];
    s.midas.runs.on('stop', () => (entered.open(), release), { sequence: 100 });
    await s.midas.runs.start();
    const stopping = s.experiment.odbedit('stop').catch(() => {});
    await entered;
    await s.experiment.odbedit('shutdown fe');
    release.open();
    await Promise.all([stopping, expectExit(child, 0)]);
    expect(child.output).toMatch(/experiment \S+\s+onStop\s+closed\s*$/);
    await expect.poll(() => s.midas.runs.state).toBe('stopped');
  });
});

describeReal('a frontend whose buffer stays full', () => {
  test('still stops in order', async () => {
    const s = await stage();
    s.midas.events.buffer().receive();
    const child = await s.start(
      `{ name: 'E', period: 1, readout: () => ({ DATA: new Uint8Array(1e6) }) }`,
    );
    await expect.poll(s.status).toMatch(/the event buffer has been full/);
    child.kill('SIGTERM');
    await child.exited;
    expect(child.output).not.toMatch(/connection is closed/);
    expect(s.status()).toBe('Frontend stopped: signal SIGTERM');
    expect(s.log()).toMatch(/events were not sent/);
  });
});
