import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { memoryExperiment } from 'midas-daq/testing';
import { loadTranslator } from '../../dist/watchdog/device/translate.js';
import { watchdogFrontend } from '../../dist/watchdog/frontend.js';
import { DIALECTS } from '../../dist/watchdog/simulator/dialects.js';
import { Simulator } from '../../dist/watchdog/simulator/server.js';
import { ROOT, SANITIZED, experimentForTest } from './midas.js';

export const EQ = '/Equipment/ARDUINO_WD';
export const FE = join(ROOT, 'fe.js');
export const REPLIES = join(ROOT, 'examples/watchdog-replies.js');
export const FULL_MASK = 'MASK 0xFFFFFFFFFFFFFFFF';
export const ONE_HOUR = 3_600_000;

/** A simulator that records the commands it gets. */
export async function simulatorForTest(options) {
  const simulator = await Simulator.start(options);
  simulator.commands = [];
  simulator.on('command', (command) => simulator.commands.push(command));
  simulator.orders = () => simulator.commands.filter((command) => command !== 'TRIGGERED');
  onTestFinished(() => simulator.close());
  return simulator;
}

const needsReplies = ({ device }) => DIALECTS[device.dialect].needsReplies;

/** A test must never reach the default host, so the address is always written first. */
function prepare(odb, simulator, { settings, period = 20, dialect = 'plain', traits = [] }) {
  const { port, device } = simulator;
  device.dialect = dialect;
  for (const trait of traits) device.traits.add(trait);
  odb.set(`${EQ}/Settings`, { Host: '127.0.0.1', Port: String(port), Commissioned: true });
  odb.set(`${EQ}/Settings/Armed`, 1, { type: 'int32' });
  for (const [name, value] of Object.entries({ ...DIALECTS[dialect].settings, ...settings })) {
    odb.set(
      `${EQ}/Settings/${name}`,
      value,
      typeof value === 'number' ? { type: name.startsWith('Mask') ? 'uint32' : 'int32' } : {},
    );
  }
  odb.set(`${EQ}/Common/Period`, period, { type: 'int32' });
}

function observe(midas, simulator) {
  const { odb } = midas;
  // A listener may read the ODB, and the frontend polls on after this client has closed.
  onTestFinished(() => simulator.removeAllListeners('command'));
  const messages = [];
  midas.log.subscribe((message) => message.text.startsWith('ARDUINO_WD') && messages.push(message));
  const status = () => odb.get(`${EQ}/Readback/Status`);
  const tripped = () =>
    odb.get(`${EQ}/Variables/Triggered`).flatMap((value, channel) => (value ? [channel] : []));
  return {
    midas,
    odb,
    simulator,
    device: simulator.device,
    messages,
    status,
    tripped,
    set: (settings) => odb.set(`${EQ}/Settings`, settings),
    alarm: (kind) => midas.alarms.list().find(({ name }) => name === `ARDUINO_WD ${kind}`),
    untilStatus: (expected) =>
      typeof expected === 'string'
        ? expect.poll(status).toBe(expected)
        : expect.poll(status).toMatch(expected),
    untilTripped: (channels) => expect.poll(tripped).toEqual(channels),
    /** Waits for the device to get some more polls. */
    async polls(count = 3) {
      const seen = () => simulator.commands.filter((command) => command === 'TRIGGERED').length;
      await expect.poll(seen).toBeGreaterThan(seen() + count);
    },
  };
}

/** `node fe.js` in a real experiment, watched by a client of this process. Call `start()`. */
export async function realWatchdog({ mserver = false, mhttpd = false, odbSize, ...options } = {}) {
  const simulator = await simulatorForTest();
  const experiment = await experimentForTest({ mhttpd, odbSize });
  // The observer is always local: libmidas cannot go back after a remote connection.
  const midas = await experiment.connect('observer');
  const host = mserver ? await experiment.startMserver() : undefined;
  prepare(midas.odb, simulator, options);
  const flags = [
    ...(host ? ['-h', host] : []),
    ...(needsReplies(simulator) ? ['--replies', REPLIES] : []),
  ];
  const start = (...args) => experiment.spawn(process.execPath, [FE, ...flags, ...args]);
  /** mhttpd runs without the sanitizer's runtime, which the frontend that it starts needs. */
  const keepSanitizer = () => {
    const path = '/Programs/fearduino_wd/Start command';
    if (SANITIZED) {
      midas.odb.set(path, `LD_PRELOAD='${process.env.LD_PRELOAD}' ${midas.odb.get(path)}`);
    }
  };
  return { ...observe(midas, simulator), experiment, start, keepSanitizer };
}

/** The same frontend on the in-memory backend. */
export async function memoryWatchdog({ simulator, ...options } = {}) {
  simulator ??= await simulatorForTest();
  const experiment = memoryExperiment();
  onTestFinished(() => experiment.stop());
  const midas = await experiment.connect('observer');
  prepare(midas.odb, simulator, options);
  const translate = needsReplies(simulator) ? await loadTranslator(REPLIES) : undefined;
  return {
    ...observe(midas, simulator),
    experiment,
    start: () => experiment.startFrontend(watchdogFrontend({ translate })),
  };
}
