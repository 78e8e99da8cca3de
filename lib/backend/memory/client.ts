// One connection to an in-memory experiment.
import { clearInterval, clearTimeout, setImmediate, setInterval, setTimeout } from 'node:timers';
import {
  JRPC_KEY,
  Read,
  type Backend,
  type BackendListener,
  type KeyWrite,
  type Outcome,
  type Peer,
  type RpcCall,
} from '../backend.js';
import type { OdbNode } from '../../format/node.js';
import { MidasError, statusOf } from '../../format/errors.js';
import { BUFFER_SIZE, Reader, type MemoryBuffer } from './buffer.js';
import { DONE, LEAVING, type Member, type MemoryStore } from './experiment.js';
import type { Watcher } from './odb.js';

const HEARTBEAT_MS = 1000;
const HEARTBEATS_PER_ALARM_CHECK = 10;

export class MemoryClient implements Backend, Member {
  readonly name: string;
  readonly id: number;
  readonly experiment: string;
  readonly version = 'in-memory';
  readonly remote = false;
  readonly directory = '';
  readonly listener: Partial<BackendListener> = {};
  readonly deferring = new Set<number>();
  transitions: [transition: number, sequence: number][] = [];

  #shared: MemoryStore | undefined;
  readonly #watchers = new Map<number, Watcher>();
  readonly #hotlinks = new Map<string, [id: number, path: string, index: number]>();
  readonly #buffers: { buffer: MemoryBuffer; reader: Reader }[] = [];
  readonly #questions = new Set<(outcome: Outcome) => void>();
  // Also keeps the process alive, as a real connection does.
  readonly #timer = setInterval(() => {
    if (++this.#heartbeats % HEARTBEATS_PER_ALARM_CHECK === 0) this.checkAlarms();
    this.listener.heartbeat?.();
  }, HEARTBEAT_MS);
  #heartbeats = 0;
  #waitsForBuffer = false;
  #watchdogMs = 10_000;

  constructor(store: MemoryStore, name: string) {
    this.name = name;
    for (let i = 1; store.member(this.name); i++) this.name = `${name}${i}`;
    this.id = ++store.lastId;
    this.experiment = store.name;
    this.#shared = store;
    store.members.add(this);
    const entry = { Name: this.name, Host: 'localhost', 'Server Port': 0 };
    store.records.set(`/System/Clients/${this.id}`, entry);
    if (store.records.names(`/Programs/${name}`).length === 0) {
      store.records.set(`/Programs/${name}`, { Required: false, 'Start command': '' });
    }
  }

  get #store(): MemoryStore {
    if (!this.#shared) throw new MidasError('RPC_NO_CONNECTION');
    return this.#shared;
  }

  read(path: string, flags: number, element: number): OdbNode | undefined {
    return this.#store.odb.read(path, flags, element);
  }

  write(writes: readonly KeyWrite[]): boolean {
    return this.#store.odb.write(writes);
  }

  writeNumber(): boolean {
    return false;
  }

  remove(path: string): void {
    this.#store.odb.remove(path);
  }

  rename(path: string, name: string): void {
    this.#store.odb.rename(path, name);
  }

  reorder(path: string, position: number): void {
    this.#store.odb.reorder(path, position);
  }

  setWritable(path: string, writable: boolean): void {
    this.#store.odb.setWritable(path, writable);
  }

  watch(id: number, realPath: string): void {
    const changed = (path: string, index: number) => {
      if (this.#hotlinks.size === 0) setImmediate(() => this.#deliverHotlinks());
      this.#hotlinks.set(`${id} ${index} ${path}`, [id, path, index]);
    };
    const watcher = { path: realPath, changed };
    this.#store.odb.watchers.add(watcher);
    this.#watchers.set(id, watcher);
  }

  unwatch(id: number): void {
    const watcher = this.#watchers.get(id);
    if (watcher) this.#store.odb.watchers.delete(watcher);
    this.#watchers.delete(id);
  }

  #deliverHotlinks(): void {
    const hotlinks = [...this.#hotlinks.values()];
    this.#hotlinks.clear();
    for (const [id, path, element] of hotlinks) {
      const length = this.#shared?.odb.read(path, 0, -1)?.length;
      if (length === undefined) continue;
      const index = length === 1 || element >= length ? -1 : element;
      const node = this.read(path, Read.data | Read.recurse, index);
      if (node) this.listener.hotlink?.(id, path, index, node);
    }
  }

  message(type: number, facility: string, text: string): void {
    this.#store.message(this.name, type, text, facility);
  }

  logFile(): string {
    return '';
  }

  /** A log in memory misses nothing. */
  appendToLog(): void {}

  recentMessages(count: number, facility: string, until: number): string {
    const lines = this.#store.logs.get(facility) ?? [];
    return (until ? lines : lines.slice(-count)).toReversed().join('\n');
  }

  facilities(): string {
    return [...this.#store.logs.keys()].filter((name) => !/^\d|_/.test(name)).join('\n');
  }

  watchdogTimeout(): number {
    return this.#watchdogMs;
  }

  setWatchdogTimeout(ms: number): void {
    this.#watchdogMs = ms;
  }

  /** With one thread, nobody is left to notice a stall. */
  noteOnStall(): void {}
  endOnStall(): void {}

  alarmLayout(): string {
    return '';
  }

  triggerAlarm(name: string, message: string, _class: string, condition: string): void {
    this.#store.alarms.trigger(name, message, condition);
  }

  /** A trial in memory must page nobody. */
  runAlarmCommand(): void {}

  writeAlarmElog(): boolean {
    return true;
  }

  resetAlarm(name: string): void {
    this.#store.alarms.reset(name);
  }

  checkAlarms(): void {
    this.#store.alarms.check();
  }

  joinTransition(transition: number, sequence: number): void {
    this.transitions.push([transition, sequence]);
  }

  leaveTransition(transition: number, sequence: number): void {
    this.transitions = this.transitions.filter(([t, s]) => t !== transition || s !== sequence);
  }

  deferTransition(transition: number, on: boolean): void {
    if (on) this.deferring.add(transition);
    else this.deferring.delete(transition);
  }

  transition(transition: number, run: number): Promise<Outcome> {
    return this.#store.request(this, transition, run);
  }

  ask(call: () => Promise<Outcome> | undefined): Promise<Outcome> {
    return new Promise((resolve) => {
      this.#questions.add(resolve);
      setImmediate(() => {
        if (!this.#shared) return;
        void Promise.resolve(call() ?? DONE).then((outcome) => {
          this.#questions.delete(resolve);
          resolve(outcome);
        });
      });
    });
  }

  serveRpc(): void {
    this.#store.records.set(`/System/Clients/${this.id}/RPC`, { [JRPC_KEY]: true });
  }

  callRpc(peer: Peer, { command, args, replyBytes, timeout }: RpcCall): Promise<Outcome> {
    const server = this.#store.member(peer.name);
    if (!server) throw new MidasError('CM_NO_CLIENT');
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, timeout, { status: statusOf('RPC_TIMEOUT'), text: '' });
      void server
        .ask(() => server.listener.rpc?.(command, args, replyBytes))
        .then((outcome) => {
          clearTimeout(timer);
          resolve(outcome);
        });
    });
  }

  requestShutdown(peer: Peer): Promise<Outcome> {
    const member = this.#store.member(peer.name);
    setImmediate(() => member?.listener.shutdown?.());
    return Promise.resolve(DONE);
  }

  openBuffer(name: string): [handle: number, size: number] {
    const opened = { buffer: this.#store.buffer(name), reader: new Reader() };
    opened.buffer.readers.add(opened.reader);
    return [this.#buffers.push(opened) - 1, BUFFER_SIZE];
  }

  #opened(handle: number): { buffer: MemoryBuffer; reader: Reader } {
    const opened = this.#shared && this.#buffers[handle];
    if (!opened) throw new MidasError('RPC_NO_CONNECTION');
    return opened;
  }

  wakeBuffers(): void {
    if (this.#waitsForBuffer) setImmediate(() => this.listener.buffers?.());
    this.#waitsForBuffer = false;
  }

  sendEvents(handle: number, events: Uint8Array): number {
    const taken = this.#opened(handle).buffer.send(events);
    this.#waitsForBuffer ||= taken < events.length;
    return taken;
  }

  sendPieces(): boolean {
    return false;
  }

  flushEvents(): boolean {
    return true;
  }

  requestEvents(handle: number, id: number, mask: number, all: boolean, fromNow: boolean): number {
    const { reader } = this.#opened(handle);
    if (fromNow) Object.assign(reader, { events: [], bytes: 0 });
    reader.requests.set(++this.#store.lastId, { id, mask, all });
    return this.#store.lastId;
  }

  eventsWritten(handle: number): number {
    return this.#opened(handle).buffer.written;
  }

  cancelRequest(request: number): void {
    for (const { reader } of this.#buffers) reader.requests.delete(request);
    this.#store.wakeBuffers();
  }

  receiveEvents(handle: number): Uint8Array | undefined {
    const { buffer, reader } = this.#opened(handle);
    const batch = buffer.receive(reader);
    this.#waitsForBuffer ||= !batch;
    return batch;
  }

  receiveInto(handle: number, memory: Uint8Array): number {
    const batch = this.receiveEvents(handle) ?? [];
    memory.set(batch);
    return batch.length;
  }

  close(): Promise<void> {
    const store = this.#shared;
    if (!store) return Promise.resolve();
    clearInterval(this.#timer);
    for (const id of this.#watchers.keys()) this.unwatch(id);
    for (const { buffer, reader } of this.#buffers) buffer.readers.delete(reader);
    for (const resolve of this.#questions) resolve(LEAVING);
    this.#shared = undefined;
    store.members.delete(this);
    store.odb.remove(`/System/Clients/${this.id}`);
    store.wakeBuffers();
    return store.seeThrough(this);
  }
}
