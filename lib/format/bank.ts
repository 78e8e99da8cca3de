// Banks of the three MIDAS types that no typed array stands for.
import { Tid } from './node.js';
import { describe } from './codec.js';
import { requireInteger } from './text.js';

/** On an array's prototype: the type that its bank is sent as. */
export const BANK_TID = Symbol('bank type');

class CharBank extends Uint8Array {}
class BoolBank extends Uint32Array {}
class BitfieldBank extends Uint32Array {}
Object.defineProperty(CharBank.prototype, BANK_TID, { value: Tid.char });
Object.defineProperty(BoolBank.prototype, BANK_TID, { value: Tid.bool });
Object.defineProperty(BitfieldBank.prototype, BANK_TID, { value: Tid.bitfield });

function elements(values: unknown, what: string): unknown[] {
  if (Array.isArray(values) || (ArrayBuffer.isView(values) && 'length' in values)) {
    return Array.from(values as ArrayLike<unknown>);
  }
  throw new TypeError(`${what} takes an array, not ${describe(values)}`);
}

/** Each copies its values into a typed array that is sent as that type, and can be refilled. */
export const bank = {
  /** CHAR: bytes, or text as UTF-8 without a terminator. */
  char(text: string | ArrayLike<number>): Uint8Array {
    if (typeof text === 'string') return new CharBank(Buffer.from(text));
    if (text instanceof Uint8Array) return new CharBank(text);
    return new CharBank(
      elements(text, 'Besides text, bank.char').map((value) =>
        requireInteger(value, 'A CHAR', 0, 0xff),
      ),
    );
  },
  /** BOOL: booleans, or 0 and 1. */
  bool: (values: ArrayLike<boolean | number>): Uint32Array =>
    new BoolBank(
      elements(values, 'bank.bool').map((value) =>
        typeof value === 'boolean' ? Number(value) : requireInteger(value, 'A BOOL', 0, 1),
      ),
    ),
  /** BITFIELD: words of 32 bits. */
  bitfield: (values: ArrayLike<number>): Uint32Array =>
    new BitfieldBank(
      elements(values, 'bank.bitfield').map((value) =>
        requireInteger(value, 'A BITFIELD', 0, 0xffffffff),
      ),
    ),
};
