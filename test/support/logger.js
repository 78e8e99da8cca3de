import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { decodeEvent } from 'midas-daq';
import { waitFor } from 'midas-daq/testing';

const [BEGIN_OF_RUN, END_OF_RUN] = [0x8000, 0x8001];

/** Starts an mlogger that writes plain files. */
export async function startLogger(experiment, midas) {
  const logger = experiment.spawn('mlogger');
  await waitFor(() => /logger started/i.test(logger.output), { timeout: 30_000 });
  midas.odb.set('/Logger/Channels/0/Settings/Compress', 'none');
  return logger;
}

/** A run's data events. Throws unless the file has its first and last records and no cut event. */
export function eventsOfRun({ directory }, run) {
  const bytes = readFileSync(join(directory, `run${String(run).padStart(5, '0')}.mid`));
  const events = [];
  for (let at = 0; at < bytes.length; at += 16 + events.at(-1).data.length) {
    events.push(decodeEvent(bytes.subarray(at)));
  }
  if (events.shift()?.id !== BEGIN_OF_RUN || events.pop()?.id !== END_OF_RUN) {
    throw new Error(`run ${run} is not whole: ${bytes.length} bytes`);
  }
  return events;
}
