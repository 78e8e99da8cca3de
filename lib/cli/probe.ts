// First contact with a real device: what it says to TRIGGERED, and what we make of that.
import { resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { LineError } from '../index.js';
import { distinct } from '../watchdog/device/advice/index.js';
import { ignoreFor, type Suggestion } from '../watchdog/device/advice/patterns.js';
import { templateFor } from '../watchdog/device/advice/template.js';
import { label } from '../watchdog/channels.js';
import { DeviceLink } from '../watchdog/device/link.js';
import {
  TRIGGERED,
  quote,
  readTrips,
  understandAll,
  type Meaning,
} from '../watchdog/device/protocol.js';
import {
  compileIgnore,
  compileTemplate,
  type ReplyFormat,
} from '../watchdog/device/reply-format.js';
import { loadTranslator } from '../watchdog/device/translate.js';
import { parseAddress } from '../watchdog/settings.js';
import { UsageError, wholeNumber } from './flags.js';

const PLAIN = {
  blank: 'blank',
  echo: 'echo of the command',
  ok: 'acknowledgement or heading',
  title: 'heading',
  refusal: 'REFUSAL',
  ignored: 'ignored by ReplyIgnore',
};

/** Control characters must not reach the terminal. */
export const visible = (text: string) =>
  text.replace(/\p{Cc}/gu, (c) => `\\x${c.charCodeAt(0).toString(16).padStart(2, '0')}`);
export const shellWord = (text: string) => `'${visible(text).replaceAll("'", `'\\''`)}'`;

function explain(meaning: Meaning): string {
  if (meaning.kind === 'trip') {
    const { trip, timed } = meaning;
    return `trip: ${label(trip)}, ${timed ? `first ${trip.firstMs} ms, last ${trip.lastMs} ms` : 'no time'}`;
  }
  if (meaning.kind === 'count') return `count of trips: ${meaning.count}`;
  return meaning.kind === 'unclear' ? `NOT UNDERSTOOD: ${meaning.why}` : PLAIN[meaning.kind];
}

function suggest(line: string, format: ReplyFormat): string {
  const option = (condition: string, setting: string, flag: string, found: Suggestion) =>
    'value' in found
      ? `  ${condition} set Settings/${setting} to\n    ${visible(found.value)}\n  or try it here with --${flag} ${shellWord(found.value)}`
      : `  No ${setting} is suggested: ${found.unsafe}.`;
  const template = templateFor(line);
  const ifTrip = 'If it is a trip, check the order of the fields and';
  const ifNot = 'If it never means a trip or a failure,';
  return [
    `For ${quote(line)}:`,
    ...(template ? [option(ifTrip, 'ReplyFormat', 'reply-format', template)] : []),
    option(ifNot, 'ReplyIgnore', 'reply-ignore', ignoreFor(line, format)),
  ].join('\n');
}

function printLines(lines: readonly string[], format: ReplyFormat): void {
  const width = Math.min(
    60,
    Math.max(0, ...lines.slice(0, 1000).map((line) => visible(line).length)),
  );
  for (const [line, meaning] of understandAll(lines, format)) {
    console.log(`  ${visible(line).padEnd(width)}  | ${explain(meaning)}`);
  }
}

/** The command line of a command that talks to a device. */
export async function deviceFlags(command: string, args: string[]) {
  const { values, positionals } = parseArgs({
    args,
    allowPositionals: true,
    options: {
      'reply-format': { type: 'string', default: '' },
      'reply-ignore': { type: 'string', default: '' },
      replies: { type: 'string' },
      timeout: { type: 'string', default: '2000' },
    },
  });
  const [, host, port] = /^\[?(.*?)\]?:([^:]*)$/.exec(positionals[0] ?? '') ?? [];
  if (host === undefined || port === undefined || positionals.length > 1) {
    throw new UsageError(`${command} takes one HOST:PORT`);
  }
  const replies = values.replies && resolve(values.replies);
  return {
    address: parseAddress(host, port),
    timeout: wholeNumber(values.timeout, '--timeout', 1, 600_000),
    wording: { ReplyFormat: values['reply-format'], ReplyIgnore: values['reply-ignore'] },
    replies,
    translate: replies ? await loadTranslator(replies) : undefined,
  };
}

export async function probe(args: string[]): Promise<number> {
  const { address, timeout, wording, translate } = await deviceFlags('probe', args);
  const format = {
    template: compileTemplate(wording.ReplyFormat),
    ignore: compileIgnore(wording.ReplyIgnore),
  };
  const link = await DeviceLink.open(address, { timeout, translate });
  console.log(`Sending ${TRIGGERED} to ${address.host}:${address.port}\n`);
  let lines;
  try {
    lines = await link.command(TRIGGERED, format);
  } catch (error) {
    if (error instanceof LineError) printLines(error.lines.slice(0, 100), format);
    throw error;
  } finally {
    link.close();
  }
  printLines(lines, format);
  const { trips, problem, unclear } = readTrips(lines, format);
  console.log('  END\n');
  if (!problem) {
    console.log(
      trips.length > 0
        ? `Understood: ${trips.length} tripped.`
        : 'Understood: no trip. Trip a channel and probe again to check the format.',
    );
    return 0;
  }
  console.log(`The frontend would show: ERROR: ${problem}`);
  for (const line of distinct(unclear)) console.log(`\n${suggest(line, format)}`);
  return 1;
}
