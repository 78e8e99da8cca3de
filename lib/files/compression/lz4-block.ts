// LZ4 blocks, through lz4-block.wat. In JavaScript the same loop takes twice as long.
import { readFileSync } from 'node:fs';
import { Fault } from '../fault.js';

const LARGEST_BLOCK = 4 * 1024 * 1024;
/** How far back a match can reach. */
const WINDOW = 64 * 1024;
/** Output is handed on in pieces, since one event that is kept holds on to all of its piece. */
const PIECE = 1024 * 1024;
const SPARE = 32;
const INPUT = 0;
const OUTPUT = INPUT + LARGEST_BLOCK + SPARE + WINDOW;
const PAGES = Math.ceil((OUTPUT + LARGEST_BLOCK + SPARE) / 65536);
const Status = { done: 0, paused: 1, short: 2 } as const;

interface Exports {
  decode(...addresses: number[]): number;
  readonly input: { value: number };
  readonly output: { value: number };
}

// TypeScript declares it only together with the browser's types.
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Memory: new (size: { initial: number; maximum: number }) => { buffer: ArrayBuffer };
  Instance: new (module: object, imports: object) => { exports: Exports };
};

const compiled = new WebAssembly.Module(readFileSync(new URL('lz4-block.wasm', import.meta.url)));

export class BlockDecoder {
  readonly #memory: Buffer;
  readonly #exports: Exports;
  /** Bytes of earlier blocks that lie just before OUTPUT. */
  #history = 0;

  constructor() {
    const memory = new WebAssembly.Memory({ initial: PAGES, maximum: PAGES });
    this.#memory = Buffer.from(memory.buffer);
    this.#exports = new WebAssembly.Instance(compiled, { lz4: { memory } }).exports;
  }

  /** Where the next block is to be put. */
  input(size: number): Buffer {
    return this.#memory.subarray(INPUT, INPUT + size);
  }

  /** The next block does not refer to earlier ones. */
  forget(): void {
    this.#history = 0;
  }

  /** Each piece is valid until the next is asked for. A block that is not `whole` may end anywhere. */
  *decode(size: number, stored: boolean, most: number, whole: boolean): Generator<Buffer> {
    const [memory, exports, floor] = [this.#memory, this.#exports, OUTPUT - this.#history];
    let [input, output] = [INPUT, OUTPUT];
    if (stored) {
      output += memory.copy(memory, OUTPUT, INPUT, INPUT + size);
      yield memory.subarray(OUTPUT, output);
    }
    for (let status: number = stored ? Status.done : Status.paused; status === Status.paused;) {
      const start = output;
      status = exports.decode(input, INPUT + size, output, OUTPUT + most, floor, output + PIECE);
      [input, output] = [exports.input.value, exports.output.value];
      yield memory.subarray(start, output);
      if (status > Status.short || (status === Status.short && whole)) {
        throw Fault.garbled('an LZ4 block cannot be decoded');
      }
    }
    this.#history = Math.min(output - floor, WINDOW);
    memory.copyWithin(OUTPUT - this.#history, output - this.#history, output);
  }
}
