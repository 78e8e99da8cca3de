import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { HAS_SOCAT, modbusDevice, serialDevice, tcpDevice } from '../support/devices.js';
import {
  ROOT,
  describeReal,
  expectExit,
  experimentForTest,
  untilOutput,
} from '../support/midas.js';

/** Runs an example as a program, with an operator's view of its equipment. */
async function run(file, name) {
  const experiment = await experimentForTest();
  const program = experiment.spawn(process.execPath, [join(ROOT, 'examples', file)]);
  const { odb } = await experiment.connect('operator');
  await untilOutput(program, 'connected');
  const get = (path) => odb.get(`/Equipment/${name}/${path}`);
  const status = () =>
    `${get('Common/Status color').replace('Light', '')}: ${get('Common/Status')}`;
  const view = {
    get,
    set: (path, value) => odb.set(`/Equipment/${name}/Settings/${path}`, value),
    shows: (pattern) => expect.poll(status).toMatch(pattern),
    reads: (variables) => expect.poll(() => get('Variables')).toMatchObject(variables),
    stop: () => (program.kill('SIGTERM'), expectExit(program, 0)),
  };
  // No example has an address of its own.
  await view.shows(/^red/);
  return view;
}

test('the simplest example has at most 25 lines, and opens the frontend guide', () => {
  const source = readFileSync(join(ROOT, 'examples/thermometer.js'), 'utf8');
  const [, first] = /```js\n(.*?)```/s.exec(readFileSync(join(ROOT, 'docs/frontends.md'), 'utf8'));
  expect(source.trimEnd().split('\n').length).toBeLessThanOrEqual(25);
  expect(first).toBe(source);
});

describeReal('the instrument examples', () => {
  test('thermometer', async () => {
    const meter = await tcpDevice(
      () => ({ average: 1, reply: '21.5' }),
      (state, command, value) => (command === 'AVER' ? void (state.average = +value) : state.reply),
    );
    const fe = await run('thermometer.js', 'Thermometer');
    fe.set('', { Host: '127.0.0.1', Port: meter.port });
    await fe.reads({ Celsius: 21.5 });
    meter.state.reply = '';
    await fe.shows('red: Device fault: the reply to TEMP? is empty');
    await meter.unplug();
    await fe.reads({ Celsius: NaN });
    fe.set('Average', 16);
    await meter.plug();
    await fe.shows(/^green/);
    expect([meter.state.average, fe.get('Variables/Celsius')]).toEqual([16, 21.5]);
    await fe.stop();
  });

  test('scpi-supply', async () => {
    const supply = await tcpDevice(
      () => ({ channel: 0, volts: [0, 0, 0], on: [0, 0, 0], steps: [], error: '0,"No error"' }),
      (state, command, value) => {
        const { channel, volts, on } = state;
        if (command === '*CLS') state.error = '0,"No error"';
        if (command === 'INST:NSEL') state.channel = value - 1;
        if (command === 'VOLT') state.steps.push([channel, (volts[channel] = +value)]);
        if (command === 'OUTP' && channel === 2) state.error = '-221,"Fuse"';
        else if (command === 'OUTP') on[channel] = +value;
        return {
          'VOLT?': volts[channel].toExponential(4),
          'OUTP?': on[channel],
          'MEAS:VOLT?': on[channel] * volts[channel],
          'MEAS:CURR?': 0.5,
          'SYST:ERR?': state.error,
        }[command];
      },
    );
    Object.assign(supply.state, { volts: [12, 0, 0], on: [1, 0, 0] });
    const fe = await run('scpi-supply.js', 'PSU');
    fe.set('', { Ramp: 10, Host: '127.0.0.1', Port: supply.port });
    await fe.shows(/^green/);
    expect([fe.get('Settings/Vset'), supply.state.steps]).toEqual([[12, 0, 0], []]);

    fe.set('', { Vset: [12, 11, 26], On: [true, true, true] });
    await fe.reads({ Volts: [12, 11, 0] });
    await fe.shows(/^red: .*Vset\[2\] is 26, above.*On\[2\]: the supply refused OUTP 1: -221/);
    const { steps } = supply.state;
    expect(steps.filter(([channel]) => channel !== 1)).toEqual([[0, 12]]);
    const ramp = steps.flatMap(([channel, volts]) => (channel === 1 ? volts : []));
    expect(ramp.length).toBeGreaterThan(2);
    for (const [i, volts] of ramp.entries()) expect(volts - (ramp[i - 1] ?? 0)).toBeLessThan(5.01);

    await supply.unplug();
    await fe.reads({ Volts: [NaN, NaN, NaN] });
    fe.set('Vset[2]', 3);
    await supply.plug();
    await expect.poll(() => supply.state.volts).toEqual([0, 0, 3]);
    expect(fe.get('Settings')).toMatchObject({ Vset: [0, 0, 3], On: [false, false, true] });
    await fe.shows(/^red: Not sent: Settings\/On\[2\] is true, which was refused/);
    await fe.stop();
  });

  test.skipIf(!HAS_SOCAT)('serial-chiller', async () => {
    const chiller = await serialDevice(
      () => ({ setpoint: 25, running: false }),
      (state, command, value) => {
        if (command === 'SET') state.setpoint = +value;
        if (command === 'START' || command === 'STOP') state.running = command === 'START';
        if (command === 'FLOW?' && state.broken) return 'ERR';
        return { 'TEMP?': state.setpoint, 'FLOW?': state.running ? 3 : 0 }[command] ?? 'OK';
      },
    );
    const fe = await run('serial-chiller.js', 'Chiller');
    fe.set('', { Device: chiller.path, Running: true });
    await fe.reads({ Celsius: 20, Flow: 3 });
    // The port has to be let go of before it can be opened at another speed.
    fe.set('', { Baud: 19200, Setpoint: 18 });
    await fe.reads({ Celsius: 18 });
    chiller.state.broken = true;
    await fe.shows('yellow: No reading of Flow');
    await fe.reads({ Celsius: 18, Flow: NaN });
    chiller.state = { setpoint: 25, running: false };
    chiller.say('Chiller v1');
    await expect.poll(() => chiller.state).toEqual({ setpoint: 18, running: true });
    await chiller.unplug();
    await fe.shows(/^red/);
    await fe.reads({ Celsius: NaN, Flow: NaN });
    fe.set('Setpoint', 10.8);
    await chiller.plug();
    await fe.shows(/^green/);
    expect(chiller.state).toEqual({ setpoint: 10.8, running: true });
    await fe.stop();
  });

  test('modbus-hv', async () => {
    const board = await modbusDevice(
      () => ({ demand: [0, 0, 0, 0], on: [false, false, false, false] }),
      ({ demand, on }) => ({
        getHoldingRegister: (i) => demand[i],
        getInputRegister: (i) => (on[i] ? demand[i] : 0),
        getCoil: (i) => on[i],
        setRegister: (i, value) => void (demand[i] = value),
        setCoil: (i, value) => void (on[i] = value),
      }),
    );
    board.state.demand[3] = 15000;
    const fe = await run('modbus-hv.js', 'HV');
    fe.set('', { Host: '127.0.0.1', Port: board.port });
    await fe.shows(/^green/);
    fe.set('On[3]', true);
    await fe.reads({ Measured: [0, 0, 0, 1500] });
    await board.unplug();
    await fe.shows(/^red: Device fault: (?!.*object Object)/);
    await fe.reads({ Measured: [NaN, NaN, NaN, NaN] });
    fe.set('Demand[0]', 120.5);
    await board.plug();
    await fe.shows(/^green/);
    expect(board.state).toEqual({ demand: [1205, 0, 0, 0], on: [false, false, false, false] });
    expect(fe.get('Settings')).toMatchObject({ Demand: [120.5, 0, 0, 0], On: board.state.on });
    await fe.stop();
  });
});
