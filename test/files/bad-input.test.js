// FUZZ_ROUNDS and FUZZ_SEED make the fuzzing longer, or different.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { MidasError, openRun, readOdb } from 'midas-daq/files';
import { memoryExperiment } from 'midas-daq/testing';
import { FORMATS, fillSample, picture } from '../contract/files.js';
import { scratchFolder } from '../support/midas.js';
import {
  ALL_KINDS,
  COMPRESSIONS,
  bytesOf,
  lz4,
  mutated,
  readAll,
  runOf,
  seeded,
  someEvents,
} from './support.js';

const ROUNDS = Number(process.env.FUZZ_ROUNDS ?? 300);
const SEED = Number(process.env.FUZZ_SEED ?? 1);
const timeout = 60_000 + 100 * ROUNDS;

function expectClear(error, round) {
  if (error === undefined || (error instanceof MidasError && error.message.length < 2000)) return;
  throw new Error(`round ${round} of seed ${SEED}: ${error.stack}`);
}

describe('fuzzing', { timeout }, () => {
  const events = someEvents(12, 30);
  const unchecked = ['LZ4 without a checksum', (bytes) => lz4(bytes, { checksum: false })];

  test.each([...ALL_KINDS, unchecked])('a run, %s', async (name, pack) => {
    const [random, packed] = [seeded(SEED), pack(runOf(events))];
    let refused = 0;
    for (let round = 0; round < ROUNDS; round++) {
      const bytes = mutated(packed, random);
      const { events: found, error } = await readAll(bytes);
      expectClear(error, round);
      if (error) refused++;
      else if (COMPRESSIONS.some(([kind]) => kind === name)) {
        expect(bytesOf(found).equals(Buffer.concat(events)), `round ${round}`).toBe(true);
      }
      try {
        for (const event of found) void event.bankList;
        void (await openRun(bytes, { onProblem: (one) => expectClear(one, round) })).odb;
      } catch (error) {
        expectClear(error, round);
      }
    }
    expect(refused).toBeGreaterThan(ROUNDS / 4);
  });

  test.each(FORMATS)('a dump in %s is read, or refused whole', async (format) => {
    const experiment = memoryExperiment();
    const { odb } = await experiment.connect();
    const file = join(scratchFolder(), `dump.${format}`);
    fillSample(odb);
    await odb.save('/T', file);
    const [random, saved] = [seeded(SEED), readFileSync(file)];
    let refused = 0;
    for (let round = 0; round < ROUNDS; round++) {
      const bytes = mutated(saved, random);
      const onProblem = (error) => expectClear(error, round);
      await readOdb(bytes, { onProblem }).catch(onProblem);
      if (round % 4) continue;
      odb.delete('/T');
      odb.set('/T', { Text: 'before', Mask: 1 });
      const before = picture(odb, '/T');
      writeFileSync(file, bytes);
      await odb.load(file, '/T').catch((error) => {
        refused++;
        expect(error.message, `round ${round}`).toContain(file);
        expect(picture(odb, '/T')).toEqual(before);
      });
    }
    expect(refused).toBeGreaterThan(0);
    await experiment.stop();
  });
});
