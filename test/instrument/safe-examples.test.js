// The motor, the bus, the analyser and the scan, as programs, with something that fails in the middle.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { defineEquipment, defineInstrument, key } from 'midas-daq';
import { scriptedDevice } from 'midas-daq/testing';
import {
  ROOT,
  describeReal,
  expectExit,
  experimentForTest,
  gate,
  untilOutput,
} from '../support/midas.js';

const example = (name) => join(ROOT, 'examples', `${name}.js`);

async function operate(name, equipment, script, options) {
  const [experiment, device] = [await experimentForTest(options), await scriptedDevice(script)];
  onTestFinished(device.close);
  await untilOutput(experiment.spawn(process.execPath, [example(name)]), 'connected');
  const midas = await experiment.connect('operator');
  const get = (path) => midas.odb.get(`/Equipment/${equipment}/${path}`);
  const set = (path, value) => midas.odb.set(`/Equipment/${equipment}/${path}`, value);
  const shows = (pattern) =>
    expect.poll(() => `${get('Common/Status color')}: ${get('Common/Status')}`).toMatch(pattern);
  set('Settings', { Host: device.host, Port: device.port });
  await shows(/^green/);
  return { experiment, device, midas, get, set, shows };
}

test.each(['motor-stage', 'gauge-bus', 'analyser', 'bias-scan'])(
  '%s has under 40 lines',
  (name) => {
    expect(readFileSync(example(name), 'utf8').split('\n').length).toBeLessThanOrEqual(40);
  },
);

describeReal('the examples that are safe as written', () => {
  test('motor-stage, from mhttpd, the ODB and the sequencer', async () => {
    let homed = gate();
    const script = [
      ['POS?', '3'],
      ['HOME', () => homed],
      [/^MOVE 9/, 'LIMIT'],
      [/^MOVE/, 'OK'],
    ];
    const { experiment, device, midas, get, set, shows } = await operate(
      'motor-stage',
      'Stage',
      script,
      { mhttpd: true },
    );
    const orders = () => device.received.filter((line) => line !== 'POS?');
    const jrpc = async (name, args = {}) => {
      const call = {
        client_name: 'festage',
        cmd: `Stage.${name}`,
        args: JSON.stringify(args),
        max_reply_length: 1000,
      };
      return JSON.parse((await experiment.jsonRpc('jrpc', call)).reply);
    };
    expect(await jrpc('Move', { X: 9 })).toEqual({
      ok: false,
      error: 'failed: the stage answered MOVE 9 with LIMIT',
    });
    const home = jrpc('Home');
    await expect.poll(orders).toContain('HOME');
    await experiment.jsonRpc('db_paste', {
      paths: ['/Equipment/Stage/Commands/Stop'],
      values: [true],
    });
    expect((await home).error).toBe('outcome unknown: Stop was given');
    await expect.poll(orders).toContain('STOP');
    await device.unplug();
    await shows(/^red/);
    expect((await jrpc('Move', { X: 100 })).error).toMatch(/^refused/);
    set('Commands/Stop', true);
    await expect.poll(() => get('Commands/Result')).toMatch(/^Stop: refused/);
    await device.plug();
    await shows(/^redLight: Stop may not have taken effect[^;]*$/);
    expect(orders()).toEqual(['MOVE 9', 'HOME', 'STOP']);
    set('Commands/Stop', true);
    await shows(/^green/);

    homed = gate();
    const lines = readFileSync(join(ROOT, 'docs/instruments.md'), 'utf8').match(
      /```msl\n(.*?)```/s,
    )[1];
    writeFileSync(join(experiment.directory, 'home.msl'), `${lines}ODBSET /Homed, 1\n`);
    midas.odb.set('/Homed', 0);
    midas.odb.set('/Sequencer/State/Path', `${experiment.directory}/`, { size: 256 });
    const sequencer = experiment.spawn('msequencer');
    await expect.poll(() => midas.odb.exists('/Sequencer/Command/Start script')).toBe(true);
    await untilOutput(sequencer, /started/i);
    midas.odb.set('/Sequencer/Command', { 'Load filename': 'home.msl', 'Load new file': true });
    await expect.poll(() => midas.odb.get('/Sequencer/Command/Load new file')).toBe(false);
    midas.odb.set('/Sequencer/Command/Start script', true);
    await shows('Running Home');
    await expect.poll(() => midas.odb.get('/Sequencer/State/Wait odb')).toMatch(/Busy/);
    expect(midas.odb.get('/Homed')).toBe(0);
    homed.open('OK');
    await expect.poll(() => midas.odb.get('/Homed')).toBe(1);
    expect(get('Commands/Result')).toBe('Home: done');
  });

  test('gauge-bus', async () => {
    let dead;
    const script = [
      [/^@(\d) PR\?/, (_, address) => (address === dead ? undefined : `${address}.5`)],
    ];
    const { device, get, shows } = await operate('gauge-bus', 'Gauges', script);
    dead = '2';
    await shows(/^yellow.*No reading of Pressure\[1\]$/);
    expect(get('Variables/Pressure')).toEqual([1.5, NaN, 3.5]);
    await device.unplug();
    await shows(/^red/);
    dead = undefined;
    await device.plug();
    await expect.poll(() => get('Variables/Pressure')).toEqual([1.5, 2.5, 3.5]);
  });

  test('analyser, with an event of the wrong type in the middle', async () => {
    const experiment = await experimentForTest();
    await untilOutput(experiment.spawn(process.execPath, [example('analyser')]), 'connected');
    const burst = (own, run) => {
      for (let i = 0; i < 20_000; i++) own.push({ ADC0: Uint16Array.of(64 * run) });
    };
    const onStart = (own, run) => (burst(own, run), own.push({ ADC0: Float32Array.of(1) }));
    const equipment = [defineEquipment({ name: 'ADC', onStart, onStop: burst })];
    const { midas } = await experiment.startFrontend({ name: 'fe', equipment });
    for (let i = 0; i < 3; i++) {
      const { run } = await midas.runs.take({ events: 20_000, equipment: 'ADC' });
      const counts = JSON.parse(readFileSync(join(experiment.directory, `spectrum${run}.json`)));
      expect(counts).toEqual(Array(64).fill(0).with(run, 40_000));
    }
    expect(midas.log.recent(100).map(({ text }) => text)).toContain(
      'Spectrum: onEvent failed: Bank ADC0 is Float32Array, not Uint16Array',
    );
  });

  test('bias-scan: to its end, stopped in three ways, and only once at a time', async () => {
    const experiment = await experimentForTest({ mhttpd: true });
    const channels = key.float32(0, { length: 3 });
    let reading;
    const psu = defineInstrument({
      ...{ name: 'PSU', period: 20, settings: { Vset: channels }, variables: { Volts: channels } },
      open: () => ({}),
      read: (_, { settings }) => (reading ? reading() : { Volts: settings.read().Vset }),
    });
    const { midas } = await experiment.startFrontend({ name: 'fe', equipment: [psu] });
    const { runs, odb } = midas;
    const scan = (seconds) =>
      experiment.spawn(process.execPath, [example('bias-scan'), '-e', experiment.name], {
        SECONDS_PER_RUN: String(seconds),
      });
    const left = () => [runs.state, odb.get('/Equipment/PSU/Settings/Vset[0]')];
    async function scanning() {
      const program = scan(1000);
      await expect
        .poll(() => odb.get('/Runinfo'))
        .toMatchObject({ State: 3, 'Transition in progress': 0 });
      return program;
    }
    await expectExit(scan(0.05), 0);
    expect([runs.number, ...left()]).toEqual([3, 'stopped', 0]);

    for (const stop of [
      (program) => program.kill('SIGINT'),
      () => experiment.jsonRpc('cm_shutdown', { name: 'bias_scan', unique: true }),
    ]) {
      const program = await scanning();
      await stop(program);
      await expectExit(program, 130);
      expect(left()).toEqual(['stopped', 0]);
    }

    // A trip, and readings that stand still as those of a killed frontend do.
    for (const lapse of [() => ({ Volts: [0, 0, 0] }), () => undefined]) {
      const program = await scanning();
      reading = lapse;
      await expectExit(program, 1);
      expect([program.output, ...left()]).toEqual([
        expect.stringMatching('bias was lost'),
        'stopped',
        0,
      ]);
      reading = undefined;
      await expect.poll(() => odb.get('/Equipment/PSU/Variables/Volts[0]')).toBe(0);
    }

    const program = await scanning();
    const twin = scan(1000);
    await expectExit(twin, 1);
    expect([twin.output, ...left()]).toEqual([
      expect.stringMatching('already running'),
      'running',
      5,
    ]);
    program.kill('SIGSTOP');
    await runs.stop();
    await runs.start();
    program.kill('SIGCONT');
    await expectExit(program, 1);
    expect([program.output, ...left()]).toEqual([
      expect.stringMatching('stopped by someone else'),
      'running',
      0,
    ]);
  });
});
