// Node clients that are ended at random moments. `npm run stress` runs the long form of both.
import { readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { waitFor } from 'midas-daq/testing';
import { generator } from './generator.js';
import { eventsOfRun, startLogger } from './logger.js';
import { slowLink } from './slow-link.js';

const LIBRARY = new URL('../../dist/index.js', import.meta.url).href;
const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGUSR2', 'SIGALRM'];
const DAMAGE = /corrupt|db_validate|database full|invalid (key|data)|Killing|Invalid rpc ID/i;
// Races inside MIDAS, which walks /System without a lock while other clients remove their entries.
const STALE_READ = /:db_(get|find|enum)_\w+,ERROR\].* invalid key type/;
const LISTING_ABORT = /cm_transition2.*Assertion `status == DB_SUCCESS'/;
const PATIENT = { timeout: 60_000, interval: 5 };

function script(experiment, name, body) {
  const file = join(experiment.directory, `${name}.mjs`);
  writeFileSync(
    file,
    `import { connect, defineEquipment, runFrontend } from '${LIBRARY}';\n${body}`,
  );
  return (args = [], env = {}) => experiment.spawn(process.execPath, [file, ...args], env);
}

// Every element of one write is the same number, which also sets the arrays' lengths.
const WRITE = `const write = (n) => midas.odb.set('/D', Object.fromEntries(
  Array.from({ length: 200 }, (_, i) => ['a' + i, new Int32Array(2 + ((n + i) % 40)).fill(n)])));`;

function isWhole(odb) {
  const arrays = Object.values(odb.get('/D'));
  const [[n]] = arrays;
  const right = (array, i) => array.length === 2 + ((n + i) % 40) && array.every((v) => v === n);
  return arrays.length === 200 && arrays.every(right);
}

/** Every program that connects validates the ODB, and logs what it finds. */
export async function damage(experiment, logFrom = 0) {
  const output = await experiment.odbedit('mem');
  const log = readFileSync(join(experiment.directory, 'midas.log'), 'latin1').slice(logFrom);
  return `${output}\n${log}`
    .split('\n')
    .filter((line) => DAMAGE.test(line) && !STALE_READ.test(line));
}

/** Signals a client that never rests from writing. Its watch makes each write take longer. */
export async function interrupt(experiment, { count, seed, signals = SIGNALS, prologue = '' }) {
  const random = generator(seed);
  const { odb } = await experiment.connect('observer');
  const start = script(
    experiment,
    'writer',
    `const midas = await connect({ name: 'writer' }); ${WRITE} ${prologue}
    write(0); midas.odb.watch('/D', () => {}); console.log('ready'); for (let n = 1; ; n++) write(n);`,
  );
  const result = { torn: 0, wrongEnds: [], slowestMs: 0 };
  for (let i = 0; i < count; i++) {
    const child = start();
    await waitFor(() => child.output.includes('ready') || !child.running, PATIENT);
    await sleep(random.next() * 10);
    const signal = signals[i % signals.length];
    const sent = performance.now();
    child.kill(signal);
    const end = await child.exited;
    result.slowestMs = Math.max(result.slowestMs, Math.round(performance.now() - sent));
    if (end !== signal) result.wrongEnds.push(`${signal}: ${end} ${child.output}`);
    if (!isWhole(odb)) result.torn++;
  }
  return { ...result, damage: await damage(experiment) };
}

// Each ends in the way, and after the time, that its arguments give.
const ENDING = `const [way, ms] = process.argv.slice(-2);
  const arm = (close) => setTimeout(() => {
    if (way === 'throw') throw new Error('planned');
    if (way === 'reject') Promise.reject(new Error('planned'));
    if (way === 'exit') process.exit(0);
    if (way === 'close') close().finally(() => process.exit(0));
  }, Number(ms));
  const nap = (most) => new Promise((done) => setTimeout(done, Math.random() * most));
  const quietly = (error) => { if (error.name !== 'MidasError') throw error; };`;
const plain = (name, body) => `${ENDING} const midas = await connect({ name: '${name}' });
  arm(() => midas.close()); console.log('ready'); try { ${body} } catch (error) { quietly(error); }`;

const ROLES = {
  writer: plain('writer', `${WRITE} for (let n = 0; ; n++) { write(n); await nap(30); }`),
  sender: plain(
    'sender',
    `for (const name of ['start', 'stop']) midas.runs.on(name, () => nap(100), { sequence: 400 });
    for (const buffer = midas.events.buffer(); ; await nap(5)) {
      if (midas.runs.state === 'running') await buffer.send({ id: 50, banks: { DATA: new Uint8Array(500) } });
    }`,
  ),
  listener: plain(
    'listener',
    `midas.odb.watch('/D', () => {});
    (async () => { for (;;) { const off = midas.runs.on('stop', () => {}, { sequence: 600 }); await nap(20); off(); } })().catch(quietly);
    for await (const event of midas.events.buffer().receive()) event.data;`,
  ),
  operator: plain(
    'operator',
    `for (;;) {
      await nap(400);
      if (midas.clients.exists('mtransition')) continue;
      await (midas.runs.state === 'stopped' ? midas.runs.start() : midas.runs.stop()).catch(quietly);
    }`,
  ),
  frontend: `${ENDING} await runFrontend({ name: 'frontend', equipment: [defineEquipment({
    name: 'Stress', eventId: 60, period: 2, readOn: ['running'], onStop: () => nap(50),
    init() { arm(async () => { process.kill(process.pid, 'SIGTERM'); await new Promise(() => {}); }); console.log('ready'); },
    readout: () => ({ DATA: new Uint8Array(100) }),
  })] }, []);`,
};

/** Runs start and stop, with mlogger and a C++ frontend, while Node clients end and come back. */
export async function stress(experiment, { seconds, seed }) {
  const midas = await experiment.connect('observer');
  const host = await experiment.startMserver();
  const rough = await slowLink(experiment, host, { seed });
  // This one writes banks of odd sizes to the ODB, which MIDAS then reports as corruption.
  midas.odb.set('/Equipment/test_random/Common/Enabled', false);
  const bystanders = [
    await startLogger(experiment, midas),
    experiment.spawn('fetest'),
    rough.program,
  ];
  await waitFor(() => midas.clients.exists('fetest'), PATIENT);
  const result = { signals: 0, exceptions: 0, closes: 0, listingAborts: 0, wrongEnds: [], torn: 0 };
  const until = performance.now() + seconds * 1000;

  const keepRunning = async ([name, body], i) => {
    const random = generator(seed + 7919 * i);
    const start = script(experiment, name, body);
    while (performance.now() < until) {
      const way = random.pick(['signal', 'signal', 'signal', 'throw', 'reject', 'exit', 'close']);
      const ms = random.next() * 2500;
      const signal = random.pick(SIGNALS);
      // Only a local write is atomic.
      const remote = random.next() < 0.3 && name !== 'writer';
      const env = remote ? { MIDAS_SERVER_HOST: random.pick([host, rough.host]) } : {};
      const child = start([way, String(ms)], env);
      await waitFor(() => child.output.includes('ready') || !child.running, PATIENT);
      if (way === 'signal') await sleep(ms).then(() => child.kill(signal));
      const end = await child.exited;
      const handled = name === 'frontend' && /SIGINT|SIGTERM/.test(signal);
      const failing = way === 'throw' || way === 'reject';
      const expected = way === 'signal' ? (handled ? 0 : signal) : Number(failing);
      if (LISTING_ABORT.test(child.output)) result.listingAborts++;
      else if (end !== expected && !(name === 'frontend' && way === 'signal' && end === 0)) {
        result.wrongEnds.push(`${name} by ${way}: ${end} ${child.output}`);
      }
      result[way === 'signal' ? 'signals' : failing ? 'exceptions' : 'closes']++;
      if (name === 'writer' && midas.odb.exists('/D') && !isWhole(midas.odb)) result.torn++;
      // mserver takes a moment to notice a client that a signal has ended.
      await waitFor(() => !remote || !midas.clients.exists(name), PATIENT);
    }
  };
  await Promise.all(Object.entries(ROLES).map(keepRunning));

  // This fails if "Transition in progress" has stuck.
  await waitFor(() => midas.runs.stop(), PATIENT);
  const runs = readdirSync(experiment.directory).flatMap(
    (file) => /^run(\d+)\.mid$/.exec(file)?.[1] ?? [],
  );
  const brokenFiles = [];
  let events = 0;
  for (const run of runs) {
    try {
      events += eventsOfRun(experiment, Number(run)).length;
    } catch (error) {
      brokenFiles.push(error.message);
    }
  }
  const deadBystanders = bystanders.filter(({ running }) => !running).map(({ output }) => output);
  const visitor = experiment.spawn('odbedit', ['-h', host, '-c', 'pwd']);
  if ((await visitor.exited) !== 0) deadBystanders.push('mserver');
  return {
    ...result,
    runs: runs.length,
    events,
    brokenFiles,
    deadBystanders,
    damage: await damage(experiment),
  };
}
