import { isUtf8 } from 'node:buffer';
import type { LineOptions } from './options.js';

const [NUL, LF, CR] = [0, 0x0a, 0x0d];
const isBreak = (byte: number | undefined) => byte === LF || byte === CR;
/** `#`, a digit that counts the digits of the length, and those. A header such as `:CURV ` may come first. */
const BLOCK = /^(?:[ -"$-~]{0,200}?[ ,;])?#([1-9])(\d*)/;

function blockIn(text: string): { start: number; length: number } | undefined {
  const [whole = '', count = '1', digits = ''] = BLOCK.exec(text) ?? [];
  if (digits.length < Number(count)) return undefined;
  const start = whole.length - digits.length + Number(count);
  return { start, length: Number(digits.slice(0, Number(count))) };
}

/** Whether the line looks like an IEEE 488.2 block that a line end in its data has cut short. */
export function beginsLongerBlock(line: string): boolean {
  const block = blockIn(line);
  return block !== undefined && block.start + block.length > line.length;
}

type BlockSink = (block: Uint8Array) => void;

/** Cuts a byte stream into lines, holding at most one line's worth. */
export class LineSplitter {
  #rest: Buffer = Buffer.alloc(0);
  /** The last line ended in CR, so an LF that comes next belongs to it. */
  #afterCr = false;
  /** The last reply was whole without its line end, which may yet come. */
  #endOwed = false;
  #block: { parts: Buffer[]; left: number; sink: BlockSink } | undefined;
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

  /**
   * Gives each complete line, without its end. False once a line is over the limit.
   * `blockSink` gives a function while a block is expected.
   */
  push(
    chunk: Uint8Array,
    onLine: (line: string) => void,
    blockSink?: () => BlockSink | undefined,
  ): boolean {
    this.#rest = Buffer.concat([this.#rest, chunk]);
    for (;;) {
      if (this.#block && !this.#fillBlock(this.#block)) return true;
      const bytes = this.#rest;
      if (this.#afterCr && bytes.length > 0) {
        this.#afterCr = false;
        this.#rest = bytes.subarray(bytes[0] === LF ? 1 : 0);
        continue;
      }
      if (bytes[0] === NUL && !this.#end?.includes(NUL)) {
        const padding = bytes.findIndex((byte) => byte !== NUL);
        this.#rest = bytes.subarray(padding < 0 ? bytes.length : padding);
        continue;
      }
      if (this.#beginBlock(blockSink?.())) continue;
      const at = this.#find(bytes);
      const size = this.#end?.length ?? 1;
      const line = this.#trim(at < 0 ? bytes : bytes.subarray(0, at));
      if (at < 0) return line.length < this.maxLineBytes + size;
      if (line.length > this.maxLineBytes) return false;
      this.#afterCr = bytes[at + size - 1] === CR;
      this.#rest = bytes.subarray(at + size);
      const owed = this.#endOwed && line.length === 0;
      this.#endOwed = false;
      if (!owed) onLine(this.#decode(line));
    }
  }

  /** Gives an unfinished line as a whole one. */
  endLine(onLine: (line: string) => void): void {
    if (this.#block || this.#rest.length === 0) return;
    this.#endOwed = true;
    onLine(this.takeRest().replace(/[\0\r]+$/, ''));
  }

  /** Removes and returns an unfinished line. An unfinished block is dropped. */
  takeRest(): string {
    this.#block = undefined;
    const text = this.#decode(this.#end ? this.#trim(this.#rest) : this.#rest);
    this.#rest = Buffer.alloc(0);
    return text;
  }

  #beginBlock(sink: BlockSink | undefined): boolean {
    const block = sink && blockIn(this.#rest.toString('latin1', 0, 256));
    if (!block) return false;
    this.#block = { parts: [], left: block.length, sink };
    this.#rest = this.#rest.subarray(block.start);
    return true;
  }

  #fillBlock(block: { parts: Buffer[]; left: number; sink: BlockSink }): boolean {
    const part = this.#rest.subarray(0, block.left);
    this.#rest = this.#rest.subarray(part.length);
    block.parts.push(part);
    if ((block.left -= part.length) > 0) return false;
    this.#block = undefined;
    this.#endOwed = true;
    // A copy with a buffer of its own, so that any typed array can be laid over it.
    block.sink(new Uint8Array(Buffer.concat(block.parts)));
    return true;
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
