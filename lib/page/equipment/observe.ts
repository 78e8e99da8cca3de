// What the page reads, and whether it may be believed.
import { getValues, textOf } from '../mhttpd.js';
import type { Layout, OdbField, State } from '../../format/equipment-page.js';
import { decode, lookUp, type Value } from './values.js';

export const NAME = new URLSearchParams(location.search).get('equipment') ?? '';
export const EQUIPMENT = `/Equipment/${NAME}`;
const HUNG_AFTER_MS = 3000;
const DIRECTORIES = ['page', 'common', 'commands', 'settings', 'variables', 'readback'];

export interface Observation {
  /** The equipment's directory. */
  readonly odb?: object;
  readonly layout?: Layout | undefined;
  readonly state?: State | undefined;
  /** When, by the browser's clock, the frontend's was last seen to go on. The two may differ. */
  readonly movedAt?: number | undefined;
}

function parse<T>(text: unknown, isWhole: (parsed: T) => unknown): T | undefined {
  try {
    const parsed = JSON.parse(textOf(text)) as T;
    return isWhole(parsed) ? parsed : undefined;
  } catch {
    return undefined;
  }
}

export async function observe(before: Observation): Promise<Observation> {
  const askedAt = Date.now();
  const values = await getValues(DIRECTORIES.map((name) => `${EQUIPMENT}/${name}`));
  const odb = Object.fromEntries(DIRECTORIES.map((name, i) => [name, values[i]]));
  const text = lookUp(odb, 'Page/Layout');
  // The same object for the same text, since a new one builds the page anew.
  const layout =
    text === lookUp(before.odb, 'Page/Layout')
      ? before.layout
      : parse<Layout>(text, (one) => [one.fields, one.commands, one.panels].every(Array.isArray));
  const state = parse<State>(
    lookUp(odb, 'Page/State'),
    (one) => Array.isArray(one.stale) && one.pending && one.outcomes,
  );
  // A jump may be a loaded ODB, and proves nothing.
  const step = (state?.time ?? NaN) - (before.state?.time ?? NaN);
  const moved = step > 0 && step < HUNG_AFTER_MS;
  return { odb, layout, state, movedAt: moved ? askedAt : step === 0 ? before.movedAt : undefined };
}

/** An observation, as it is judged at one moment. */
export class View {
  /** Undefined unless the frontend is there, and mhttpd too. */
  readonly fresh: State | undefined;
  readonly #values = new Map<OdbField, (Value | undefined)[]>();
  readonly #stale: Set<string>;

  constructor(
    readonly seen: Observation,
    readonly lost: boolean,
  ) {
    const alive = Math.abs(Date.now() - (seen.movedAt ?? 0)) <= HUNG_AFTER_MS;
    this.fresh = alive && !lost && seen.state?.phase !== 'stopped' ? seen.state : undefined;
    this.#stale = new Set(seen.state?.stale);
  }

  get(path: string): unknown {
    return lookUp(this.seen.odb, path);
  }

  values(field: OdbField): (Value | undefined)[] {
    const read = () => [this.get(`${field.directory}/${field.key}`)].flat();
    const values = this.#values.get(field) ?? read().map((raw) => decode(field, raw));
    this.#values.set(field, values);
    return values;
  }

  isStale({ directory, key }: OdbField, index = 0): boolean {
    if (this.fresh?.phase !== 'live') return true;
    if (directory === 'Variables') {
      return this.#stale.has(key) || this.#stale.has(`${key}[${index}]`);
    }
    // Readback has no times of its own, and goes stale with the last Variable.
    const variables = this.seen.layout?.fields.filter((one) => one.directory === 'Variables') ?? [];
    return variables.length > 0 && variables.every((one) => this.#stale.has(one.key));
  }

  /** What operators may have edited, such as `Unit Volts`. */
  edited(what: 'Names' | 'Unit' | 'Format', field: OdbField, index = 0): string {
    const found = field.directory === 'Variables' && this.get(`Settings/${what} ${field.key}`);
    return textOf(Array.isArray(found) ? found[index] : found);
  }

  unit(field: OdbField, index = 0): string {
    return this.edited('Unit', field, index) || (field.unit ?? '');
  }

  digits(field: OdbField, index = 0): number | undefined {
    const [, digits] = /^%f(\d\d?)$/.exec(this.edited('Format', field, index)) ?? [];
    return digits ? Number(digits) : field.digits;
  }
}

/** A part of the page, which is built once and then kept up to date. */
export interface Widget {
  readonly node: HTMLElement;
  readonly draw: (view: View) => void;
}
