// Reads what an earlier process left in the ODB, once, at the start.
import { fromArrays, parseLabels } from '../channels.js';
import type { Memory } from '../model/assess.js';
import { readSignature } from '../model/journal-format.js';
import type { Stored } from '../model/start.js';
import type { WatchdogEquipment } from '../settings.js';
import type { JournalOutput } from './journal.js';
import { valuesAt } from './odb.js';

type Loose = Partial<Record<string, unknown>>;

const fieldsOf = (value: unknown): Loose => (typeof value === 'object' && value) || {};
const listOf = (value: unknown): unknown[] => (Array.isArray(value) ? value : []);
const timeOf = (value: unknown) =>
  typeof value === 'number' && value > 0 && value < 2e14 ? value : 0;

/** Anyone may have edited the key. */
function memoryIn(snapshot: unknown): Memory | undefined {
  let memory: Loose;
  try {
    memory = fieldsOf(fieldsOf(JSON.parse(String(snapshot))).memory);
  } catch {
    return undefined;
  }
  const clear = fieldsOf(memory.clear);
  return {
    selfDisarms: memory.selfDisarms === true,
    provenBit: typeof memory.provenBit === 'boolean' ? memory.provenBit : null,
    place: String(memory.place),
    occasion: timeOf(memory.occasion),
    suspects: listOf(memory.suspects)
      .map(fieldsOf)
      .map(({ line, seen, acknowledged }) => ({
        line: String(line),
        seen: timeOf(seen),
        acknowledged: acknowledged === true,
      })),
    troubleSince: timeOf(memory.troubleSince) || undefined,
    disarmedBy: readSignature(fieldsOf(memory.disarmedBy)),
    clear: memory.clear
      ? {
          ...readSignature(clear),
          seen: listOf(clear.seen).map(String),
          exact: clear.exact === true,
        }
      : undefined,
  };
}

export function readStored(
  { midas: { odb }, path, variables, readback }: WatchdogEquipment,
  journal: JournalOutput,
): Stored {
  const { FirstOut, LastPoll, LastTrip, Unacknowledged, Unconfirmed } = readback.refresh().values;
  const live = fromArrays(variables.refresh().values);
  const lastTrip = timeOf(Date.parse(LastTrip));
  // The ODB keeps these times to the second. A load writes Clear along with the rest.
  const written = (key: string) => odb.info(`${path}/Settings/${key}`).lastWritten.getTime();
  return {
    ...journal.load(),
    lastPoll: LastPoll * 1000 || null,
    live,
    // The first release kept no account of what was acknowledged.
    unacknowledged: LastTrip ? parseLabels(Unacknowledged) : live,
    orderKnown: FirstOut !== '',
    lastTrip,
    clearSeen:
      lastTrip > 0 &&
      written('Clear') > lastTrip &&
      Math.abs(written('Clear') - written('Host')) > 1000,
    clearSpent: Unconfirmed.includes('CLEAR'),
    memory: memoryIn(valuesAt(odb, [`${path}/Snapshot`])[0]),
  };
}
