import { onTestFinished } from 'vitest';
import { memoryExperiment } from 'midas-daq/testing';
import { JournalOutput } from '../../../dist/watchdog/outputs/journal.js';
import { LogOutput } from '../../../dist/watchdog/outputs/log.js';
import { EQ } from '../../support/watchdog.js';
import { Rig } from '../model/rig.js';

export const JOURNAL = `${EQ}/Journal`;

export const trip = (channel, firstMs = 1000, lastMs = firstMs) => ({
  channel,
  pin: channel + 9,
  firstMs,
  lastMs,
});

const lines = (text) => text.split('\n').filter(Boolean).map(JSON.parse);
export const pastOf = (odb) => lines(odb.get(`${JOURNAL}/Past`));
export const lapsesOf = (odb) => lines(odb.get(`${JOURNAL}/Lapses`));
export const currentOf = (odb) => lines(odb.get(`${JOURNAL}/Current`))[0];

/** The model and its journal in an ODB, with a device that lists what the test says. */
export function journalOn({ odb }, names = []) {
  const logged = { watchdog: [], midas: [] };
  const keep = (text, { facility = 'midas' } = {}) => logged[facility].push(text);
  const log = new LogOutput({ info: keep, error: keep }, 'ARDUINO_WD');
  const journal = new JournalOutput(odb, JOURNAL, log);
  const rig = new Rig({ names, stored: journal.load(), epoch: Date.now() });
  const show = () => {
    logged.watchdog.push(...rig.journal.splice(0));
    journal.show(rig.state);
  };
  show();
  /** Gives the main log's lines about new trips. */
  const poll = (trips) => {
    rig.says.TRIGGERED = trips.map(
      (t) => `CH${t.channel} PIN${t.pin} FIRST=${t.firstMs} LAST=${t.lastMs}`,
    );
    rig.poll(1);
    show();
    return rig.log.splice(0).filter((text) => text.startsWith('trip on'));
  };
  return {
    logged,
    poll,
    /** The device clears its trips. */
    clear() {
      const listed = rig.says.TRIGGERED ?? [];
      rig.clear();
      rig.says = {
        get TRIGGERED() {
          return rig.state.desired.clear ? listed : [];
        },
      };
      rig.poll(1);
      rig.says = {};
      show();
    },
    acknowledge: () => (rig.acknowledge(), show()),
    lapses: () => lapsesOf(odb),
    past: () => pastOf(odb),
    current: () => currentOf(odb),
  };
}

export async function memoryMidas() {
  const experiment = memoryExperiment();
  onTestFinished(() => experiment.stop());
  return experiment.connect('journal');
}
