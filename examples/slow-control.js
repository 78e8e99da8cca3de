// A slow-control frontend that reports this machine's load.   node slow-control.js
import { loadavg } from 'node:os';
import { defineEquipment, key, runFrontend } from 'midas-daq';

const load = defineEquipment({
  name: 'Load',
  period: 1000,
  logHistory: 1,
  settings: { Limit: key.float64(4), Names: key.string(['1 min', '5 min', '15 min']) },
  variables: { Load: key.float32(0, { length: 3 }) },
  readout(equipment) {
    const Load = loadavg();
    equipment.variables.write({ Load });
    const high = (Load[0] ?? 0) > equipment.settings.read().Limit;
    equipment.setStatus(high ? 'Overloaded' : 'OK', high ? 'red' : 'green');
  },
});

await runFrontend({ name: 'feload', equipment: [load] });
