// SQL history, read by libmidas in the program of native/history/.
import { spawn } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { PACKAGE_ROOT } from '../../backend/addon.js';
import { ByteQueue } from '../../format/byte-queue.js';
import { decodeText } from '../../format/codec.js';
import { MidasError } from '../../format/errors.js';
import type { AddPoint, HistorySource, SourceTag, Span, Variable } from '../../history/source.js';

/** Which variable, time and value, as doubles. */
const POINT = 24;

function findProgram(): string {
  const places = ['build/Release', 'build/Debug', 'build'];
  const paths = places.map((place) => join(PACKAGE_ROOT, place, 'midas_history'));
  const found = paths.find((path) => existsSync(path));
  if (found) return found;
  const log = paths.map((path) => `${path}.log`).find((path) => existsSync(path));
  const state = log ? `could not be built; see ${log}, then run` : 'has not been built; run';
  const remedy = '`npx midas-daq build`, or read through mhttpd';
  throw new MidasError('HS_FILE_ERROR', `the reader of FILE and SQL history ${state} ${remedy}`);
}

export class ProgramSource implements HistorySource {
  /** Names as they are stored, which may be Latin-1. */
  readonly #stored = new Map<string, Buffer>();

  constructor(
    private readonly type: string,
    private readonly location: string,
    private readonly signal: AbortSignal,
  ) {}

  events(span: Span | undefined): Promise<string[]> {
    return this.#fields(['events', Math.floor(span?.from ?? 0)]);
  }

  async tags(event: string, span: Span | undefined): Promise<SourceTag[]> {
    const fields = await this.#fields(['tags', Math.floor(span?.from ?? 0), event]);
    return Array.from({ length: fields.length / 3 }, (_, i) => {
      const [name = '', type, length] = fields.slice(3 * i, 3 * i + 3);
      return { name, type: Number(type), length: Number(length) };
    });
  }

  read(variables: readonly Variable[], { from, to }: Span, add: AddPoint): Promise<void> {
    // SQL has a column for each element, which midas-2022-05 finds only by its whole name.
    const names = variables.flatMap(({ event, tag, index }) =>
      index > 0 ? [event, `${tag}[${index}]`, 0] : [event, tag, index],
    );
    return this.#run(['read', Math.floor(from), Math.floor(to) + 1, ...names], async (answer) => {
      const queue = new ByteQueue(answer);
      while (await queue.need(POINT)) {
        for (const { bytes } = queue; queue.available >= POINT; queue.at += POINT) {
          const { at } = queue;
          add(bytes.readDoubleLE(at), bytes.readDoubleLE(at + 8), bytes.readDoubleLE(at + 16));
        }
      }
    });
  }

  async #fields(request: (string | number)[]): Promise<string[]> {
    const answer = await this.#run(request, buffer);
    return answer
      .toString('latin1')
      .split('\0')
      .slice(0, -1)
      .map((field) => {
        const bytes = Buffer.from(field, 'latin1');
        const text = decodeText(bytes);
        this.#stored.set(text, bytes);
        return text;
      });
  }

  async #run<T>(request: (string | number)[], use: (answer: Readable) => Promise<T>): Promise<T> {
    this.signal.throwIfAborted();
    const child = spawn(findProgram(), {
      stdio: ['pipe', 'ignore', 'pipe', 'pipe'],
      signal: this.signal,
      killSignal: 'SIGKILL',
    });
    let complaints = '';
    const ended = new Promise<string | number | null>((resolve) => {
      child.on('error', ({ message }) => resolve(message));
      child.on('close', (code, signal) => resolve(code ?? signal));
    });
    child.stderr?.on(
      'data',
      (text: Buffer) => (complaints = (complaints + decodeText(text)).slice(0, 1000)),
    );
    const fields = [this.type, this.location, ...request].map(String);
    // A program that ends before it has read this says why by how it ends.
    child.stdin?.on('error', () => {});
    child.stdin?.end(
      Buffer.concat(
        fields.flatMap((field) => [this.#stored.get(field) ?? Buffer.from(field), Buffer.of(0)]),
      ),
    );
    try {
      const result = await use(child.stdio[3] as Readable);
      const end = await ended;
      if (end === 0) return result;
      const why = complaints.trim().replace(/\s*\n/g, '; ') || `its reader ended with ${end}`;
      throw new MidasError(
        'HS_FILE_ERROR',
        `the ${this.type} history at ${this.location} cannot be read: ${why}`,
      );
    } finally {
      child.kill('SIGKILL');
      child.stdio[3]?.destroy();
    }
  }
}
