// What old VME processors wrote, turned round in place.
import { BANK_TYPES } from '../format/codec.js';
import { BANKS_HEADER, LAYOUTS, layoutOf } from '../format/layout.js';
import { align8 } from '../format/node.js';

export function swapHeader(header: Buffer): void {
  header.subarray(0, 4).swap16();
  header.subarray(4, 16).swap32();
}

/** Stops at a bank that runs past the end; asking for the event's banks reports that. */
export function swapBanks(data: Buffer): void {
  data.subarray(0, BANKS_HEADER).swap32();
  const layout = layoutOf(data.readUInt32LE(4));
  const end = Math.min(BANKS_HEADER + data.readUInt32LE(0), data.length);
  const field = layout === LAYOUTS.bank16 ? 2 : 4;
  for (let at = BANKS_HEADER; layout && at + layout.header <= end;) {
    swap(data.subarray(at + 4, at + layout.header), field);
    const type = BANK_TYPES[data.readUIntLE(at + 4, field) & 0xff];
    const size = data.readUIntLE(at + 4 + field, field);
    at += layout.header;
    if (size > end - at) return;
    if (type) swap(data.subarray(at, at + size - (size % type.width)), type.width);
    at += align8(size);
  }
}

function swap(bytes: Buffer, width: number): void {
  if (width === 2) bytes.swap16();
  else if (width === 4) bytes.swap32();
  else if (width === 8) bytes.swap64();
}
