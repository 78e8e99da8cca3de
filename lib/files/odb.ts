import { readDump } from '../format/dump/parse.js';
import { treeOf, type OdbTree } from '../format/dump/tree.js';
import { Fault } from './fault.js';
import { inputOf, unpacked, type FileSource } from './source.js';

/** An ODB dump in JSON, XML or odbedit's text, as a plain object that is rooted at "/". */
export async function readOdb(source: FileSource): Promise<OdbTree> {
  const input = await inputOf(source);
  try {
    return treeOf(await readDump(unpacked(input), input.name));
  } catch (error) {
    throw Fault.placed(error, input.name);
  }
}
