// The `midas-daq` command.
import { messageOf } from '../format/errors.js';
import { UsageError } from './flags.js';

const USAGE = `Usage: midas-daq <command>

  new <folder>
      Write a TypeScript frontend to start from, with a test and a page.
  doctor [-h host[:port]] [-e experiment]
      Check MIDAS, the addon, the exptab and the connection, and say how to mend them.
  selftest
      Check the addon and its guards on this MIDAS, in a throw-away experiment.
  build
      Build the addon, where install scripts were skipped or MIDAS came later.
  schema <ODB path> [-h host[:port]] [-e experiment]
      Print the TypeScript schema of an existing directory.
  dump <file>... [--id N] [--events [--bank NAME] [--limit N] | --odb [--end]]
      Summarise run files, or print their events or their ODB as JSON lines.
  history [EVENT] [-e experiment | --mhttpd URL | --file PATH] [--channel NAME]
      List the tags of the history, or of one event.
  history EVENT:TAG... [--from 1h] [--to now] [--bins N], with the same flags
      Print a span of history as CSV.
  commission HOST:PORT, with the flags of probe
      Find a watchdog device's wording and traits on the bench, and print the settings for them.
  probe HOST:PORT [--reply-format TEMPLATE] [--reply-ignore REGEXP] [--replies MODULE] [--timeout MS]
      Send TRIGGERED to a watchdog device and show how its reply is understood.
  simulate [--port 5000] [--host 127.0.0.1] [--dialect plain] [--traits NAME,...]
      Run a simulated watchdog device, controlled from standard input.`;

type Command = (args: string[]) => Promise<number> | number;

const COMMANDS = new Map<string, () => Promise<Command>>([
  ['new', async () => (await import('./new.js')).newFrontend],
  ['doctor', async () => (await import('./doctor.js')).doctor],
  ['selftest', async () => (await import('./selftest/selftest.js')).selftest],
  ['build', async () => (await import('./build.js')).build],
  ['schema', async () => (await import('./schema.js')).schema],
  ['dump', async () => (await import('./dump.js')).dump],
  ['history', async () => (await import('./history.js')).history],
  ['commission', async () => (await import('./commission/commission.js')).commission],
  ['probe', async () => (await import('./probe.js')).probe],
  ['simulate', async () => (await import('./simulate.js')).simulate],
]);

/** Returns the exit code: 1 for a failure, 2 for a wrong command line. */
export async function main([name, ...args]: string[]): Promise<number> {
  if (name === 'help' || [name, ...args].includes('--help')) {
    console.log(USAGE);
    return 0;
  }
  try {
    const load = COMMANDS.get(name ?? '');
    if (!load) throw new UsageError(name ? `there is no command "${name}"` : 'name a command');
    return await (
      await load()
    )(args);
  } catch (error) {
    const misuse =
      error instanceof UsageError ||
      String((error as { code?: unknown }).code).startsWith('ERR_PARSE_ARGS');
    console.error(`midas-daq: ${messageOf(error)}${misuse ? `\n\n${USAGE}` : ''}`);
    return misuse ? 2 : 1;
  }
}
