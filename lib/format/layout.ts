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

/** Undefined for flags that are none of the three. */
export function layoutOf(flags: number): Layout | undefined {
  const { bank16, bank32, bank32a } = LAYOUTS;
  if (flags === bank32a.flags) return bank32a;
  return flags === bank32.flags ? bank32 : flags === bank16.flags ? bank16 : undefined;
}
