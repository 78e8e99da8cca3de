// What sockets, serial ports and other streams do differently.
import { Socket } from 'node:net';

/** A Node `Duplex`, as far as it is used here. */
export interface ByteStream {
  on(event: string, listener: (...values: never[]) => void): unknown;
  write(bytes: Uint8Array, done: (error?: Error | null) => void): unknown;
  destroy(): unknown;
}

/** What a socket or a `serialport` port has besides. */
interface Extras extends ByteStream {
  readonly destroyed?: boolean;
  readonly connecting?: boolean;
  readonly opening?: boolean;
  readonly isOpen?: boolean;
  readonly path?: unknown;
  open?(): void;
  close?(done: () => void): void;
}

const REASONS: Record<string, string> = {
  ECONNREFUSED: 'connection refused',
  ECONNRESET: 'connection reset',
  EPIPE: 'connection reset',
  ENOTFOUND: 'unknown host',
  EAI_AGAIN: 'unknown host',
  EHOSTUNREACH: 'host unreachable',
  ENETUNREACH: 'network unreachable',
  ETIMEDOUT: 'timed out',
};

export const reasonOf = (error: Error & { code?: string }): string =>
  REASONS[error.code ?? ''] ?? String(error.message).replace(/^Error:? /, '');

export function pathOf(stream: ByteStream): string | undefined {
  const { path } = stream as Extras;
  return typeof path === 'string' ? path : undefined;
}

/** Otherwise a command that follows one without a reply waits 40 ms for an acknowledgement. */
export function tune(stream: ByteStream): void {
  if (stream instanceof Socket) stream.setNoDelay(true).setKeepAlive(true, 5000);
}

/** Calls `ready` once the stream can be used, or `gone` if it never will. */
export function whenOpen(given: ByteStream, ready: () => void, gone: () => void): void {
  const stream = given as Extras;
  if (stream.destroyed) return gone();
  if (stream.connecting) return void stream.on('connect', ready);
  if (stream.isOpen !== false) return ready();
  stream.on('open', ready);
  if (!stream.opening) stream.open?.();
}

/** A serial port keeps its descriptor and its lock when it is only destroyed. */
export function release(given: ByteStream, done: () => void): void {
  const stream = given as Extras;
  const destroy = () => (stream.destroy(), done());
  if (stream.isOpen && stream.close) return stream.close(destroy);
  if (stream.opening) stream.on('open', () => stream.close?.(() => {}));
  destroy();
}
