// Reads the JSON that odbedit's `save` writes, as a value for the writer.
import { isUtf8 } from 'node:buffer';
import jsonc, { type Node, type ParseError } from 'jsonc-parser';
import { Tid, foldCase } from '../../format/node.js';
import { NUMBER_TYPES, TIDS, checkNumber, describe, textSize } from '../../format/codec.js';
import { MidasError, messageOf } from '../../format/errors.js';
import { childPath, keyPath, linkTarget } from './path.js';
import type { Hint } from './writer.js';

const NOT_FINITE = /^(NaN|-?Infinity)$/;
const HEX = /^0x[0-9a-f]+$/i;

export interface Loaded {
  readonly path: string;
  readonly value: unknown;
  readonly hint: Hint;
}

const invalid = (where: string, why: string) => new MidasError('DB_FILE_ERROR', `${where}: ${why}`);

function decodeText(bytes: Buffer, file: string): string {
  // JSON starts with an ASCII character, so a zero byte shows UTF-16 even without its mark.
  const little = (bytes[0] === 0xff && bytes[1] === 0xfe) || bytes[1] === 0;
  const big = (bytes[0] === 0xfe && bytes[1] === 0xff) || bytes[0] === 0;
  if (little || big) {
    if (bytes.length % 2) throw invalid(file, 'the UTF-16 text ends halfway through a character');
    return (big ? Buffer.from(bytes).swap16() : bytes).toString('utf16le').replace(/^\ufeff/, '');
  }
  if (isUtf8(bytes)) return bytes.toString().replace(/^\ufeff/, '');
  const line = bytes
    .toString('latin1')
    .split('\n')
    .findIndex((text) => !isUtf8(Buffer.from(text, 'latin1')));
  throw invalid(`${file}:${line + 1}`, 'the text is neither UTF-8 nor UTF-16; save it as UTF-8');
}

const membersOf = (node: Node | undefined): [string, Node][] =>
  node?.type === 'object'
    ? (node.children ?? []).map(({ children }) => [
        String(children?.[0]?.value),
        children?.[1] as Node,
      ])
    : [];

class Loader {
  constructor(
    private readonly text: string,
    private readonly file: string,
  ) {}

  load(path: string | undefined): Loaded {
    const errors: ParseError[] = [];
    const root = jsonc.parseTree(this.text, errors, { disallowComments: true });
    for (const { error, offset } of errors) {
      const code = jsonc.printParseErrorCode(error);
      // MIDAS writes control characters into strings unescaped.
      if (code === 'InvalidCharacter') continue;
      throw this.#error(offset, `not valid JSON: ${code.replace(/\B[A-Z]/g, ' $&').toLowerCase()}`);
    }
    if (root?.type !== 'object') throw this.#error(0, 'an ODB file holds one JSON object');
    const saved = new Map(membersOf(root)).get('/ODB path');
    if (path === undefined && !saved) {
      throw this.#error(0, 'the file has no "/ODB path"; give the path to load it to');
    }
    const target = path ?? this.#at(saved ?? root, () => keyPath(saved?.value as string));
    return { path: target, ...this.#directory(root, target) };
  }

  #error(offset: number, why: string): MidasError {
    const lines = this.text.slice(0, offset).split(/\r\n?|\n/);
    return invalid(`${this.file}:${lines.length}:${(lines.at(-1)?.length ?? 0) + 1}`, why);
  }

  #at<T>(node: Node, read: () => T): T {
    try {
      return read();
    } catch (error) {
      throw error instanceof MidasError ? error : this.#error(node.offset, messageOf(error));
    }
  }

  #directory(node: Node, path: string): Omit<Loaded, 'path'> {
    const members = membersOf(node);
    const byName = new Map(members);
    const value = new Map<string, unknown>();
    const keys = new Map<string, Hint>();
    for (const [name, child] of members) {
      if (name.includes('/')) continue;
      this.#at(child, () => {
        const below = childPath(path, name);
        // The programs that ran when the file was saved.
        if (foldCase(below) === '/system/clients') return;
        if (value.has(name)) throw new Error(`${below}: given twice`);
        const loaded =
          child.type === 'object'
            ? this.#directory(child, below)
            : this.#key(child, byName.get(`${name}/key`), below);
        value.set(name, loaded.value);
        keys.set(name, loaded.hint);
      });
    }
    return { value, hint: { keys } };
  }

  #key(node: Node, description: Node | undefined, path: string): Omit<Loaded, 'path'> {
    const facts = new Map(
      membersOf(description).map(([name, fact]) => [name, fact.value as unknown]),
    );
    const elements = node.type === 'array' ? (node.children ?? []) : [node];
    if (elements.length === 0) throw new Error(`${path}: the ODB cannot hold an empty array`);
    const type = Number(facts.get('type') ?? this.#guessType(elements));
    // odbedit saves a link to an array element with that element's type.
    if (type === Tid.link || facts.has('link')) {
      const target = (type === Tid.link ? node.value : facts.get('link')) as string;
      return { value: linkTarget(target), hint: { type: Tid.link } };
    }
    const length = facts.get('num_values') ?? elements.length;
    if (length !== elements.length) {
      throw new Error(
        `${path}: has ${elements.length} elements, but its num_values is ${describe(length)}`,
      );
    }
    const size = facts.get('item_size');
    return {
      value: elements.map((element) => this.#at(element, () => this.#element(element, type, path))),
      hint: { type, size: Number.isInteger(size) ? (size as number) : undefined },
    };
  }

  #source(node: Node): string {
    return this.text.slice(node.offset, node.offset + node.length);
  }

  /** As odbedit guesses, but from all elements. */
  #guessType(elements: Node[]): number {
    const all = (test: (node: Node) => boolean) => elements.every(test);
    if (all(({ type }) => type === 'boolean')) return TIDS.bool;
    if (all((node) => /^-?\d+$/.test(this.#source(node)) && (node.value | 0) === node.value)) {
      return TIDS.int32;
    }
    if (all(({ type, value }) => type === 'number' || NOT_FINITE.test(String(value)))) {
      return TIDS.float64;
    }
    return all(({ value }) => HEX.test(String(value))) ? TIDS.uint32 : TIDS.string;
  }

  #element(node: Node, type: number, path: string): unknown {
    let value: unknown = node.type === 'object' || node.type === 'array' ? {} : node.value;
    const numberType = NUMBER_TYPES[type];
    if (type === Tid.string) textSize([value], path);
    else if (!numberType) throw new Error(`${path}: MIDAS type ${type} cannot be loaded`);
    else {
      if (typeof value === 'string') {
        if (type === Tid.char) value = value.length > 1 ? value : value.charCodeAt(0) || 0;
        else if (HEX.test(value) || /^-?\d+$/.test(value)) value = BigInt(value);
        else if (NOT_FINITE.test(value)) value = Number(value);
      } else if (numberType.kind === 'big' && /^-?\d+$/.test(this.#source(node))) {
        value = BigInt(this.#source(node));
      } else if (
        type === TIDS.float32 &&
        Number.isFinite(Math.fround(value as number)) &&
        typeof value === 'number'
      ) {
        // odbedit's eight digits can round the largest float32 upwards.
        value = Math.fround(value);
      }
      checkNumber(value, numberType, path);
    }
    return value;
  }
}

export const fromMidasJson = (bytes: Buffer, file: string, path: string | undefined): Loaded =>
  new Loader(decodeText(bytes, file), file).load(path);
