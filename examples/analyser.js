// Fills a histogram from bank ADC0 of the events with ID 1, and saves it at the end of each run.
import { writeFile } from 'node:fs/promises';
import { defineEquipment, key, runFrontend } from 'midas-daq';

const BINS = 64;
const counts = new Uint32Array(BINS);

const spectrum = defineEquipment({
  name: 'Spectrum',
  page: true,
  eventId: 90,
  variables: { Counts: key.uint32(0, { length: BINS }) },
  receive: { id: 1, mode: 'all' },
  onStart: () => counts.fill(0),
  onEvent(_, event) {
    for (const adc of event.bank('ADC0', Uint16Array) ?? []) {
      const bin = Math.min(adc >> 6, BINS - 1);
      counts[bin] = (counts[bin] ?? 0) + 1;
    }
  },
  readout: ({ variables }) => variables.write({ Counts: counts }),
  async onStop({ variables }, run) {
    variables.write({ Counts: counts });
    await writeFile(`spectrum${run}.json`, JSON.stringify([...counts]));
  },
  commands: { Clear: () => void counts.fill(0) },
});

await runFrontend({ name: 'analyser', equipment: [spectrum] });
