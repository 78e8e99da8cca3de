// Reading and writing the keys that libmidas itself keeps.
import { Read } from '../backend.js';
import { Tid } from '../../format/node.js';
import {
  NUMBER_TYPES,
  TIDS,
  decodeElements,
  checkNumbers,
  textSize,
  type OdbScalar,
} from '../../format/codec.js';
import type { MemoryOdb } from './odb.js';

export class Records {
  constructor(readonly odb: MemoryOdb) {}

  elements(path: string): OdbScalar[] {
    const node = this.odb.read(path, Read.followLast | Read.data, -1);
    return node ? decodeElements(node) : [];
  }

  get(path: string): OdbScalar | undefined {
    return this.elements(path)[0];
  }

  names(path: string): string[] {
    return this.odb.read(path, Read.children, -1)?.children.map(({ name }) => name) ?? [];
  }

  /** New keys made from numbers are int32. */
  set(directory: string, values: Record<string, number | boolean | string>): void {
    for (const [name, value] of Object.entries(values)) {
      const path = `${directory}/${name}`;
      const found = this.odb.read(path, Read.followLast, -1);
      const type =
        found?.type ??
        (typeof value === 'string'
          ? TIDS.string
          : typeof value === 'number'
            ? TIDS.int32
            : TIDS.bool);
      const width = NUMBER_TYPES[type]?.width;
      const itemSize = width ?? Math.max(found?.itemSize ?? 32, textSize([value], path));
      this.odb.write([
        {
          path,
          found,
          type,
          itemSize,
          index: -1,
          values: width ? checkNumbers([value], type, path) : [value],
        },
      ]);
    }
  }

  makeDirectory(path: string): void {
    const empty = { itemSize: 0, index: -1, values: [] };
    this.odb.write([{ path, found: undefined, type: Tid.directory, ...empty }]);
  }
}
