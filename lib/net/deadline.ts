import { setImmediate } from 'node:timers/promises';

const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** Calls `expire` after `ms`, unless the returned function is called first. */
export function deadline(ms: number, expire: () => void): () => void {
  let wanted = true;
  // If this process was busy, the answer may be here unread: timers run before sockets.
  const look = () => void setImmediate().then(() => wanted && expire());
  const timer = setTimeout(look, Math.min(ms, LONGEST_TIMER_MS));
  return () => ((wanted = false), clearTimeout(timer));
}
