// Seeded, so that a failure repeats. FC_SEED and FC_SCALE explore further.
import fc from 'fast-check';

export const SCALE = Number(process.env.FC_SCALE ?? 1);
export const check = (runs, property) =>
  fc.assert(property, { seed: Number(process.env.FC_SEED ?? 20261221), numRuns: runs * SCALE });

export const word = fc.integer({ min: 0, max: 0xffffffff });
