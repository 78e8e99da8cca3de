// The MIDAS on this machine and the one in the addon, from the scripts that the builds ask.
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { PACKAGE_ROOT, loadAddon } from './addon.js';

export interface Guard {
  readonly name: string;
  /** It is there for speed, and a plain build leaves it out. */
  readonly shortCut?: boolean;
  /** What happens on a MIDAS to which it does not apply. */
  readonly without: string;
}

export const KEEP_OUT =
  'This build can corrupt the ODB when it is interrupted: keep it out of an experiment that matters.';

/** The one guard without which other programs come to harm. */
export const lacksLockGuard = (): boolean => loadAddon().midasBuild.split(',').includes('locks');

interface Scripts {
  'find-midas.js': {
    findMidas: () => { root: string } | undefined;
    digestOf: (root: string) => string;
  };
  'guards.js': { GUARDS: Guard[]; describeMissing: (guard: Guard) => string };
}

const script = <N extends keyof Scripts>(name: N) =>
  import(pathToFileURL(join(PACKAGE_ROOT, 'scripts', name)).href) as Promise<Scripts[N]>;

/** MIDAS's folder. Throws if MIDASSYS is set but unusable. */
export async function findMidasRoot(): Promise<string | undefined> {
  return (await script('find-midas.js')).findMidas()?.root;
}

/** Throws unless the addon holds the libmidas that is now in `root`. */
export async function requireSameMidas(root: string): Promise<void> {
  const { midasBuild, midasRoot } = loadAddon();
  if (midasBuild.startsWith((await script('find-midas.js')).digestOf(root))) return;
  throw new Error(
    root === midasRoot
      ? 'MIDAS has been rebuilt since the addon was'
      : `the addon was built with the MIDAS in ${midasRoot}, not with the one in ${root}`,
  );
}

/** Every guard, with a `problem` if the addon had to be built without it. */
export async function guardsOfAddon(): Promise<(Guard & { problem: string | undefined })[]> {
  const missing = loadAddon().midasBuild.split(',');
  const { GUARDS, describeMissing } = await script('guards.js');
  return GUARDS.map((guard) => ({
    ...guard,
    problem: missing.includes(guard.name) ? describeMissing(guard) : undefined,
  }));
}
