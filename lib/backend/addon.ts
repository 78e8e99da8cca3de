// The whole native surface. A failure is thrown as an Error with `status` and perhaps `path`.
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import type Bindings from 'bindings';
import type { Backend } from './backend.js';
import { MidasError, messageOf } from '../format/errors.js';

/** The same numbers as Notice::Kind in native/core/notices.h. */
export const NoticeKind = {
  opened: 0,
  closed: 1,
  lost: 2,
  shutdown: 3,
  heartbeat: 4,
  hotlink: 5,
  sweep: 6,
  buffers: 7,
  transition: 8,
  rpc: 9,
  jobDone: 10,
} as const;

export type Deliver = (
  kind: number,
  id: number,
  a: number,
  b: number,
  text: string,
  extra: string | number | Buffer,
) => void;

/** The calls that the addon offers exactly as `Backend` declares them. */
export const DIRECT_CALLS = [
  'watch',
  'unwatch',
  'logFile',
  'appendToLog',
  'recentMessages',
  'facilities',
  'watchdogTimeout',
  'setWatchdogTimeout',
  'noteOnStall',
  'endOnStall',
  'alarmLayout',
  'triggerAlarm',
  'runAlarmCommand',
  'writeAlarmElog',
  'resetAlarm',
  'checkAlarms',
  'joinTransition',
  'leaveTransition',
  'deferTransition',
  'serveRpc',
  'openBuffer',
  'sendEvents',
  'sendPieces',
  'flushEvents',
  'requestEvents',
  'cancelRequest',
  'eventsWritten',
  'receiveEvents',
  'receiveInto',
] as const;
export type DirectCalls = Pick<Backend, (typeof DIRECT_CALLS)[number]>;

type PeerJob = [job: number, host: string, port: number, timeout: number];

export interface Addon
  extends
    DirectCalls,
    Pick<Backend, 'writeNumber' | 'remove' | 'rename' | 'reorder' | 'setWritable'> {
  readonly revision: string;
  /** The folder of the MIDAS that it was built with. */
  readonly midasRoot: string;
  /** That MIDAS's digest and the names of the guards that it goes without, between commas. */
  readonly midasBuild: string;
  guardSignals(): void;
  directory(): string;
  message(type: number, facility: string, text: string, ...origin: [string, number, string]): void;
  open(
    name: string,
    host: string,
    experiment: string,
    password: string,
    verbose: boolean,
    wake: () => void,
  ): void;
  close(): string;
  release(): void;
  drain(deliver: Deliver): void;
  rearm(): boolean;
  answer(id: number, status: number, text: string): void;
  read(path: string, flags: number, element: number): Buffer | number | undefined;
  write(records: Buffer, size: number): boolean;
  transition(job: number, transition: number, run: number): void;
  callPeer(...peer: [...PeerJob, command: string, args: string, replyBytes: number]): void;
  shutDownPeer(...peer: PeerJob): void;
}

export const PACKAGE_ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** What has to come before the build, if anything. */
function stepsLeft(): string {
  try {
    const script = createRequire(import.meta.url)('../../scripts/find-midas.js') as {
      findMidas(): unknown;
    };
    return script.findMidas() ? 'Run' : 'Install MIDAS, set MIDASSYS to its folder and run';
  } catch (error) {
    return `${messageOf(error)}. Correct that, and run`;
  }
}

export function loadAddon(): Addon {
  const bindings = createRequire(import.meta.url)('bindings') as typeof Bindings;
  try {
    return bindings({ bindings: 'midas', module_root: PACKAGE_ROOT }) as Addon;
  } catch (error) {
    const problem =
      error instanceof Error && 'tries' in error
        ? 'has not been built'
        : `does not load: ${messageOf(error)}`;
    throw new MidasError(
      'CM_UNDEF_ENVIRON',
      `the MIDAS addon ${problem}. ${stepsLeft()} \`npx midas-daq build\``,
    );
  }
}
