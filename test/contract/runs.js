import { setImmediate } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { Refusal } from 'midas-daq';
import { gate } from '../support/midas.js';

const IDLE = { 'Transition in progress': 0, 'Requested transition': 0 };

export function runsContract(c) {
  const runinfo = () => c.midas.odb.get('/Runinfo');

  test('start, pause, resume and stop reach async handlers of this very process', async () => {
    const { runs } = c.midas;
    const calls = [];
    for (const name of ['start', 'pause', 'resume', 'stop']) {
      runs.on(name, async (run) => calls.push(await setImmediate(`${name} ${run}`)));
    }
    const states = [];
    expect(await runs.start(41)).toEqual({ run: 41, deferred: false });
    for (const name of ['pause', 'resume', 'stop', 'start']) {
      await runs[name]();
      states.push(runs.state);
    }
    expect(states).toEqual(['paused', 'running', 'stopped', 'running']);
    expect(calls).toEqual(['start 41', 'pause 41', 'resume 41', 'stop 41', 'start 42']);
    expect(runs.number).toBe(42);
  });

  test('handlers run by sequence number, until they are removed', async () => {
    const { runs } = c.midas;
    const calls = [];
    const removers = [900, 100, 500].map((sequence) =>
      runs.on('start', () => calls.push(sequence), { sequence }),
    );
    await runs.start();
    await runs.stop();
    removers[2]();
    await runs.start();
    expect(calls).toEqual([100, 500, 900, 100, 900]);
  });

  test('a thrown error refuses the start, with its text, and the abort handler runs once', async () => {
    const { runs } = c.midas;
    const calls = [];
    runs.on('start', () => calls.push('start'), { sequence: 100 });
    runs.on('start', () => Promise.reject(new Error('HV is off, 100%s')), { sequence: 600 });
    runs.on('start', () => calls.push('too late'), { sequence: 900 });
    runs.on('startAbort', () => calls.push('abort'));
    await expect(runs.start()).rejects.toThrow('HV is off, 100%s');
    expect([calls, runs.state]).toEqual([['start', 'abort'], 'stopped']);
  });

  test('a failing stop handler is logged, and the run stops', async () => {
    c.midas.runs.on('stop', () => Promise.reject(new Error('no tape')));
    await c.midas.runs.start();
    await c.midas.runs.stop();
    expect(c.midas.runs.state).toBe('stopped');
    expect(c.midas.log.recent()).toContainEqual(
      expect.objectContaining({ type: 'error', text: expect.stringContaining('no tape') }),
    );
  });

  test('a transition that makes no sense is refused', async () => {
    const { runs } = c.midas;
    await expect(runs.pause()).rejects.toMatchObject({ code: 'CM_INVALID_TRANSITION' });
    for (const run of [0, -1, 1.5, 2 ** 31]) {
      await expect(runs.start(run)).rejects.toThrow(RangeError);
    }
    c.odb.set('/Runinfo/Run number', -5);
    await expect(runs.start()).rejects.toThrow(/not a run number/);
    const [first, second] = await Promise.allSettled([runs.start(7), runs.start(8)]);
    expect([first.value.run, second.reason.code]).toEqual([7, 'CM_TRANSITION_IN_PROGRESS']);
    await expect(runs.start()).rejects.toThrow('the run is running');
  });

  test('a deferred stop happens when its handler is done', async () => {
    const { runs } = c.midas;
    const [asked, ready] = [gate(), gate()];
    const undo = runs.defer('stop', (run) => (asked.open(run), ready));
    const { run } = await runs.start();
    expect(await runs.stop()).toEqual({ run, deferred: true });
    expect([await asked, runs.state]).toEqual([run, 'running']);
    ready.open();
    await expect
      .poll(() => c.odb.get('/Runinfo'))
      .toMatchObject({ State: 1, 'Transition in progress': 0 });
    undo();
    await runs.start();
    expect((await runs.stop()).deferred).toBe(false);
  });

  test('a deferred start keeps its run number, and is cancelled if preparing fails', async () => {
    const { runs } = c.midas;
    const started = [];
    const ready = gate();
    runs.on('start', (run) => started.push(run));
    runs.defer('start', (run) => (run === 71 ? ready : Promise.reject(new Error('no beam'))));
    expect(await runs.start(71)).toEqual({ run: 71, deferred: true });
    expect([started, runs.state]).toEqual([[], 'stopped']);
    ready.open();
    await expect.poll(runinfo).toMatchObject({ ...IDLE, State: 3, 'Run number': 71 });
    await expect.poll(() => runs.stop()).toMatchObject({ run: 71 });
    await runs.start();
    await expect.poll(runinfo).toMatchObject({ ...IDLE, State: 1 });
    expect(started).toEqual([71]);
    expect(c.midas.log.recent().map(({ text }) => text)).toContain(
      'Preparing to start run 72 failed: no beam',
    );
  });

  test.each([
    ['stop', 1],
    ['start', 1],
    ['pause', 2],
  ])('closing with a deferred %s leaves nothing stuck', async (name, State) => {
    const { runs } = c.midas;
    if (name !== 'start') await runs.start();
    runs.defer(name, gate);
    await runs[name]();
    await c.midas.close();
    c.midas = await c.experiment.connect();
    expect(runinfo()).toMatchObject({ ...IDLE, State });
  });

  test('cancelling a deferred stop lets the next one through', async () => {
    const { runs } = c.midas;
    const [asked, ready] = [gate(), gate()];
    const undo = runs.defer('stop', () => (asked.open(), ready));
    await runs.start();
    await runs.stop();
    await asked;
    c.odb.set('/Runinfo/Requested transition', 0);
    undo();
    ready.open();
    await expect.poll(runinfo).toMatchObject({ ...IDLE, State: 3 });
    expect((await runs.stop()).deferred).toBe(false);
  });

  test('a deferred start that is cancelled does not wait for its preparation', async () => {
    const { runs } = c.midas;
    const asked = gate();
    runs.defer('start', (run) => run === 81 && (asked.open(), gate()));
    await runs.start(81);
    await asked;
    c.odb.set('/Runinfo/Requested transition', 0);
    await expect.poll(runinfo).toMatchObject({ ...IDLE, State: 1 });
    await runs.start(82);
    await expect.poll(runinfo).toMatchObject({ ...IDLE, State: 3, 'Run number': 82 });
  });

  test('a Refusal gives the caller its status', async () => {
    c.midas.runs.on('start', () => Promise.reject(new Refusal('HV is off', 603)));
    await expect(c.midas.runs.start()).rejects.toMatchObject({
      code: 'FE_ERR_HW',
      message: expect.stringContaining('HV is off'),
    });
    for (const status of [0, 1, 110, 415, 503, 504, 1.5]) {
      expect(() => new Refusal('x', status)).toThrow(RangeError);
    }
  });

  test('handlers and deferrals come and go under a watch on /System', async () => {
    const { runs } = c.midas;
    const calls = [];
    c.odb.watch('/System', () => {});
    for (const sequence of [300, 400, 300]) {
      runs.on('stop', () => calls.push('removed'), { sequence: 200 })();
      runs.defer('stop', gate)();
      const remove = runs.on('stop', () => calls.push(sequence), { sequence });
      await runs.start();
      expect((await runs.stop()).deferred).toBe(false);
      remove();
    }
    runs.defer('stop', () => calls.push('deferred'));
    await runs.start();
    await runs.stop();
    await expect.poll(runinfo).toMatchObject({ ...IDLE, State: 1 });
    expect(calls).toEqual([300, 400, 300, 'deferred']);
    expect(c.midas.log.recent(30).filter(({ text }) => /no handler/.test(text))).toEqual([]);
  });

  test('a handler may call its own client, and start a run from a call', async () => {
    const { runs, rpc } = c.midas;
    const heard = [];
    rpc.serve('inner', () => 'inner');
    rpc.serve('start', async () => (await runs.start(5)).run);
    runs.on('start', async () => heard.push(await rpc.call('contract', 'inner')));
    expect(await rpc.call('contract', 'start')).toBe('5');
    expect(heard).toEqual(['inner']);
  });

  test('close() during a transition refuses it', async () => {
    const entered = gate();
    c.midas.runs.on('start', () => (entered.open(), gate()));
    const starting = c.midas.runs.start().catch((error) => error);
    await entered;
    await c.midas.close();
    expect((await starting).message).toMatch(/disconnecting/);
    c.midas = await c.experiment.connect();
    expect(c.midas.odb.get('/Runinfo')).toMatchObject({ State: 1, 'Transition in progress': 0 });
  });
}
