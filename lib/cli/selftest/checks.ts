// What the self-test tries. Each trial gets a new experiment, and throws what went wrong.
import { setTimeout } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { finishesWithin } from '../../backend/patience.js';
import { waitFor, type Program, type RealExperiment } from '../../testing/index.js';
import type { ACTORS } from './actors.js';
import { withFaultyLink } from './faulty-link.js';

const ACT = fileURLToPath(new URL('act.js', import.meta.url));
const PATIENCE_MS = 30_000;
const INTERRUPTIONS = 12;

type Actor = keyof typeof ACTORS;
export type Trial = (experiment: RealExperiment) => Promise<unknown>;

const start = (experiment: RealExperiment, actor: Actor, env?: Record<string, string>) =>
  experiment.spawn(process.execPath, [ACT, actor], env);

/** Gives the program's output. */
async function expectEnd(program: Program, expected: number | string): Promise<string> {
  const ended = await finishesWithin(program.exited, PATIENCE_MS);
  if (!ended) program.kill('SIGKILL');
  const end = await program.exited;
  if (ended && end === expected) return program.output;
  const how = !ended ? 'hung' : end === 1 ? 'failed' : `ended with ${end}`;
  throw new Error(`the client ${how}${program.output && `: ${program.output.trim()}`}`);
}

const local =
  (actor: Actor): Trial =>
  (experiment) =>
    expectEnd(start(experiment, actor), 0);

const remote =
  (...actors: Actor[]) =>
  async (experiment: RealExperiment) => {
    const env = { MIDAS_SERVER_HOST: await experiment.startMserver() };
    let output = '';
    for (const actor of actors) output += await expectEnd(start(experiment, actor, env), 0);
    return output;
  };

const overFaultyLink =
  (actor: Actor): Trial =>
  async (experiment) =>
    withFaultyLink(await experiment.startMserver(), (host) =>
      expectEnd(start(experiment, actor, { MIDAS_SERVER_HOST: host }), 0),
    );

const interrupt: Trial = async (experiment) => {
  for (let i = 0; i < INTERRUPTIONS; i++) {
    const writer = start(experiment, 'write');
    await waitFor(() => writer.output !== '' || !writer.running, { timeout: PATIENCE_MS });
    await setTimeout(i);
    writer.kill('SIGINT');
    await expectEnd(writer, 'SIGINT');
    await local('inspectWrite')(experiment);
  }
};

const runs = local('runs');

export const FEATURES: Record<string, Trial> = {
  ODB: local('odb'),
  hotlinks: local('hotlinks'),
  runs,
  events: local('events'),
  alarms: local('alarms'),
  RPC: local('rpc'),
  mserver: remote('odb', 'hotlinks', 'runs', 'events', 'rpc'),
  'interrupted write': interrupt,
};

/** By the names in scripts/guards.js. Each trial fails without its guard. */
export const GUARD_TRIALS: Record<string, Trial> = {
  locks: interrupt,
  'signal handlers': local('ownHandler'),
  replies: runs,
  'lost mserver': remote('loseServer'),
  'lost mserver in a transition': remote('loseServerInStop'),
  async 'quiet loss'(experiment) {
    const output = await remote('loseServer')(experiment);
    if (output) throw new Error(`libmidas printed: ${output.trim()}`);
  },
  'second connection': local('reconnect'),
  descriptors: remote('descriptors'),
  'child processes': local('stopByAlarm'),
  'alarm texts': local('oddAlarmText'),
  'ODB timeout': local('oddTimeout'),
  'reused descriptors': remote('reuseDescriptors'),
  'stalled link': overFaultyLink('writeOnStalledLink'),
  'cut notices': overFaultyLink('hearHotlinks'),
  async 'many calls at once'(experiment) {
    const counter = start(experiment, 'count');
    await waitFor(() => counter.output !== '' || !counter.running, { timeout: PATIENCE_MS });
    await remote('readCounts')(experiment);
  },
};
