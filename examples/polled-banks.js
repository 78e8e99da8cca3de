// A polled frontend that sends a waveform whenever its simulated digitiser has triggered.
//   node polled-banks.js
import { defineEquipment, key, runFrontend } from 'midas-daq';

let nextTrigger = 0;
let settings;

const digitiser = defineEquipment({
  name: 'Digitiser',
  eventId: 10,
  drain: true,
  settings: { Samples: key.uint16(64), 'Rate Hz': key.float64(200) },
  onStart(equipment) {
    settings = equipment.settings.read();
    if (settings.Samples === 0) throw new Error('Samples must not be 0');
  },
  poll: () => performance.now() >= nextTrigger,
  readout() {
    nextTrigger = performance.now() + 1000 / settings['Rate Hz'];
    const pulse = (_, i) => 100 + 900 * Math.exp(-i / 10) + 5 * Math.random();
    return {
      WAVE: Uint16Array.from({ length: settings.Samples }, pulse),
      TIME: Float64Array.of(Date.now()),
    };
  },
});

await runFrontend({ name: 'fedigitiser', equipment: [digitiser] });
