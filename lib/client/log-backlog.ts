// Notices messages that did not reach their log file, and writes them when it takes them again.
// libmidas tells only standard error of such a failure, and reports success.
import { appendFileSync, statSync } from 'node:fs';
import type { Backend } from '../backend/backend.js';
import { MidasError, messageOf } from '../format/errors.js';

const MOST_MISSED = 1000;
const RETRY_MS = 1000;
/** The bytes of a line's time and date. */
const STAMP_BYTES = 24;
/** How far back to read through mserver: at first, and before calling a message missing. */
const WINDOWS = [100, 10_000] as const;

export interface Entry {
  /** As in the log: `ERROR`, `INFO` or `TALK`. */
  readonly label: string;
  readonly text: string;
  readonly time: Date;
}

interface Backlog {
  readonly entries: Entry[];
  reason: string;
  /** Those that did not fit. */
  lost: number;
}

function sizeOf(file: string): number {
  try {
    return statSync(file).size;
  } catch {
    return 0;
  }
}

/** Why the file takes no more, if it does not. A line that was cut off gets its end. */
function refusalOf(file: string): string | undefined {
  try {
    appendFileSync(file, '\n', { mode: 0o644 });
    return undefined;
  } catch (error) {
    return messageOf(error).replace(/^\w+: |, \w+( '.*)?$/g, '');
  }
}

const clock = (time: Date) =>
  `${time.toTimeString().slice(0, 8)} ${time.toLocaleDateString('sv').replaceAll('-', '/')}`;

export class LogBacklog {
  readonly #backlogs = new Map<string, Backlog>();
  /** Through mserver only reading the log back shows what it holds, so that is done in batches. */
  #unconfirmed: Entry[] = [];
  /** The newest line that was read back. An older one confirms nothing. */
  #lastSeen: string | undefined;
  #timer: NodeJS.Timeout | undefined;

  constructor(private readonly backend: Backend) {}

  get problem(): string | undefined {
    const [[facility, backlog] = []] = this.#backlogs;
    return backlog && `The log ${facility}.log cannot be written: ${backlog.reason}`;
  }

  /** Calls `send`, which is to log the entry, and keeps the entry if it does not. */
  send(facility: string, entry: Entry, send: () => void): void {
    if (this.backend.remote) {
      send();
      if (facility !== 'midas') return;
      if (this.#unconfirmed.push(entry) >= MOST_MISSED) this.#confirm();
      return this.#schedule();
    }
    this.#catchUp(facility);
    const reason = this.#tryLocally(facility, entry.text, send);
    if (reason) this.#miss(facility, entry, reason);
  }

  /** Writes what can be written now. */
  flush(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    try {
      this.#confirm();
      for (const facility of [...this.#backlogs.keys()]) this.#catchUp(facility);
    } catch (error) {
      // The connection has ended, which is reported on its own.
      if (!(error instanceof MidasError)) throw error;
      return;
    }
    if (this.#backlogs.size > 0) this.#schedule();
  }

  #schedule(): void {
    this.#timer ??= setTimeout(() => this.flush(), RETRY_MS).unref();
  }

  #miss(facility: string, entry: Entry, reason: string): void {
    const backlog = this.#backlogs.get(facility) ?? { entries: [], reason, lost: 0 };
    this.#backlogs.set(facility, backlog);
    if (backlog.entries.push(entry) > MOST_MISSED) {
      // The first entries tell how it began, and chatter must not crowd out an error.
      const chatter = backlog.entries.findLastIndex(({ label }) => label !== 'ERROR');
      backlog.entries.splice(chatter, 1);
      backlog.lost++;
    }
    this.#schedule();
  }

  #catchUp(facility: string): void {
    const backlog = this.#backlogs.get(facility);
    if (!backlog) return;
    const { backend } = this;
    if (!backend.remote && refusalOf(backend.logFile(facility))) return;
    for (let entry; (entry = backlog.entries[0]); backlog.entries.shift()) {
      const line = `${entry.text} (written late, from ${clock(entry.time)})`;
      if (!this.#append(facility, entry.label, line)) return;
    }
    const last = `${backlog.lost} more messages were lost while the log could not be written`;
    if (backlog.lost === 0 || this.#append(facility, 'ERROR', last)) {
      this.#backlogs.delete(facility);
    }
  }

  /** To the file alone: subscribers have had it. */
  #append(facility: string, label: string, text: string): boolean {
    const line = `[${this.backend.name},${label}] ${text}`;
    const append = () => this.backend.appendToLog(facility, line);
    if (!this.backend.remote) return !this.#tryLocally(facility, line, append);
    append();
    const lines = this.#readBack(WINDOWS[0]);
    this.#lastSeen = lines[0] ?? this.#lastSeen;
    // One that has landed on the end of a line that was cut off is written again.
    return lines.some((found) => found.replace(/^(\S+ ){3}/, '') === line);
  }

  /** Gives the reason if `write` did not add `text` to the file. */
  #tryLocally(facility: string, text: string, write: () => void): string | undefined {
    const file = this.backend.logFile(facility);
    const before = file ? sizeOf(file) : 0;
    write();
    // A file that was just rotated, or is /dev/null, has not grown either.
    const grown = !file || sizeOf(file) - before > Buffer.byteLength(text) + STAMP_BYTES;
    return grown ? undefined : refusalOf(file);
  }

  #confirm(): void {
    const sent = this.#unconfirmed.splice(0);
    if (sent.length === 0) return;
    let missing = sent;
    let lines: string[] = [];
    for (const window of WINDOWS) {
      lines = this.#readBack(Math.min(window + sent.length, 10_000));
      const unclaimed = [...lines];
      missing = sent.filter(({ text }) => {
        const at = unclaimed.findLastIndex((line) => line.includes(`] ${text}`));
        if (at >= 0) unclaimed.splice(at, 1);
        return at < 0;
      });
      if (missing.length === 0) break;
    }
    this.#lastSeen = lines[0] ?? this.#lastSeen;
    for (const entry of missing) this.#miss('midas', entry, "mserver's writes do not reach it");
  }

  /** The lines that have come since the last look, newest first. */
  #readBack(count: number): string[] {
    let lines: string[] = [];
    try {
      lines = this.backend.recentMessages(count, 'midas', 0).split('\n').filter(Boolean);
    } catch (error) {
      if (!(error instanceof MidasError) || error.code !== 'SS_FILE_ERROR') throw error;
    }
    const seen = lines.lastIndexOf(this.#lastSeen ?? '');
    return seen < 0 ? lines : lines.slice(0, seen);
  }
}
