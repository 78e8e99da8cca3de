export type LineErrorCode =
  'CONNECT_FAILED' | 'TIMEOUT' | 'CONNECTION_LOST' | 'TOO_LONG' | 'NOT_A_NUMBER' | 'CLOSED';

export class LineError extends Error {
  override readonly name = 'LineError';

  constructor(
    readonly code: LineErrorCode,
    message: string,
    /** The lines of the reply that had arrived. */
    readonly lines: readonly string[] = [],
  ) {
    super(message);
  }
}
