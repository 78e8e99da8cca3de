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
export const DONE: Outcome = { status: SUCCESS, text: '' };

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
  readonly log: string[] = [];
  readonly #buffers = new Map<string, MemoryBuffer>();
  lastId = 0;

  constructor() {
    this.records.set('/Experiment', { Name: this.name, MAX_EVENT_SIZE: 4 * 1024 * 1024 });
    const idle = { 'Transition in progress': 0, 'Requested transition': 0 };
    this.records.set('/Runinfo', { State: RunStates.stopped, 'Run number': 0, ...idle });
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
    if (type !== MessageTypes.debug && facility === 'midas') {
      const [date, time] = new Date().toISOString().split(/[TZ]/);
      this.log.push(`${unixTime()} ${time} ${date} ${line}`);
      if (this.log.length > LOG_LINES) this.log.shift();
    }
    const size = Buffer.byteLength(line) + 1;
    const event = Buffer.alloc(align8(EVENT_HEADER + size));
    writeHeader(viewOf(event), 0, MESSAGE_EVENT_ID, type, 0, unixTime(), size);
    event.write(line, EVENT_HEADER);
    this.buffer(MESSAGE_BUFFER).send(event);
  }

  async transition(caller: string, requested: number, run: number): Promise<Outcome> {
    const transition = requested & ~DEFERRED;
    const runinfo = (values: Record<string, number>) => this.records.set('/Runinfo', values);
    runinfo({ 'Transition in progress': transition, 'Run number': run });
    if (requested & DEFERRED) {
      runinfo({ 'Requested transition': 0 });
    } else if ([...this.members].some(({ deferring }) => deferring.has(transition))) {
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
      // Nobody can refuse a stop.
      if (outcome.status === SUCCESS || transition === Transition.stop) continue;
      runinfo({ 'Transition in progress': 0 });
      if (transition === Transition.start) {
        await this.transition(caller, Transition.startAbort, run);
      }
      return outcome;
    }
    const [state = RunStates.stopped, verb] = RESULTS[transition] ?? [];
    runinfo({ State: state, 'Transition in progress': 0 });
    this.message(caller, MessageTypes.info, `Run #${run} ${verb}`);
    return DONE;
  }
}
