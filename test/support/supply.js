import { setImmediate } from 'node:timers/promises';
import { key } from 'midas-daq';

/** A three-channel supply without a wire, which shows every step that is taken on it. */
export function fakeSupply() {
  const supply = {
    volts: [0, 0, 0],
    on: false,
    plugged: true,
    /** Each step, such as `Vset[1]=5`. */
    calls: [],
    overlaps: 0,
    devices: [],
    /** Runs inside each step, and can hold it up or throw. */
    during: () => {},
    sent: () => supply.calls.filter((call) => call.includes('=')),
    count: (call) => supply.calls.filter((made) => made === call).length,
    unplug() {
      supply.plugged = false;
      for (const device of supply.devices) device.lose(new Error('unplugged'));
    },
    powerUp: () => Object.assign(supply, { volts: [0, 0, 0], on: false, plugged: true }),
  };
  async function step(device, call, effect) {
    if (!device.isOpen) throw new Error('not open');
    supply.calls.push(call);
    if (device.busy) supply.overlaps++;
    device.busy = true;
    try {
      await setImmediate();
      await supply.during(call);
      if (!device.isOpen) throw new Error('not open');
      return effect?.();
    } finally {
      device.busy = false;
    }
  }
  supply.step = step;
  supply.adopt = (device) => step(device, 'adopt', () => ({ Vset: supply.volts, On: supply.on }));
  supply.options = {
    name: 'PSU',
    period: 10,
    settings: {
      Host: key.string('a'),
      On: key.bool(),
      Vset: key.float32(0, { length: 3, min: 0, max: 25 }),
    },
    variables: { Volts: key.float32(0, { length: 3 }), Count: key.int32() },
    address: ['Host'],
    async open({ Host }, signal) {
      supply.calls.push(`open ${Host}`);
      await supply.during('open');
      if (!supply.plugged) throw new Error('no such device');
      const device = { isOpen: true, signal, close: () => device.lose() };
      device.closed = new Promise((resolve) => {
        device.lose = (why) => ((device.isOpen = false), resolve(why));
      });
      supply.devices.push(device);
      return device;
    },
    apply: {
      Vset: (device, volts, i) =>
        step(device, `Vset[${i}]=${volts}`, () => (supply.volts[i] = volts)),
      On: (device, on) => step(device, `On=${on}`, () => (supply.on = on)),
    },
    read: (device) => step(device, 'read', () => ({ Volts: supply.volts, Count: 7 })),
  };
  return supply;
}
