import { setImmediate } from 'node:timers/promises';
import { afterEach, beforeEach, expect, onTestFinished, test } from 'vitest';
import { LineClient, defineEquipment, defineInstrument, key } from 'midas-daq';
import { scriptedDevice } from 'midas-daq/testing';
import { gate } from '../support/midas.js';

const STAGE = '/Equipment/Stage';

export function commandsContract(c) {
  let frontend, odb, device, homed, handle, dead;
  const get = (path) => odb.get(`${STAGE}/${path}`);
  const set = (path, value) => odb.set(`${STAGE}/${path}`, value);
  const status = () =>
    `${get('Common/Status color').replace('Light', '')}: ${get('Common/Status')}`;
  const shows = (pattern) => expect.poll(status).toMatch(pattern);
  const result = (pattern) => expect.poll(() => get('Commands/Result')).toMatch(pattern);
  const orders = () => device.received.filter((line) => line !== 'POS?');
  const call = async (name, args) =>
    JSON.parse(await frontend.midas.rpc.call('fe', `Stage.${name}`, args));
  const logged = () => frontend.midas.log.recent(30).map(({ text }) => text);
  const reads = () => {
    const enough = device.received.length + 3;
    return expect.poll(() => device.received.length).toBeGreaterThan(enough);
  };
  async function launch(equipment) {
    frontend = await c.experiment.startFrontend({ name: 'fe', equipment: [equipment] });
    ({ odb } = frontend.midas);
  }
  const stage = (changes, line) =>
    defineInstrument({
      name: 'Stage',
      period: 20,
      settings: { Speed: key.int32(1, { max: 9 }) },
      variables: { X: key.float32() },
      init: (instrument) => void (handle = instrument),
      open: (_, signal) =>
        LineClient.connect({ host: device.host, port: device.port, signal, ...line }),
      apply: { Speed: (stage, speed) => stage.send(`SPEED ${speed}`) },
      read: async (stage) => ({ X: (await stage.numbers('POS?'))[0] }),
      commands: {
        Home: {
          anyway: true,
          timeout: 60_000,
          async run(stage) {
            const [reply] = await stage.request('HOME', { timeout: 60_000 }).catch(() => []);
            await stage.send('ZERO');
            return reply;
          },
        },
        Move: {
          args: { X: key.float32(0, { min: 0, max: 1200 }) },
          run: (stage, { X }) => stage.send(`MOVE ${X}`),
        },
        Stop: { urgent: true, run: (stage) => stage.send('STOP') },
        Beep: (stage) => stage.send('BEEP'),
        Jam: () => Promise.reject(new Error('<b>jammed')),
      },
      ...changes,
    });
  async function start(changes, line) {
    await launch(stage(changes, line));
    await shows(/^green/);
    device.received.length = 0;
  }

  beforeEach(async () => {
    [homed, dead] = [gate(), false];
    device = await scriptedDevice([
      ['POS?', () => (dead ? undefined : '7')],
      ['HOME', () => homed],
    ]);
  });
  afterEach(async () => {
    await frontend.stop();
    await device.close();
    const midas = await c.experiment.connect();
    midas.odb.delete('/Equipment');
    await midas.close();
  });

  test('a command comes after the pending settings, and its reply has the result or the error', async () => {
    await start();
    homed.open('HOMED');
    set('Settings/Speed', 2);
    expect(await call('Move', { X: 10.8 })).toEqual({ ok: true, result: null });
    expect(await call('Home')).toEqual({ ok: true, result: 'HOMED' });
    expect(await call('Jam')).toEqual({ ok: false, error: 'failed: <b>jammed' });
    for (const args of [{ X: 1201 }, { X: '1' }, {}, { X: 1, Y: 1 }, '[1]', 'X=1', '{"X":1e999}']) {
      expect(await call('Move', args)).toEqual({
        ok: false,
        error: expect.stringMatching(/^refused: /),
      });
    }
    set('Settings/Speed', 10);
    expect((await call('Beep')).error).toMatch(/^refused: .*Speed is 10, above/);
    expect(handle.state.pending).toMatchObject([{ key: 'Speed', status: 'refused' }]);
    expect((await call('Home')).ok).toBe(true);
    await expect.poll(orders).toEqual(['SPEED 2', 'MOVE 10.8', 'HOME', 'ZERO', 'HOME', 'ZERO']);
    expect(logged()).toContain('Stage: command Move {"X":10.8}: done');
  });

  test('a key asks for a command and is followed by Busy and Result, but not at the start', async () => {
    const earlier = await c.experiment.connect();
    earlier.odb.set(`${STAGE}/Commands`, { Beep: true, Busy: true, Result: 'Home: running' });
    await earlier.close();
    await start();
    expect(get('Commands')).toEqual({
      ...{ Home: false, Stop: false, Beep: false, Jam: false, Busy: false },
      Result: 'Home: outcome unknown: the frontend has restarted',
    });
    set('Commands/Home', true);
    await expect.poll(() => get('Commands/Home')).toBe(false);
    expect(get('Commands/Busy')).toBe(true);
    await shows('yellow: Running Home');
    homed.open('HOMED');
    await expect
      .poll(() => get('Commands'))
      .toMatchObject({ Busy: false, Result: 'Home: done: HOMED' });
    await shows(/^green/);
    await expect.poll(orders).toContain('ZERO');
    expect([orders(), logged().filter((text) => text.includes('command Beep: done'))]).toEqual([
      ['HOME', 'ZERO'],
      [],
    ]);
  });

  test('a command is never retried or kept, and says when its outcome is unknown', async () => {
    await start();
    const home = call('Home');
    await expect.poll(orders).toEqual(['HOME']);
    set('Commands/Beep', true);
    await expect.poll(() => get('Commands/Beep')).toBe(false);
    await device.unplug();
    expect((await home).error).toMatch(/^outcome unknown: .*during HOME/);
    expect((await call('Move', { X: 1 })).error).toMatch(/^refused: .*cannot be used/);
    await device.plug();
    await shows(/^green/);
    set('Common/Enabled', false);
    for (const name of ['Beep', 'Stop']) {
      expect((await call(name)).error).toMatch(/^refused: .*disabled/);
    }
    expect(orders()).toEqual(['HOME', 'SPEED 1']);
  });

  test.each([
    ['a connection of its own', {}],
    ['a bus', { afterTimeout: 'drain', timeout: 300 }],
  ])(
    'a stop cuts in on %s, cancels what waits, and no late reply is a reading',
    async (_, line) => {
      await start({}, line);
      const seen = new Set();
      odb.watch(`${STAGE}/Variables/X`, ({ value }) => seen.add(value));
      const home = call('Home');
      await expect.poll(orders).toEqual(['HOME']);
      set('Commands/Beep', true);
      await expect.poll(() => get('Commands/Beep')).toBe(false);
      set('Commands/Stop', true);
      await expect.poll(orders).toEqual(['HOME', 'STOP']);
      expect(await home).toEqual({ ok: false, error: 'outcome unknown: Stop was given' });
      await result('Stop: done');
      expect(logged()).toContain('Stage: command Beep: cancelled: Stop was given');
      homed.open('999');
      await reads();
      expect((await call('Move', { X: 5 })).ok).toBe(true);
      await expect.poll(orders).toEqual(['HOME', 'STOP', 'MOVE 5']);
      await shows(/^green/);
      expect([...seen]).toEqual([7]);
    },
  );

  test('a stop waits for no other JRPC handler, and wins over a key that was written with it', async () => {
    const [entered, release] = [gate(), gate()];
    await start({ rpc: { slow: () => (entered.open(), release) } });
    const slow = frontend.midas.rpc.call('fe', 'slow');
    await entered;
    expect(await call('Stop')).toEqual({ ok: true, result: null });
    release.open();
    await slow;
    set('Commands', { Beep: true, Stop: true });
    await expect.poll(orders).toEqual(['STOP', 'STOP']);
    await reads();
    expect(orders()).toEqual(['STOP', 'STOP']);
  });

  test('a stop while the device is away holds the setting until it is written again', async () => {
    await start();
    await device.unplug();
    await shows(/^red/);
    set('Settings/Speed', 5);
    expect((await call('Stop')).error).toMatch(/^refused/);
    await device.plug();
    await reads();
    await shows(/^red: .*Not sent: Settings\/Speed is 5, which was pending when Stop was given/);
    expect([orders(), handle.state.pending[0].status]).toEqual([[], 'held']);
    set('Settings/Speed', 5);
    await expect.poll(orders).toEqual(['SPEED 5']);
  });

  test('a write that is heard of only after the stop does not undo it', async () => {
    await start();
    await device.unplug();
    await shows(/^red/);
    const { listener } = frontend.midas.backend;
    const { hotlink } = listener;
    let late;
    listener.hotlink = (...notice) => {
      if (/Speed/.test(notice[1])) return void (late = notice);
      hotlink(...notice);
      if (/Stop/.test(notice[1]) && late?.length) hotlink(...late.splice(0));
    };
    set('Settings/Speed', 1);
    await expect.poll(() => late).toBeDefined();
    set('Commands/Stop', true);
    await result('Stop: refused');
    listener.hotlink = hotlink;
    await device.plug();
    await reads();
    expect(orders()).toEqual([]);
  });

  test('a frontend that is stopping still takes a stop, and no other command', async () => {
    const [closing, release] = [gate(), gate()];
    await start({ close: () => (closing.open(), release) });
    set('Commands/Home', true);
    await expect.poll(orders).toEqual(['HOME']);
    const stopped = frontend.stop();
    await closing;
    expect((await call('Beep')).error).toBe('cancelled: the frontend is stopping');
    set('Commands/Stop', true);
    await expect.poll(orders).toEqual(['HOME', 'STOP']);
    release.open();
    await stopped;
  });

  test('close gets the device from a command that would outlast the frontend', async () => {
    let outcome;
    await start({
      close: ({ use }) => use((stage) => stage.send('PARK')),
      onExit: () => void (outcome = get('Commands/Result')),
    });
    set('Commands/Home', true);
    await expect.poll(orders).toEqual(['HOME']);
    await frontend.stop();
    await expect.poll(orders).toEqual(['HOME', 'PARK']);
    expect(outcome).toMatch(/^Home: outcome unknown/);
  });

  test.each([
    ['is refused', () => device.unplug(), () => device.plug(), 'refused'],
    ['goes down a dead line', () => (dead = true), () => (dead = false), 'the device was lost'],
  ])('a stop that %s is a fault until it is given again', async (_, cut, mend, why) => {
    await start({ apply: {} }, { timeout: 500 });
    await cut();
    if (!dead) await shows(/^red/);
    await call('Stop');
    await shows(/^red.*Device fault/);
    await mend();
    await shows(new RegExp(`^red: Stop may not have taken effect, so give it again .${why}.$`));
    await call('Stop');
    await shows(/^green/);
  });

  test('a restart neither settles nor undoes a stop that is in doubt', async () => {
    await start();
    await device.unplug();
    await shows(/^red/);
    await call('Stop');
    await frontend.stop();
    await device.plug();
    await launch(stage());
    await reads();
    await shows(/^red.*Stop may not have taken effect/);
    await call('Stop');
    expect(odb.exists(`${STAGE}/Stops in doubt`)).toBe(false);
    set('Settings/Speed', 2);
    await shows(/^green/);
    expect(orders()).toEqual(['STOP', 'SPEED 2']);
  });

  test('a reconnection does not undo a stop, until the device is asked something again', async () => {
    const reconnect = async () => {
      await reads();
      await device.unplug();
      await shows('Device fault');
      await device.plug();
      await reads();
    };
    await start();
    await call('Stop');
    await reconnect();
    await shows(/^red: Not sent: Settings\/Speed is 1, which was set before Stop was given/);
    expect(orders()).toEqual(['STOP']);
    set('Settings/Speed', 2);
    await shows(/^green/);
    await call('Stop');
    await call('Beep');
    await reconnect();
    expect(orders()).toEqual(['STOP', 'SPEED 2', 'STOP', 'BEEP', 'SPEED 2']);
  });

  test('what a stop writes into Settings is sent, and is what a reconnection sends', async () => {
    const run = (stage, _, { settings }) => (settings.write({ Speed: 0 }), stage.send('STOP'));
    await start({ commands: { Stop: { urgent: true, run } } });
    await call('Stop');
    await expect.poll(orders).toEqual(['STOP', 'SPEED 0']);
    await reads();
    await device.unplug();
    await device.plug();
    await expect.poll(orders).toEqual(['STOP', 'SPEED 0', 'SPEED 0']);
  });

  test('an old outcome from a loaded ODB does not stand', async () => {
    await start();
    set('Commands/Home', true);
    await result('Home: running');
    set('Commands', { Busy: false, Result: 'Home: done' });
    await expect.poll(() => get('Commands')).toMatchObject({ Busy: true, Result: 'Home: running' });
  });

  test('a stop ends a ramp', async () => {
    const Speed = async (stage, speed, _, { resend }) => {
      await stage.send('STEP');
      if (speed > 1) resend('Speed');
    };
    await start({ apply: { Speed } });
    set('Settings/Speed', 9);
    await expect.poll(() => orders().length).toBeGreaterThan(2);
    await call('Stop');
    await reads();
    await reads();
    expect(orders().at(-1)).toBe('STOP');
    await shows('Speed is 9');
  });

  test('plain equipment has commands too: in order, with a timeout, and with a stop that cuts in', async () => {
    const line = await LineClient.connect(device);
    onTestFinished(() => line.close());
    const commands = {
      Add: {
        args: { N: key.int32(0, { length: 2 }) },
        run: ({ name }, { N }) => [name, N[0] + N[1]],
      },
      Hang: { timeout: 20, run: () => gate() },
      Home: () => line.request('HOME', { timeout: 60_000 }),
      Beep: () => setImmediate().then(() => line.send('BEEP')),
      Stop: { urgent: true, run: () => line.send('STOP') },
    };
    await launch(defineEquipment({ name: 'Stage', commands }));
    expect(await call('Add', { N: [1, 2] })).toEqual({ ok: true, result: ['Stage', 3] });
    expect((await call('Hang')).error).toMatch(/^outcome unknown: timeout/);
    set('Commands', { Home: true, Beep: true });
    await expect.poll(orders).toEqual(['HOME']);
    expect((await call('Stop')).ok).toBe(true);
    await expect.poll(orders).toEqual(['HOME', 'STOP']);
    expect(get('Commands')).toMatchObject({ Busy: false, Result: 'Stop: done' });
  });
}
