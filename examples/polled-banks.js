// A polled frontend that sends a waveform whenever its simulated digitiser has triggered.
//   node polled-banks.js
import { defineEquipment, key, runFrontend } from 'midas-daq';

let nextTrigger = 0;
let disabledAt = 0;
let settings = { Samples: 0, 'Rate Hz': 0 };

const digitiser = defineEquipment({
  name: 'Digitiser',
  eventId: 10,
  // A trigger that comes just before onStop has disabled the hardware belongs to this run.
  drain: true,
  settings: { Samples: key.uint16(64), 'Rate Hz': key.float64(200) },
  onStart(equipment) {
    settings = equipment.settings.read();
    if (settings.Samples === 0) throw new Error('Samples must not be 0');
    disabledAt = Infinity;
  },
  onStop: () => (disabledAt = performance.now()),
  poll: () => nextTrigger <= Math.min(performance.now(), disabledAt),
  readout() {
    nextTrigger = performance.now() + 1000 / settings['Rate Hz'];
    const noise = () => 5 * Math.random();
    return {
      WAVE: new Uint16Array(settings.Samples).map(
        (_, i) => 100 + 900 * Math.exp(-i / 10) + noise(),
      ),
      TIME: Float64Array.of(Date.now()),
    };
  },
});

await runFrontend({ name: 'fedigitiser', equipment: [digitiser] });
