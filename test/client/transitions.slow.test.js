// However a client leaves during a transition, mlogger must be called and nothing may stick.
import { expect, test } from 'vitest';
import { eventsOfRun, startLogger } from '../support/logger.js';
import {
  BOTH_WAYS,
  describeReal,
  expectExit,
  gate,
  runScript,
  untilOutput,
} from '../support/midas.js';
import { slowLink } from '../support/slow-link.js';
import { CLIENT, stage } from '../support/stage.js';

const SEND = `for (let i = 0; i < 10; i++) await midas.events.buffer().send({ id: 1, banks: { DATA: new Uint8Array(8) } });
  await midas.events.buffer().flush();`;
// The test says when, by a key.
const onCue = (action) => `midas.odb.watch('/Cue', () => { console.log('cued'); ${action}; })`;
const LEAVING = [
  ['close()', 'midas.close()', 0],
  ['an uncaught exception', 'throw new Error("x")', 1],
  ['a signal', 'process.kill(process.pid, "SIGHUP")', 'SIGHUP'],
];

/** A run with mlogger, and a first handler of `transition` that waits for `release`. */
async function slowRun(mserver, transition = 'stop') {
  const s = await stage(mserver);
  await startLogger(s.experiment, s.midas);
  s.midas.odb.set('/Cue', 0);
  const [entered, release] = [gate(), gate()];
  s.midas.runs.on(transition, () => (entered.open(), release), { sequence: 300 });
  if (transition === 'stop') await s.midas.runs.start(1);
  return {
    ...s,
    release,
    async cue(child) {
      await entered;
      s.midas.odb.set('/Cue', 1);
      await untilOutput(child, 'cued');
    },
    async expectStopped(events) {
      await expect.poll(() => eventsOfRun(s.experiment, 1)).toHaveLength(events);
      await expect
        .poll(() => s.midas.odb.get('/Runinfo'))
        .toMatchObject({ State: 1, 'Transition in progress': 0 });
    },
  };
}

describeReal.each(BOTH_WAYS)('a client connected %s', (_, mserver) => {
  test.each(LEAVING)('that leaves its own stop by %s', async (_, action, end) => {
    const s = await slowRun(mserver);
    const child = await s.client('child', `${SEND} ${onCue(action)}; midas.runs.stop()`);
    await s.cue(child);
    s.release.open();
    await expectExit(child, end);
    await s.expectStopped(10);
  });

  test.each(LEAVING)("that leaves mtransition's stop by %s", async (_, action, end) => {
    const s = await slowRun(mserver);
    const child = await s.client('child', `${SEND} ${onCue(action)}`);
    const stop = s.experiment.spawn('mtransition', ['STOP']);
    await s.cue(child);
    s.release.open();
    await expectExit(child, end);
    await expectExit(stop, 0);
    await s.expectStopped(10);
  });

  test.each(LEAVING)(
    "that cannot wait for its turn in mtransition's stop, at %s",
    async (_, action, end) => {
      const s = await slowRun(mserver);
      const child = await s.client(
        'child',
        `${SEND} midas.runs.on('stop', () => {}); ${onCue(action)}`,
      );
      const stop = s.experiment.spawn('mtransition', ['STOP']);
      await s.cue(child);
      await expectExit(child, end);
      s.release.open();
      await expectExit(stop, 0);
      await s.expectStopped(10);
      expect(s.log()).toMatch(/a stand-in will answer/);
      expect(s.log()).not.toMatch(/cannot connect/i);
    },
  );

  test.each(['stop', 'start'])('that cannot wait for its own %s hands it over', async (name) => {
    const s = await slowRun(mserver, name);
    const child = await s.client('child', `${onCue('process.exit(3)')}; midas.runs.${name}()`);
    await s.cue(child);
    await expectExit(child, 3);
    s.release.open();
    expect(s.log()).toMatch(/leaves to mtransition/);
    await expect.poll(s.log).toMatch(/Run #1 (stopped|start aborted)/);
    if (name === 'stop') await s.expectStopped(0);
    await expect.poll(() => s.midas.runs.start()).toMatchObject({ deferred: false });
  });

  test('that stops a run calls mlogger although an earlier client was killed', async () => {
    const s = await slowRun(mserver);
    const victim = await s.client('victim', SEND);
    const child = await s.client(
      'child',
      `${onCue('')}; midas.runs.stop().then(({ failed }) => console.log('without', failed.join()))`,
    );
    await s.cue(child);
    victim.kill('SIGKILL');
    await victim.exited;
    s.release.open();
    await s.expectStopped(10);
    await untilOutput(child, 'without victim\n');
  });

  test('may remove a handler that a transition has yet to call', async () => {
    const s = await slowRun(mserver);
    const child = await s.client(
      'child',
      `const off = midas.runs.on('stop', () => console.log('called')); ${onCue('off(); console.log("off")')}`,
    );
    const stop = s.midas.runs.stop();
    await s.cue(child);
    await untilOutput(child, 'off');
    const keys = () =>
      Object.values(s.midas.odb.get('/System/Clients')).find(({ Name }) => Name === 'child');
    // The caller asserts if the key goes while it reads it.
    expect(keys()).toHaveProperty(['Transition STOP']);
    s.release.open();
    await stop;
    await expect.poll(keys).not.toHaveProperty(['Transition STOP']);
    expect(s.log() + child.output).not.toMatch(/no handler|called/);
  });
});

describeReal('a client that stops a run over a slow link', () => {
  test('sends no stop into a start that follows at once', async () => {
    const { experiment, midas, client } = await stage(false);
    const link = await slowLink(experiment, await experiment.startMserver(), { roundTrip: 5 });
    const report = (name) => `midas.runs.on('${name}', (run) => console.log('${name}', run))`;
    const other = await client('other', `${report('start')}; ${report('stop')}`);
    await midas.runs.start(1);
    const stopper = runScript(
      { ...experiment, host: link.host },
      `${CLIENT} await midas.runs.stop(); await midas.close();`,
    );
    midas.runs.on('start', () => stopper.exited, { sequence: 100 });
    await expect.poll(() => midas.runs.state, { interval: 1 }).toBe('stopped');
    await expect.poll(() => midas.runs.start(2), { interval: 1 }).toMatchObject({ run: 2 });
    await untilOutput(other, 'start 2');
    expect(other.output).toBe('ready\nstart 1\nstop 1\nstart 2\n');
  });
});

describeReal('a client that closes over a slow link', () => {
  test('answers a stop that began while it was withdrawing', async () => {
    const { experiment, midas, log } = await stage(false);
    const link = await slowLink(experiment, await experiment.startMserver(), { roundTrip: 10 });
    await midas.runs.start(1);
    const child = runScript(
      { ...experiment, host: link.host },
      `${CLIENT} for (const name of ['start', 'stop']) midas.runs.on(name, () => {});
      midas.odb.set('/Cue', 0); ${onCue('midas.close()')}; console.log('ready');`,
    );
    await untilOutput(child, 'ready');
    const { pid } = midas.clients.list().find(({ name }) => name === 'child');
    const key = (name) => midas.odb.exists(`/System/Clients/${pid}/Transition ${name}`);
    midas.odb.set('/Cue', 1);
    await expect.poll(() => key('START'), { interval: 1 }).toBe(false);
    expect(await midas.runs.stop()).toEqual({ run: 1, deferred: false });
    await expectExit(child, 0);
    expect(log()).not.toMatch(/Killing|cannot connect/i);
  });
});

describeReal('an alarm that stops the run', () => {
  test.each(BOTH_WAYS)('stops it once, however many follow %s', async (_, mserver) => {
    const s = await slowRun(mserver);
    const child = await s.client(
      'child',
      `midas.alarms.defineClass('Fatal', { stopRun: true });
      for (let i = 0; i < 12; i++) midas.alarms.trigger('Leak ' + (i % 4), 'level ' + i, { class: 'Fatal' });`,
    );
    s.release.open();
    await s.expectStopped(0);
    expect(s.log().match(/Stopping the run from alarm/g), child.output).toHaveLength(1);
    expect(s.log().match(/Fatal: level \d+$/gm)).toEqual(
      [0, 1, 2, 3].map((i) => `Fatal: level ${i}`),
    );
    const raised = s.midas.alarms.list().filter(({ triggered }) => triggered);
    expect(raised.map(({ message }) => message)).toEqual([8, 9, 10, 11].map((i) => `level ${i}`));
    const record = (name) => s.midas.odb.get(`/Alarms/Alarms/${name}`);
    expect(Object.keys(record('Leak 1'))).toEqual(Object.keys(record('Leak 0')));
    expect(s.midas.alarms.reset('Leak 1')).toBe(true);
  });

  test('does so although it was raised while the run was starting', async () => {
    const { midas, log } = await stage(false);
    midas.alarms.defineClass('Fatal', { stopRun: true });
    midas.runs.on('start', () => midas.alarms.trigger('Leak', 'water', { class: 'Fatal' }));
    await midas.runs.start(1);
    await expect.poll(log).toMatch(/Run #1 stopped/);
  });

  test.each([
    ['no MIDASSYS', `delete process.env.MIDASSYS`],
    ['a wrong MIDASSYS', `process.env.MIDASSYS = '/nowhere'`],
  ])('works with %s and a bare PATH', async (_, change) => {
    const s = await stage(false);
    await s.midas.runs.start();
    await s.output(`${change}; process.env.PATH = '/nowhere';
      const midas = await connect({ name: 'child' });
      delete process.env.MIDAS_EXPTAB;
      midas.alarms.defineClass('Fatal', { stopRun: true });
      midas.alarms.trigger('Leak', 'water', { class: 'Fatal' });
      await midas.close();`);
    await expect
      .poll(() => s.midas.odb.get('/Runinfo'))
      .toMatchObject({ State: 1, 'Transition in progress': 0 });
  });
});
