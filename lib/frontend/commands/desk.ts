// Takes an equipment's commands from JRPC and the ODB, and says what became of each. It alone knows
// which are outstanding, so it alone cancels them.
import { messageOf } from '../../format/errors.js';
import { plainLine, shorten } from '../../format/text.js';
import { ignoringDisconnection } from '../../client/lifetime.js';
import type { Binding } from '../../client/odb/binding.js';
import { key, type Key } from '../../client/odb/schema.js';
import type { CommandOutcome } from '../../format/equipment-page.js';
import type { DriverHost } from '../driver.js';
import { parseArguments, type Command } from './declaration.js';

const RESULT_BYTES = 255;
const LOGGED_BYTES = 200;
const MOST_WAITING = 100;
const RUNNING = ': running';
const STOPPING = 'the frontend is stopping';

/** Calls `begin` just before the command's function. That throws if it has been cancelled. */
export type Perform = (command: Command, args: object, begin: () => void) => Promise<unknown>;

/** The command was begun, and may or may not have taken effect. */
export class UnknownOutcome extends Error {}

type Reply = { ok: true; result: unknown } | { ok: false; error: string };
type Outcome = 'done' | 'refused' | 'cancelled' | 'failed' | 'outcome unknown';

interface Request {
  readonly command: Command;
  /** Its name with its arguments. */
  readonly title: string;
  readonly answer: (reply: Reply) => void;
  begun: boolean;
  /** The same stop has been done since this one was asked for. */
  covered?: boolean;
}

export class CommandDesk {
  /** The last of each command. `Result` has only the last of all. */
  readonly outcomes = new Map<string, CommandOutcome>();
  readonly #keys: Binding<Record<string, Key<boolean | string>>>;
  /** Those without arguments, which have a key. */
  readonly #buttons: readonly Command[];
  readonly #outstanding = new Set<Request>();
  readonly #releases: (() => void)[] = [];
  #closing = false;
  #result: string | undefined;

  constructor(
    private readonly host: DriverHost,
    private readonly commands: readonly Command[],
    private readonly perform: Perform,
  ) {
    this.#buttons = commands.filter(({ args = {} }) => Object.keys(args).length === 0);
    const schema = {
      ...Object.fromEntries(this.#buttons.map(({ name }) => [name, key.bool()])),
      Busy: key.bool(),
      Result: key.string('', { size: RESULT_BYTES + 1 }),
    };
    this.#keys = host.midas.odb.bindWith(`${host.path}/Commands`, schema, { owned: true });
  }

  begin(): void {
    const { midas, name } = this.host;
    const last = this.#keys.refresh().values.Result as string;
    const cut = last.endsWith(RUNNING) ? last.slice(0, -RUNNING.length) : undefined;
    const text = 'outcome unknown: the frontend has restarted';
    if (cut) this.outcomes.set(cut, { text, time: Date.now() });
    this.#write(this.#buttons, cut && `${cut}: ${text}`);
    this.#releases.push(midas.odb.watch(this.#keys.path, () => this.look()));
    for (const command of this.commands) {
      const serve = (args: string) => {
        // What was asked for through the ODB before a stop must not come after it.
        if (command.urgent) this.look();
        return this.#request(command, args);
      };
      this.#releases.push(midas.rpc.serveWith(`${name}.${command.name}`, serve, false));
    }
  }

  /** Reads all keys, since hotlinks come in any order and may be lost. */
  look(): void {
    if (this.#releases.length === 0) return;
    void this.host.guard('Reading Commands', () => {
      const { values } = this.#keys.refresh();
      const pressed = this.#buttons.filter(({ name }) => values[name] === true);
      // A loaded ODB brings an old outcome with it. A script may clear the last one.
      const result = values.Result && values.Result !== this.#result ? this.#result : undefined;
      if (pressed.length === 0 && !result && values.Busy === this.#outstanding.size > 0) return;
      this.#write(pressed, result, pressed.length > 0);
      // Which came first is unknown, so a stop counts as the last.
      const stop = pressed.find(({ urgent }) => urgent);
      for (const command of pressed) {
        void this.#request(command, '', command.urgent ? undefined : stop);
      }
    });
  }

  /** Cancels the commands that wait, and takes only stops from now on: one may still be running. */
  close(): void {
    this.#closing = true;
    this.#cutShort(({ begun, command }) => !begun && !command.urgent, STOPPING);
  }

  exit(): void {
    this.#cutShort(() => true, 'the frontend has stopped');
    for (const release of this.#releases.splice(0)) release();
  }

  #request(command: Command, text: string, stoppedBy?: Command): Promise<Reply> {
    return new Promise((answer) => {
      const title = shorten(`${command.name} ${text}`.trim(), LOGGED_BYTES);
      const request = { command, title, answer, begun: false };
      this.#outstanding.add(request);
      this.#carryOut(request, text, stoppedBy).then(
        (result) => this.#finish(request, 'done', result),
        (error: unknown) => {
          const failure = error instanceof UnknownOutcome ? 'outcome unknown' : 'failed';
          this.#finish(request, request.begun ? failure : 'refused', messageOf(error));
        },
      );
    });
  }

  async #carryOut(request: Request, text: string, stoppedBy?: Command): Promise<unknown> {
    const { command } = request;
    const args = parseArguments(command, text);
    if (command.urgent) {
      this.#cutShort((other) => !other.command.urgent, `${command.name} was given`);
    } else if (stoppedBy) return this.#finish(request, 'cancelled', `${stoppedBy.name} was given`);
    else if (this.#closing) return this.#finish(request, 'cancelled', STOPPING);
    else if (this.#outstanding.size > MOST_WAITING) {
      throw new Error(`${MOST_WAITING} commands are waiting`);
    }
    // A full ODB must not keep a stop from the device.
    this.#show(undefined);
    return this.perform(command, args, () => {
      if (!this.#outstanding.has(request)) throw new Error('it was cancelled');
      request.begun = true;
      this.outcomes.set(command.name, { text: 'running', time: Date.now() });
      this.#show(command.name + RUNNING, () => this.#log('info', `${request.title}${RUNNING}`));
    });
  }

  #cutShort(chosen: (request: Request) => boolean, why: string): void {
    const requests = [...this.#outstanding].filter(chosen);
    for (const one of requests) this.#finish(one, one.begun ? 'outcome unknown' : 'cancelled', why);
  }

  #finish(request: Request, outcome: Outcome, detail: unknown): void {
    if (!this.#outstanding.delete(request)) return;
    const ok = outcome === 'done';
    const shown = typeof detail === 'string' || typeof detail === 'number' ? `: ${detail}` : '';
    const text = shorten(outcome + shown, RESULT_BYTES);
    this.outcomes.set(request.command.name, { text, time: Date.now() });
    request.answer(ok ? { ok, result: detail ?? null } : { ok, error: outcome + shown });
    this.#show(`${request.command.name}: ${outcome}${shown}`, () => {
      this.#log(ok ? 'info' : 'error', `${request.title}: ${outcome}${shown}`);
      if (request.command.urgent) this.#noteStop(request, ok ? undefined : outcome);
    });
  }

  #noteStop({ command, covered }: Request, failure: Outcome | undefined): void {
    if (failure && covered) return;
    for (const other of this.#outstanding) other.covered ||= !failure && other.command === command;
    // A full ODB must not keep the outcome from being shown.
    void this.host.guard('Noting a stop', () => this.host.stops.note(command.name, failure));
  }

  #log(type: 'info' | 'error', text: string): void {
    ignoringDisconnection(() => this.host.midas.log[type](`${this.host.name}: command ${text}`));
  }

  #show(result: string | undefined, log?: () => void): void {
    const { host } = this;
    void host.guard('Writing Commands', () => {
      // Nothing is read meanwhile, so the status must not stay green.
      host.status.command = [...this.#outstanding].find(({ begun }) => begun)?.command.name;
      log?.();
      this.#write([], result);
      host.showStatus();
    });
  }

  #write(released: readonly Command[], result: string | undefined, busy = false): void {
    if (result !== undefined) this.#result = shorten(plainLine(result), RESULT_BYTES);
    this.#keys.write({
      // First, since a reader through mserver may see the keys change one by one.
      ...(result !== undefined && { Result: this.#result }),
      Busy: busy || this.#outstanding.size > 0,
      ...Object.fromEntries(released.map(({ name }) => [name, false])),
    });
  }
}
