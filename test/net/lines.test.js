import fc from 'fast-check';
import { expect, test } from 'vitest';
import { LineSplitter } from '../../dist/net/lines.js';
import { check } from '../support/generated.js';

const anyLine = fc.string({
  unit: fc.oneof(fc.constantFrom(' ', 'A', '7'), fc.string({ unit: 'binary', maxLength: 3 })),
});

test('gets the same lines under any chunking', () =>
  check(
    500,
    fc.property(
      fc.array(anyLine.map((line) => line.replace(/[\r\n]/g, '').replace(/^\0+/, ''))),
      fc.constantFrom('\n', '\r\n'),
      fc.infiniteStream(fc.integer({ min: 1, max: 9 })),
      (lines, newline, sizes) => {
        const bytes = Buffer.from(lines.map((line) => line + newline).join(''));
        const splitter = new LineSplitter(4096, {});
        const got = [];
        for (let at = 0; at < bytes.length;) {
          splitter.push(bytes.subarray(at, (at += sizes.next().value)), (line) => got.push(line));
        }
        expect(got).toEqual(lines);
      },
    ),
  ));
