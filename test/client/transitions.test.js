// However a client leaves during a transition, mlogger must be called and nothing may stick.
import { expect, test } from 'vitest';
import { eventsOfRun, startLogger } from '../support/logger.js';
import { BOTH_WAYS, describeReal, expectExit, gate, untilOutput } from '../support/midas.js';
import { stage } from '../support/stage.js';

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
    const child = await s.client('child', `${onCue('')}; midas.runs.stop()`);
    await s.cue(child);
    victim.kill('SIGKILL');
    await victim.exited;
    s.release.open();
    await s.expectStopped(10);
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

describeReal('an alarm that stops the run', () => {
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
