// odbedit's own text format:
//
//   [/Equipment/HV/Settings]
//   Host = STRING : [32] hv01
//   Demand = FLOAT[2] :
//   [0] 1500
//   [1] 1480
import { describe, isText, type OdbScalar } from '../codec.js';
import type { Dump, DumpDirectory, DumpKey } from './dump.js';
import { parseValue, typeNamed } from './values.js';

export const LINES_START = '[====#$@$#====]';
export const LINES_END = '\n====#$@$#====';

// Bounded, so that no line makes a pattern slow.
const KEY = /^(.{1,255}?)= {0,16}([A-Za-z]\w{0,15})(?:\[(\d{1,10})\])?[ \t]{0,16}: ?/s;
const SECTION = /^\s*\[(.*)\]\s*$/s;
/** Before an element: a number's index, or a string's size. */
const BRACKET = /^[ \t]*\[(\d{1,10})\](?:[ \t]|$)/;

type Head = Pick<DumpKey, 'name' | 'offset' | 'type'> & { path: string; length: number };
type Body = Pick<DumpKey, 'size' | 'values'>;

class OdbTextReader {
  /** Where the present line starts, and the next one. */
  #start = 0;
  #next = 0;
  #directory: DumpDirectory;
  /** The deepest directory that holds every section. */
  #common: DumpDirectory[] | undefined;
  #rootless = false;

  constructor(private readonly dump: Dump) {
    this.#directory = dump.top;
  }

  read(): void {
    const { dump } = this;
    for (let line; (line = this.#line()) !== undefined;) {
      const content = line.trimStart();
      if (content === '' || content.startsWith(';')) continue;
      const key = content.startsWith('[') ? null : KEY.exec(line);
      if (key) this.#key(key, line.slice(key[0].length));
      else this.#section(line);
    }
    if (!this.#common) throw dump.error(0, 'the file has no section and no key');
    // The file does not say where it was saved from, but all its sections lie below that.
    dump.top = this.#common.at(-1) ?? dump.top;
    dump.root = this.#rootless ? undefined : dump.top.path || '/';
  }

  #line(): string | undefined {
    const { text } = this.dump;
    if (this.#next >= text.length) return undefined;
    this.#start = this.#next;
    const end = text.indexOf('\n', this.#start);
    this.#next = end < 0 ? text.length : end + 1;
    const line = text.slice(this.#start, end < 0 ? undefined : end);
    return line.endsWith('\r') ? line.slice(0, -1) : line;
  }

  /** The line that was passed last is the file's last, and has no line end. */
  get #unended(): boolean {
    return this.#next >= this.dump.text.length && !this.dump.text.endsWith('\n');
  }

  #section(line: string): void {
    const title = line.length < 1024 ? SECTION.exec(line)?.[1] : undefined;
    if (title === undefined) {
      const expected = 'expected [directory] or "name = TYPE : value"';
      throw this.dump.error(this.#start, `${expected}, not ${describe(line)}`);
    }
    const names = title.split('/').filter((name) => name !== '' && name !== '.');
    let directory = this.dump.top;
    const trail = names.map(
      (name) => (directory = this.dump.directory(directory, name, this.#start)),
    );
    this.#directory = directory;
    if (!this.#common) this.#rootless = names.length === 0 && !title.startsWith('/');
    const shared = title.startsWith('/') ? (this.#common ?? trail) : [];
    this.#common = shared.filter((above, i) => trail[i] === above);
  }

  #key([all, spaced = '', typeName = '', declared]: RegExpExecArray, rest: string): void {
    const { dump } = this;
    if (!this.#common) [this.#common, this.#rootless] = [[], true];
    const [offset, valueOffset] = [this.#start, this.#start + all.length];
    // odbedit takes "a/b = ..." for the key b in the directory a.
    const names = spaced.trim().split('/');
    const name = names.pop() ?? '';
    const parent = names.reduce(
      (above, below) => dump.directory(above, below, offset),
      this.#directory,
    );
    const path = dump.pathOf(parent, name);
    const type = dump.at(offset + all.lastIndexOf(typeName), () =>
      typeNamed(typeName.toUpperCase()),
    );
    const head = { name, offset, type, path, length: Number(declared ?? 1) };
    let body: Body;
    if (declared !== undefined && rest.trim() === '') {
      body = isText(type) ? this.#strings(head) : this.#numbers(head);
    } else if (head.length !== 1) {
      throw dump.error(valueOffset, `${path}: each element of an array takes a line of its own`);
    } else if (isText(type)) body = this.#string(head, rest);
    else {
      const value = this.#number(head, rest, valueOffset);
      body = { size: undefined, values: value === undefined ? [] : [value] };
    }
    dump.key(parent, { name, offset, type, ...body });
    if (this.#unended && !dump.text.endsWith(LINES_END)) dump.openEnded = offset;
  }

  #number({ type, path }: Head, text: string, offset: number): OdbScalar | undefined {
    this.dump.countValue(offset);
    return this.dump.at(offset, () => parseValue(text, type, path));
  }

  #string({ path, offset }: Head, rest: string): Body {
    if (rest.trim() !== LINES_START) {
      if (/^\s*\[(?:\d*|=[=#$@]*)\s*$/.test(rest.slice(0, 64))) {
        throw this.dump.error(offset, `${path}: the [ before its value is not closed`);
      }
      const [bracket = '', size] = BRACKET.exec(rest) ?? [];
      return { size: size ? Number(size) : undefined, values: [rest.slice(bracket.length)] };
    }
    const { text } = this.dump;
    const start = this.#next;
    let end = start - 2;
    do end = text.indexOf(LINES_END, end + 1);
    while (end >= 0 && /\S/.test(text.charAt(end + LINES_END.length)));
    if (end < 0) throw this.dump.error(offset, `${path}: the string of several lines has no end`);
    this.#next = end + LINES_END.length;
    return { size: undefined, values: [text.slice(start, end)] };
  }

  #numbers(head: Head): Body {
    const { path, length } = head;
    const values: OdbScalar[] = [];
    const indices: number[] = [];
    let unprinted = false;
    for (let line; (line = this.#line()) !== undefined;) {
      if (/^\s*(?:;|$)/.test(line)) continue;
      const [bracket = '', given] = BRACKET.exec(line) ?? [];
      // "[7]" alone is a directory, unless it can be an element that MIDAS printed as nothing.
      const bare = bracket === line && !line.endsWith(' ') && Number(given) !== values.length;
      if (given === undefined || bare || (bracket === line && values.length === length)) {
        this.#next = this.#start;
        break;
      }
      if (Number(given) >= length) {
        const why = `element ${given} lies outside an array of ${length}`;
        throw this.dump.error(this.#start, `${path}: ${why}`);
      }
      const value = this.#number(head, line.slice(bracket.length), this.#start + bracket.length);
      unprinted ||= value === undefined;
      values.push(value ?? 0);
      indices.push(Number(given));
    }
    return { size: undefined, values: unprinted ? [] : this.#spread(head, values, indices) };
  }

  #strings(head: Head): Body {
    const values: string[] = [];
    let size: number | undefined;
    let gap = '\n';
    for (let line; (line = this.#line()) !== undefined;) {
      const [bracket = '', given] = BRACKET.exec(line) ?? [];
      const full = values.length === head.length;
      if (given !== undefined && !full) {
        this.dump.countValue(this.#start);
        if (values.length > 0) values.push(`${values.pop()}${gap.slice(1)}`);
        values.push(line.slice(bracket.length));
        size = Math.max(size ?? 0, Number(given));
      } else if (line === '') {
        gap += '\n';
        continue;
      } else if (this.#continues(line, values.at(-1), size, full)) {
        values.push(`${values.pop()}${gap}${line}`);
      } else {
        if (given !== undefined && bracket !== line) {
          throw this.dump.error(this.#start, `${head.path}: more than ${head.length} elements`);
        }
        this.#next = this.#start;
        break;
      }
      gap = '\n';
    }
    return { size, values: this.#spread(head, values, [...values.keys()]) };
  }

  /** In an array, MIDAS writes a string's further lines with no mark at all. */
  #continues(line: string, last: string | undefined, size = 0, full: boolean): boolean {
    if (last === undefined || last.length + line.length >= size || /^\s*[[;]/.test(line)) {
      return false;
    }
    // What is left of the next key's name.
    if (this.#unended) return false;
    return full ? line.trim() !== '' && !line.includes('=') : !KEY.test(line);
  }

  #spread(head: Head, values: OdbScalar[], indices: number[]): DumpKey['values'] {
    const inOrder = indices.every((index, i) => index === i);
    if (inOrder && values.length < head.length && this.#unended) {
      throw this.dump.error(this.dump.text.length, `${head.path}: the file ends inside the array`);
    }
    return this.dump.spread(values, indices, head.length, head.offset);
  }
}

export const parseOdbText = (dump: Dump): void => new OdbTextReader(dump).read();
