// One bzip2 block: Huffman codes, then move-to-front, then the Burrows-Wheeler transform, undone.
import type { ByteQueue } from '../../format/byte-queue.js';
import { Fault } from '../fault.js';

const LONGEST_CODE = 20;
const SYMBOLS_PER_TABLE = 50;

const wrong = () => Fault.damage('a bzip2 block cannot be decoded');

/** Reads the bytes at hand, highest bit first. */
export class Bits {
  #held = 0;
  #count = 0;

  constructor(private readonly input: ByteQueue) {}

  /** Brings twice as much as is asked for, so that small blocks do not each copy the rest. */
  async prepare(bytes: number): Promise<void> {
    if (this.input.available < bytes) await this.input.need(2 * bytes);
  }

  /** Up to 24 bits. */
  read(count: number): number {
    const { input } = this;
    while (this.#count < count) {
      if (input.at >= input.bytes.length) throw Fault.cut('inside its bzip2 data');
      this.#held = (this.#held << 8) | (input.bytes[input.at++] as number);
      this.#count += 8;
    }
    this.#count -= count;
    return (this.#held >>> this.#count) & ((1 << count) - 1);
  }

  align(): void {
    this.#count = 0;
  }
}

/** Codes of one length are consecutive numbers, in the order of their symbols. */
class HuffmanTable {
  readonly #symbols: Uint16Array;
  /** By length: the first code that is too large, and what turns a code into a place in #symbols. */
  readonly #ends = new Int32Array(LONGEST_CODE + 1);
  readonly #shifts = new Int32Array(LONGEST_CODE + 1);
  readonly #shortest: number;

  constructor(bits: Bits, size: number) {
    let length = bits.read(5);
    const lengths = Array.from({ length: size }, () => {
      for (; length >= 1 && length <= LONGEST_CODE; length += bits.read(1) ? -1 : 1) {
        if (!bits.read(1)) return length;
      }
      throw wrong();
    });
    this.#shortest = Math.min(...lengths);
    this.#symbols = new Uint16Array(size);
    for (let width = 1, code = 0, place = 0; width <= LONGEST_CODE; width++, code *= 2) {
      this.#shifts[width] = place - code;
      for (let symbol = 0; symbol < size; symbol++) {
        if (lengths[symbol] !== width) continue;
        this.#symbols[place++] = symbol;
        code++;
      }
      this.#ends[width] = code;
    }
  }

  read(bits: Bits): number {
    let width = this.#shortest;
    let code = bits.read(width);
    while (code >= (this.#ends[width] as number)) {
      if (++width > LONGEST_CODE) throw wrong();
      code = (code << 1) | bits.read(1);
    }
    return this.#symbols[code + (this.#shifts[width] as number)] as number;
  }
}

function toFront(list: Uint8Array, place: number): number {
  const value = list[place] as number;
  if (place > 32) list.copyWithin(1, 0, place);
  else for (let i = place; i > 0; i--) list[i] = list[i - 1] as number;
  return (list[0] = value);
}

function readBytesInUse(bits: Bits): Uint8Array {
  const used: number[] = [];
  const rows = bits.read(16);
  for (let row = 0; row < 16; row++) {
    const columns = rows & (0x8000 >> row) ? bits.read(16) : 0;
    for (let column = 0; column < 16; column++) {
      if (columns & (0x8000 >> column)) used.push(row * 16 + column);
    }
  }
  return Uint8Array.from(used);
}

/** The table for each group of 50 symbols. */
function readTables(bits: Bits, size: number): HuffmanTable[] {
  const [tableCount, groups] = [bits.read(3), bits.read(15)];
  if (tableCount < 2 || tableCount > 6) throw wrong();
  const recent = Uint8Array.of(0, 1, 2, 3, 4, 5);
  const choices = Array.from({ length: groups }, () => {
    let place = 0;
    while (bits.read(1)) if (++place >= tableCount) throw wrong();
    return toFront(recent, place);
  });
  const tables = Array.from({ length: tableCount }, () => new HuffmanTable(bits, size));
  return choices.map((choice) => tables[choice] as HuffmanTable);
}

/** Fills `work` with the sorted block's bytes, and returns their number. */
function readSymbols(bits: Bits, work: Uint32Array): number {
  const recent = readBytesInUse(bits);
  const last = recent.length + 1;
  let [size, weight] = [0, 1];
  for (const table of readTables(bits, last + 1)) {
    for (let i = 0; i < SYMBOLS_PER_TABLE; i++) {
      const symbol = table.read(bits);
      if (symbol === last) return size;
      // Symbols 0 and 1 are the digits 1 and 2 of how often the front byte repeats.
      const repeats = symbol < 2 ? weight << symbol : 1;
      if (size + repeats > work.length) throw wrong();
      const byte = symbol < 2 ? (recent[0] as number) : toFront(recent, symbol - 1);
      weight = symbol < 2 ? weight * 2 : 1;
      for (const end = size + repeats; size < end;) work[size++] = byte;
    }
  }
  throw wrong();
}

/** Each entry of `work` gets the place of its successor above its byte, and the chain is followed. */
function unsort(work: Uint32Array, size: number, origin: number): Uint8Array {
  const starts = new Uint32Array(257);
  for (let i = 0; i < size; i++) (starts[(work[i] as number) + 1] as number)++;
  for (let byte = 1; byte < 256; byte++) (starts[byte] as number) += starts[byte - 1] as number;
  for (let i = 0; i < size; i++) {
    (work[(starts[(work[i] as number) & 0xff] as number)++] as number) |= i << 8;
  }
  const bytes = new Uint8Array(size);
  for (let i = 0, entry = work[origin] as number; i < size; i++) {
    bytes[i] = entry = work[entry >>> 8] as number;
  }
  return bytes;
}

/** `work` has room for the stream's largest block. */
export function readBlock(bits: Bits, work: Uint32Array): Uint8Array {
  const [randomised, origin] = [bits.read(1), bits.read(24)];
  const size = readSymbols(bits, work);
  if (randomised || origin >= size) throw wrong();
  return unsort(work, size, origin);
}
