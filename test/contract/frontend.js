import { setImmediate, setTimeout } from 'node:timers/promises';
import { afterEach, expect, test } from 'vitest';
import { defineEquipment, key } from 'midas-daq';
import { cleanUp } from './clean-up.js';
import { gate } from '../support/midas.js';

const BANKS = { DATA: new Int32Array([1, 2]) };

export function frontendContract(c) {
  let frontend, odb, runs;
  async function start(equipment, options) {
    frontend = await c.experiment.startFrontend(
      { name: 'fe', equipment: equipment.map(defineEquipment) },
      options,
    );
    ({ odb, runs } = frontend.midas);
  }
  /** A second equipment, whose readouts show that time has passed. */
  function clock() {
    let ticks = 0;
    const equipment = { name: 'Clock', period: 5, readout: () => void ticks++ };
    const advance = (from = ticks) => expect.poll(() => ticks).toBeGreaterThan(from + 10);
    return { equipment, advance };
  }
  const errors = (text) =>
    frontend.midas.log.recent(200).filter((m) => m.type === 'error' && m.text.includes(text));

  afterEach(() => cleanUp(c.experiment, frontend));

  test('Period and Enabled apply live, and survive a restart', async () => {
    let reads = 0;
    const time = clock();
    const equipment = [
      { name: 'A', period: 3_600_000, readout: () => void reads++ },
      time.equipment,
    ];
    await start(equipment);
    await expect.poll(() => reads).toBe(1);
    odb.set('/Equipment/A/Common/Period', 5);
    await expect.poll(() => reads).toBeGreaterThan(5);
    odb.set('/Equipment/A/Common', { Enabled: false, 'Site key': 1 });
    await expect.poll(() => odb.get('/Equipment/A/Common/Status')).toBe('Disabled');
    const before = reads;
    await frontend.stop();
    await start(equipment);
    await time.advance();
    expect(reads).toBe(before);
    expect(odb.get('/Equipment/A/Common')).toMatchObject({
      Period: 5,
      Enabled: false,
      'Site key': 1,
    });
  });

  test('no readout comes before a 500 ms start-up has finished', async () => {
    const calls = [];
    await start([
      { name: 'Quick', period: 5, readout: () => void calls.push('read') },
      {
        name: 'Slow',
        period: 5,
        init: async () => calls.push(await setTimeout(500, 'ready')),
        readout: () => void calls.push('read'),
      },
    ]);
    await expect.poll(() => calls.slice(0, 3)).toEqual(['ready', 'read', 'read']);
  });

  test('equipment that reads while running reads nothing while stopped or paused', async () => {
    const states = [];
    const time = clock();
    await start([
      {
        name: 'A',
        period: 5,
        readOn: ['running'],
        readout: (eq) => void states.push(eq.midas.runs.state),
      },
      time.equipment,
    ]);
    for (const transition of ['start', 'pause', 'resume', 'stop']) {
      await time.advance();
      await runs[transition]();
    }
    await time.advance();
    expect(new Set(states)).toEqual(new Set(['running']));
  });

  test('a start that a later client refuses is aborted once, and nothing is read', async () => {
    const calls = [];
    const time = clock();
    const note = (what) => () => void calls.push(what);
    await start([
      {
        name: 'A',
        period: 5,
        readOn: ['running'],
        readout: note('read'),
        onStart: note('start'),
        onStop: note('stop'),
        onStartAbort: note('abort'),
      },
      time.equipment,
    ]);
    runs.on('start', () => setTimeout(50).then(() => Promise.reject(new Error('no'))), {
      sequence: 600,
    });
    await expect(runs.start()).rejects.toThrow('no');
    await time.advance();
    expect([calls, runs.state]).toEqual([['start', 'abort'], 'stopped']);
  });

  test('readout goes on after a later client refuses a pause', async () => {
    let reads = 0;
    await start([{ name: 'A', period: 5, readOn: ['running'], readout: () => void reads++ }]);
    runs.on('pause', () => Promise.reject(new Error('no')), { sequence: 600 });
    await runs.start();
    await expect(runs.pause()).rejects.toThrow('no');
    reads = 0;
    await expect.poll(() => reads).toBeGreaterThan(3);
  });

  test('a slow or throwing equipment neither overlaps itself nor stalls the others', async () => {
    const time = clock();
    const release = gate();
    let [entered, broken] = [0, true];
    await start([
      { name: 'Slow', period: 5, readout: () => (entered++, release) },
      {
        name: 'Broken',
        period: 5,
        readout: () => (broken ? Promise.reject(new Error('<b>fuse')) : undefined),
      },
      time.equipment,
    ]);
    await time.advance();
    expect(entered).toBe(1);
    expect(odb.get('/Equipment/Broken/Common')).toMatchObject({
      Status: 'Readout failed: ‹b>fuse',
      'Status color': 'redLight',
    });
    expect(errors('fuse')).toHaveLength(1);
    broken = false;
    release.open();
    await expect.poll(() => odb.get('/Equipment/Broken/Common/Status color')).toBe('greenLight');
  });

  test('polled equipment stops the run at its event limit, with statistics and mirrored banks', async () => {
    await start([
      {
        name: 'A',
        eventId: 5,
        triggerMask: 2,
        mirrorBanks: true,
        poll: () => true,
        readout: () => BANKS,
      },
    ]);
    const events = frontend.midas.events.buffer().receive();
    odb.set('/Equipment/A/Common/Event limit', 50);
    for (let run = 0; run < 2; run++) {
      await expect.poll(() => runs.start()).toBeDefined();
      for (let serial = 0; serial < 50; serial++) {
        expect({ ...(await events.next()).value }).toMatchObject({ id: 5, mask: 2, serial });
      }
      await expect
        .poll(() => odb.get('/Runinfo'))
        .toMatchObject({ State: 1, 'Transition in progress': 0 });
      expect(odb.get('/Equipment/A/Statistics/Events sent')).toBe(50);
    }
    expect([
      odb.get('/Equipment/A/Variables/DATA'),
      odb.info('/Equipment/A/Variables/DATA').type,
    ]).toEqual([[1, 2], 'int32']);
  });

  test('a stop waits for the readout in progress, and later events are refused', async () => {
    const [entered, release] = [gate(), gate()];
    let handle;
    await start([
      {
        name: 'A',
        readOn: ['running'],
        init: (eq) => (handle = eq),
        readout: () => (entered.open(), release),
      },
    ]);
    await runs.start();
    await entered;
    runs.on('stop', () => void setImmediate().then(() => release.open(BANKS)), { sequence: 499 });
    await runs.stop();
    expect(odb.get('/Equipment/A/Statistics/Events sent')).toBe(1);
    await expect(handle.send(BANKS)).rejects.toThrow(/run state/);
  });

  test(
    'a hung readout does not hold up the stop, and its event does not reach the next run',
    { tags: 'slow' },
    async () => {
      const [entered, release] = [gate(), gate()];
      let first = true;
      await start([
        {
          name: 'A',
          readOn: ['running'],
          readout: () => (first ? ((first = false), entered.open(), release) : undefined),
        },
      ]);
      await runs.start();
      await entered;
      await runs.stop();
      await runs.start();
      release.open(BANKS);
      await runs.stop();
      expect(odb.get('/Equipment/A/Statistics/Events sent')).toBe(0);
      expect(errors('its events will be refused')).toHaveLength(1);
    },
  );

  test('Read on can ask for one readout at each transition', async () => {
    const calls = [];
    const note = (what) => () => void calls.push(what);
    await start([
      {
        name: 'A',
        readOn: ['start', 'stop'],
        readout: note('read'),
        onStart: note('start'),
        onPause: note('pause'),
        onResume: note('resume'),
        onStop: note('stop'),
      },
    ]);
    for (const transition of ['start', 'pause', 'resume', 'stop']) await runs[transition]();
    expect(calls).toEqual(['start', 'read', 'pause', 'resume', 'read', 'stop']);
  });

  test('a frontend joins a run in progress', async () => {
    const midas = await c.experiment.connect();
    await midas.runs.start(77);
    await midas.close();
    const calls = [];
    await start([
      {
        name: 'A',
        readOn: ['running'],
        onStart: (_, run) => calls.push(run),
        readout: () => void calls.push('read'),
      },
    ]);
    await expect.poll(() => calls.slice(0, 2)).toEqual([77, 'read']);
  });

  test('an index goes into the names; settings, status and RPC work per equipment', async () => {
    const equipment = {
      name: 'Crate%d HV',
      settings: { Volts: key.float64(5) },
      onSettings: (eq) =>
        eq.setStatus(`${eq.settings.read().Volts} V ${'é'.repeat(300)}`, 'yellow'),
      rpc: { where: (eq, args) => `${eq.path} ${eq.index} ${args}` },
    };
    await start([equipment, { name: 'Plain' }], { index: 3 });
    expect(odb.list('/Equipment')).toEqual(['Crate3 HV', 'Plain03']);
    expect(await frontend.midas.rpc.call('fe03', 'where', '?')).toBe('/Equipment/Crate3 HV 3 ?');
    odb.set('/Equipment/Crate3 HV/Settings/Volts', 9);
    await expect
      .poll(() => odb.get('/Equipment/Crate3 HV/Common'))
      .toMatchObject({
        Status: expect.stringMatching(/^9 V é+\.\.\.$/),
        'Status color': 'yellowLight',
      });
    expect(odb.info('/Equipment/Crate3 HV/Common/Status').itemSize).toBe(256);
  });

  test('drain reads what arrives during onStop into the run that is ending', async () => {
    let waiting = 0;
    await start([
      { name: 'Trigger', onStop: () => setTimeout(20).then(() => (waiting += 3)) },
      { name: 'A', drain: true, poll: () => waiting > 0, readout: () => (waiting--, BANKS) },
    ]);
    const sent = () => odb.get('/Equipment/A/Statistics/Events sent');
    let seen;
    runs.on('stop', () => (seen = sent()), { sequence: 800 });
    await runs.start();
    await runs.stop();
    expect([seen, waiting]).toEqual([3, 0]);
  });

  test(
    'a stop that waits long for a full buffer loses no event, and still drains',
    { tags: 'slow' },
    async () => {
      const big = { DATA: new Uint8Array(1_000_000) };
      let [waiting, read] = [Infinity, 0];
      const readout = () => (waiting--, (read += 2), [big, big]);
      await start([
        {
          name: 'Full',
          drain: true,
          poll: () => waiting > 0,
          readout,
          onStop: () => (waiting = 1),
        },
      ]);
      const events = frontend.midas.events.buffer().receive();
      const status = () => odb.get('/Equipment/Full/Common/Status');
      await runs.start();
      await expect.poll(status).toMatch(/the event buffer has been full/);
      const stop = runs.stop();
      // Longer than a transition waits for a readout that hangs.
      await setTimeout(6000);
      let received = 0;
      void (async () => {
        while (!(await events.next()).done) received++;
      })();
      await stop;
      await expect.poll(() => received).toBe(read);
      expect([waiting, errors('Full: Waiting')]).toEqual([0, []]);
    },
  );

  test('drain has a bound, and says that it was reached', async () => {
    await start([{ name: 'A', drain: true, poll: () => true, readout: () => setTimeout(5) }]);
    await runs.start();
    await runs.stop();
    expect([runs.state, errors('poll is still true').length]).toEqual(['stopped', 1]);
  });

  test(
    'a readout that is overdue turns the status red until it returns',
    { tags: 'slow' },
    async () => {
      const release = gate();
      await start([{ name: 'Late', period: 50, readout: () => release }]);
      const common = () => odb.get('/Equipment/Late/Common');
      await expect.poll(common).toMatchObject({
        Status: 'Readout failed: overdue: it has not returned for over 5 s',
        'Status color': 'redLight',
      });
      release.open();
      await expect.poll(() => common()['Status color']).toBe('greenLight');
      expect(errors('Late: Readout failed')).toHaveLength(1);
    },
  );

  test('each fault stands in the status until it is mended', async () => {
    let broken = true;
    await start([
      {
        name: 'A',
        period: 5,
        settings: { X: key.int32(), Y: key.int32(), Z: key.int32(0, { max: 9 }) },
        readout: () => (broken ? Promise.reject(new Error('x'.repeat(400))) : undefined),
        onSettings(_, { key, value }) {
          if (value < 0) throw new Error(`bad ${key}`);
        },
      },
    ]);
    const status = () => odb.get('/Equipment/A/Common/Status');
    odb.set('/Equipment/A/Settings/X', -1);
    await expect.poll(status).toMatch(/^Readout failed: x+\.\.\.; onSettings failed: bad X$/);
    broken = false;
    odb.set('/Equipment/A/Settings/Y', 1);
    odb.set('/Equipment/A/Settings/Z', 10);
    const limit = 'Settings/Z is 10, above the upper limit of 9';
    await expect.poll(status).toBe(`onSettings failed: bad X; ${limit}`);
    odb.set('/Equipment/A/Settings', { X: 1, Z: 9 });
    await expect.poll(() => odb.get('/Equipment/A/Common/Status color')).toBe('greenLight');
  });

  test('a fault that comes and goes does not fill the log', async () => {
    let reads = 0;
    const readout = () => (++reads % 2 ? Promise.reject(new Error(`loose ${reads}`)) : undefined);
    await start([{ name: 'Loose', period: 1, readout }]);
    await expect.poll(() => reads).toBeGreaterThan(60);
    const messages = frontend.midas.log.recent(200).filter(({ text }) => text.startsWith('Loose'));
    expect(messages).toHaveLength(4);
  });

  test('a stop in mid-transition waits for its turn, and keeps onStop and the events', async () => {
    const calls = [];
    const [entered, release] = [gate(), gate()];
    await start([
      {
        name: 'A',
        async onStop(eq) {
          await eq.send(BANKS);
          calls.push('onStop');
        },
        close: () => calls.push('close'),
      },
    ]);
    runs.on('stop', () => (entered.open(), release), { sequence: 100 });
    runs.on('stop', () => calls.push(odb.get('/Equipment/A/Statistics/Events sent')), {
      sequence: 800,
    });
    await runs.start();
    const stopping = runs.stop();
    await entered;
    const leaving = frontend.stop();
    await setImmediate().then(release.open);
    await Promise.all([stopping, leaving]);
    expect(calls).toEqual(['onStop', 1, 'close']);
  });

  test('a failing init ends the frontend, and closes what had started', async () => {
    const calls = [];
    const failing = start([
      { name: 'A', close: () => calls.push('closed') },
      { name: 'B', init: () => Promise.reject(new Error('no crate')) },
    ]);
    await expect(failing).rejects.toThrow('no crate');
    await start([]);
    expect([calls, odb.get('/Equipment/B/Common/Status')]).toEqual([
      ['closed'],
      'Frontend stopped: cannot start: no crate',
    ]);
  });
}
