// An ODB key as MIDAS stores it, and MIDAS's rules for names and padding.

export const Tid = { char: 3, bool: 8, bitfield: 11, string: 12, directory: 15, link: 16 } as const;
export const Mode = { read: 1, write: 2, delete: 4 } as const;

export interface Shape {
  readonly type: number;
  readonly length: number;
  readonly itemSize: number;
}

export interface OdbNode extends Shape {
  readonly name: string;
  readonly lastWritten: number;
  readonly mode: number;
  readonly watchers: number;
  /** Starts on an 8-byte boundary. A link's target is always there, other data on request. */
  readonly data: Uint8Array;
  readonly children: readonly OdbNode[];
}

export const align8 = (size: number): number => (size + 7) & ~7;

/** MIDAS ignores the case of ASCII letters only. */
export const foldCase = (name: string): string =>
  /[^ -~]/.test(name) ? name.replace(/[A-Z]+/g, (part) => part.toLowerCase()) : name.toLowerCase();
