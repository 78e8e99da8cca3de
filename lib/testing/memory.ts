import { MemoryClient } from '../backend/memory/client.js';
import { MemoryStore } from '../backend/memory/experiment.js';
import { Midas, requireClientName } from '../client/connect.js';
import { experimentOver, type TestExperiment } from './experiment.js';
import { MemoryHistory, type HistoryValues } from './history.js';

/** What `memoryExperiment` gives. */
export interface MemoryExperiment extends TestExperiment {
  /** Stands in for mlogger: adds one point of each tag to `midas.history`, by default now. */
  recordHistory(event: string, values: HistoryValues, time?: Date | number): void;
}

/** An experiment inside this process, for any number of clients. It needs no MIDAS. */
export function memoryExperiment(): MemoryExperiment {
  const store = new MemoryStore();
  const history = new MemoryHistory();
  const open = (name: string) =>
    new Midas(new MemoryClient(store, requireClientName(name)), () => history);
  return {
    ...experimentOver((name) => Promise.resolve(name).then(open)),
    recordHistory: (event, values, time) => history.record(event, values, time),
  };
}
