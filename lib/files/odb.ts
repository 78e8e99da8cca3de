import { readDump } from '../format/dump/parse.js';
import { treeOf, type OdbTree } from '../format/dump/tree.js';
import type { ProblemOptions } from '../format/problem.js';
import { reusedMemory } from './chunk-memory.js';
import { Fault } from './fault.js';
import { inputOf, unpacked, type FileSource } from './source.js';

/**
 * An ODB dump in JSON, XML or odbedit's text, as a plain object that is rooted at "/".
 * A key that cannot be read is `null`, and is reported.
 */
export async function readOdb(
  source: FileSource,
  { onProblem }: ProblemOptions = {},
): Promise<OdbTree> {
  const input = await inputOf(source);
  try {
    return treeOf(await readDump(unpacked(input, reusedMemory), input.name), onProblem);
  } catch (error) {
    throw Fault.placed(error, input.name);
  }
}
