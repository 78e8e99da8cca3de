// JSON's grammar. Our own, since the libraries build a string piece by piece, at twenty times its
// size, and cannot pass over a value without building it.
import type { MidasError } from '../errors.js';
import type { Dump } from './dump.js';
import { LONGEST_NAME, MOST_DEPTH } from './limits.js';

/** Also what Python's json module and C's printf write for NaN and infinity. */
const WORD =
  /-?(?:NaN|nan|Infinity|inf|1\.#[A-Z]{3,4}0*)|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][-+]?\d+)?|true|false|null/y;
/** A part of a string. Bounded, since the pattern's stack grows with each repeat. */
const LETTERS = /(?:[^"\\\n]+|\\["\\/bfnrt]|\\u[\da-fA-F]{4}){1,1000}/y;

/** Not JSON.parse, since MIDAS writes control characters into strings as they are. */
function unescaped(text: string): string {
  const out = Buffer.allocUnsafe(2 * text.length);
  let size = 0;
  for (let i = 0; i < text.length; i++) {
    let code = text.charCodeAt(i);
    if (code === 0x5c) {
      const letter = text.charAt(++i);
      if (letter === 'u') code = parseInt(text.slice(i + 1, (i += 4) + 1), 16);
      else code = ('\b\f\n\r\t'['bfnrt'.indexOf(letter)] ?? letter).charCodeAt(0);
    }
    size = out.writeUInt16LE(code, size);
  }
  return out.toString('utf16le', 0, size);
}

export class JsonScanner {
  constructor(
    private readonly dump: Dump,
    public at = 0,
  ) {}

  /** The next character that is not white space, which is not passed. */
  peek(): string {
    const { text } = this.dump;
    for (let code; (code = text.charCodeAt(this.at)) <= 32; this.at++) {
      if (code !== 32 && code !== 10 && code !== 9 && code !== 13) break;
    }
    return text.charAt(this.at);
  }

  /** Passes an object. `each` is called at each member's value, and must pass it. */
  members(each: (name: string) => void): void {
    this.#list('}', () => {
      if (this.peek() !== '"') throw this.expected('a name in quotes');
      const start = this.at;
      this.#passString();
      if (this.at - start > LONGEST_NAME) throw this.dump.error(start, 'the name is too long');
      const name = this.stringFrom(start);
      if (this.peek() !== ':') throw this.expected('a colon');
      this.at++;
      this.peek();
      each(name);
    });
  }

  /** Passes an array, or a single value as an array of one. `each` is called after each element. */
  elements(depth: number, each: (start: number) => void): void {
    const element = () => {
      this.peek();
      const start = this.at;
      this.pass(depth + 1);
      each(start);
    };
    if (this.peek() === '[') this.#list(']', element);
    else element();
  }

  /** Passes any value, and checks it. */
  pass(depth: number): void {
    const first = this.peek();
    if (depth > MOST_DEPTH + 2) throw this.dump.tooDeep(this.at);
    if (first === '"') this.#passString();
    else if (first === '{') this.members(() => this.pass(depth + 1));
    else if (first === '[') this.elements(depth, () => {});
    else if (!this.#match(WORD)) throw this.expected('a value');
  }

  /** The string that has just been passed. */
  stringFrom(start: number): string {
    const text = this.dump.decode(this.dump.text.slice(start + 1, this.at - 1));
    return text.includes('\\') ? unescaped(text) : text;
  }

  expected(what: string): MidasError {
    const here = this.dump.text.slice(this.at, this.at + 9);
    let why = here === '' ? `the file ends where ${what} is due` : `expected ${what}`;
    if (/^\/[/*]/.test(here)) why = 'invalid comment';
    return this.dump.error(this.at, `not valid JSON: ${why}`);
  }

  #list(close: string, item: () => void): void {
    this.at++;
    for (let next = this.peek(); next !== close; this.at++) {
      item();
      next = this.peek();
      if (next === close) break;
      if (next !== ',') throw this.expected(`a comma or ${close}`);
    }
    this.at++;
  }

  #match(pattern: RegExp): boolean {
    pattern.lastIndex = this.at;
    const found = pattern.test(this.dump.text);
    if (found) this.at = pattern.lastIndex;
    return found;
  }

  #passString(): void {
    this.at++;
    while (this.dump.text[this.at] !== '"') {
      if (this.#match(LETTERS)) continue;
      const escape = this.dump.text[this.at] === '\\';
      throw this.expected(escape ? 'an escape such as \\n or \\\\' : 'a closing quote');
    }
    this.at++;
  }
}
