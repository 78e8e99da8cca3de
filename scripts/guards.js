// The calls from libmidas that native/core/guards intercepts with the linker's --wrap. A MIDAS
// that no longer makes such a call, or makes it with another signature, goes without that guard.
import { spawnSync } from 'node:child_process';

const SERVER_SOCKETS = '_Z32ss_suspend_set_client_connectionP28rpc_server_connection_struct';

/** Each of `calls` must be there; of a nested list, any one. */
export const GUARDS = [
  {
    name: 'locks',
    calls: ['semop', ['semtimedop', 'semop']],
    without: 'Ctrl-C or another signal in the middle of a write can corrupt the ODB',
  },
  {
    name: 'signal handlers',
    calls: ['signal'],
    without: "connecting may replace the program's handlers for SIGINT and SIGTERM",
  },
  {
    name: 'replies',
    calls: ['send'],
    without: 'transition handlers and JRPC handlers cannot answer other programs',
  },
  {
    name: 'lost mserver',
    calls: ['_Z19ss_recv_net_commandiPjS_PPci'],
    without:
      'losing mserver during a call aborts the process, and close() can resolve before mserver has let the client go',
  },
  {
    name: 'lost mserver in a transition',
    calls: ['_Z11db_enum_keyiiiPi'],
    without: 'losing mserver during runs.start() or runs.stop() can hang or abort the process',
  },
  {
    name: 'quiet loss',
    calls: [['fprintf', '__fprintf_chk']],
    without: 'libmidas prints complaints after losing mserver',
  },
  {
    name: 'second connection',
    calls: [
      '_Z32ss_suspend_set_server_acceptionsPSt6vectorIP27rpc_server_acception_structSaIS1_EE',
    ],
    without: 'a process that connects again after it has been called may crash',
  },
  {
    name: 'descriptors',
    calls: ['close', 'socket', 'accept'],
    without: 'standard input may be closed, and child processes keep the client registered',
  },
  {
    name: 'child processes',
    calls: ['fork', 'execvp'],
    without: 'an alarm stops the run only if MIDASSYS or PATH leads to mtransition',
  },
  {
    name: 'alarm texts',
    calls: [
      ['sprintf', '__sprintf_chk'],
      '_Z8al_checkv',
      '_Z16al_trigger_alarmPKcS0_S0_S0_i',
      '_Z13al_get_alarmsPci',
      '_Z9ss_systemPKc',
    ],
    without:
      "a long or mistyped command or message in another program's alarm may abort the process",
  },
  {
    name: 'ODB timeout',
    calls: ['pthread_mutex_timedlock'],
    without: 'a short or fractional "/Experiment/ODB timeout" may abort the process',
  },
  {
    name: 'reused descriptors',
    calls: [SERVER_SOCKETS, 'close'],
    without: 'after losing mserver, a call can write into a file that the program has just opened',
  },
  {
    name: 'stalled link',
    calls: [SERVER_SOCKETS, 'send', 'write'],
    without: 'a large write or event can hang for ever when the link to mserver stalls',
  },
  {
    name: 'cut notices',
    calls: [SERVER_SOCKETS, 'recv'],
    without: 'the client can lose mserver when the network divides a hotlink between two packets',
  },
  {
    name: 'many calls at once',
    shortCut: true,
    calls: ['_Z8send_tcpiPcji'],
    without:
      'through mserver, no directory is atomic, and each key and received event takes round trips of its own',
  },
];

/** Whether to build without native/shortcuts. */
export const isPlainBuild = () => process.env.MIDAS_DAQ_PLAIN_BUILD === '1';
const isLeftOut = ({ shortCut }) => shortCut && isPlainBuild();

export const wrapped = () => [
  ...new Set(GUARDS.flatMap((guard) => (isLeftOut(guard) ? [] : guard.calls.flat()))),
];

/** The guards that do not apply to this libmidas.a. --wrap sees only calls between its files. */
export function missingGuards(library) {
  const nm = spawnSync(process.env.NM ?? 'nm', ['-u', library], {
    encoding: 'utf8',
    maxBuffer: 2 ** 28,
  });
  if (nm.status !== 0) {
    throw new Error(`nm cannot read ${library}: ${nm.error?.message ?? nm.stderr}`);
  }
  const called = new Set(nm.stdout.split(/\s+/));
  return GUARDS.filter(
    (guard) =>
      isLeftOut(guard) ||
      !guard.calls.every((call) => [call].flat().some((name) => called.has(name))),
  );
}

export const describeMissing = ({ name, shortCut, without }) =>
  shortCut
    ? `this build is without the short cut "${name}": ${without}`
    : `the guard "${name}" does not apply to this MIDAS: ${without}`;
