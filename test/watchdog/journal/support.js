import { onTestFinished, vi } from 'vitest';
import { memoryExperiment } from 'midas-daq/testing';
import { Journal } from '../../../dist/watchdog/journal/index.js';
import { EQ } from '../../support/watchdog.js';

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

/** A journal that the test feeds itself. `poll` takes the trips with the first-out first. */
export function journalOn(midas, names = []) {
  const logged = { watchdog: [], midas: [] };
  const keep = (text, { facility = 'midas' } = {}) => logged[facility].push(text);
  const owner = { odb: midas.odb, log: { info: keep, error: keep } };
  const journal = new Journal({ midas: owner, name: 'ARDUINO_WD', path: EQ });
  const poll = (trips, more) =>
    journal.record({
      trips,
      firstOut: trips[0],
      understood: true,
      askedAt: Date.now(),
      cleared: false,
      names,
      ...more,
    });
  return {
    journal,
    logged,
    /** Publishes a state of the device as the frontend does, and tells the journal. */
    watch(Status, AckMask = '0xFFFFFFFFFFFFFFFF') {
      const sighted = /ARMED|unconfirmed/.test(Status);
      midas.odb.set(`${EQ}/Readback`, {
        Status,
        AckState: Status,
        AckMask: sighted ? AckMask : '',
      });
      journal.watch({ sighted, guarding: Status === 'ARMED' });
    },
    lapses: () => lapsesOf(midas.odb),
    poll,
    clear: () => poll([], { cleared: true }),
    past: () => pastOf(midas.odb),
    current: () => currentOf(midas.odb),
  };
}

export async function memoryMidas() {
  const experiment = memoryExperiment();
  onTestFinished(() => experiment.stop());
  return experiment.connect('journal');
}

export const NIGHT = new Date(2026, 2, 3, 3, 12, 4).getTime();

/** The clocks stand at NIGHT, and only `pass` moves them. */
export async function midasAtNight() {
  const midas = await memoryMidas();
  vi.useFakeTimers({ toFake: ['Date', 'performance'], now: NIGHT });
  onTestFinished(() => vi.useRealTimers());
  return midas;
}

export const pass = (ms) => vi.advanceTimersByTime(ms);
