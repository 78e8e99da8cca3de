// Standard output for commands whose results go into pipes.
import { once } from 'node:events';

const BATCH = 64 * 1024;

/** Text from a file, made harmless for a terminal. */
export const printable = (text: string): string =>
  text.replace(/\p{Cc}/gu, (one) => `\\x${one.charCodeAt(0).toString(16).padStart(2, '0')}`);

/** A line on standard error. */
export const say = (text: string): void => console.error(`midas-daq: ${printable(text)}`);

/** Columns, of which those named in `right` hold numbers. */
export function table(rows: string[][], right: readonly number[] = []): string[] {
  const widths: number[] = [];
  for (const row of rows) {
    row.forEach((cell, i) => (widths[i] = Math.max(widths[i] ?? 0, cell.length)));
  }
  const pad = (cell: string, i: number) =>
    cell[right.includes(i) ? 'padStart' : 'padEnd'](widths[i] ?? 0);
  return rows.map((row) => row.map(pad).join('  ').trimEnd());
}

/** Waits for a slow reader, and notices one that has left, such as `head`. */
export class Output {
  closed = false;
  #text = '';
  #failure: Error | undefined;

  constructor() {
    process.stdout.on('error', (error: NodeJS.ErrnoException) => {
      this.closed = true;
      if (error.code !== 'EPIPE') this.#failure = error;
    });
  }

  async line(text: string): Promise<void> {
    this.#text += `${text}\n`;
    if (this.#text.length >= BATCH) await this.flush();
  }

  async flush(): Promise<void> {
    const text = this.#text;
    this.#text = '';
    if (!this.closed && !process.stdout.write(text)) {
      await once(process.stdout, 'drain').catch(() => {});
    }
    if (this.#failure) throw this.#failure;
  }
}

/** One line on standard error that is rewritten, if that is a terminal. */
export function showProgress(describe: () => string): () => void {
  if (!process.stderr.isTTY) return () => {};
  const show = (text: string) => process.stderr.write(`\r\x1b[K${text}`);
  const update = () => show(describe().slice(0, (process.stderr.columns || 80) - 1));
  const timer = setInterval(update, 200);
  update();
  return () => {
    clearInterval(timer);
    show('');
  };
}
