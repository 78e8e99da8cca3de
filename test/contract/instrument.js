import { afterEach, beforeEach, expect, test } from 'vitest';
import { defineInstrument, key } from 'midas-daq';
import { gate } from '../support/midas.js';
import { fakeSupply } from '../support/supply.js';

const PSU = '/Equipment/PSU';
const ALL_OFF = ['Vset[0]=0', 'Vset[1]=0', 'Vset[2]=0', 'On=false'];
const HOUR = 3_600_000;

export function instrumentContract(c) {
  let frontend, odb, supply, handle, mark;
  let starts = 0;
  async function start(changes) {
    const init = (instrument) => void (handle = instrument);
    const equipment = [defineInstrument({ ...supply.options, init, ...changes })];
    frontend = await c.experiment.startFrontend({ name: 'fe', equipment });
    ({ odb } = frontend.midas);
    frontend.midas.log.info((mark = `start ${++starts}`));
  }
  const set = (name, value) => odb.set(`${PSU}/Settings/${name}`, value);
  const get = (name) => odb.get(`${PSU}/${name}`);
  const status = () =>
    `${get('Common/Status color').replace('Light', '')}: ${get('Common/Status')}`;
  const shows = (pattern) => expect.poll(status).toMatch(pattern);
  const green = () => shows(/^green/);
  const reads = (more = 5) => {
    const enough = supply.count('read') + more;
    return expect.poll(() => supply.count('read')).toBeGreaterThanOrEqual(enough);
  };
  const alarms = () => frontend.midas.alarms.list().filter(({ triggered }) => triggered);
  function messages() {
    const texts = frontend.midas.log.recent(200).map(({ text }) => text);
    return texts.slice(texts.lastIndexOf(mark)).filter((text) => text.startsWith('PSU: '));
  }
  /** Holds the next step with this name until the gate that it gives is opened. */
  async function holdAt(name, trigger) {
    const [entered, release] = [gate(), gate()];
    supply.during = (call) => {
      if (call !== name) return;
      supply.during = () => {};
      entered.open();
      return release;
    };
    trigger?.();
    await entered;
    return { open: release.open };
  }

  beforeEach(() => void (supply = fakeSupply()));
  afterEach(async () => {
    await frontend.stop();
    expect(supply.overlaps).toBe(0);
    expect(supply.devices.filter(({ isOpen }) => isOpen)).toEqual([]);
    const midas = await c.experiment.connect();
    await midas.runs.stop();
    midas.odb.delete('/Equipment');
    await midas.close();
  });

  test('opens, sends everything in the order of apply, reads, and then sends only what is written', async () => {
    await start();
    await green();
    expect(supply.calls.slice(0, 6)).toEqual(['open a', ...ALL_OFF, 'read']);
    set('Vset[1]', 10.8);
    await expect.poll(() => get('Variables/Volts[1]')).toBeCloseTo(10.8);
    await reads();
    expect(supply.sent()).toEqual([...ALL_OFF, 'Vset[1]=10.8']);
  });

  test('a setting is pending until it is done, the latest value wins, and the order holds', async () => {
    await start({ period: HOUR });
    await green();
    const held = await holdAt('Vset[2]=1', () => set('Vset[2]', 1));
    expect(status()).toBe('yellow: Setting Vset[2]');
    set('On', true);
    for (const volts of [2, 3, 4]) set('Vset[2]', volts);
    await shows('Setting Vset[2], On');
    held.open();
    await green();
    expect(supply.sent().slice(4)).toEqual(['Vset[2]=1', 'Vset[2]=4', 'On=true']);
    expect(get('Variables/Volts')).toEqual([0, 0, 4]);
  });

  test('edits, reads, RPCs and run handlers never overlap on the device', async () => {
    const poke = ({ use }) => use((device) => supply.step(device, 'poke', () => 'poked'));
    await start({ rpc: { poke }, onStart: poke, onStop: poke });
    const { rpc, runs } = frontend.midas;
    for (let i = 1; i <= 20; i++) {
      set(`Vset[${i % 3}]`, i);
      expect(await rpc.call('fe', 'poke')).toBe('poked');
      expect(supply.volts[i % 3]).toBe(i);
    }
    await runs.start();
    await runs.stop();
    expect(supply.count('poke')).toBe(22);
  });

  test('a setting that throws is named and tried again, and stops nothing else', async () => {
    await start();
    supply.during = (call) => call === 'Vset[0]=5' && Promise.reject(new Error('<b>interlock'));
    set('Vset', [5, 6, 0]);
    set('On', true);
    await expect.poll(() => supply.count('Vset[0]=5')).toBeGreaterThan(5);
    expect(status()).toBe('red: Cannot set Vset[0]: ‹b>interlock');
    expect([get('Variables/Volts'), supply.on, supply.devices.length]).toEqual([
      [0, 6, 0],
      true,
      1,
    ]);
    supply.during = () => {};
    await green();
    expect(supply.volts).toEqual([5, 6, 0]);
    expect(messages()).toEqual([
      'PSU: Cannot set Vset[0]: ‹b>interlock',
      'PSU: Sending settings works again',
    ]);
  });

  test('a value that keeps costing the connection is set aside, and the rest goes on', async () => {
    await start();
    await green();
    supply.during = (call) =>
      call === 'Vset[0]=5' && supply.devices.at(-1).lose(new Error('crash'));
    set('Vset', [5, 6, 0]);
    await expect.poll(() => get('Variables/Volts')).toEqual([0, 6, 0]);
    await shows(/^red: Cannot set Vset\[0\]/);
    set('Vset[0]', 4);
    await green();
    expect(supply.volts).toEqual([4, 6, 0]);
  });

  test('what is outside its limits, unreadable or beyond the channels is never sent', async () => {
    await start();
    await green();
    set('Vset', [25.5, 25, NaN, 9]);
    await shows(
      /^red: .*Vset\[0\] is 25.5, above the upper limit of 25.*Vset\[2\] is not a number/,
    );
    set('Vset', [-1, 25, 0]);
    await shows('Vset[0] is -1, below the lower limit of 0');
    set('Vset[0]', 0);
    await green();
    await reads();
    expect(new Set(supply.sent().slice(4))).toEqual(
      new Set(['Vset[1]=25', 'Vset[2]=0', 'Vset[0]=0']),
    );

    await frontend.stop();
    const midas = await c.experiment.connect();
    midas.odb.delete(`${PSU}/Settings/On`);
    midas.odb.set(`${PSU}/Settings/On`, 'perhaps');
    await midas.close();
    supply.calls = [];
    await start();
    await shows(/^red: .*On: "perhaps" cannot be stored as bool/);
    await reads();
    expect(supply.sent()).toEqual(['Vset[0]=0', 'Vset[1]=25', 'Vset[2]=0']);
  });

  test(
    'away: NaN, red, an alarm; back: all is sent again, with what was set meanwhile',
    { tags: 'slow' },
    async () => {
      await start({ period: HOUR });
      set('Vset[0]', 10);
      await expect.poll(() => get('Variables/Volts')).toEqual([10, 0, 0]);
      supply.unplug();
      await shows(/^red: Device fault/);
      expect([get('Variables'), alarms()]).toEqual([{ Volts: [NaN, NaN, NaN], Count: 7 }, []]);
      await expect(handle.use(() => {})).rejects.toThrow(/PSU: the device cannot be used/);
      set('Vset[1]', 11);
      await expect
        .poll(alarms)
        .toMatchObject([{ name: 'PSU link', message: 'PSU: no such device' }]);
      expect(supply.count('open a')).toBeLessThan(15);
      supply.powerUp();
      await green();
      expect([get('Variables/Volts'), alarms()]).toEqual([[10, 11, 0], []]);
      expect(messages()).toEqual(['PSU: Device fault: unplugged', 'PSU: The device works again']);
    },
  );

  test.each(['open', 'read', 'On=true'])('a step that hangs is given up: %s', async (name) => {
    const starting = holdAt(name);
    await start({ timeout: 400 });
    set('On', true);
    const held = await starting;
    await expect.poll(messages).toContainEqual(expect.stringMatching(/timeout: .* over 400 ms/));
    await expect.poll(() => [status().slice(0, 5), supply.on]).toEqual(['green', true]);
    held.open();
    await expect.poll(() => supply.devices.length).toBeGreaterThan(1);
    await expect.poll(() => supply.devices.filter(({ isOpen }) => isOpen)).toHaveLength(1);
  });

  test('a read that fails now and then opens the device again, and is summarised', async () => {
    await start({ staleAsNaN: false });
    await green();
    supply.during = (call) => {
      if (call === 'read' && supply.count('read') % 2) throw new Error('garbled');
    };
    await expect.poll(() => supply.devices.length).toBeGreaterThan(6);
    await shows(/^red/);
    expect(get('Variables/Volts')).toEqual([0, 0, 0]);
    expect(messages()).toEqual([
      'PSU: Device fault: garbled',
      'PSU: The device works again',
      'PSU: Device fault: garbled (again; repeats will be summarised)',
    ]);
  });

  test('a new address ends the step in progress, and is no fault', async () => {
    await start();
    await green();
    await holdAt('read');
    set('Host', 'b');
    await expect.poll(() => supply.calls.join()).toContain(`open b,${ALL_OFF},read`);
    await green();
    expect([supply.devices[0].signal.aborted, messages()]).toEqual([true, []]);
  });

  test('with Enabled off nothing is sent, and edits wait', async () => {
    await start();
    await green();
    odb.set(`${PSU}/Common/Enabled`, false);
    set('Vset[0]', 11);
    await expect(handle.use(() => {})).rejects.toThrow('disabled');
    await shows('yellow: Disabled');
    await expect.poll(() => handle.state.pending).toHaveLength(4);
    expect([supply.sent(), get('Variables/Volts[0]')]).toEqual([ALL_OFF, NaN]);
    await frontend.stop();
    supply.calls = [];
    await start();
    await frontend.midas.runs.start();
    expect(supply.calls).toEqual([]);
    odb.set(`${PSU}/Common/Enabled`, true);
    await green();
    expect(supply.volts).toEqual([11, 0, 0]);
  });

  test('adopt takes the values of a live device, and an edit made while it was away wins', async () => {
    const edits = [];
    Object.assign(supply, { volts: [10.8, 2, 3], on: true });
    await start({
      adopt: supply.adopt,
      onSettings: (_, { key, index }) => edits.push([key, index]),
    });
    await green();
    expect(get('Settings')).toEqual({ Host: 'a', On: true, Vset: [Math.fround(10.8), 2, 3] });
    supply.unplug();
    await shows(/^red/);
    set('Vset[1]', 20);
    supply.powerUp();
    await green();
    await reads();
    expect(get('Settings')).toMatchObject({ On: false, Vset: [0, 20, 0] });
    expect([supply.sent(), edits]).toEqual([['Vset[1]=20'], [['Vset', 1]]]);
    expect(messages()).toContain(
      'PSU: taken from the device: Vset[0] 0 (was 10.8), Vset[2] 0 (was 3), On false (was true)',
    );
  });

  test('an edit during adopt wins, and what adopt leaves out is sent', async () => {
    supply.volts = [1, 2, 30];
    const adopting = holdAt('adopt');
    await start({ adopt: async (device) => ({ Vset: (await supply.adopt(device)).Vset }) });
    const held = await adopting;
    set('Vset[0]', 9);
    held.open();
    await shows('Vset[2] is 30, above');
    await reads();
    expect([supply.sent(), get('Settings/Vset')]).toEqual([
      ['Vset[0]=9', 'On=false'],
      [9, 2, 30],
    ]);
  });

  test('writing the value that Settings hold sends it again, unless the program wrote it', async () => {
    Object.assign(supply, { volts: [1, 2, 3], on: true });
    await start({ adopt: supply.adopt });
    await green();
    await reads();
    handle.settings.write({ On: true, Vset: [1, 2, 3] });
    await reads();
    handle.settings.writeElement('Vset', 2, 3);
    await reads(60);
    expect(supply.sent()).toEqual([]);
    Object.assign(supply, { volts: [9, 9, 9], on: false });
    set('Vset[1]', 2);
    set('On', true);
    await expect.poll(supply.sent).toEqual(['Vset[1]=2', 'On=true']);
    set('Vset', [1, 2, 3]);
    await expect.poll(() => supply.volts).toEqual([1, 2, 3]);
    await reads();
    expect([supply.sent().length, supply.devices.length]).toEqual([5, 1]);
  });

  test('a change that only a comparison finds sends no other element', async () => {
    await start();
    await green();
    const { listener } = frontend.midas.backend;
    const { hotlink } = listener;
    const lost = gate();
    listener.hotlink = (...notice) => (/Vset/.test(notice[1]) ? lost.open() : hotlink(...notice));
    set('Vset[1]', 5);
    await lost;
    listener.hotlink = hotlink;
    listener.sweep(0);
    await reads();
    expect(supply.sent().slice(4)).toEqual(['Vset[1]=5']);
  });

  test.each([
    ['an operator', () => set('On', false)],
    ['the program', () => handle.settings.write({ On: false })],
  ])('with adopt, an off from %s wins although Settings said off already', async (_, off) => {
    await start({ adopt: supply.adopt });
    await green();
    supply.unplug();
    await shows(/^red/);
    off();
    Object.assign(supply, { on: true, plugged: true });
    await green();
    expect([supply.on, get('Settings/On')]).toEqual([false, false]);
  });

  test('with adopt, an off that init writes wins', async () => {
    supply.on = true;
    await start({ adopt: supply.adopt, init: ({ settings }) => settings.write({ On: false }) });
    await green();
    expect(supply.sent()).toEqual(['On=false']);
  });

  test('with adopt, an edit does not follow to another address until it is written again', async () => {
    await start({ adopt: supply.adopt });
    await green();
    supply.unplug();
    await shows(/^red/);
    set('Vset[0]', 25);
    set('Host', 'b');
    await expect.poll(() => supply.count('open b')).toBeGreaterThan(0);
    set('Vset[2]', 7);
    Object.assign(supply, { volts: [1, 2, 3], plugged: true });
    await shows(/^red: Not sent: Settings\/Vset\[0\] is 25, .* another address.* has 1\b/);
    await reads();
    expect(supply.volts).toEqual([1, 2, 7]);
    set('Vset[0]', 25);
    await green();
    expect(supply.volts).toEqual([25, 2, 7]);
  });

  test('with adopt, what the device refused is not sent after a power cut', async () => {
    await start({ adopt: supply.adopt });
    await green();
    supply.during = (call) => call === 'On=true' && Promise.reject(new Error('inhibited'));
    set('On', true);
    await shows('inhibited');
    supply.unplug();
    await shows('Device fault');
    supply.powerUp().during = () => {};
    await shows(/^red: Not sent: Settings\/On is true, .*refused/);
    const told = messages().filter((text) => text.includes('was refused')).length;
    supply.unplug();
    supply.powerUp();
    await reads();
    handle.resend();
    await reads();
    expect(supply.on).toBe(false);
    expect(messages().filter((text) => text.includes('was refused'))).toHaveLength(told);
    await frontend.stop();
    const midas = await c.experiment.connect();
    expect(midas.log.recent(20).map(({ text }) => text)).toContainEqual(
      expect.stringMatching(/PSU: stopping before the device has had On true/),
    );
    await midas.close();
  });

  test('an array that is cut short gets its last values back', async () => {
    await start();
    set('Vset', [1, 2, 3]);
    await expect.poll(() => get('Variables/Volts')).toEqual([1, 2, 3]);
    set('Vset', [4, 2]);
    await expect.poll(() => get('Variables/Volts[0]')).toBe(4);
    await reads();
    expect([get('Settings/Vset'), supply.volts]).toEqual(Array(2).fill([4, 2, 3]));
    expect(messages()).toContainEqual(expect.stringMatching(/Settings\/Vset .* last/));
  });

  test('use refuses while a setting has failed, except to wind down or when told to', async () => {
    const poke = ({ use }) => use((device) => supply.step(device, 'poke'));
    await start({ onStart: poke, onStop: poke, close: poke });
    const { runs } = frontend.midas;
    await green();
    await runs.start();
    supply.during = (call) => call === 'On=true' && Promise.reject(new Error('fuse'));
    handle.settings.write({ On: true });
    await expect(poke(handle)).rejects.toThrow(/PSU: .*Cannot set On: fuse/);
    expect(await handle.use(() => 'done', { anyway: true })).toBe('done');
    await runs.stop();
    await expect(runs.start()).rejects.toThrow('Cannot set On: fuse');
    expect(supply.count('poke')).toBe(2);
    await frontend.stop();
    expect(supply.count('poke')).toBe(3);
  });

  test('use waits for a setting that was written while another was being sent', async () => {
    await start();
    await green();
    const held = await holdAt('Vset[0]=1', () => set('Vset[0]', 1));
    handle.settings.write({ On: true });
    const seen = handle.use(() => supply.on);
    held.open();
    expect(await seen).toBe(true);
  });

  test('resend keeps a setting pending, with reads between its steps', async () => {
    const steps = [];
    let level = 0;
    await start({
      settings: { Ramp: { To: key.int32() } },
      address: [],
      apply: {
        Ramp: {
          async To(_, to, index, instrument) {
            level += await instrument.use(() => Math.sign(to - level));
            supply.calls.push(`level ${level}`);
            steps.push(status());
            if (level !== to) instrument.resend('Ramp/To');
          },
        },
      },
    });
    await green();
    set('Ramp/To', 3);
    await expect
      .poll(() => supply.calls.join())
      .toContain('level 1,read,level 2,read,level 3,read');
    expect(steps.slice(1)).toEqual(Array(3).fill('yellow: Setting Ramp/To'));
    await green();
    expect(() => handle.resend('Nope')).toThrow(/apply has no "Nope"/);
  });

  test('reading goes on whatever Read on and Period hold, and readNow does not wait', async () => {
    await start({ period: HOUR, readOn: ['running'] });
    await green();
    const reading = reads(1);
    handle.readNow();
    await reading;
    odb.set(`${PSU}/Common/Period`, 1);
    await reads();
  });

  test('close can still use the device, and readings do not outlive the frontend', async () => {
    await start({ close: ({ use }) => use((device) => supply.step(device, 'bye')) });
    await green();
    await frontend.stop();
    expect(supply.count('bye')).toBe(1);
    const midas = await c.experiment.connect();
    expect(midas.odb.get(`${PSU}/Variables/Volts`)).toEqual([NaN, NaN, NaN]);
    await midas.close();
  });

  test('report takes over the status and the messages', async () => {
    const phases = [];
    await start({
      report({ setStatus }, { phase, error }) {
        if (phase !== phases.at(-1)) phases.push(phase);
        setStatus(`${phase} ${error?.message}`, 'yellow');
      },
    });
    await shows('yellow: live undefined');
    supply.unplug();
    await shows('yellow: away no such device');
    odb.set(`${PSU}/Common/Enabled`, false);
    await shows('yellow: disabled undefined');
    expect(messages()).toEqual([]);
    await frontend.stop();
    expect(phases).toEqual(['away', 'open', 'live', 'away', 'disabled', 'stopped']);
  });
}
