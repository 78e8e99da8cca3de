import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decodeEvent, encodeEvent } from 'midas-daq';
import { check, word } from '../support/generated.js';

const array = fc.oneof(
  fc.uint8Array(),
  fc.int8Array(),
  fc.uint16Array(),
  fc.int16Array(),
  fc.uint32Array(),
  fc.int32Array(),
  fc.float32Array(),
  fc.float64Array(),
  fc.bigInt64Array(),
  fc.bigUint64Array(),
);
const event = fc.record({
  id: fc.nat(0xffff),
  mask: fc.nat(0xffff),
  serial: word,
  time: word,
  format: fc.constantFrom('bank16', 'bank32', 'bank32a'),
  banks: fc.dictionary(fc.stringMatching(/^[!-~]{4}$/), array, {
    maxKeys: 4,
    noNullPrototype: true,
  }),
});

test('banks, at any alignment', () =>
  check(
    500,
    fc.property(event, fc.nat(7), (sent, shift) => {
      const got = decodeEvent(
        Buffer.concat([Buffer.alloc(shift), encodeEvent(sent)]).subarray(shift),
      );
      expect({ ...got, format: got.format, banks: got.banks }).toEqual({ ...sent });
    }),
  ));

test('a truncated event is a clear error, and a damaged one at worst that', () =>
  check(
    1000,
    fc.property(event, fc.nat(), fc.nat(255), (sent, where, byte) => {
      const bytes = encodeEvent(sent);
      expect(() => decodeEvent(bytes.subarray(0, where % bytes.length))).toThrow(
        /^truncated event: /,
      );
      bytes[where % bytes.length] = byte;
      let outcome = 'BM_TRUNCATED';
      try {
        void decodeEvent(bytes).banks;
      } catch (error) {
        outcome = error.code;
      }
      expect(outcome).toBe('BM_TRUNCATED');
    }),
  ));
