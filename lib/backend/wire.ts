// The records that cross into C++: one buffer costs less than building objects through N-API.
import type { KeyWrite } from './backend.js';
import { Tid, align8, type OdbNode } from '../format/node.js';
import { TypedMemory, decodeText, encodeInto } from '../format/codec.js';

const HEADER = 32;
const NO_DATA = new Uint8Array(0);
const NO_CHILDREN: readonly OdbNode[] = [];

/** Decodes what native/odb/read.cc wrote. */
export function decodeNodes(records: Buffer): OdbNode {
  const { buffer, byteOffset } = records;
  const words = new Int32Array(buffer, byteOffset, records.length / 4);
  let at = 0;
  const next = (): OdbNode => {
    const word = at / 4;
    const type = words[word] as number;
    const length = words[word + 1] as number;
    const nameBytes = words[word + 6] as number;
    const dataBytes = words[word + 7] as number;
    const name = decodeText(records, at + HEADER, at + HEADER + nameBytes);
    const dataAt = at + HEADER + align8(nameBytes);
    at = dataAt + align8(dataBytes);
    let children = NO_CHILDREN;
    if (type === Tid.directory) {
      const list: OdbNode[] = [];
      while (list.length < length) list.push(next());
      children = list;
    }
    return {
      name,
      type,
      length,
      itemSize: words[word + 2] as number,
      lastWritten: words[word + 3] as number,
      mode: words[word + 4] as number,
      watchers: words[word + 5] as number,
      data: dataBytes ? new Uint8Array(buffer, byteOffset + dataAt, dataBytes) : NO_DATA,
      children,
    };
  };
  return next();
}

// Fresh memory costs a page fault for each 4 kB, so the buffer is kept unless it is huge.
const LARGEST_KEPT = 4 * 1024 * 1024;

class Records extends TypedMemory {
  readonly words = new Int32Array(this.bytes.buffer);
  readonly text = Buffer.from(this.bytes.buffer);
}
let kept = new Records(16 * 1024);

/** Encodes what native/odb/write.cc reads, into a buffer that the next call reuses. */
export function encodeWrites(writes: readonly KeyWrite[]): [records: Buffer, size: number] {
  let most = 0;
  for (const { encodedPath, values, itemSize } of writes) {
    most += HEADER + align8(encodedPath.length) + align8(values.length * itemSize);
  }
  const records = most <= kept.bytes.length ? kept : new Records(most);
  if (most <= LARGEST_KEPT) kept = records;
  const { words } = records;
  let at = 0;
  for (const write of writes) {
    const { encodedPath, found, type, itemSize, index, values } = write;
    const pathBytes = encodedPath.length;
    records.bytes.set(encodedPath, at + HEADER);
    const word = at / 4;
    words[word] = found?.type ?? 0;
    words[word + 1] = found?.length ?? 0;
    words[word + 2] = found?.itemSize ?? 0;
    words[word + 3] = type;
    words[word + 4] = itemSize;
    words[word + 5] = values.length;
    words[word + 6] = index;
    words[word + 7] = pathBytes;
    at += HEADER + align8(pathBytes);
    encodeInto(records, at, write);
    at += align8(values.length * itemSize);
  }
  return [records.text, at];
}
