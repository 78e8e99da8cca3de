import { isUtf8 } from 'node:buffer';
import type { LineOptions } from './options.js';

const [LF, CR] = [0x0a, 0x0d];
const isBreak = (byte: number | undefined) => byte === LF || byte === CR;

/** Cuts a byte stream into lines, holding at most one line's worth. */
export class LineSplitter {
  #rest: Buffer = Buffer.alloc(0);
  /** The last line ended in CR, so an LF that comes next belongs to it. */
  #afterCr = false;
  readonly #end: Buffer | undefined;

  constructor(
    private readonly maxLineBytes: number,
    private readonly options: LineOptions,
  ) {
    const { replyEnd, encoding } = options;
    // An end such as '\xff' means that byte.
    const wide = encoding?.startsWith('utf') || /[\u0100-\uffff]/.test(replyEnd ?? '');
    this.#end = replyEnd ? Buffer.from(replyEnd, wide ? 'utf8' : 'latin1') : undefined;
  }

  /** Gives each complete line, without its end. False once a line is over the limit. */
  push(chunk: Uint8Array, onLine: (line: string) => void): boolean {
    this.#rest = Buffer.concat([this.#rest, chunk]);
    for (;;) {
      const bytes = this.#rest;
      if (this.#afterCr && bytes.length > 0) {
        this.#afterCr = false;
        this.#rest = bytes.subarray(bytes[0] === LF ? 1 : 0);
        continue;
      }
      const at = this.#find(bytes);
      const size = this.#end?.length ?? 1;
      const line = this.#trim(at < 0 ? bytes : bytes.subarray(0, at));
      if (at < 0) return line.length < this.maxLineBytes + size;
      if (line.length > this.maxLineBytes) return false;
      this.#afterCr = bytes[at + size - 1] === CR;
      this.#rest = bytes.subarray(at + size);
      onLine(this.#decode(line));
    }
  }

  /** Removes and returns an unfinished line. */
  takeRest(): string {
    const text = this.#decode(this.#end ? this.#trim(this.#rest) : this.#rest);
    this.#rest = Buffer.alloc(0);
    return text;
  }

  #find(bytes: Buffer): number {
    if (this.#end) return bytes.indexOf(this.#end);
    return this.options.newline === '\r' ? bytes.findIndex(isBreak) : bytes.indexOf(LF);
  }

  /** Devices with an end of their own often put line breaks round it too. */
  #trim(bytes: Buffer): Buffer {
    if (!this.#end) return bytes.at(-1) === CR ? bytes.subarray(0, -1) : bytes;
    let [start, end] = [0, bytes.length];
    while (start < end && isBreak(bytes[start])) start++;
    while (start < end && isBreak(bytes[end - 1])) end--;
    return bytes.subarray(start, end);
  }

  #decode(bytes: Buffer): string {
    return bytes.toString(this.options.encoding ?? (isUtf8(bytes) ? 'utf8' : 'latin1'));
  }
}
