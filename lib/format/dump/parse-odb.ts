// odbedit's own text format:
//
//   [/Equipment/HV/Settings]
//   Host = STRING : [32] hv01
//   Demand = FLOAT[2] :
//   [0] 1500
//   [1] 1480
import { describe, isText } from '../codec.js';
import { messageOf } from '../errors.js';
import { Tid, foldCase } from '../node.js';
import type { Dump, DumpDirectory } from './dump.js';
import { Elements } from './elements.js';
import { parseValue, typeNamed, typeNumber } from './values.js';

export const LINES_START = '[====#$@$#====]';
export const LINES_END = '\n====#$@$#====';

// Bounded, so that no line makes a pattern slow.
const KEY = /^(.{1,255}?)= {0,16}([A-Za-z]\w{0,15})(?:\[(\d{1,10})\])?[ \t]{0,16}: ?/s;
const SECTION = /^\s*\[(?:(.*)\]\s*|(\/[^\]]*)\][^=]*)$/s;
/** Before an element: a number's index, or a string's size. */
const BRACKET = /^[ \t]*\[(\d{1,10})\](?:[ \t]|$)/;
const COMMENT = /^[ \t]*(?:;|#|\/\/)/;
const REMARK_AFTER = /(\S)[ \t]{1,80}(?:;|#|\/\/).*/s;
const ENDS_IN_TITLE = /\[\/[^\]]*\]\s*$/;
/** What is left of a title. The keys after it would land in the wrong directory. */
const BROKEN_TITLES = [
  /^\s*\[(?!\d+\])/,
  /^\s*[^\s/]?\/[^/].*\]\s*$/,
  /^\s*[^\w\s/]?\/[^\s/*]/,
  /^[^[]*\]\s*$/,
  ENDS_IN_TITLE,
];
/** A title with a bracket too many, or with the next line joined to it. */
const OVERGROWN_TITLE =
  /^\s*\[(?:\[|[^[]*\]\]\s*$|\/[^\]]*\](?:\[\/|.*= ?[A-Z]\w+(?:\[\d+\])? ?:))/;
const ZEROS = 'zero bytes in place of text';
const LEFT_OUT = 'the keys from here to the next section are left out';

/** odbedit passes over any line that is no key. This tells a mistyped key from a remark. */
const meantAsData = (line: string) =>
  BRACKET.test(line) ||
  (line.match(/\b[A-Z][A-Z\d]+\b/g) ?? []).some((word) => typeNumber(word) > 0) ||
  /^\s*\S+(?: \S+){0,3}\s*=/.test(line);

const brokenTitle = (line: string) => BROKEN_TITLES.some((pattern) => pattern.test(line));

class OdbTextReader {
  /** Where the present line starts, and the next one. */
  #start = 0;
  #next = 0;
  #directory: DumpDirectory;
  /** The deepest directory that holds every section. */
  #common: DumpDirectory[] | undefined;
  #rootless = false;
  #atZeros = false;
  #nextZero = -1;

  constructor(private readonly dump: Dump) {
    this.#directory = dump.top;
  }

  read(): void {
    const { dump } = this;
    while (this.#next < dump.text.length) {
      const line = this.#line();
      if (line === undefined) {
        this.#skipSection(ZEROS);
        continue;
      }
      if (/^[ \t]*;|^\s*$/.test(line)) continue;
      if (OVERGROWN_TITLE.test(line.slice(0, 1024)) || (this.#common && line.trim() === '[]')) {
        this.#skipSection(`${describe(dump.decode(line.slice(0, 1024)))} is no section title`);
        continue;
      }
      const title = line.length < 1024 ? SECTION.exec(line) : null;
      const key = title ? null : KEY.exec(line);
      // To odbedit, "# a = INT : 1" is a key whose name starts with #, as "# of events" does.
      const remark = COMMENT.test(line) && (/^\s*\//.test(line) || typeNumber(key?.[2] ?? '') < 1);
      if (title) this.#section(title[1] ?? title[2] ?? '');
      else if (remark) continue;
      else if (key) this.#key(key, line.slice(key[0].length));
      else this.#other(line);
    }
    if (dump.zerosFollow && !this.#atZeros) {
      dump.problem(dump.text.length, ZEROS);
    }
    if (!this.#common) {
      throw dump.problems.all[0] ?? dump.error(0, 'the file has no section and no key');
    }
    // The file does not say where it was saved from, but all its sections lie below that.
    dump.top = this.#common.at(-1) ?? dump.top;
    dump.root = this.#rootless ? undefined : dump.top.path || '/';
  }

  /** Undefined at the end, and before a line that runs into zeros. */
  #line(): string | undefined {
    const { text } = this.dump;
    if (this.#next >= text.length) return undefined;
    this.#start = this.#next;
    const end = text.indexOf('\n', this.#start);
    const line = text.slice(this.#start, end < 0 ? undefined : end);
    this.#atZeros = line.includes('\0') || (end < 0 && this.dump.zerosFollow);
    if (this.#atZeros) return undefined;
    this.#next = end < 0 ? text.length : end + 1;
    return line.endsWith('\r') ? line.slice(0, -1) : line;
  }

  /** The line that was passed last is the file's last, and has no line end. */
  get #unended(): boolean {
    return this.#next >= this.dump.text.length && !this.dump.text.endsWith('\n');
  }

  /** Nothing follows, or only the start of an element's [number]. */
  get #endsBeforeValue(): boolean {
    return /^[ \t]{0,16}(?:\[\d{0,10}\]?)?$/.test(
      this.dump.text.slice(this.#next, this.#next + 32),
    );
  }

  /** After damage that may have taken a section's title, nothing tells where keys belong. */
  #skipSection(why: string): void {
    const { text } = this.dump;
    this.dump.problem(this.#start, `${why}; ${LEFT_OUT}`);
    const next = text.indexOf('\n[/', this.#start);
    this.#next = next < 0 ? text.length : next + 1;
  }

  #other(line: string): void {
    const start = this.dump.decode(line.slice(0, 1024));
    const why = `expected [directory] or "name = TYPE : value", not ${describe(start)}`;
    if (/^\[\/[^\]]{0,1000}(?<![[})>|\\])$/.test(line) && !this.#unended) {
      // odbedit needs no closing bracket. MIDAS itself writes this for a name with a line end in it.
      this.dump.problem(this.#start, `the section ${describe(start)} has no closing bracket`);
      return this.#section(line.slice(1));
    }
    if (brokenTitle(start) && !this.#unended) return this.#skipSection(why);
    // A last line without its end may be what is left of a key.
    if (this.#unended || meantAsData(start)) this.dump.problem(this.#start, why);
  }

  #section(title: string): void {
    const names = title
      .split('/')
      .filter((name) => name !== '' && name !== '.')
      .map((name) => this.dump.decode(name));
    let directory = this.dump.top;
    const trail = names.map(
      (name) => (directory = this.dump.directory(directory, name, this.#start)),
    );
    this.#directory = directory;
    if (!this.#common) this.#rootless = names.length === 0 && !title.startsWith('/');
    const shared = title.startsWith('/') ? (this.#common ?? trail) : [];
    this.#common = shared.filter((above, i) => trail[i] === above);
  }

  /** odbedit keeps every byte of a name but the spaces after it. Editors add tabs and indent. */
  #namesIn(spaced: string): string[] {
    const whole = spaced.replace(/[ \t]*\t$| +$/, '');
    const bare = whole.replace(/^[ \t]+/, '');
    const taken = bare !== whole && this.#directory.entries.has(foldCase(this.dump.decode(bare)));
    // odbedit takes "a/b = ..." for the key b in the directory a.
    return (taken || bare === '' ? whole : bare).split('/').map((name) => this.dump.decode(name));
  }

  #key([all, spaced = '', typeName = '', declared]: RegExpExecArray, rest: string): void {
    const { dump } = this;
    const [offset, valueOffset] = [this.#start, this.#start + all.length];
    const names = this.#namesIn(spaced);
    const name = names.pop() ?? '';
    const parent = names.reduce(
      (above, below) => dump.directory(above, below, offset),
      this.#directory,
    );
    const path = dump.pathOf(parent, name);
    const elements = new Elements(dump, path, offset, Number(declared ?? 1));
    let [type, size]: [number, number?] = [0];
    try {
      type = typeNamed(typeName.toUpperCase(), path);
      if (!this.#common) [this.#common, this.#rootless] = [[], true];
    } catch (error) {
      elements.fail(offset + all.lastIndexOf(typeName), messageOf(error));
    }
    if (declared !== undefined && rest.trim() === '') {
      if (isText(type)) size = this.#strings(elements);
      else this.#numbers(elements, type);
    } else if (elements.length !== 1) {
      elements.fail(valueOffset, `${path}: each element of an array takes a line of its own`);
    } else if (isText(type)) size = this.#string(elements, rest);
    else this.#value(elements, 0, rest, type, valueOffset);
    dump.key(parent, { name, offset, type, size, values: elements.finish() });
    if (elements.count < elements.length && this.#endsBeforeValue) dump.openArray = offset;
    if (this.#unended && !dump.text.endsWith(LINES_END)) dump.openEnded = offset;
  }

  #value(elements: Elements, index: number, text: string, type: number, offset: number): void {
    if (elements.admits(text.length, offset) && !isText(type)) {
      text = text.replace(REMARK_AFTER, '$1');
      if (ENDS_IN_TITLE.test(text.slice(-1024))) this.#skipSection('a title is joined to a value');
    }
    elements.add(index, offset, () => parseValue(this.dump.decode(text), type, elements.path));
  }

  /** Gives the string's size, if the file does. */
  #string(elements: Elements, rest: string): number | undefined {
    const [{ path }, offset] = [elements, this.#start];
    if (rest.trim() !== LINES_START) {
      if (/^\s*\[(?:\d*|=[=#$@]*)\s*$/.test(rest.slice(0, 64))) {
        elements.fail(offset, `${path}: the [ before its value is not closed`);
      }
      const [bracket = '', size] = BRACKET.exec(rest) ?? [];
      this.#value(elements, 0, rest.slice(bracket.length), Tid.string, offset);
      return size ? Number(size) : undefined;
    }
    const start = this.#next;
    // An end mark beyond zeros may be another string's.
    const text = this.#textBeforeZeros(start);
    let end = start - 2;
    do end = text.indexOf(LINES_END, end + 1);
    while (end >= 0 && /\S/.test(text.charAt(end + LINES_END.length)));
    if (end < 0 && (text.length < this.dump.text.length || this.dump.zerosFollow)) {
      this.#next = text.length;
      elements.fail(offset, `${path}: zero bytes in its text`);
      return undefined;
    }
    if (end < 0) throw this.dump.error(offset, `${path}: the string of several lines has no end`);
    this.#next = end + LINES_END.length;
    this.#value(elements, 0, text.slice(start, end), Tid.string, offset);
    return undefined;
  }

  /** The text up to the first zero byte from `start` on. */
  #textBeforeZeros(start: number): string {
    const { text } = this.dump;
    if (this.#nextZero < start) {
      const found = text.indexOf('\0', start);
      this.#nextZero = found < 0 ? text.length : found;
    }
    return text.slice(0, this.#nextZero);
  }

  #numbers(elements: Elements, type: number): void {
    let inOrder = true;
    for (let line; (line = this.#line()) !== undefined;) {
      const [bracket = '', given] = BRACKET.exec(line) ?? [];
      const { count, length } = elements;
      // "[7]" alone is a directory, unless it can be an element that MIDAS printed as nothing.
      const bare = bracket === line && !line.endsWith(' ') && Number(given) !== count;
      if (given === undefined && this.#passable(line)) continue;
      if (given === undefined || bare || (bracket === line && count === length)) {
        this.#next = this.#start;
        break;
      }
      const index = Number(given);
      const offset = this.#start + (index < length ? bracket.length : 0);
      inOrder &&= index === count;
      this.#value(elements, index, line.slice(bracket.length), type, offset);
    }
    if (inOrder) this.#requireWhole(elements);
  }

  /** A line inside an array that is neither an element nor what follows the array. */
  #passable(line: string): boolean {
    if (/^\s*(?:;|$)/.test(line)) return true;
    if (KEY.test(line) || (/^\s*[[/]/.test(line) && !COMMENT.test(line)) || this.#unended) {
      return false;
    }
    const start = line.slice(0, 1024);
    return COMMENT.test(line) || !(meantAsData(start) || brokenTitle(start));
  }

  /** Gives the strings' size. */
  #strings(elements: Elements): number | undefined {
    const { text } = this.dump;
    let size: number | undefined;
    /** The last element, to which further lines may belong. */
    let open: { start: number; end: number } | undefined;
    const close = () => {
      if (open) {
        this.#value(
          elements,
          elements.count,
          text.slice(open.start, open.end),
          Tid.string,
          open.start,
        );
      }
      open = undefined;
    };
    for (let line; (line = this.#line()) !== undefined;) {
      const [bracket = '', given] = BRACKET.exec(line) ?? [];
      const full = elements.count + (open ? 1 : 0) >= elements.length;
      const end = this.#start + line.length;
      if (given !== undefined && !full) {
        // Empty lines before an element are the end of the one before.
        if (open && /^\n+$/.test(text.slice(open.end, this.#start))) open.end = this.#start - 1;
        close();
        open = { start: this.#start + bracket.length, end };
        size = Math.max(size ?? 0, Number(given));
      } else if (line === '') continue;
      else if (open && end - open.start <= (size ?? 0) && this.#continues(line, full)) {
        open.end = end;
      } else if (given !== undefined && bracket !== line) {
        elements.fail(this.#start, `${elements.path}: more than ${elements.length} elements`);
      } else if (!full && this.#passable(line)) close();
      else {
        this.#next = this.#start;
        break;
      }
    }
    close();
    this.#requireWhole(elements);
    return size;
  }

  /** In an array, MIDAS writes a string's further lines with no mark at all. */
  #continues(line: string, full: boolean): boolean {
    // An unended line is what is left of the next key's name.
    if (/^\s*[[;]/.test(line) || this.#unended) return false;
    if (!full) return !KEY.test(line);
    return line.trim() !== '' && !line.includes('=') && !COMMENT.test(line);
  }

  #requireWhole(elements: Elements): void {
    if (elements.count >= elements.length) return;
    if (this.#atZeros) elements.fail(this.#start, `${elements.path}: zero bytes inside the array`);
    else if (/^\[[^\s/]{1,10}\] \S/.test(this.dump.text.slice(this.#next, this.#next + 16))) {
      elements.fail(this.#next, `${elements.path}: an element's [number] cannot be read`);
    } else if (this.#unended) {
      elements.fail(this.dump.text.length, `${elements.path}: the file ends inside the array`);
    }
  }
}

export const parseOdbText = (dump: Dump): void => new OdbTextReader(dump).read();
