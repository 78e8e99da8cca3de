// `node fe.js`: the flags of every frontend, and --replies.
import { resolve } from 'node:path';
import { runFrontend, type Midas } from '../index.js';
import { loadTranslator } from './device/translate.js';
import { watchdogFrontend } from './frontend.js';

const FLAG = '--replies';
// mhttpd reads no more of a Start command.
const COMMAND_BYTES = 255;

/** A Start command from before the flag was first used would start us without it. */
function carryFlag({ odb, log, name }: Midas, file: string): void {
  const path = `/Programs/${name}/Start command`;
  const command = odb.get(path) as string;
  if (command.includes(FLAG)) return;
  const longer = `${command} ${FLAG} '${file.replaceAll("'", `'\\''`)}'`;
  const ours = command.includes(resolve(process.argv[1] ?? '')) && !/[;&|<>]/.test(command);
  if (ours && Buffer.byteLength(longer) <= COMMAND_BYTES) odb.set(path, longer);
  else log.error(`Add ${FLAG} ${file} to "${path}"`, { origin: false });
}

export async function main(given: string[]): Promise<never> {
  const args = given.flatMap((arg) =>
    arg.startsWith(`${FLAG}=`) ? [FLAG, arg.slice(FLAG.length + 1)] : arg,
  );
  if (args.includes('--help')) {
    process.once('exit', () =>
      console.log(`\n${FLAG} module translates the device's replies; see docs/replies.md.`),
    );
  }
  const at = args.indexOf(FLAG);
  if (at < 0) return runFrontend(watchdogFrontend(), args);
  try {
    const [, name] = args.splice(at, 2);
    if (!name) throw new Error(`${FLAG} takes the file of a module`);
    const file = resolve(name);
    const frontend = watchdogFrontend({
      translate: await loadTranslator(file),
      onInit: (midas) => carryFlag(midas, file),
    });
    // The Start command keeps what follows `--`.
    return runFrontend(frontend, [...args, ...(args.includes('--') ? [] : ['--']), FLAG, file]);
  } catch (error) {
    console.error(`fearduino_wd: ${(error as Error).message}`);
    process.exit(1);
  }
}
