// What a file seems to be, from its first bytes.

export const SNIFF_BYTES = 512;

export type Signature = 'gzip' | 'lz4' | 'bzip2' | 'run' | 'history' | 'mhf';

export interface Guess {
  /** Completes "it seems to be". */
  readonly what: string;
  readonly signature?: Signature | undefined;
  readonly text?: boolean;
}

/* eslint-disable no-control-regex -- signatures are binary */
const SIGNATURES: [RegExp, string, Signature?][] = [
  [/^\x1f\x8b\x08/, 'compressed with gzip', 'gzip'],
  [/^(?:\x04\x22\x4d|[\x50-\x5f]\x2a\x4d)\x18/, 'compressed with LZ4', 'lz4'],
  [/^BZh[1-9]/, 'compressed with bzip2', 'bzip2'],
  [/^(?:\x00\x80MI|\x80\x00IM)/, 'a MIDAS run', 'run'],
  [/^HSD[FA]/, 'a MIDAS history file, for `midas-daq history --file`', 'history'],
  [/^version: 2\.0\nevent_name: /, "MIDAS's FILE history, for `midas-daq history --file`", 'mhf'],
  [/^\x02\x21\x4c\x18/, "in LZ4's legacy format; unpack it with lz4"],
  [/^\xfd7zXZ\0/, 'compressed with xz; unpack it first'],
  [/^\x28\xb5\x2f\xfd/, 'compressed with zstd; unpack it first'],
  [/^PK\x03\x04/, 'a zip archive; unpack it first'],
  [/^.{257}ustar/s, 'a tar archive; unpack it first'],
  [/^root\0/, 'a ROOT file'],
  [/^\x89HDF/, 'an HDF5 file'],
  [/^\x89PNG|^\xff\xd8\xff|^GIF8/, 'an image'],
  [/^%PDF/, 'a PDF document'],
  [/^\x7fELF/, 'a program'],
  [/^SQLite format 3\0/, 'an SQLite database'],
  [/^version https:\/\/git-lfs/, 'a Git LFS pointer; fetch the file itself with `git lfs pull`'],
  [/^\s*<(?:!doctype )?html/i, 'a web page'],
  [/^\xff\xfe\0\0|^\0\0\xfe\xff/, 'text in UTF-32; save it as UTF-8'],
  [/^\0+$/, 'nothing but zeros'],
];
const TEXT_START =
  /^(?:\xff\xfe|\xfe\xff|[\t-\r -\xff]{8}|(?:[\t-\r -~]\0){4}|(?:\0[\t-\r -~]){4})/;
const SHORT_TEXT = /^[\t-\r -\xff\0]{0,7}$/;
/* eslint-enable no-control-regex */

export function seemsToBe(bytes: Buffer): Guess {
  const start = bytes.toString('latin1', 0, SNIFF_BYTES);
  if (start === '') return { what: 'empty', text: true };
  const [, what, signature] = SIGNATURES.find(([pattern]) => pattern.test(start)) ?? [];
  if (what) return { what, signature };
  if (!TEXT_START.test(start) && !SHORT_TEXT.test(start)) return { what: 'binary data' };
  const letters = start.replace(/[^ -~]/g, '').trimStart();
  const format = { '{': 'JSON', '<': 'XML', '[': "odbedit's text" }[letters.charAt(0)];
  return { what: format ? `${format}, perhaps an ODB dump` : 'text', text: true };
}
