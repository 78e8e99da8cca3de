import { fileURLToPath } from 'node:url';
import { Problems, type ProblemOptions } from '../format/problem.js';
import { requireText } from '../format/text.js';
import { HistoryReader } from '../history/reader.js';

/**
 * Opens a `.hst` or `mhf_*.dat` file, or a folder of them, for the calls of `midas.history`.
 * Each call looks at the files anew, so nothing needs closing.
 */
export async function openHistory(
  fileOrFolder: string | URL,
  { onProblem }: ProblemOptions = {},
): Promise<HistoryReader> {
  const path =
    fileOrFolder instanceof URL
      ? fileURLToPath(fileOrFolder)
      : requireText(fileOrFolder, 'The file or folder');
  const { sourceAt } = await import('../history/path.js');
  // What is no history fails here, and not at the first call.
  await sourceAt(path, new AbortController().signal, new Problems('HS_FILE_ERROR'));
  return new HistoryReader((signal, problems) => sourceAt(path, signal, problems), onProblem);
}
