// `node fe.js` on real MIDAS, seen from outside: through odbedit, mhttpd and the device's socket.
import { existsSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { BOTH_WAYS, describeReal, expectExit } from '../support/midas.js';
import { EQ, FULL_MASK, ONE_HOUR, realWatchdog, simulatorForTest } from '../support/watchdog.js';

async function outside(options) {
  const rig = await realWatchdog({ mhttpd: true, ...options });
  const { odbedit, jsonRpc } = rig.experiment;
  const read = async (path) =>
    (await jsonRpc('db_get_values', { paths: [`${EQ}/${path}`] })).data[0];
  return {
    ...rig,
    read,
    edit: (name, value) => odbedit(`set "${EQ}/Settings/${name}" "${value}"`),
    listed: async () =>
      (await jsonRpc('cm_exist', { name: 'fearduino_wd', unique: true })).status === 1,
    armed: () => expect.poll(() => read('Readback/Status')).toBe('ARMED'),
  };
}

describeReal.each(BOTH_WAYS)('fearduino_wd %s', (_, mserver) => {
  test("is listed, and mhttpd's Programs page can stop and start it", async () => {
    const w = await outside({ mserver });
    const fe = w.start();
    await w.armed();
    expect(await w.experiment.odbedit('scl')).toMatch(/^fearduino_wd\s/m);
    await w.experiment.jsonRpc('cm_shutdown', { name: 'fearduino_wd', unique: true });
    await expectExit(fe, 0);
    expect([await w.listed(), await w.read('Readback/Status')]).toEqual([false, 'Stopped']);
    expect([w.simulator.orders(), w.device.armed]).toEqual([[FULL_MASK, 'ARM'], true]);

    onTestFinished(() => w.midas.clients.shutdown('fearduino_wd'));
    expect(w.odb.get('/Programs/fearduino_wd/Required')).toBe(true);
    expect(w.odb.get('/Programs/fearduino_wd/Start command').includes(' -h ')).toBe(mserver);
    w.keepSanitizer();
    await w.experiment.jsonRpc('start_program', { name: 'fearduino_wd' });
    await w.armed();
    expect(await w.listed()).toBe(true);
  });

  test('settings reach the device without waiting for a poll', async () => {
    const w = await outside({ mserver, period: ONE_HOUR });
    w.start();
    await w.armed();
    expect(w.simulator.commands).toEqual(['TRIGGERED', FULL_MASK, 'ARM', 'TRIGGERED']);
    for (const [name, value, command] of [
      ['MaskLo', '0xabc', 'MASK 0xFFFFFFFF00000ABC'],
      ['MaskHi', '0x80000001', 'MASK 0x8000000100000ABC'],
      ['Armed', 0, 'DISARM'],
      ['Armed', 7, 'ARM'],
      ['Clear', 1, 'CLEAR'],
    ]) {
      const before = w.simulator.orders().length;
      await w.edit(name, value);
      await expect.poll(() => w.simulator.orders().slice(before)).toContain(command);
    }
    await expect.poll(() => w.read('Settings/Clear')).toBe(0);
    await expect.poll(() => w.simulator.orders().at(-1)).toBe('ARM');
    // An Arm and a Clear each bring MASK and ARM.
    expect(w.simulator.orders()).toHaveLength(10);
  });

  test('trips on the edge channels, and on all 64, appear in Variables and Readback', async () => {
    const w = await outside({ mserver });
    w.start();
    await w.armed();
    for (const [channel, time] of [
      [0, 30],
      [31, 20],
      [32, 0xfffffff0],
      [63, 10],
    ]) {
      w.device.trip(channel, { pin: 100 + channel, time });
    }
    await expect
      .poll(() => w.read('Readback'))
      .toMatchObject({
        triggeredpins: 'CH0 PIN100; CH31 PIN131; CH32 PIN132; CH63 PIN163',
        firstout: 'CH32 PIN132',
      });
    const { triggered, triggeredpin, firstms, lastms } = await w.read('Variables');
    const at = (channel) => [
      triggered[channel],
      triggeredpin[channel],
      Number(firstms[channel]),
      Number(lastms[channel]),
    ];
    expect([0, 1, 31, 32, 63].map(at)).toEqual([
      [1, 100, 30, 30],
      [0, -1, 0, 0],
      [1, 131, 20, 20],
      [1, 132, 0xfffffff0, 0xfffffff0],
      [1, 163, 10, 10],
    ]);

    const all = [...Array(64).keys()];
    for (const channel of all) w.device.trip(channel, { pin: 2_000_000_000 + channel });
    await expect
      .poll(() => w.read('Readback/TriggeredPins'))
      .toBe(all.map((channel) => `CH${channel} PIN${2_000_000_000 + channel}`).join('; '));
    expect(await w.read('Variables/Triggered')).toEqual(all.map(() => 1));
  });

  test('MASK and ARM are applied again after a reboot, and after Port or Host changes', async () => {
    const w = await outside({ mserver, period: ONE_HOUR, settings: { MaskLo: 5 } });
    const opening = ['TRIGGERED', 'MASK 0xFFFFFFFF00000005', 'ARM', 'TRIGGERED'];
    w.start();
    await w.armed();
    w.simulator.reboot();
    await expect.poll(() => w.simulator.commands).toEqual([...opening, ...opening]);
    const second = await simulatorForTest();
    await w.edit('Port', second.port);
    await expect.poll(() => second.commands).toEqual(opening);
    const third = await simulatorForTest({ host: '127.0.0.2', port: second.port });
    await w.edit('Host', '127.0.0.2');
    await expect.poll(() => third.commands).toEqual(opening);
    await w.armed();
  });

  test('a second copy exits 1 without touching the device or the keys', async () => {
    const w = await outside({ mserver, period: ONE_HOUR });
    w.start();
    // Common/Status is written after Readback.
    await w.armed();
    await expect.poll(() => w.read('Common/Status')).toBe('ARMED, no trip');
    // The running copy goes on writing its journal.
    const keys = () => ({ ...w.odb.get(EQ), Journal: undefined, Snapshot: undefined });
    const before = keys();
    const second = w.start();
    await expectExit(second, 1);
    expect(second.output).toMatch(/already running/);
    expect([keys(), w.simulator.commands.length]).toEqual([before, 4]);
  });

  test('after kill -9 the next start works, and the trips are still there', async () => {
    const w = await outside({ mserver });
    const first = w.start();
    await w.armed();
    w.device.trip(9);
    await w.untilTripped([9]);
    first.kill('SIGKILL');
    await first.exited;
    await w.simulator.setFault('refuse');
    w.start();
    await w.untilStatus(/connection refused/);
    expect([w.tripped(), await w.read('Readback/TriggeredPins')]).toEqual([[9], 'CH9 PIN18']);
    await w.simulator.setFault('refuse', false);
    await w.armed();
  });
});

describeReal('the ODB tree', () => {
  test('a new one has exactly the documented types and defaults', async () => {
    const w = await outside();
    // Disabled, so that the default host is never contacted.
    w.odb.delete(EQ);
    w.odb.set(`${EQ}/Common/Enabled`, false);
    w.start();
    await w.untilStatus(/Common\/Enabled is off/);
    const shape = (directory) =>
      Object.fromEntries(
        w.odb.list(`${EQ}/${directory}`).map((name) => {
          const { type, length } = w.odb.info(`${EQ}/${directory}/${name}`);
          return [
            name,
            [
              length > 1 ? `${type}[${length}]` : type,
              ...new Set([w.odb.get(`${EQ}/${directory}/${name}`)].flat()),
            ],
          ];
        }),
      );
    expect(shape('Settings')).toEqual({
      Host: ['string', 'watchdog01'],
      Port: ['string', '5000'],
      Armed: ['int32', 0],
      MaskLo: ['uint32', 0xffffffff],
      MaskHi: ['uint32', 0xffffffff],
      Clear: ['int32', 0],
      ReplyTimeoutMS: ['int32', 2000],
      ReplyFormat: ['string', ''],
      ReplyIgnore: ['string', ''],
      MaskBitMonitors: ['bool', true],
      Names: ['string[64]', ''],
      AlarmClass: ['string', 'Alarm'],
      ReplyAccept: ['string', ''],
      ReassertSeconds: ['int32', 0],
      Guidance: ['string[64]', ''],
      RearmWhileTripped: ['bool', true],
      Commissioned: ['bool', false],
      RunNeedsGuard: ['bool', false],
    });
    expect(shape('Variables')).toEqual({
      Triggered: ['int32[64]', 0],
      TriggeredPin: ['int32[64]', -1],
      FirstMS: ['uint32[64]', 0],
      LastMS: ['uint32[64]', 0],
    });
    expect(shape('Readback')).toMatchObject({
      TriggeredPins: ['string', ''],
      FirstOut: ['string', ''],
      LastPoll: ['uint32', 0],
    });
    expect(shape('Common')).toMatchObject({ Period: ['int32', 1000], 'Log history': ['int32', 1] });
  });

  test("the C++ frontend's is adopted without changing a value, and the site's keys stay", async () => {
    const w = await outside({ settings: { MaskLo: 0xf0, MaskHi: 0, Clear: 0, Comment: 'ours' } });
    const Triggered = Object.assign(new Int32Array(64), { 5: 1 });
    w.odb.set(EQ, {
      Variables: {
        Triggered,
        TriggeredPin: Triggered.map((on) => (on ? 14 : -1)),
        FirstMS: new Uint32Array(64),
        LastMS: new Uint32Array(64),
      },
    });
    w.odb.set(`${EQ}/Common`, { 'Read on': 1, 'Log history': 0 }, { type: 'int32' });
    w.odb.set(`${EQ}/Common/Frontend name`, 'fearduino_wd');
    w.odb.set('/Programs/fearduino_wd/Start command', 'our-own-script', { size: 256 });
    w.odb.set('/Custom', { Path: '/srv/pages/', Watchdog: 'ours.html' });
    const before = { [EQ]: w.odb.get(EQ), '/Custom': w.odb.get('/Custom') };
    await w.simulator.setFault('refuse');
    w.start();
    await w.untilStatus(/refused/);
    expect({ [EQ]: w.odb.get(EQ), '/Custom': w.odb.get('/Custom') }).toMatchObject(before);
    expect(w.odb.get('/Programs/fearduino_wd')).toMatchObject({
      'Start command': 'our-own-script',
      Required: false,
    });
    await w.simulator.setFault('refuse', false);
    await w.armed();
    expect(w.simulator.orders()).toEqual(['MASK 0x00000000000000F0', 'ARM']);
  });

  test('a saved ODB loaded over the running frontend cannot hide a trip', async () => {
    const w = await outside({ period: ONE_HOUR });
    w.start();
    await w.armed();
    await w.experiment.odbedit('save clean.odb');
    w.device.trip(3);
    await w.edit('MaskHi', 0);
    await w.untilTripped([3]);
    await w.simulator.setFault('refuse');
    await w.untilStatus(/^ERROR/);
    await w.experiment.odbedit('load clean.odb');
    await w.untilTripped([3]);
    await w.untilStatus(/^ERROR/);
    await expect.poll(() => w.read('Common/Status')).toMatch(/^1 tripped/);
    await w.simulator.setFault('refuse', false);
    await w.armed();
    expect(w.device.mask).toBe('0xFFFFFFFFFFFFFFFF');
  });

  test('deleted whole while the frontend runs, it comes back with its last values', async () => {
    const w = await outside({ period: ONE_HOUR, settings: { MaskLo: 7 } });
    w.start();
    await w.armed();
    await w.experiment.jsonRpc('db_delete', { paths: [EQ] });
    await expect
      .poll(() => w.read('Settings'))
      .toMatchObject({ host: '127.0.0.1', armed: 1, masklo: '0x00000007' });
    await w.armed();
    await expect.poll(() => w.read('Common/Period')).toBe(ONE_HOUR);
    await w.edit('Armed', 0);
    await w.untilStatus('DISARMED');
  });
});

describeReal('the command line', () => {
  test.each(['-D', '-O'])('%s returns once the daemon is connected', async (flag) => {
    const w = await outside();
    await expectExit(w.start(flag), 0);
    const { pid } = w.midas.clients.list().find(({ name }) => name === 'fearduino_wd');
    await w.armed();
    const second = w.start(flag);
    await expectExit(second, 1);
    expect(second.output).toMatch(/already running/);
    expect(existsSync(`/proc/${pid}`)).toBe(true);
    await w.midas.clients.shutdown('fearduino_wd');
  });

  test('-i, -e, -v, and arguments after --', async () => {
    const w = await outside();
    w.odb.rename(EQ, 'ARDUINO_WD02');
    const fe = w.start('-i', '2', '-v', '-e', w.experiment.name, '--', "-it's");
    await expect
      .poll(() => fe.output)
      .toMatch(/\[fearduino_wd02,INFO\] ARDUINO_WD02: the device is ARMED/);
    expect(w.odb.list('/Custom')).toContain('Watchdog02');
    expect(w.odb.get('/Programs/fearduino_wd02/Start command')).toContain(` -i 2 -- '-it'\\''s'`);
  });

  test.each([
    [['--help'], 0, /-h host\[:port\]/],
    [['-x'], 1, /Unknown option '-x'[^]*Usage/],
    [['-i', 'two'], 1, /-i takes a number/],
    [['-e', 'other'], 1, /no experiment "other"/],
    [['-h', 'a b'], 1, /not of the form host/],
  ])('%j', async (args, code, message) => {
    const fe = (await realWatchdog()).start(...args);
    await expectExit(fe, code);
    expect(fe.output).toMatch(message);
  });
});
