// What does not depend on the backend. The rest is in the contract suite.
import { PassThrough } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { defineInstrument, key } from 'midas-daq';
import { memoryExperiment } from 'midas-daq/testing';
import { fakeSupply } from '../support/supply.js';

async function start(options, experiment = memoryExperiment()) {
  onTestFinished(() => experiment.stop());
  const equipment = [defineInstrument({ name: 'PSU', period: 10, ...options })];
  const { midas } = await experiment.startFrontend({ name: 'fe', equipment });
  const status = () => midas.odb.get('/Equipment/PSU/Common/Status');
  return { midas, shows: (pattern) => expect.poll(status).toMatch(pattern) };
}

test.each([
  [{ open: undefined }, 'PSU: open must be a function'],
  [{ address: ['host'] }, 'address names "host", which is not a setting'],
  [{ address: 'Host' }, 'address is a list'],
  [{ apply: { Vste() {} } }, 'apply names "Vste", which is not a setting'],
  [{ apply: { Vset: 1 } }, 'apply.Vset must be a function'],
  [{ timeout: 0 }, 'timeout must be a positive number'],
  [{ alarm: 5 }, 'the alarm class must be a string'],
])('the declaration %o is refused', (change, message) => {
  expect(() => defineInstrument({ ...fakeSupply().options, ...change })).toThrow(message);
});

test.each([
  ['an open that gives nothing', { open() {} }, 'open returned no device'],
  ['a read of the wrong length', { read: () => ({ Volts: [1] }) }, 'takes 3 elements, not 1'],
  ['a read that is too long', { read: () => ({ Volts: [1, 2, 3, 4] }) }, '3 elements, not 4'],
  ['an adopt of an unknown key', { adopt: () => ({ Vste: 1 }) }, 'no key "Vste"'],
  ['an adopt that gives nothing', { adopt() {} }, 'takes an object'],
  [
    "a driver's own kind of error",
    { read: () => Promise.reject({ message: 'CRC' }) },
    'fault: CRC',
  ],
  [
    'an address outside its limits',
    { settings: { Port: key.int32(0, { min: 1 }) }, address: ['Port'], apply: {} },
    'Port is 0, below',
  ],
])('%s is a fault with its cause', async (_, change, message) => {
  const { shows } = await start({ ...fakeSupply().options, ...change });
  await shows(message);
});

test('a stream is a device: its error and its end are faults, and it is destroyed', async () => {
  const streams = [];
  const { shows } = await start({ open: () => streams[streams.push(new PassThrough()) - 1] });
  await shows(/^fe@/);
  streams[0].emit('error', new Error('cable'));
  await expect.poll(() => streams.map(({ destroyed }) => destroyed)).toEqual([true, false]);
  streams[1].destroy();
  await expect.poll(() => streams.length).toBe(3);
});

test('a long array does not keep reading out', async () => {
  const calls = [];
  await start({
    settings: { V: key.int32(0, { length: 30 }) },
    open: () => ({}),
    apply: { V: (_, __, i) => new Promise((done) => setTimeout(done, 50, calls.push(i))) },
    read: () => void calls.push('read'),
  });
  await expect.poll(() => calls).toContain(29);
  expect(calls.indexOf('read')).toBeLessThan(calls.indexOf(29));
});

test('an alarm can have a class or be switched off, and one left from before is reset', async () => {
  const experiment = memoryExperiment();
  onTestFinished(() => experiment.stop());
  const { alarms } = await experiment.connect();
  alarms.trigger('Back link', 'from an earlier process');
  const away = (name, alarm) =>
    defineInstrument({ name, alarm, open: () => Promise.reject(new Error('no')) });
  const long = 'A'.repeat(31);
  const equipment = [away('Off', false), away('Typo', 'Nope'), away(long, 'Warning')];
  equipment.push(defineInstrument({ name: 'Back', open: () => ({}) }));
  await experiment.startFrontend({ name: 'fe', equipment });
  const standing = () => alarms.list().flatMap((a) => (a.triggered ? `${a.name}: ${a.class}` : []));
  await expect.poll(() => standing().sort()).toEqual([`${long}: Warning`, 'Typo link: Alarm']);
});

test('a run in progress is joined, although onStart needs a device that is away', async () => {
  const experiment = memoryExperiment();
  const { runs } = await experiment.connect();
  await runs.start();
  const supply = Object.assign(fakeSupply(), { plugged: false });
  const onStart = ({ use }) => use((device) => supply.step(device, 'start'));
  const { shows, midas } = await start({ ...supply.options, onStart }, experiment);
  await shows('no such device');
  supply.plugged = true;
  await expect.poll(() => supply.count('start')).toBe(1);
  supply.unplug();
  await runs.stop();
  await expect(midas.runs.start()).rejects.toThrow('the device cannot be used');
});

test('a disabled instrument refuses no run, and joins one when it is enabled', async () => {
  const calls = [];
  const note =
    (what) =>
    ({ use }, run) =>
      use(() => calls.push(`${what} ${run}`));
  const hooks = { onStart: note('start'), onPause: note('pause'), onStop: note('stop') };
  const { midas } = await start({ ...fakeSupply().options, ...hooks });
  midas.odb.set('/Equipment/PSU/Common/Enabled', false);
  for (const step of ['start', 'stop', 'start', 'pause', 'resume', 'pause']) {
    await midas.runs[step]();
  }
  midas.odb.set('/Equipment/PSU/Common/Enabled', true);
  await expect.poll(() => calls).toEqual(['start 2', 'pause 2']);
});

test('a device that opens but is dead costs no setting its place in the order', async () => {
  const supply = fakeSupply();
  supply.during = (call) => call !== 'open' && supply.devices.at(-1).lose(new Error('silence'));
  const { shows } = await start(supply.options);
  await expect.poll(() => supply.devices.length).toBeGreaterThan(3);
  Object.assign(supply, { during() {}, calls: [] });
  await shows(/^fe@/);
  expect(supply.sent()).toEqual(['Vset[0]=0', 'Vset[1]=0', 'Vset[2]=0', 'On=false']);
});

test('with adopt, an edit that went down a dead line still wins', async () => {
  const supply = fakeSupply();
  const { shows, midas } = await start({ ...supply.options, adopt: supply.adopt });
  await shows(/^fe@/);
  supply.during = (call) => call === 'read' && supply.volts[1] === 5 && supply.unplug();
  midas.odb.set('/Equipment/PSU/Settings/Vset[1]', 5);
  await shows('Device fault');
  supply.powerUp().during = () => {};
  await shows(/^fe@/);
  expect(supply.volts).toEqual([0, 5, 0]);
});

test('a reading that is not a number is named, and costs neither the others nor the link', async () => {
  const supply = fakeSupply();
  let Volts = [1, NaN, Infinity];
  const { shows, midas } = await start({ ...supply.options, read: () => ({ Volts }) });
  await shows('No reading of Volts[1], Volts[2]');
  expect(midas.odb.get('/Equipment/PSU')).toMatchObject({
    Common: { 'Status color': 'yellowLight' },
    Variables: { Volts },
  });
  Volts = [1, 2, 3];
  await shows(/^fe@[^;]*$/);
  expect(supply.devices).toHaveLength(1);
});

test('a device that keeps coming back with other values does not fill the log', async () => {
  const supply = fakeSupply();
  const { midas } = await start({ ...supply.options, adopt: supply.adopt });
  for (let volts = 1; volts <= 6; volts++) {
    supply.unplug();
    supply.powerUp().volts[0] = volts;
    await expect.poll(() => midas.odb.get('/Equipment/PSU/Variables/Volts[0]')).toBe(volts);
  }
  const taken = (log) => log.recent(100).flatMap(({ text }) => /taken from.*/.exec(text) ?? []);
  expect(taken(midas.log)).toHaveLength(3);
  const now = performance.now.bind(performance);
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => now() + 60_000);
  onTestFinished(() => clock.mockRestore());
  await expect.poll(() => taken(midas.log)[3]).toBe('taken from the device: Vset[0] 6 (was 3)');
});

test('a run in progress is joined once a setting that failed has been sent', async () => {
  const experiment = memoryExperiment();
  await (await experiment.connect()).runs.start();
  const supply = fakeSupply();
  supply.during = (call) => call === 'On=false' && Promise.reject(new Error('fuse'));
  const onStart = ({ use }) => use((device) => supply.step(device, 'start'));
  await start({ ...supply.options, onStart }, experiment);
  await expect.poll(() => supply.count('read')).toBeGreaterThan(5);
  expect(supply.count('start')).toBe(0);
  supply.during = () => {};
  await expect.poll(() => supply.count('start')).toBe(1);
});

test('a device that closes idle connections is no fault, unless it cannot be opened again', async () => {
  const supply = fakeSupply();
  const { shows, midas } = await start({ ...supply.options, period: 3_600_000 });
  await shows(/^fe@/);
  const seen = [];
  midas.odb.watch('/Equipment/PSU', ({ value }) => seen.push(String(value)));
  for (let opened = 2; opened <= 4; opened++) {
    await sleep(100);
    supply.devices.at(-1).lose();
    await expect.poll(() => supply.count('read')).toBe(opened);
  }
  const logged = midas.log.recent(100).filter(({ text }) => text.startsWith('PSU'));
  expect([seen.filter((text) => /NaN|red/.test(text)), logged]).toEqual([[], []]);
  await sleep(100);
  supply.during = () => new Promise(() => {});
  supply.devices.at(-1).lose();
  await shows('Device fault: the device closed the connection');
});

test('dispose closes a device in place of its own close', async () => {
  const calls = [];
  const experiment = memoryExperiment();
  const open = () => ({ port: 5, close: () => calls.push('valve') });
  const { shows } = await start({ open, dispose: ({ port }) => calls.push(port) }, experiment);
  await shows(/^fe@/);
  await experiment.stop();
  expect(calls).toEqual([5]);
});

test.each([
  [{ Busy() {} }, 'that name is taken'],
  [{ Stop: { urgnet: true, run() {} } }, 'no option "urgnet"'],
  [{ Move: { args: { X: 1 }, run() {} } }, 'args is an object of keys'],
  [{ Home: {} }, 'run must be a function'],
])('the commands %o are refused', (commands, message) =>
  expect(start({ open: () => ({}), commands })).rejects.toThrow(message),
);
