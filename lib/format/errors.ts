import { inspect } from 'node:util';

/** The MIDAS statuses that can reach a caller: number and meaning. */
const STATUSES = {
  CM_SET_ERROR: [102, 'the client could not be set up'],
  CM_NO_CLIENT: [103, 'no such client'],
  CM_DB_ERROR: [104, 'the ODB could not be used'],
  CM_UNDEF_EXP: [105, 'no such experiment'],
  CM_VERSION_MISMATCH: [106, 'the MIDAS versions differ'],
  CM_WRONG_PASSWORD: [108, 'wrong password'],
  CM_UNDEF_ENVIRON: [109, 'MIDAS is not set up'],
  CM_DEFERRED_TRANSITION: [110, 'the transition was deferred'],
  CM_TRANSITION_IN_PROGRESS: [111, 'another transition is in progress'],
  CM_TIMEOUT: [112, 'timed out'],
  CM_INVALID_TRANSITION: [113, 'the transition is not possible now'],
  CM_TOO_MANY_REQUESTS: [114, 'too many requests'],
  CM_TRANSITION_CANCELED: [116, 'the transition was cancelled'],
  BM_NO_MEMORY: [203, 'the event buffer has no room'],
  BM_INVALID_HANDLE: [205, 'the event buffer could not be opened'],
  BM_NO_SLOT: [206, 'the event buffer has too many clients'],
  BM_TRUNCATED: [210, 'the event is truncated'],
  BM_INVALID_PARAM: [215, 'the event buffer settings are invalid'],
  BM_NO_SHM: [218, "the event buffer's shared memory is not available"],
  BM_CORRUPTED: [219, 'the event buffer is corrupted'],
  BM_INVALID_SIZE: [220, 'the event size is invalid'],
  DB_NO_MEMORY: [303, 'out of memory'],
  DB_INVALID_NAME: [304, 'invalid key name'],
  DB_INVALID_HANDLE: [305, 'the key has gone'],
  DB_NO_SLOT: [306, 'the ODB has too many clients'],
  DB_INVALID_PARAM: [309, 'invalid argument'],
  DB_FULL: [310, 'the ODB is full'],
  DB_KEY_EXIST: [311, 'the key already exists'],
  DB_NO_KEY: [312, 'no such key'],
  DB_TRUNCATED: [314, 'the key changed its size'],
  DB_TYPE_MISMATCH: [315, 'the key has another type'],
  DB_FILE_ERROR: [317, 'the file is not valid'],
  DB_NO_ACCESS: [318, 'the key is protected'],
  DB_OPEN_RECORD: [320, 'a client watches this key, or one above or below it'],
  DB_OUT_OF_RANGE: [321, 'the index is out of range'],
  DB_INVALID_LINK: [322, 'the link is broken'],
  DB_CORRUPTED: [323, 'the ODB is corrupted'],
  DB_VERSION_MISMATCH: [326, 'the ODB was made by another MIDAS version'],
  SS_FILE_ERROR: [407, 'the file is damaged'],
  SS_NO_THREAD: [410, 'a thread could not be started'],
  SS_SOCKET_ERROR: [411, 'a socket could not be used'],
  SS_END_OF_FILE: [423, 'the file is cut off'],
  SS_INVALID_FORMAT: [426, 'the file is of another kind'],
  RPC_NO_CONNECTION: [502, 'the connection is closed'],
  RPC_NET_ERROR: [503, 'network error'],
  RPC_TIMEOUT: [504, 'no reply in time'],
  RPC_EXCEED_BUFFER: [505, 'the reply is too long'],
  RPC_INVALID_ID: [508, 'the client does not serve this call'],
  FE_ERR_ODB: [602, 'the client reports an ODB error'],
  FE_ERR_HW: [603, 'the client reports a hardware error'],
  FE_ERR_DRIVER: [605, 'the client refused'],
  HS_FILE_ERROR: [702, 'the history could not be read'],
  HS_WRONG_INDEX: [705, 'the tag has no such element'],
  HS_UNDEFINED_EVENT: [706, 'no such history event'],
  HS_UNDEFINED_VAR: [707, 'no such history tag'],
  AL_INVALID_NAME: [1002, 'no such alarm or alarm class'],
  AL_ERROR_ODB: [1003, "the alarm's ODB record is not valid"],
  AL_TRIGGERED: [1005, 'an alarm prevents it'],
} as const;

export type MidasErrorCode = keyof typeof STATUSES | 'UNKNOWN';
type KnownCode = keyof typeof STATUSES;

export const SUCCESS = 1;
export const statusOf = (code: KnownCode): number => STATUSES[code][0];

const CODES = new Map((Object.keys(STATUSES) as KnownCode[]).map((code) => [statusOf(code), code]));

/** A failure of MIDAS. Misuse of the API is a `TypeError` or `RangeError` instead. */
export class MidasError extends Error {
  override readonly name = 'MidasError';
  /** The status's name in `midas.h`. */
  readonly code: MidasErrorCode;
  readonly status: number;
  /** The ODB path concerned, if any. */
  readonly path: string | undefined;

  constructor(status: number | KnownCode, detail?: string, path?: string) {
    const code = typeof status === 'number' ? CODES.get(status) : status;
    const cause = detail || (code ? STATUSES[code][1] : 'MIDAS reports a failure');
    super(`${path ? `${path}: ` : ''}${cause} (${code ?? `status ${status}`})`);
    this.code = code ?? 'UNKNOWN';
    this.status = typeof status === 'number' ? status : statusOf(status);
    this.path = path;
  }
}

/** Drivers also reject with plain objects. */
export function messageOf(error: unknown): string {
  if (typeof error !== 'object' || error === null) return String(error);
  const { message } = error as { message?: unknown };
  return typeof message === 'string' ? message : inspect(error, { breakLength: Infinity });
}
