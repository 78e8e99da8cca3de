export { openRun } from './run.js';
export type { EventOptions, OpenRunOptions, Run, RunEnd } from './run.js';
export { readOdb } from './odb.js';
export type { FileSource } from './source.js';

export { MidasError } from '../format/errors.js';
export type { EventBatch, LentBank } from '../format/batch.js';
export type { Bank, MidasEvent } from '../format/decode.js';
export type { FileProblem, ProblemOptions } from '../format/problem.js';
export type { OdbTree } from '../format/dump/tree.js';
