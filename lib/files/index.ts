export { openRun } from './run.js';
export type { EventOptions, OpenRunOptions, Run, RunEnd } from './run.js';
export { readOdb } from './odb.js';
export { openHistory } from './history.js';
export type { FileSource } from './source.js';

export { MidasError } from '../format/errors.js';
export type { EventBatch, LentBank } from '../format/batch.js';
export type { Bank, MidasEvent } from '../format/decode.js';
export type { FileProblem, ProblemOptions } from '../format/problem.js';
export type { HistoryBins, HistoryPoints } from '../history/collect.js';
export type { HistoryReader, HistorySpan, HistoryTag, HistoryVariable } from '../history/reader.js';
export type { OdbTree } from '../format/dump/tree.js';
