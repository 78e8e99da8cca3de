/** How a device frames and paces its lines. */
export interface LineOptions {
  /** Milliseconds for connecting, and for one whole reply; 2000 by default. */
  readonly timeout?: number;
  /** The line that ends a reply, or a test for it. Without one, a reply is a single line. */
  readonly terminator?: string | ((line: string) => boolean);
  /** Ends each command; CRLF by default. */
  readonly newline?: string;
  /** Ends each line of a reply. By default LF or CRLF, and also CR where that is the `newline`. */
  readonly replyEnd?: string;
  /** Connecting waits for a line that matches this, or contains it. Later, one means a restart. */
  readonly greeting?: RegExp | string;
  /** By default commands are UTF-8, and so is a reply's line unless it is not valid as that. */
  readonly encoding?: 'utf8' | 'latin1';
  /** The device repeats each command before it answers. That echo is waited for and dropped. */
  readonly echo?: boolean;
  /** The least milliseconds between the end of one exchange and the next command. */
  readonly gap?: number;
  /** This many milliseconds of silence end a reply that has no line end. */
  readonly quiet?: number;
  /** `drain` keeps the connection, and discards input until the line has been quiet for one `timeout`. */
  readonly afterTimeout?: 'close' | 'drain';
  /** 4096 by default. */
  readonly maxLineBytes?: number;
  /** 262,144 by default. Also bounds the unrequested input between two commands. */
  readonly maxReplyBytes?: number;
  /** Sees the input that nobody asked for, which is never taken as a reply. */
  readonly onUnsolicited?: (line: string) => void;
  /** Closes the connection, or abandons the attempt. */
  readonly signal?: AbortSignal;
}

/** What `LineClient.connect` takes. */
export interface LineClientOptions extends LineOptions {
  /** A name or an address. */
  readonly host: string;
  /** The TCP port. */
  readonly port: number;
}

export function checkOptions(options: LineOptions): void {
  const { replyEnd, greeting, encoding, gap, quiet, afterTimeout = 'close' } = options;
  for (const [name, ms] of Object.entries({ gap, quiet })) {
    if (ms !== undefined && !(Number.isFinite(ms) && ms >= 0)) {
      throw new RangeError(`${name} must be a number of milliseconds, not ${String(ms)}`);
    }
  }
  if (afterTimeout !== 'close' && afterTimeout !== 'drain') {
    throw new TypeError(`afterTimeout must be close or drain, not ${String(afterTimeout)}`);
  }
  if (replyEnd !== undefined && (typeof replyEnd !== 'string' || replyEnd === '')) {
    throw new TypeError('replyEnd must be a string that is not empty');
  }
  if (greeting !== undefined && typeof greeting !== 'string' && !(greeting instanceof RegExp)) {
    throw new TypeError('The greeting must be a regular expression or a string');
  }
  if (encoding !== undefined && !/^(?:utf-?8|latin1)$/.test(encoding)) {
    throw new TypeError(`The encoding must be utf8 or latin1, not ${String(encoding)}`);
  }
}

export function checkAddress({ host, port }: LineClientOptions): void {
  // Node would take an empty host for this machine.
  if (typeof host !== 'string' || host === '') {
    throw new TypeError('The host must be a name or an address');
  }
  if (!Number.isInteger(port) || port < 1 || port > 65535) {
    throw new RangeError(`${port} is not a TCP port`);
  }
}

/** A command's bytes. */
export function encodeCommand(
  command: string,
  { newline = '\r\n', encoding }: LineOptions,
): Uint8Array {
  if (typeof command !== 'string' || /[\r\n]/.test(command)) {
    throw new TypeError('A command is a string of one line');
  }
  if (encoding === 'latin1' && /[\u0100-\uffff]/.test(command)) {
    throw new RangeError(`${JSON.stringify(command)} cannot be written in Latin-1`);
  }
  return Buffer.from(command + newline, encoding);
}
