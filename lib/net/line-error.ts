/** `INTERRUPTED` is for the work that an instrument's urgent command has cut into. */
export type LineErrorCode =
  | 'CONNECT_FAILED'
  | 'TIMEOUT'
  | 'CONNECTION_LOST'
  | 'TOO_LONG'
  | 'NOT_A_NUMBER'
  | 'NOT_A_BLOCK'
  | 'INTERRUPTED'
  | 'CLOSED';

/** Why a `LineClient` could not connect, or a command failed. */
export class LineError extends Error {
  override readonly name = 'LineError';

  constructor(
    /** The kind of failure. */
    readonly code: LineErrorCode,
    message: string,
    /** The lines of the reply that had arrived. */
    readonly lines: readonly string[] = [],
  ) {
    super(message);
  }
}

/** @internal The device has closed the connection between two exchanges. */
export class HungUp extends LineError {
  constructor(message: string) {
    super('CONNECTION_LOST', message);
  }
}
