export type { TestExperiment } from './experiment.js';
export { memoryExperiment } from './memory.js';
export type { MemoryExperiment } from './memory.js';
export { hasMidas, realExperiment } from './real.js';
export type { RealExperiment, RealExperimentOptions } from './real.js';
export type { Program } from './program.js';
export { waitFor } from './wait.js';
export { scriptedDevice } from './scripted-device.js';
export type { ScriptLine, ScriptedDevice } from './scripted-device.js';
