// A four-channel high-voltage board on Modbus TCP. Needs `npm install modbus-serial`.
// Run it, then set /Equipment/HV/Settings/Host.
import { defineInstrument, key, runFrontend } from 'midas-daq';
import modbus from 'modbus-serial';

// Registers hold tenths of a volt. Holding register n, coil n and input register n are channel n's.
const CHANNELS = 4;
const volts = (/** @type {number} */ tenths) => tenths / 10;

const hv = defineInstrument({
  name: 'HV',
  period: 1000,
  logHistory: 1,
  timeout: 2000,
  settings: {
    Host: key.string(''),
    Port: key.uint16(502),
    Unit: key.uint8(1),
    Demand: key.float32(0, { length: CHANNELS, min: 0, max: 3000 }),
    On: key.bool(false, { length: CHANNELS }),
  },
  variables: { Measured: key.float32(0, { length: CHANNELS }) },
  address: ['Host', 'Port', 'Unit'],
  async open({ Host, Port, Unit }, signal) {
    // Node would take an empty host for this machine.
    if (Host === '') throw new Error('Settings/Host is empty');
    const board = new modbus.default();
    await board.connectTCP(Host, { port: Port, socketOpts: { signal } });
    board.setID(Unit);
    return board;
  },
  // High voltage never comes back by itself after a power cut.
  adopt: async (board) => ({
    Demand: (await board.readHoldingRegisters(0, CHANNELS)).data.map(volts),
    On: (await board.readCoils(0, CHANNELS)).data.slice(0, CHANNELS),
  }),
  apply: {
    Demand: (board, demand, channel) => board.writeRegister(channel, Math.round(demand * 10)),
    On: (board, on, channel) => board.writeCoil(channel, on),
  },
  read: async (board) => ({
    Measured: (await board.readInputRegisters(0, CHANNELS)).data.map(volts),
  }),
});

await runFrontend({ name: 'fehv', equipment: [hv] });
