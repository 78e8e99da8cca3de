// The 16 bytes before every event's data, and which requests an event matches.

export const EVENT_HEADER = 16;
/** As an event ID or trigger mask in a request: any. */
export const ANY = 0xffff;

export interface EventFilter {
  readonly id: number;
  readonly mask: number;
}

export const viewOf = (bytes: Uint8Array): DataView =>
  new DataView(bytes.buffer, bytes.byteOffset, bytes.length);

export const idAt = (view: DataView, at: number): number => view.getUint16(at, true);
export const maskAt = (view: DataView, at: number): number => view.getUint16(at + 2, true);
export const dataSizeAt = (view: DataView, at: number): number => view.getUint32(at + 12, true);

export function writeHeader(
  view: DataView,
  at: number,
  id: number,
  mask: number,
  serial: number,
  time: number,
  dataSize: number,
): void {
  view.setUint16(at, id, true);
  view.setUint16(at + 2, mask, true);
  view.setUint32(at + 4, serial, true);
  view.setUint32(at + 8, time, true);
  view.setUint32(at + 12, dataSize, true);
}

export function matches(filter: EventFilter, id: number, mask: number): boolean {
  // Fragments carry their event's ID in the low 12 bits.
  const ownId = id >> 13 === 0b110 ? id & 0x0fff : id;
  return (
    (filter.id === ANY || filter.id === ownId) &&
    (filter.mask === ANY || (filter.mask & mask) !== 0)
  );
}

export const unixTime = (): number => Math.floor(Date.now() / 1000);
