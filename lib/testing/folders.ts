// Folders for throw-away experiments. libmidas reads the exptab once per process, so one exptab
// names in advance every experiment that this process may come to make.
import { spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import {
  existsSync,
  mkdirSync,
  readFileSync,
  readdirSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir, userInfo } from 'node:os';
import { basename, dirname, join } from 'node:path';

const MOST_EXPERIMENTS = 1000;
const SEMAPHORES = '/proc/sysvipc/sem';
const SHARED_MEMORY = '/dev/shm';

export interface Folder {
  readonly name: string;
  readonly directory: string;
  /** Names only this experiment, for child processes. */
  readonly exptab: string;
  /** Names them all, for this process. */
  readonly sharedExptab: string;
  /** The keys of the semaphores that existed before it. */
  readonly foreign: ReadonlySet<string>;
}

let root: string | undefined;
let made = 0;
let open = 0;

const nameOf = (base: string, i: number) => `${basename(base).slice(-6)}x${i}`;
const entry = (base: string, i: number) =>
  `${nameOf(base, i)} ${join(base, String(i))} ${userInfo().username}\n`;

function semaphoreKeys(): Set<string> {
  const table = existsSync(SEMAPHORES) ? readFileSync(SEMAPHORES, 'utf8') : '';
  return new Set(table.match(/(?<=^ *)\d+/gm));
}

export function makeFolder(): Folder {
  root ??= join(tmpdir(), `midas-${randomBytes(4).toString('hex')}`);
  if (open === 0) {
    const base = root;
    mkdirSync(base, { mode: 0o700 });
    writeFileSync(
      join(base, 'exptab'),
      Array.from({ length: MOST_EXPERIMENTS }, (_, i) => entry(base, i)).join(''),
    );
  }
  if (made === MOST_EXPERIMENTS) {
    throw new RangeError(`A process can make at most ${MOST_EXPERIMENTS} experiments`);
  }
  const directory = join(root, String(made));
  const exptab = join(directory, 'exptab');
  mkdirSync(directory);
  open++;
  writeFileSync(exptab, entry(root, made));
  return {
    name: nameOf(root, made++),
    directory,
    exptab,
    sharedExptab: join(root, 'exptab'),
    foreign: semaphoreKeys(),
  };
}

/** Also removes the shared memory and semaphores that MIDAS leaves behind. */
export function removeFolder({ name, directory, foreign }: Folder): void {
  // ftok(file, 'M'), which is how MIDAS names a semaphore. It can clash with a real experiment's.
  const keys = readdirSync(directory)
    .filter((file) => file.endsWith('.SHM'))
    .map((file) => statSync(join(directory, file), { bigint: true }))
    .map(({ dev, ino }) => String((0x4dn << 24n) | ((dev & 0xffn) << 16n) | (ino & 0xffffn)))
    .filter((key) => !foreign.has(key));
  if (keys.length > 0) {
    spawnSync(
      'ipcrm',
      keys.flatMap((key) => ['-S', key]),
    );
  }
  if (statSync(SHARED_MEMORY, { throwIfNoEntry: false })) {
    for (const file of readdirSync(SHARED_MEMORY)) {
      if (file.includes(`_${name}_`)) rmSync(join(SHARED_MEMORY, file), { force: true });
    }
  }
  rmSync(--open === 0 ? dirname(directory) : directory, { recursive: true, force: true });
}
