// `midas-daq selftest`: does the addon work, and does each guard hold, on this site's MIDAS?
import { existsSync, readFileSync } from 'node:fs';
import { arch, release, type } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { PACKAGE_ROOT, loadAddon } from '../../backend/addon.js';
import {
  KEEP_OUT,
  findMidasRoot,
  guardsOfAddon,
  requireSameMidas,
} from '../../backend/installation.js';
import { messageOf } from '../../format/errors.js';
import { shorten } from '../../format/text.js';
import { realExperiment } from '../../testing/index.js';
import { FEATURES, GUARD_TRIALS, type Trial } from './checks.js';

const DETAIL_BYTES = 600;
const ENDANGERS_OTHERS = /^FAILED +(interrupted write|guard "locks")/;
const NEEDED_PROGRAMS = ['odbinit', 'odbedit', 'mserver'];

async function inNewExperiment(trial: Trial): Promise<void> {
  const experiment = await realExperiment();
  await trial(experiment).finally(() => experiment.stop());
}

async function describeMidas(facts: string[]): Promise<void> {
  // Before the addon, which cannot exist for a MIDAS that is too old.
  if (process.env.MIDASSYS) await findMidasRoot();
  const { revision, midasRoot } = loadAddon();
  facts.push(`MIDAS of ${revision}`);
  if (existsSync(midasRoot)) process.env.MIDASSYS ||= midasRoot;
  const root = await findMidasRoot();
  if (!root) throw new Error('MIDAS was not found: set MIDASSYS');
  await requireSameMidas(root).catch((error: unknown) => {
    throw new Error(`${messageOf(error)}. Run \`npx midas-daq build\``);
  });
  const lacking = NEEDED_PROGRAMS.filter((name) => !existsSync(join(root, 'bin', name)));
  if (lacking.length > 0) throw new Error(`${root}/bin lacks ${lacking.join(', ')}`);
}

export async function selftest(args: string[]): Promise<number> {
  parseArgs({ args });
  // Exiting is what removes the throw-away experiment.
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
    process.on(signal, () => {
      console.log('The self-test was interrupted.');
      process.exit(1);
    });
  }
  const { version } = JSON.parse(readFileSync(join(PACKAGE_ROOT, 'package.json'), 'utf8')) as {
    version: string;
  };
  const facts = [`midas-daq ${version}, Node ${process.version}, ${type()} ${release()} ${arch()}`];
  const failures: string[] = [];
  let count = 0;
  const check = async (title: string, action: () => Promise<void>) => {
    count++;
    try {
      await action();
      console.log(`ok      ${title}`);
      return true;
    } catch (error) {
      const detail = shorten(messageOf(error).replace(/\s+/g, ' '), DETAIL_BYTES);
      failures.push(`FAILED  ${title}: ${detail}`);
      console.log(failures.at(-1));
      return false;
    }
  };
  const outcomes = new Map<Trial, Promise<void>>();
  const once = (trial: Trial) => {
    const outcome = outcomes.get(trial) ?? inNewExperiment(trial);
    outcomes.set(trial, outcome);
    return outcome;
  };

  if (await check('addon', () => describeMidas(facts))) {
    for (const [title, trial] of Object.entries(FEATURES)) await check(title, () => once(trial));
    for (const { name, shortCut, without, problem } of await guardsOfAddon()) {
      if (shortCut && problem) {
        facts.push(problem);
        console.log(`note    ${problem}`);
        continue;
      }
      await check(`${shortCut ? 'short cut' : 'guard'} "${name}"`, async () => {
        const trial = GUARD_TRIALS[name];
        const seen = trial ? await once(trial).catch(messageOf) : 'it has no trial';
        if (problem) {
          throw new Error(
            `it does not apply to this MIDAS, so ${without}. Its trial: ${seen ?? 'passed'}`,
          );
        }
        if (seen) throw new Error(`it does not hold, so ${without}. Its trial: ${seen}`);
      });
    }
  }
  if (failures.some((line) => ENDANGERS_OTHERS.test(line))) console.log(`\n${KEEP_OUT}`);
  const verdict = `${count - failures.length} of ${count} checks passed`;
  console.log(['', 'For a bug report:', '```', ...facts, verdict, ...failures, '```'].join('\n'));
  return failures.length > 0 ? 1 : 0;
}
