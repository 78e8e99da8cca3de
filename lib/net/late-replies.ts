// Closing a serial port does not stop its device from answering. So a port that was closed with a
// reply outstanding is remembered, and whoever opens it next lets that reply go by.

const LONGEST_WAIT_MS = 10_000;
const owed = new Map<string, number>();

export function expectLateReply(path: string | undefined, ms: number): void {
  if (path !== undefined) owed.set(path, performance.now() + Math.min(ms, LONGEST_WAIT_MS));
}

/** For how many milliseconds more a reply to an earlier client may come. */
export function lateReplyWait(path: string | undefined): number {
  const now = performance.now();
  for (const [port, until] of owed) if (until <= now) owed.delete(port);
  return path === undefined ? 0 : (owed.get(path) ?? now) - now;
}
