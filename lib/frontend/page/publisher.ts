// Puts an equipment's page into mhttpd's menu, and keeps telling it what the ODB does not say already.
import { readFileSync } from 'node:fs';
import { messageOf } from '../../format/errors.js';
import { plainLine, shorten } from '../../format/text.js';
import { ignoringDisconnection } from '../../client/lifetime.js';
import { asTyped, elementName, leavesOf, type Leaf } from '../../client/odb/leaves.js';
import type { Field, Layout, OdbField, State } from '../../format/equipment-page.js';
import type { Command } from '../commands/declaration.js';
import type { AnyOptions, Equipment } from '../definition.js';
import type { DeviceState } from '../driver.js';
import { Ages } from './ages.js';
import { createPanels } from './panels.js';

/** In the ODB itself, since mhttpd may run on another machine. The `!` keeps it out of the menu. */
const SHARED = '/Custom/midas-daq!';
const ADDRESS = '?cmd=custom&page=midas-daq&equipment=';
const MARK = '<meta name="generator" content="midas-daq"';
const EVERY_MS = 400;
/** libmidas logs each write that finds the ODB full. */
const RETRY_MS = 60_000;
/** With hundreds of channels, a reason for each would fill the ODB. */
const MOST_REASONS = 16;
const REASON_BYTES = 240;

function fieldOf({ key, declared }: Leaf): Field {
  const { type, initial, display } = declared;
  const [min, max] = [declared.min, declared.max].map((limit) =>
    limit === undefined || Math.abs(Number(limit)) === Infinity
      ? undefined
      : asTyped(declared, Number(limit)),
  );
  const length = Array.isArray(initial) ? initial.length : undefined;
  return { key, type, length, min, max, ...display };
}

function pendingOf(pending: DeviceState['pending']): State['pending'] {
  let reasons = 0;
  const entries = pending.map(({ key, index, status, error }): [string, string] => [
    elementName(key, index),
    error && reasons++ < MOST_REASONS
      ? shorten(`${status}: ${error.message}`, REASON_BYTES)
      : status,
  ]);
  return Object.fromEntries(entries);
}

export interface PageSource {
  readonly commands: readonly Command[];
  /** Undefined for plain equipment. */
  device(): DeviceState | undefined;
  outcomes(): State['outcomes'];
}

export class PagePublisher {
  readonly #ages: Ages;
  #layout: string | undefined;
  #timer: NodeJS.Timeout | undefined;
  #failedAt: number | undefined;

  constructor(
    private readonly host: Equipment,
    private readonly options: AnyOptions,
    private readonly source: PageSource,
  ) {
    this.#ages = new Ages(leavesOf(options.variables ?? {}));
  }

  noteWrite(update: unknown, index?: number): void {
    this.#ages.noteWrite(update, index, performance.now());
  }

  /** Never throws: an equipment works without its page. */
  begin(): void {
    this.#attempt(() => {
      if (!this.#store()) return;
      this.#layout = JSON.stringify(this.#describe());
      this.#write(false);
      this.#addToMenu();
      this.#timer = setInterval(() => {
        if (performance.now() - (this.#failedAt ?? -Infinity) < RETRY_MS) return;
        this.#attempt(() => this.#write(false));
      }, EVERY_MS);
    });
  }

  exit(): void {
    if (!this.#timer) return;
    clearInterval(this.#timer);
    this.#attempt(() => this.#write(true));
  }

  #attempt(action: () => void): void {
    const { midas, name } = this.host;
    try {
      ignoringDisconnection(action);
      this.#failedAt = undefined;
    } catch (error) {
      const text = `${name}: its page cannot be stored in the ODB: ${messageOf(error)}`;
      if (this.#failedAt === undefined) ignoringDisconnection(() => midas.log.error(text));
      this.#failedAt = performance.now();
    }
  }

  /** Writes the text, unless the key holds something that lacks `mark`. */
  #claim(path: string, text: string, mark: string): boolean {
    const { midas, name } = this.host;
    const existing = midas.odb.exists(path) ? midas.odb.get(path) : '';
    if (typeof existing !== 'string' || (existing !== '' && !existing.includes(mark))) {
      midas.log.info(`${name}: ${path} is the site's own and stays; delete it to get the page`);
      return false;
    }
    if (existing !== text) midas.odb.set(path, text);
    return true;
  }

  #store(): boolean {
    return this.#claim(
      SHARED,
      readFileSync(new URL('../page.html', import.meta.url), 'utf8'),
      MARK,
    );
  }

  #addToMenu(): void {
    const { name } = this.host;
    // mhttpd puts the address between single quotes, and shows the name as HTML.
    const address = ADDRESS + encodeURIComponent(name).replaceAll("'", '%27');
    this.#claim(`/Alias/${plainLine(name)}`, address, ADDRESS);
  }

  #describe(): Layout {
    const { midas, name, common } = this.host;
    const { settings: Settings, variables: Variables, readback: Readback } = this.options;
    const fields = Object.entries({ Settings, Variables, Readback }).flatMap(
      ([directory, schema]) =>
        leavesOf(schema ?? {}).map((leaf) => ({ directory, ...fieldOf(leaf) }) as OdbField),
    );
    return {
      client: midas.name,
      fields,
      commands: this.source.commands.map(
        ({ name, args = {}, urgent = false, confirm = false }) => ({
          name,
          args: leavesOf(args).map(fieldOf),
          urgent,
          confirm,
        }),
      ),
      panels: common['Log history'] > 0 ? createPanels(midas.odb, name, fields) : [],
    };
  }

  #write(stopped: boolean): void {
    const { midas, path, common } = this.host;
    const [now, device, { newest }] = [performance.now(), this.source.device(), this.#ages];
    const state: State = {
      time: Date.now(),
      phase: stopped ? 'stopped' : (device?.phase ?? (common.Enabled ? 'live' : 'disabled')),
      age: newest === undefined ? undefined : Math.round(now - newest),
      stale: this.#ages.overdue(common.Period || (this.options.period ?? 0), now),
      pending: pendingOf(device?.pending ?? []),
      outcomes: this.source.outcomes(),
    };
    // A loaded ODB may have brought another layout.
    const [stored] = midas.odb.getMany([`${path}/Page/Layout`]);
    const same = stored?.ok && stored.value === this.#layout;
    midas.odb.set(`${path}/Page`, {
      ...(!same && { Layout: this.#layout }),
      State: JSON.stringify(state),
    });
  }
}
