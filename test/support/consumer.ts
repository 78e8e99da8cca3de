// A strict consumer without Node's own types. Each expected error shows that a type is not `any`.
import {
  defineEquipment,
  defineInstrument,
  key,
  LineClient,
  MidasError,
  type Values,
} from 'midas-daq';
import { memoryExperiment, waitFor } from 'midas-daq/testing';

const settings = {
  Offset: key.float64(1.5),
  Names: key.string('', { length: 2 }),
  Id: key.uint64(),
};
const example: Values<typeof settings> = { Offset: 1, Names: ['a'], Id: 1n };

const thermometer = defineEquipment({
  name: 'Thermometer',
  settings,
  variables: { Celsius: key.float32([0, 0]) },
  readout(equipment) {
    const offset: number = equipment.settings.read().Offset;
    equipment.variables.write({ Celsius: [20 + offset, example.Offset] });
    return { TEMP: new Float32Array(2) };
  },
  onSettings({ settings }, change) {
    if (change.key === 'Offset') Math.abs(change.value);
    if (change.key === 'Names' && change.index !== undefined) change.value.trim();
    // @ts-expect-error the whole array may have been written
    if (change.key === 'Names') change.value.trim();
    // @ts-expect-error a key that the schema lacks
    if (change.key === 'Ofset') return;
    settings.writeElement('Names', 1, 'b');
    // @ts-expect-error not an array
    settings.writeElement('Offset', 0, 1);
    // @ts-expect-error a number for a string
    settings.writeElement('Names', 0, 1);
  },
  onStop(equipment) {
    // @ts-expect-error a key that the schema lacks
    equipment.settings.write({ Ofset: 1 });
    // @ts-expect-error a number for an array
    equipment.publish({ Variables: { Celsius: 1 } });
    // @ts-expect-error a string for an array of strings
    equipment.settings.write({ Names: 'a' });
    // @ts-expect-error a bigint is not a number
    Math.abs(equipment.settings.read().Id);
    // @ts-expect-error a value has to be narrowed
    Math.abs(equipment.midas.odb.get('/x'));
    // @ts-expect-error not a status code
    return new MidasError(312).code === 'NO_KEY';
  },
});

const supply = {
  name: 'PSU',
  settings: {
    Host: key.string(),
    On: key.bool(),
    Out: { Vset: key.float32(0, { length: 3, max: 5 }) },
  },
  variables: { Volts: key.float32(0, { length: 3 }) },
};
const nested = { name: 'N', variables: { T: key.float32(), In: { X: key.float32() } } };
const open = () => LineClient.connect({ host: 'psu', port: 5025 });
const setOn = (device: LineClient, on: boolean) => device.send(`OUTP ${Number(on)}`);
const beep = (device: LineClient) => device.send('BEEP');
export const declare = () => [
  defineInstrument({
    ...supply,
    open: ({ Host }, signal) => LineClient.connect({ host: Host, port: 5025, signal }),
    dispose: (device) => device.close(),
    apply: { On: setOn },
    commands: {
      Beep: beep,
      Click: (device, _, { settings }) => device.send(settings.read().Host),
      Stop: { urgent: true, run: beep },
      Move: { args: { X: key.float32() }, run: (device, { X }) => device.send(X.toFixed()) },
      // @ts-expect-error an argument that is not declared
      Turn: { args: { X: key.float32() }, run: (device, { Y }) => device.send(Y) },
      // @ts-expect-error a method that the device lacks
      Reset: (device) => device.reset(),
    },
  }),
  defineEquipment({
    ...nested,
    receive: { id: 1 },
    onEvent: ({ push }, event) =>
      push({ COPY: event.bank('ADC0', Uint16Array) ?? new Uint16Array() }),
    commands: {
      Clear: ({ variables }) => variables.write({ T: 0 }),
      // @ts-expect-error a string is not a number
      Set: { args: { T: key.string() }, run: ({ variables }, { T }) => variables.write({ T }) },
    },
  }),
  defineInstrument({
    ...supply,
    address: ['Host'],
    open: ({ Host }, signal) => LineClient.connect({ host: Host, port: 5025, signal }),
    adopt: async (device) => ({ Out: { Vset: await device.numbers('VOLT?') } }),
    apply: {
      // @ts-expect-error a boolean is not a number
      On: (device, on) => device.send(on.toFixed()),
      Out: { Vset: (device, volts, channel) => device.send(volts.toFixed(channel)) },
    },
    read: async (device) => ({ Volts: await device.numbers('MEAS?') }),
    // @ts-expect-error a method that the device lacks
    onStart: ({ use }) => use((device) => device.reset()),
    // @ts-expect-error a key that the schema lacks
    onStop: ({ resend }) => resend('Vset'),
  }),
  defineInstrument({ ...supply, open, read: async (device) => void (await device.send('PING')) }),
  defineInstrument({ ...supply, open, read: () => (example.Offset ? { Volts: [1] } : undefined) }),
  defineInstrument({
    ...supply,
    open: ({ Host }) => ({ Host, set: (volts: number) => volts }),
    apply: { Out: { Vset: (device, volts, _, { resend }) => device.set(volts) || resend('On') } },
  }),
  // @ts-expect-error a function for another type of value
  defineInstrument({ ...supply, open, apply: { On: (_: LineClient, on: string) => on } }),
  // @ts-expect-error an address that is no setting
  defineInstrument({ ...supply, open, address: ['Hots'] }),
  // @ts-expect-error a function for a key that is no setting
  defineInstrument({ ...supply, open, apply: { Of() {} } }),
  // @ts-expect-error a number for an array
  defineInstrument({ ...supply, open, read: () => ({ Volts: 1 }) }),
  // @ts-expect-error a Variable that the schema lacks, beside one that it has
  defineInstrument({ ...supply, open, read: async () => ({ Volts: [1], Amps: [1] }) }),
  // @ts-expect-error the same in a directory
  defineInstrument({ ...nested, open, read: async () => ({ In: { X: 1, Y: 1 } }) }),
  defineInstrument({ ...nested, open, read: async () => ({ In: { X: 1 } }) }),
  defineInstrument({ ...supply, open, read: () => ({ Volts: new Float32Array(3) }) }),
  defineInstrument({ ...nested, open, read: (): { T?: number } => ({}) }),
  defineInstrument({ ...nested, open, read: () => (example.Offset ? { T: 1 } : { In: { X: 1 } }) }),
  // @ts-expect-error a reading that may be undefined
  defineInstrument({ ...nested, open, read: async () => ({ T: [1].at(0) }) }),
  // @ts-expect-error a setting that the schema lacks, beside one that it has
  defineInstrument({ ...supply, open, adopt: async () => ({ On: true, Vste: [1] }) }),
  // @ts-expect-error a function for a directory
  defineInstrument({ ...supply, open, apply: { Out: () => 1 } }),
  // @ts-expect-error a directory for a key
  defineInstrument({ ...supply, open, apply: { On: {} } }),
  // @ts-expect-error a limit for a string
  key.string('', { min: 1 }),
  // @ts-expect-error a limit for booleans
  key.bool(false, { length: 2, max: 1 }),
];

const experiment = memoryExperiment();
const { midas } = await experiment.startFrontend({ name: 'fe', equipment: [thermometer] });
console.log(await waitFor(() => midas.odb.get('/Equipment/Thermometer/Variables/Celsius[0]')));
await experiment.stop();
