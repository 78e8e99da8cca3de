// The JSON that odbedit saves, where "name/key" describes "name", and plain JSON.
import { NUMBER_TYPES, TIDS, describe, type OdbScalar } from '../codec.js';
import { Tid } from '../node.js';
import type { Dump, DumpDirectory, DumpKey } from './dump.js';
import { Elements, NO_VALUES } from './elements.js';
import { JsonScanner } from './json-scanner.js';
import { Cost } from './limits.js';
import { fitted, notFinite } from './values.js';

const NOT_FINITE = /^(NaN|-?Infinity)$/;
const HEX = /^0x[0-9a-f]{1,30}$/i;
const INTEGER = /^-?\d{1,30}$/;
const UNPRINTED = /^\(TID_[A-Z]+ value\)$/;
const FACTS = ['type', 'link', 'item_size', 'num_values'];

type OpenKey = { -readonly [K in keyof DumpKey]: DumpKey[K] };
type Description = Partial<Record<string, unknown>>;

/** The value that has just been passed. An integer that a double cannot hold is a bigint. */
function literal({ text }: Dump, json: JsonScanner, start: number): unknown {
  const first = text.charAt(start);
  if (first === '"') return json.stringFrom(start);
  if (first === '{' || first === '[') return first === '{' ? {} : [];
  const source = text.slice(start, json.at);
  if (first === 't' || first === 'f') return first === 't';
  if (source === 'null') return null;
  const value = Number(source);
  if (Number.isNaN(value)) return notFinite(source);
  return Number.isSafeInteger(value) || !INTEGER.test(source) ? value : BigInt(source);
}

/** Passes a value that should be a short one. */
function fact(dump: Dump, json: JsonScanner): unknown {
  const start = json.at;
  json.pass(1);
  return json.at - start > 4096 ? {} : literal(dump, json, start);
}

function descriptionAt(dump: Dump, offset: number): Description {
  const [json, facts] = [new JsonScanner(dump, offset), {} as Description];
  if (json.peek() !== '{') return facts;
  json.members((name) => (FACTS.includes(name) ? (facts[name] = fact(dump, json)) : json.pass(1)));
  return facts;
}

/** As odbedit guesses, but from all elements. */
function guessType(dump: Dump, offset: number): number {
  const json = new JsonScanner(dump, offset);
  let [bool, int, float, hex] = [true, true, true, true];
  json.elements(0, (start) => {
    const source = dump.text.slice(start, Math.min(json.at, start + 64));
    const word = source.startsWith('"') ? source.slice(1, -1) : '';
    bool &&= /^[tf]/.test(source);
    int &&= INTEGER.test(source) && (Number(source) | 0) === Number(source);
    float &&= /^(?:[-\dNIi]|na)/.test(source) || NOT_FINITE.test(word);
    hex &&= HEX.test(word);
  });
  if (bool || int) return bool ? TIDS.bool : TIDS.int32;
  return float ? TIDS.float64 : hex ? TIDS.uint32 : TIDS.string;
}

function element(value: unknown, type: number, path: string): OdbScalar {
  if (value === null) throw new Error(`${path}: the ODB cannot hold null`);
  if (type === Tid.string || type === Tid.link) {
    if (typeof value === 'string') return value;
    throw new Error(`${path}: ${describe(value)} cannot be stored as string`);
  }
  if (typeof value === 'string') {
    if (type === Tid.char) value = value.length > 1 ? value : value.charCodeAt(0) || 0;
    else if (HEX.test(value) || INTEGER.test(value)) value = BigInt(value);
    else value = notFinite(value) ?? value;
  } else if (typeof value === 'bigint' && NUMBER_TYPES[type]?.kind === 'float') {
    value = Number(value);
  }
  return fitted(value, type, path);
}

/** Goes over a key's value again, now that it is known what describes it. */
function fill(dump: Dump, path: string, key: OpenKey, description?: Description): void {
  const { offset } = key;
  const { link, item_size: size, num_values: declared } = description ?? {};
  const given = description?.type ?? guessType(dump, offset);
  const type = Number(given);
  // odbedit saves a link to an array element with that element's type.
  const linked = link !== undefined && type !== Tid.link;
  let length = 0;
  if (linked) length = 1;
  else new JsonScanner(dump, offset).elements(0, () => length++);
  const elements = new Elements(dump, path, offset, length);
  const fail = (why: string) => elements.fail(offset, `${path}: ${why}`);
  if (Number.isNaN(type)) fail(`its type is ${describe(given)}`);
  else if (linked) elements.add(0, offset, () => element(link, Tid.link, path));
  else if (length === 0 && !description) fail('the ODB cannot hold an empty array');
  else if ((declared ?? length) !== length) {
    fail(`has ${length} elements, but its num_values is ${describe(declared)}`);
  } else if (!elements.leftOut) {
    const json = new JsonScanner(dump, offset);
    json.elements(0, (start) => {
      if (!elements.admits(json.at - start, start)) return;
      elements.add(elements.count, start, () => {
        const value = literal(dump, json, start);
        const unprinted = type !== Tid.string && typeof value === 'string' && UNPRINTED.test(value);
        return unprinted ? undefined : element(value, type, path);
      });
    });
  }
  key.type = linked ? Tid.link : type || 0;
  key.size = Number.isInteger(size) ? (size as number) : undefined;
  key.values = elements.finish();
}

/** Of a description whose key has not come yet. */
const unusedCost = (name: string) => Cost.key + Cost.nameCharacter * name.length;

class JsonReader {
  readonly json: JsonScanner;

  constructor(private readonly dump: Dump) {
    this.json = new JsonScanner(dump);
  }

  /** A description may stand before or after its key, and whichever is first waits for the other. */
  directory(directory: DumpDirectory): void {
    const { dump, json } = this;
    const [described, waiting] = [new Map<string, number>(), new Map<string, OpenKey>()];
    const complete = (key: OpenKey, at?: number) =>
      fill(dump, dump.pathOf(directory, key.name), key, at ? descriptionAt(dump, at) : undefined);
    json.members((member) => {
      const offset = json.at;
      if (member === '/ODB path' && directory === dump.top) return this.#root();
      if (!member.includes('/') && json.peek() === '{') {
        return this.directory(dump.directory(directory, member, offset));
      }
      json.pass(directory.depth + 1);
      const name = member.replace(/\/key$/, '');
      if (name.includes('/')) return;
      const [early, at] = [waiting.get(name), described.get(name)];
      if (described.delete(name)) dump.charge(-unusedCost(name), offset);
      if (name === member) {
        const key = { name, offset, type: 0, size: undefined, values: NO_VALUES };
        dump.key(directory, key);
        if (at) complete(key, at);
        else waiting.set(name, key);
      } else if (early) {
        waiting.delete(name);
        complete(early, offset);
      } else {
        described.set(name, offset);
        dump.charge(unusedCost(name), offset);
      }
    });
    for (const key of waiting.values()) complete(key);
  }

  #root(): void {
    const { dump, json } = this;
    const [offset, root] = [json.at, fact(dump, json)];
    if (typeof root !== 'string') throw dump.error(offset, '"/ODB path" must be a string');
    dump.root = root;
  }
}

export function parseJson(dump: Dump): void {
  const reader = new JsonReader(dump);
  const { json } = reader;
  if (json.peek() === '[') throw dump.error(json.at, 'an ODB file holds one JSON object');
  if (json.peek() !== '{') throw json.expected('{');
  reader.directory(dump.top);
  if (json.peek() !== '') throw json.expected('the end of the file');
}
