// What the addon and the in-memory experiment both provide. Arguments arrive checked.
import type { OdbNode, Shape } from '../format/node.js';

export const Transition = { start: 1, stop: 2, pause: 4, resume: 8, startAbort: 16 } as const;
export const DEFERRED = 1 << 12;
export const RunStates = { stopped: 1, paused: 2, running: 3 } as const;
export const MessageTypes = { error: 1, info: 2, debug: 4, user: 8, log: 16, talk: 32 } as const;
/** RPC_JRPC. A client that serves it has this key in the `RPC` directory of its entry. */
export const JRPC_KEY = '18000';
export const MESSAGE_BUFFER = 'SYSMSG';
/** Events travel in batches of about this size; kBatchBytes in native/events/events.cc. */
export const BATCH_BYTES = 256 * 1024;

/** How to read; the same bits as ReadFlag in native/odb/read.h. */
export const Read = {
  followLast: 1,
  /** Follow the links inside a directory. Broken and circular ones stay links. */
  followInner: 2,
  data: 4,
  recurse: 8,
  children: 16,
  /** Name the top node by its real path. */
  fullPath: 32,
  /** A single number may come without a node. */
  bareNumber: 64,
} as const;

export interface KeyWrite {
  readonly path: string;
  /** The same in UTF-8, which a writer keeps from one call to the next. */
  readonly encodedPath: Uint8Array;
  /** What the value was encoded for; undefined for a key that is to be created. */
  readonly found: Shape | undefined;
  readonly type: number;
  readonly itemSize: number;
  /** The first element to write, or -1 to replace the whole value. */
  readonly index: number;
  /** They fit `type` and `itemSize`. None for a directory. */
  readonly values: ArrayLike<unknown>;
}

export interface Outcome {
  readonly status: number;
  readonly text: string;
}

export interface Peer {
  readonly name: string;
  readonly host: string;
  readonly port: number;
}

export interface RpcCall {
  readonly command: string;
  readonly args: string;
  readonly replyBytes: number;
  readonly timeout: number;
}

/** Calls from the backend, never from inside a call to it. None may throw. */
export interface BackendListener {
  hotlink(id: number, path: string, index: number, value: OdbNode | number): void;
  /** Hotlinks may have been lost: of one watch, or with id 0 of any. */
  sweep(id: number): void;
  /** A buffer that was full or empty may not be so any more. */
  buffers(): void;
  transition(transition: number, sequence: number, run: number): Promise<Outcome>;
  rpc(command: string, args: string, replyBytes: number): Promise<Outcome>;
  /** About once a second. */
  heartbeat(): void;
  shutdown(): void;
  lost(reason: string): void;
  /** The process is exiting: the last chance for synchronous calls. */
  exiting(): void;
}

export interface Backend {
  /** The name MIDAS gave: the requested one, with a number if that was taken. */
  readonly name: string;
  readonly experiment: string;
  readonly version: string;
  readonly remote: boolean;
  /** The experiment's folder; empty unless it is on this machine. */
  readonly directory: string;
  readonly listener: Partial<BackendListener>;

  /** Undefined for a missing key. `element` is -1 for the whole value. */
  read(path: string, flags: number, element: number): OdbNode | number | undefined;
  /** All or nothing. False if a key is not as it was `found`. */
  write(writes: readonly KeyWrite[]): boolean;
  /** A short cut for an existing single number. False leaves the case to `write`. */
  writeNumber(path: string, value: number): boolean;
  remove(path: string): void;
  rename(path: string, name: string): void;
  reorder(path: string, position: number): void;
  /** Follows a link at `path`, but none below it. */
  setWritable(path: string, writable: boolean): void;
  watch(id: number, realPath: string): void;
  unwatch(id: number): void;

  /** With `withOrigin`, an error starts with the place in the source that sent it. */
  message(type: number, facility: string, text: string, withOrigin?: boolean): void;
  /** The file that a local client's messages go to now; or nothing. */
  logFile(facility: string): string;
  /** Writes a whole line to the log, and tells no subscriber. */
  appendToLog(facility: string, line: string): void;
  /** Lines of `<Unix time> <time> <date> <message>`, newest first. `until` is a hint, or 0. */
  recentMessages(count: number, facility: string, until: number): string;
  /** One name to a line. */
  facilities(): string;
  /** Has `text` written to a string key should JavaScript stop responding. */
  noteOnStall(path: string, text: string): void;
  /** Lets a signal end the process should JavaScript, which has a listener for it, not respond. */
  endOnStall(signal: number, on: boolean): void;

  /** The keys of this MIDAS's record, as lines of `Name = TYPE : value`; or nothing. */
  alarmLayout(record: 'alarm' | 'class'): string;
  triggerAlarm(name: string, message: string, alarmClass: string, condition: string): void;
  /** Starts a shell on this machine, and says so in the log. */
  runAlarmCommand(line: string): void;
  /** False if it could not. */
  writeAlarmElog(alarmClass: string, text: string): boolean;
  resetAlarm(name: string): void;
  checkAlarms(): void;

  joinTransition(transition: number, sequence: number): void;
  leaveTransition(transition: number, sequence: number): void;
  deferTransition(transition: number, on: boolean): void;
  /** After a success, the text names the clients that failed, one to a line. */
  transition(transition: number, run: number): Promise<Outcome>;

  serveRpc(): void;
  callRpc(peer: Peer, call: RpcCall): Promise<Outcome>;
  requestShutdown(peer: Peer, timeout: number): Promise<Outcome>;

  openBuffer(name: string): [handle: number, size: number];
  /**
   * Takes whole events, each padded to 8 bytes, while there is room. Returns the bytes taken.
   * With `more`, others will follow before the next flush.
   */
  sendEvents(handle: number, events: Uint8Array, more: boolean): number;
  /** One event from the pieces it lies in. False leaves it to `sendEvents`. */
  sendPieces(handle: number, pieces: readonly ArrayBufferView[]): boolean;
  flushEvents(handle: number): boolean;
  requestEvents(handle: number, id: number, mask: number, all: boolean, fromNow: boolean): number;
  eventsWritten(handle: number): number;
  cancelRequest(request: number): void;
  receiveEvents(handle: number): Uint8Array | undefined;
  /** The same into memory of `BATCH_BYTES` more than the buffer's size. Returns the bytes used. */
  receiveInto(handle: number, memory: Uint8Array): number;

  watchdogTimeout(): number;
  setWatchdogTimeout(ms: number): void;
  close(): Promise<void>;
}

export interface OpenOptions {
  readonly name: string;
  readonly host: string;
  readonly experiment: string;
  readonly password: string;
  readonly verbose: boolean;
}
