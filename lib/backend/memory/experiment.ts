// What the clients of one in-memory experiment share: ODB, log, buffers and run control.
import {
  DEFERRED,
  MESSAGE_BUFFER,
  MessageTypes,
  RunStates,
  Transition,
  type BackendListener,
  type Outcome,
} from '../backend.js';
import { align8, foldCase } from '../../format/node.js';
import { SUCCESS, statusOf } from '../../format/errors.js';
import { EVENT_HEADER, unixTime, viewOf, writeHeader } from '../../format/event-header.js';
import { MemoryAlarms } from './alarms.js';
import { MemoryBuffer } from './buffer.js';
import { MemoryOdb } from './odb.js';
import { Records } from './records.js';

const MESSAGE_EVENT_ID = 0x8002;
const LOG_LINES = 10_000;
const IDLE = { 'Transition in progress': 0, 'Requested transition': 0 };
export const DONE: Outcome = { status: SUCCESS, text: '' };

export const LEAVING: Outcome = {
  status: statusOf('FE_ERR_DRIVER'),
  text: 'the client is disconnecting',
};

export interface Member {
  readonly name: string;
  readonly id: number;
  readonly listener: Partial<BackendListener>;
  readonly transitions: readonly (readonly [transition: number, sequence: number])[];
  readonly deferring: ReadonlySet<number>;
  /** Calls the listener on a later turn; refused if the client closes first. */
  ask(call: () => Promise<Outcome> | undefined): Promise<Outcome>;
  wakeBuffers(): void;
}

const RESULTS: Record<number, [state: number, verb: string]> = {
  [Transition.start]: [RunStates.running, 'started'],
  [Transition.stop]: [RunStates.stopped, 'stopped'],
  [Transition.pause]: [RunStates.paused, 'paused'],
  [Transition.resume]: [RunStates.running, 'resumed'],
  [Transition.startAbort]: [RunStates.stopped, 'start aborted'],
};

export class MemoryStore {
  readonly name = 'memory';
  readonly odb = new MemoryOdb();
  readonly records = new Records(this.odb);
  readonly alarms = new MemoryAlarms(this.records, (text) =>
    this.message('alarms', MessageTypes.talk, text),
  );
  readonly members = new Set<Member>();
  readonly logs = new Map<string, string[]>([['midas', []]]);
  readonly #buffers = new Map<string, MemoryBuffer>();
  readonly #requests = new WeakMap<Member, Promise<Outcome>>();
  lastId = 0;

  constructor() {
    this.records.set('/Experiment', { Name: this.name, MAX_EVENT_SIZE: 4 * 1024 * 1024 });
    this.records.set('/Runinfo', { State: RunStates.stopped, 'Run number': 0, ...IDLE });
  }

  member(name: string): Member | undefined {
    return [...this.members].find((member) => foldCase(member.name) === foldCase(name));
  }

  buffer(name: string): MemoryBuffer {
    const buffer = this.#buffers.get(foldCase(name)) ?? new MemoryBuffer(() => this.wakeBuffers());
    this.#buffers.set(foldCase(name), buffer);
    return buffer;
  }

  wakeBuffers(): void {
    for (const member of this.members) member.wakeBuffers();
  }

  message(client: string, type: number, text: string, facility = 'midas'): void {
    const label = Object.entries(MessageTypes).find(([, bit]) => bit === type)?.[0] ?? '';
    const line = `[${client},${label.toUpperCase()}] ${text}`;
    if (type !== MessageTypes.debug) {
      const log = this.logs.get(facility) ?? [];
      this.logs.set(facility, log);
      const [date, time] = new Date().toISOString().split(/[TZ]/);
      log.push(`${unixTime()} ${time} ${date} ${line}`);
      if (log.length > LOG_LINES) log.shift();
    }
    const size = Buffer.byteLength(line) + 1;
    const event = Buffer.alloc(align8(EVENT_HEADER + size));
    writeHeader(viewOf(event), 0, MESSAGE_EVENT_ID, type, 0, unixTime(), size);
    event.write(line, EVENT_HEADER);
    this.buffer(MESSAGE_BUFFER).send(event);
  }

  request(member: Member, transition: number, run: number): Promise<Outcome> {
    const outcome = this.#transition(member.name, transition, run);
    this.#requests.set(member, outcome);
    return outcome;
  }

  /** For a member that has left: waits for its transition, and ends one that only it put off. */
  async seeThrough(member: Member): Promise<void> {
    await this.#requests.get(member);
    const requested = Number(this.records.get('/Runinfo/Requested transition'));
    if (!member.deferring.has(requested) || this.#deferrer(requested)) return;
    if (requested === Transition.stop || requested === Transition.pause) {
      const run = Number(this.records.get('/Runinfo/Run number'));
      await this.#transition(member.name, requested | DEFERRED, run);
    } else {
      this.records.set('/Runinfo', IDLE);
    }
  }

  #deferrer(transition: number): Member | undefined {
    return [...this.members].find(({ deferring }) => deferring.has(transition));
  }

  async #transition(caller: string, requested: number, run: number): Promise<Outcome> {
    const transition = requested & ~DEFERRED;
    const runinfo = (values: Record<string, number>) => this.records.set('/Runinfo', values);
    runinfo({ 'Transition in progress': transition, 'Run number': run });
    this.records.set('/System/Transition', { run_number: run, deferred: '' });
    if (requested & DEFERRED) {
      runinfo({ 'Requested transition': 0 });
    } else if (this.#deferrer(transition)) {
      this.records.set('/System/Transition', { deferred: this.#deferrer(transition)?.name ?? '' });
      runinfo({ 'Requested transition': transition });
      return { status: statusOf('CM_DEFERRED_TRANSITION'), text: '' };
    }
    const calls = [...this.members]
      .flatMap((member) =>
        member.transitions.map(([kind, sequence]) => ({ member, kind, sequence })),
      )
      .filter(({ kind }) => kind === transition)
      .sort((a, b) => a.sequence - b.sequence);
    for (const { member, sequence } of calls) {
      if (!this.members.has(member)) continue;
      const outcome = await member.ask(() =>
        member.listener.transition?.(transition, sequence, run),
      );
      const unrefusable = transition === Transition.stop || transition === Transition.startAbort;
      if (outcome.status === SUCCESS || unrefusable) continue;
      runinfo({ 'Transition in progress': 0 });
      if (transition === Transition.start) {
        await this.#transition(caller, Transition.startAbort, run);
      }
      return outcome;
    }
    const [state = RunStates.stopped, verb] = RESULTS[transition] ?? [];
    runinfo({ State: state, 'Transition in progress': 0 });
    this.message(caller, MessageTypes.info, `Run #${run} ${verb}`);
    return DONE;
  }
}
