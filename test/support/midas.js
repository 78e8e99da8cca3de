import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { describe, expect, onTestFinished } from 'vitest';
import { realExperiment } from 'midas-daq/testing';
import { findMidas } from '../../scripts/find-midas.js';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
// Not hasMidas(): with MIDAS present, an addon that does not load must fail and not skip.
export const MIDAS = findMidas()?.root;
export const SANITIZED = process.env.MIDAS_DAQ_SANITIZED === '1';
export const describeReal = describe.skipIf(!MIDAS);
export const BOTH_WAYS = [
  ['locally', false],
  ['through mserver', true],
];

/** A real experiment for the present test. */
export async function experimentForTest(options) {
  const experiment = await realExperiment(options);
  onTestFinished(() => experiment.stop());
  return experiment;
}

export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'midas-daq-test-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export const LIBRARY = pathToFileURL(join(ROOT, 'dist/index.js')).href;
let scripts = 0;

/** Writes `body` as a module that has the library's exports in scope. */
export function writeScript(experiment, body) {
  const file = join(experiment.directory, `script${scripts++}.mjs`);
  const imports = `import { connect, defineEquipment, key, runFrontend } from '${LIBRARY}';`;
  writeFileSync(file, `${imports}\n${body}`);
  return file;
}

/** Runs such a module in a child process. */
export function runScript(experiment, body, args = []) {
  const file = writeScript(experiment, body);
  const env = experiment.host ? { MIDAS_SERVER_HOST: experiment.host } : {};
  return experiment.spawn(process.execPath, [file, ...args], env);
}

export const untilOutput = (program, text) => expect.poll(() => program.output).toMatch(text);

/** The exit code, with the program's output to explain a wrong one. */
export async function expectExit(program, code) {
  expect(await program.exited, program.output).toBe(code);
}

/** A promise with its resolve function as `open`. */
export function gate() {
  let open;
  const promise = new Promise((resolve) => (open = resolve));
  return Object.assign(promise, { open });
}

export function thrown(action) {
  try {
    action();
  } catch (error) {
    return error;
  }
  throw new Error(`nothing was thrown by ${action}`);
}
