// MIDAS's three bank formats. A bank starts with a four-letter name, then its type and its size.

export type BankFormat = 'bank16' | 'bank32' | 'bank32a';

export interface Layout {
  readonly format: BankFormat;
  readonly flags: number;
  /** Bytes before a bank's data. */
  readonly header: number;
}

/** Before the first bank: the size of all banks, then the format's flags. */
export const BANKS_HEADER = 8;

export const LAYOUTS: Record<BankFormat, Layout> = {
  bank16: { format: 'bank16', flags: 0x01, header: 8 },
  bank32: { format: 'bank32', flags: 0x11, header: 12 },
  bank32a: { format: 'bank32a', flags: 0x31, header: 16 },
};
