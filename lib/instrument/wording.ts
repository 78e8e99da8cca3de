import { elementName } from '../client/odb/leaves.js';
import { some } from '../frontend/status.js';
import type { PendingSetting } from './types.js';

/** What is said of the settings that have failed or are not sent. Empty if there is none. */
export function failuresOf(pending: readonly PendingSetting[]): string {
  const texts = pending.flatMap(({ key, index, error }) => {
    if (!error) return [];
    const named = error.message.includes(`Settings/${key}`);
    return `${named ? 'Not sent' : `Cannot set ${elementName(key, index)}`}: ${error.message}`;
  });
  return some([...new Set(texts)], '; ');
}
