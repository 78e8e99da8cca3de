import { realpathSync } from 'node:fs';
import { sep } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = realpathSync(fileURLToPath(new URL('..', import.meta.url)));

/**
 * npm runs our install scripts again, and hides their output, at each `npx midas-daq` in a clone and at
 * each install of a project that links to this copy. What is built must then stay: it may be in use.
 */
export function isSideEffect({ npm_command, npm_lifecycle_event, INIT_CWD } = process.env) {
  if (!['install', 'prepare'].includes(npm_lifecycle_event)) return false;
  const elsewhere = INIT_CWD && !`${realpathSync(INIT_CWD)}${sep}`.startsWith(`${root}${sep}`);
  return npm_command === 'exec' || (elsewhere && ['install', 'ci'].includes(npm_command));
}
