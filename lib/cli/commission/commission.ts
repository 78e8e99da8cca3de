// `midas-daq commission`: finds a firmware's wording and traits on the bench, and the settings for them.
import { writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { PACKAGE_ROOT } from '../../backend/addon.js';
import { messageOf } from '../../format/errors.js';
import type { Address } from '../../watchdog/device/link.js';
import { deviceFlags, shellWord } from '../probe.js';
import { Bench } from './bench.js';
import { Trial, type Findings } from './trial.js';
import { Wording } from './wording.js';

const SETTINGS = '/Equipment/ARDUINO_WD/Settings';
const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

const TRAITS: Record<keyof Findings, string> = {
  bitMonitors: 'watches the channels whose mask bit is 1',
  latches: 'holds a trip until CLEAR',
  armWipes: 'drops its latches on ARM or MASK',
  tripDisarms: 'disarms itself on a trip',
  clearDisarms: 'disarms itself on CLEAR',
  saysDisarmed: 'says so when it disarms itself',
  repeatsErr: 'answers a command that changes nothing with an error',
  announces: 'announces a trip by itself',
  broadcasts: 'sends each reply to every client',
};

const SHORT_TRIPS = 'WARNING: this box shows nothing of a trip that is over before the next poll.';
const STAYS_GREEN =
  'Such a trip disarms it while the status stays green. Only its firmware can cure that.';

const TEST_PAGE = `To send yourself a test page, give /Alarms/Classes/Alarm an "Execute command" with %s for the message,
and an "Execute interval" above 0. Then provoke the channel once more while the frontend runs.
docs/commissioning.md has a way that needs no trip.`;

/** Before the frontend's first start the key is missing. `create` would blank a string that exists. */
function odbeditLine(type: string, key: string, value: string): string {
  const odbedit = (command: string) => `odbedit -c ${shellWord(command)}`;
  const path = `${SETTINGS}/${key}`;
  const create = odbedit(`create ${type} ${path}${type === 'STRING' ? '[1][256]' : ''}`);
  return `${odbedit(`ls ${path}`)} | grep -q 'not found' && ${create}; ${odbedit(`set ${path} "${value}"`)}`;
}

function settingLines({ host, port }: Address, found: Findings, { settings }: Wording): string[] {
  const flag = (key: string, on: boolean) => odbeditLine('BOOL', key, on ? 'y' : 'n');
  return [
    ...Object.entries(settings).map(([key, value]) => odbeditLine('STRING', key, value)),
    flag('MaskBitMonitors', found.bitMonitors),
    flag('RearmWhileTripped', found.tripDisarms === false && !found.armWipes),
    flag('Commissioned', true),
    ...(found.bitMonitors
      ? []
      : ['MaskLo', 'MaskHi'].map((key) => odbeditLine('UINT32', key, '0'))),
    odbeditLine('INT32', 'Armed', '1'),
    odbeditLine('STRING', 'Port', String(port)),
    odbeditLine('STRING', 'Host', host),
  ];
}

/** No setting can make an error a yes, so for these the frontend needs a module. */
function writeReplies(file: string, errors: ReadonlyMap<string, string>): string {
  const code = `// This firmware's errors for a command that changes nothing.
const ALREADY = ${JSON.stringify(Object.fromEntries(errors), null, 2)};

export function translate(command, lines) {
  return lines.map((line) => (line === ALREADY[command?.split(' ')[0]] ? 'OK' : line));
}
`;
  writeFileSync(file, code, { flag: 'wx' });
  return file;
}

export async function commission(args: string[]): Promise<number> {
  const {
    address,
    timeout,
    wording: given,
    replies,
    translate,
  } = await deviceFlags('commission', args);
  const wording = new Wording({ ...given, ReplyAccept: '' });
  const stem = resolve(`commission-${new Date().toISOString().replace(/[-:]|Z$/g, '')}`);
  const bench = new Bench(address, { timeout, translate }, `${stem}.txt`);
  const onSignal = () => bench.interrupt('it was interrupted');
  for (const signal of SIGNALS) process.on(signal, onSignal);
  let done = false;
  try {
    bench.tell(`This will ARM, DISARM and CLEAR the box at ${address.host}:${address.port}, and change its mask.
Nothing may depend on the box meanwhile, so switch off what it protects, and stop its frontend.
You will provoke one channel up to six times.`);
    if (!/^y(es)?$/i.test(await bench.ask('Type yes to go ahead.'))) {
      throw new Error('you did not say yes');
    }
    const found = await new Trial(bench, wording).run();
    const { repeatErrors } = wording;
    if (replies && repeatErrors.size > 0) {
      throw new Error(
        `${replies} must also give OK for these answers to a command that changes nothing: ${JSON.stringify([...repeatErrors])}`,
      );
    }
    const module = repeatErrors.size > 0 ? writeReplies(`${stem}.mjs`, repeatErrors) : replies;
    const verdicts = Object.entries(TRAITS).map(([name, text]) => {
      const has = found[name as keyof Findings];
      return `  ${(has === undefined ? 'not known' : has ? 'yes' : 'no').padEnd(9)}  ${text}`;
    });
    bench.tell(`\nThe box:\n${verdicts.join('\n')}`);
    const silent = !found.latches && !found.announces && !found.saysDisarmed;
    if (silent) bench.tell(`\n${SHORT_TRIPS}${found.tripDisarms ? ` ${STAYS_GREEN}` : ''}`);
    bench.tell(
      `\nStop any running frontend of the watchdog. Paste these into a shell in which odbedit reaches your experiment. They arm the box${found.bitMonitors ? ' with the mask that the ODB has' : ' and watch every channel'}.\n`,
    );
    bench.tell(settingLines(address, found, wording).join('\n'));
    bench.tell(
      `\nThen start the frontend:\n\nnode ${shellWord(join(PACKAGE_ROOT, 'fe.js'))}${module ? ` --replies ${shellWord(module)}` : ''}`,
    );
    bench.tell(`\n${TEST_PAGE}`);
    done = true;
  } catch (error) {
    bench.tell(`\nCommissioning has stopped: ${messageOf(error)}.`);
  }
  const { known, sentence } = await bench.leave(wording);
  bench.tell(`\nThe transcript is ${bench.transcript}\n${sentence}`);
  for (const signal of SIGNALS) process.off(signal, onSignal);
  return done && known ? 0 : 1;
}
