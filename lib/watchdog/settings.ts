// The watchdog's ODB tree, and what its Settings ask for.
import { isIP } from 'node:net';
import { isDeepStrictEqual } from 'node:util';
import { key, type Binding, type Equipment, type Odb } from '../index.js';
import { CHANNELS, formatMask } from './channels.js';
import type { Address } from './device/link.js';
import { quote } from './device/protocol.js';
import {
  compileAccept,
  compileIgnore,
  compileTemplate,
  type ReplyFormat,
} from './device/reply-format.js';

const DEFAULT_TIMEOUT_MS = 2000;
const LONGEST_TIMEOUT_MS = 600_000;
const perChannel = { length: CHANNELS };

export const SETTINGS = {
  Host: key.string('watchdog01', { size: 256 }),
  Port: key.string('5000'),
  Armed: key.int32(0),
  MaskLo: key.uint32(0xffffffff),
  MaskHi: key.uint32(0xffffffff),
  Clear: key.int32(0),
  ReplyTimeoutMS: key.int32(DEFAULT_TIMEOUT_MS),
  ReplyFormat: key.string('', { size: 256 }),
  ReplyIgnore: key.string('', { size: 256 }),
  MaskBitMonitors: key.bool(true),
  Names: key.string('', perChannel),
  AlarmClass: key.string('Alarm'),
  ReplyAccept: key.string('', { size: 256 }),
  ReassertSeconds: key.int32(0),
  Guidance: key.string('', { ...perChannel, size: 128 }),
  RearmWhileTripped: key.bool(true),
  Commissioned: key.bool(false),
  RunNeedsGuard: key.bool(false),
};

export const VARIABLES = {
  Triggered: key.int32(0, perChannel),
  TriggeredPin: key.int32(-1, perChannel),
  FirstMS: key.uint32(0, perChannel),
  LastMS: key.uint32(0, perChannel),
};

export const READBACK = {
  Status: key.string('', { size: 256 }),
  TriggeredPins: key.string('', { size: 1024 }),
  FirstOut: key.string(''),
  LastPoll: key.uint32(0),
  AckState: key.string(''),
  AckMask: key.string(''),
  Unacknowledged: key.string('', { size: 256 }),
  LastTrip: key.string(''),
  Unconfirmed: key.string(''),
  Guarded: key.bool(false),
  Blind: key.bool(true),
  Address: key.string('', { size: 256 }),
};

export type WatchdogEquipment = Equipment<typeof SETTINGS, typeof VARIABLES, typeof READBACK>;

/** A field is undefined where its setting cannot be used; nothing is then guessed in its place. */
export interface DesiredState {
  readonly address: Address | undefined;
  /** The same as `host:port`, or empty. */
  readonly place: string;
  readonly mask: string | undefined;
  readonly armed: boolean | undefined;
  readonly clear: boolean;
  readonly timeout: number;
  readonly reassertMs: number;
  /** A set bit of the mask means "watched". */
  readonly bitMonitors: boolean;
  readonly rearmWhileTripped: boolean;
  readonly commissioned: boolean;
  readonly runNeedsGuard: boolean;
  /** The same object for as long as its settings stay the same. */
  readonly format: ReplyFormat;
  readonly names: readonly string[];
  readonly alarmClass: string;
  /** Why some setting cannot be used. */
  readonly problem: string | undefined;
}

export function parseAddress(hostText: string, portText: string): Address {
  const [host, port] = [hostText.trim(), portText.trim()];
  if (host === '') throw new Error('Host is empty');
  // The resolver would read "5000" or "10.1" as an address of its own making.
  const named = /^\w[\w.-]{0,252}$/.test(host) && !/^(?:0x[0-9a-f]+|[\d.])+$/i.test(host);
  if (!named && !isIP(host)) throw new Error(`Host ${quote(host)} is not a host name or address`);
  if (!/^\d{1,5}$/.test(port) || Number(port) < 1 || Number(port) > 65535) {
    throw new Error(`Port ${quote(port)} is not a number from 1 to 65535`);
  }
  return { host, port: Number(port) };
}

/** Compiles again only when the text has changed. */
function cached<T>(compile: (text: string) => T): (text: string) => T {
  let last: { text: string; result: T } | undefined;
  return (text) => (last?.text === text ? last : (last = { text, result: compile(text) })).result;
}

const COSMETIC = ['Names', 'Guidance', 'MaskBitMonitors', 'AlarmClass'];

export class SettingsReader {
  readonly #template = cached(compileTemplate);
  readonly #ignore = cached(compileIgnore);
  readonly #accept = cached(compileAccept);
  #format: ReplyFormat = {};
  #last: DesiredState | undefined;
  #hostWrittenAt: number | undefined;

  constructor(private readonly settings: Binding<typeof SETTINGS>) {}

  /** Whether Host has been written since the last call, as loading an ODB does. */
  hostWasWritten(odb: Odb): boolean {
    const path = `${this.settings.path}/Host`;
    const before = this.#hostWrittenAt;
    if (odb.exists(path)) this.#hostWrittenAt = odb.info(path).lastWritten.getTime();
    return before !== undefined && before !== this.#hostWrittenAt;
  }

  /** The same object for as long as Settings stay the same. */
  read(): DesiredState {
    const { values, problems } = this.settings.refresh();
    const unreadable = (...names: string[]) =>
      problems.some(({ key: name }) => names.includes(name));
    const complaints = problems
      .filter(({ key: name }) => !COSMETIC.includes(name))
      .map(({ message }) => message);
    const attempt = <T>(make: () => T): T | undefined => {
      try {
        return make();
      } catch (error) {
        complaints.push(`Settings/${(error as Error).message}`);
        return undefined;
      }
    };
    const timeout = () => {
      if (values.ReplyTimeoutMS >= 1 && values.ReplyTimeoutMS <= LONGEST_TIMEOUT_MS) {
        return values.ReplyTimeoutMS;
      }
      throw new Error(
        `ReplyTimeoutMS ${values.ReplyTimeoutMS} is not from 1 to ${LONGEST_TIMEOUT_MS}`,
      );
    };
    const reassertMs = () => {
      if (values.ReassertSeconds >= 0) return 1000 * values.ReassertSeconds;
      throw new Error(`ReassertSeconds ${values.ReassertSeconds} is negative; 0 means never`);
    };
    const address = unreadable('Host', 'Port')
      ? undefined
      : attempt(() => parseAddress(values.Host, values.Port));
    const format = {
      template: attempt(() => this.#template(values.ReplyFormat)),
      ignore: attempt(() => this.#ignore(values.ReplyIgnore)),
      accept: attempt(() => this.#accept(values.ReplyAccept)),
    };
    if (!isDeepStrictEqual(format, this.#format)) this.#format = format;
    const desired = {
      address,
      place: address ? `${address.host}:${address.port}` : '',
      mask: unreadable('MaskLo', 'MaskHi') ? undefined : formatMask(values.MaskLo, values.MaskHi),
      armed: unreadable('Armed') ? undefined : values.Armed !== 0,
      clear: !unreadable('Clear') && values.Clear !== 0,
      timeout: attempt(timeout) ?? DEFAULT_TIMEOUT_MS,
      reassertMs: attempt(reassertMs) ?? 0,
      bitMonitors: values.MaskBitMonitors,
      rearmWhileTripped: values.RearmWhileTripped && !unreadable('RearmWhileTripped'),
      commissioned: values.Commissioned,
      runNeedsGuard: values.RunNeedsGuard,
      format: this.#format,
      names: values.Names,
      alarmClass: values.AlarmClass.trim(),
      problem: complaints[0],
    };
    if (!this.#last || !isDeepStrictEqual(desired, this.#last)) this.#last = desired;
    return this.#last;
  }
}
