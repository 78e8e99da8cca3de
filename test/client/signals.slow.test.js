// No catchable signal may end or suspend a client inside one of MIDAS's locks.
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import {
  SANITIZED,
  describeReal,
  expectExit,
  experimentForTest,
  untilOutput,
} from '../support/midas.js';
import { CLIENT, stage } from '../support/stage.js';
import { interrupt, stress } from '../support/stress.js';

const CLEAN = { torn: 0, wrongEnds: [], damage: [] };
const ROOMY = { odbSize: 4 * 1024 * 1024 };

describeReal('a client that is signalled', () => {
  test.each([
    ['by the usual signals', { count: 20 }],
    [
      'by rare ones',
      {
        count: 7,
        signals: [
          'SIGQUIT',
          'SIGABRT',
          'SIGSEGV',
          'SIGBUS',
          'SIGXCPU',
          'SIGVTALRM',
          'SIGPWR',
        ].filter(
          // AddressSanitizer takes this one for a crash.
          (name) => !SANITIZED || name !== 'SIGBUS',
        ),
      },
    ],
    [
      'after it has removed its handler',
      {
        count: 10,
        signals: ['SIGINT'],
        prologue: `const h = () => {}; process.on('SIGINT', h).off('SIGINT', h);`,
      },
    ],
  ])('%s ends by that signal and tears nothing', async (_, options) => {
    const experiment = await experimentForTest(ROOMY);
    expect(await interrupt(experiment, { seed: 1, ...options })).toMatchObject(CLEAN);
  });

  test('to suspend it keeps nobody out of the ODB, and goes on afterwards', async () => {
    const s = await stage(false);
    // A stop signal is ignored in a process group without a parent in its session.
    const parent = s.experiment.spawn(
      'python3',
      [
        '-c',
        'import os, subprocess, sys; subprocess.run(sys.argv[1:], preexec_fn=os.setpgrp)',
        process.execPath,
        s.write(`${CLIENT} const big = new Float64Array(20_000); console.log('pid', process.pid);
        for (let n = 0; ; n++) midas.odb.set('/Z', { n, big });`),
      ],
      { LD_PRELOAD: process.env.LD_PRELOAD ?? '' },
    );
    await untilOutput(parent, /pid \d+\n/);
    const pid = Number(/pid (\d+)/.exec(parent.output)[1]);
    try {
      for (let i = 0, n = 0; i < 15; i++) {
        await expect.poll(() => s.midas.odb.get('/Z/n')).toBeGreaterThan(n);
        process.kill(pid, ['SIGTSTP', 'SIGTTIN', 'SIGTTOU'][i % 3]);
        await expect.poll(() => readFileSync(`/proc/${pid}/stat`, 'utf8')).toMatch(/\) T /);
        n = s.midas.odb.get('/Z/n');
        process.kill(pid, 'SIGCONT');
      }
    } finally {
      process.kill(pid, 'SIGCONT');
      process.kill(pid, 'SIGTERM');
    }
  });

  test.each([
    ["process.kill(process.pid, 'SIGTERM')", 'SIGTERM'],
    ['process.abort()', 'SIGABRT'],
    [
      "process.once('SIGINT', (s) => process.kill(process.pid, s)).emit('SIGINT', 'SIGINT')",
      'SIGINT',
    ],
  ])('by itself, with %s, goes no further', async (ending, signal) => {
    const s = await stage(false);
    const child = s.run(
      `${CLIENT} midas.runs.on('stop', () => {}); ${ending}; console.log('survived');`,
    );
    await expectExit(child, signal);
    expect(child.output).not.toContain('survived');
  });

  test("runs a handler added after connecting, and WebAssembly's traps still work", async () => {
    const s = await stage(false);
    // A module whose function loads from the address it is given, in a memory of one page.
    const module =
      '0061736d0100000001060160017f017f03020100050301000107050101660000' + '0a0901070020002802000b';
    const child = await s.client(
      'child',
      `
      process.on('SIGHUP', () => console.log('handled'));
      const { instance } = await WebAssembly.instantiate(Buffer.from('${module}', 'hex'));
      try { instance.exports.f(1e6); } catch (error) { console.log(error.name); }`,
    );
    child.kill('SIGHUP');
    await untilOutput(child, /RuntimeError\nready\nhandled/);
    expect(child.running).toBe(true);
  });
});

describeReal('a frontend whose JavaScript is stuck', () => {
  const stuck = async (before = '') => {
    const s = await stage(false);
    const child = s.run(`${before}
      const readout = () => { console.log('stuck'); Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0); };
      await runFrontend({ name: 'fe', equipment: [defineEquipment({ name: 'E', period: 10, readout })] });`);
    await untilOutput(child, 'stuck');
    return { ...s, child };
  };

  test.each(['SIGTERM', 'SIGHUP'])('ends by %s and says why', async (signal) => {
    const { child, log, midas } = await stuck();
    child.kill(signal);
    await expectExit(child, signal);
    expect(log()).toMatch(/fe ends by signal \d+ .* while its JavaScript is blocked/);
    expect(midas.odb.get('/Equipment/E/Common/Status')).toMatch(/not responding/i);
  });

  test('is not ended by a signal that the program listens for', async () => {
    const { child, log } = await stuck(`process.on('SIGHUP', () => {});`);
    child.kill('SIGHUP');
    await expect.poll(log, { timeout: 30_000 }).toMatch(/fe is not responding/);
    child.kill('SIGQUIT');
    await expectExit(child, 'SIGQUIT');
  });
});

describeReal('clients that end at random moments of runs', () => {
  test('leave the ODB valid and every run file whole', { timeout: 180_000 }, async () => {
    const result = await stress(await experimentForTest(ROOMY), { seconds: 10, seed: 1 });
    expect(result).toMatchObject({ ...CLEAN, brokenFiles: [], deadBystanders: [] });
    expect(result.signals + result.exceptions + result.closes).toBeGreaterThanOrEqual(5);
  });
});
