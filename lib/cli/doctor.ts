import { existsSync, readFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { loadAddon } from '../backend/addon.js';
import { MidasError, messageOf } from '../format/errors.js';
import {
  KEEP_OUT,
  findMidasRoot,
  guardsOfAddon,
  lacksLockGuard,
  requireSameMidas,
} from '../backend/installation.js';
import { connect } from '../index.js';
import { CONNECT_FLAGS } from './flags.js';

const INSTALL_GUIDE = 'https://daq00.triumf.ca/MidasWiki/index.php/Quickstart_Linux';

const CONNECTION_REMEDIES: Record<string, string> = {
  CM_UNDEF_EXP: 'Name one of the experiments with -e or MIDAS_EXPT_NAME, and create its folder.',
  CM_WRONG_PASSWORD: 'Set MIDAS_PASSWORD.',
  RPC_NET_ERROR:
    'Start mserver on that host, and list this machine in "/Experiment/Security/RPC hosts/Allowed hosts".',
  DB_VERSION_MISMATCH:
    "Point MIDASSYS at the experiment's own MIDAS and run `npx midas-daq build`.",
};

function describeExptab(): string {
  const { MIDAS_DIR, MIDAS_EXPTAB } = process.env;
  if (MIDAS_DIR) return `none needed: MIDAS_DIR is ${MIDAS_DIR}`;
  const file = MIDAS_EXPTAB ?? ['/etc/exptab', '/exptab'].find(existsSync);
  if (!file || !existsSync(file)) throw new Error(`${file ?? '/etc/exptab'} does not exist`);
  const names = readFileSync(file, 'utf8').match(/^[ \t]*[^#\s]\S*(?=[ \t]+\S)/gm);
  if (!names) throw new Error(`${file} lists no experiment`);
  return `${file} lists ${names.map((name) => name.trim()).join(', ')}`;
}

export async function doctor(args: string[]): Promise<number> {
  const { host = process.env.MIDAS_SERVER_HOST, experiment } = parseArgs({
    args,
    options: CONNECT_FLAGS,
  }).values;
  const check = async (
    title: string,
    look: () => Promise<string> | string,
    remedy: (error: unknown) => string,
  ) => {
    try {
      console.log(`ok       ${title}: ${await look()}`);
      return true;
    } catch (error) {
      console.log(`PROBLEM  ${title}: ${messageOf(error)}\n         ${remedy(error)}`);
      return false;
    }
  };

  let root: string | undefined;
  const midas = await check(
    'MIDAS',
    async () => {
      root = await findMidasRoot();
      if (!root) throw new Error('not in MIDASSYS, ~/packages/midas, /opt/midas or /usr/local');
      return root;
    },
    () => `Install MIDAS (${INSTALL_GUIDE}) and set MIDASSYS to its folder.`,
  );
  const addon = await check(
    'addon',
    async () => {
      const { revision } = loadAddon();
      if (root) await requireSameMidas(root);
      return `built with MIDAS of ${revision}`;
    },
    () => 'Run `npx midas-daq build`. It needs a C++17 compiler, make and Python 3.',
  );
  const guarded =
    midas &&
    addon &&
    (await check(
      'guards',
      async () => {
        const guards = await guardsOfAddon();
        const problems = guards.flatMap(({ shortCut, problem }) =>
          shortCut ? [] : (problem ?? []),
        );
        if (problems.length > 0) throw new Error(problems.join('\n         and '));
        const notes = guards.flatMap(({ problem }) => problem ?? []);
        return [`all ${guards.length - notes.length} apply to this MIDAS`, ...notes].join('; ');
      },
      () =>
        `${lacksLockGuard() ? KEEP_OUT : 'The rest works without them.'} Run \`npx midas-daq selftest\`, and send what it prints to the maintainers.`,
    ));
  const exptab = await check(
    'exptab',
    () => (host ? `none needed: ${host} has it` : describeExptab()),
    () => 'Write a file with the line "<experiment> <folder> <user>", and set MIDAS_EXPTAB to it.',
  );
  if (!addon || !exptab) {
    console.log('skipped  connection');
    return 1;
  }
  const connected = await check(
    'connection',
    async () => {
      const client = await connect({
        name: 'midas-daq',
        host,
        experiment,
        password: process.env.MIDAS_PASSWORD,
      });
      const others = client.clients.list().filter(({ name }) => name !== client.name);
      await client.close();
      return `experiment ${client.experiment}, with ${others.map(({ name }) => name).join(', ') || 'no other client'}`;
    },
    (error) =>
      (error instanceof MidasError && CONNECTION_REMEDIES[error.code]) ||
      'See whether odbedit can connect with the same -h and -e.',
  );
  return guarded && connected ? 0 : 1;
}
