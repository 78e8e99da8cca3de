import { createInterface } from 'node:readline';
import { parseArgs } from 'node:util';
import { messageOf } from '../format/errors.js';
import { CHANNELS, listTrips } from '../watchdog/channels.js';
import { DIALECTS, isDialect, type DialectName } from '../watchdog/simulator/dialects.js';
import { FAULTS, isFault } from '../watchdog/simulator/faults.js';
import { Simulator } from '../watchdog/simulator/server.js';
import { TRAITS, isTrait, type Trait } from '../watchdog/simulator/traits.js';
import { UsageError, wholeNumber } from './flags.js';

const table = (rows: [string, string][]) =>
  rows.map(([name, about]) => `  ${name.padEnd(18)} ${about}`).join('\n');

const HELP = `Commands: trip <channel>... | trip all | hold <channel>... | release <channel>... | reboot [quietly] | say <text> | drop
  | fault <name> [off] | trait <name> [off] | dialect <name> | status | help | quit
Faults:
${table(Object.entries(FAULTS))}
Traits:
${table(Object.entries(TRAITS))}
Dialects:
${table(Object.entries(DIALECTS).map(([name, { about }]) => [name, about]))}`;

function traitNamed(name = ''): Trait {
  if (isTrait(name)) return name;
  throw new UsageError(`there is no trait "${name}"; there are ${Object.keys(TRAITS).join(', ')}`);
}

function channelsNamed(words: string[]): number[] {
  if (words.length === 0) throw new Error('name a channel, or all');
  return words[0] === 'all'
    ? [...Array(CHANNELS).keys()]
    : words.map((word) => wholeNumber(word, 'A channel', 0, CHANNELS - 1));
}

function dialectNamed(name = ''): DialectName {
  if (isDialect(name)) return name;
  throw new UsageError(
    `there is no dialect "${name}"; there are ${Object.keys(DIALECTS).join(', ')}`,
  );
}

async function obey(simulator: Simulator, [command, ...words]: string[]): Promise<string> {
  const { device } = simulator;
  switch (command) {
    case 'release':
      for (const channel of channelsNamed(words)) device.release(channel);
      return `released ${words.join(' ')}`;
    case 'trait':
      device.traits[words[1] === 'off' ? 'delete' : 'add'](traitNamed(words[0]));
      return `traits: ${[...device.traits].join(' ') || 'none'}`;
    case 'hold':
    case 'trip': {
      const channels = channelsNamed(words);
      const ignored = channels.filter((channel) => !device[command](channel));
      if (ignored.length === 0) return `tripped ${channels.join(' ')}`;
      return `not latched, because ${device.armed ? 'masked' : 'disarmed'}: ${ignored.join(' ')}`;
    }
    case 'reboot':
      if (!['', 'quietly'].includes(words.join(' '))) {
        throw new Error('try reboot, or reboot quietly');
      }
      simulator.reboot({ keepConnection: words.length > 0 });
      return 'rebooted';
    case 'say':
      simulator.say(words.join(' '));
      return 'said';
    case 'drop':
      simulator.drop();
      return 'dropped every connection';
    case 'fault': {
      const [name = '', state = 'on'] = words;
      if (!isFault(name) || !['on', 'off'].includes(state)) {
        throw new Error(`there is no fault "${words.join(' ')}"; try help`);
      }
      await simulator.setFault(name, state === 'on');
      return `fault ${name} ${state}`;
    }
    case 'dialect':
      device.dialect = dialectNamed(words[0]);
      return `dialect ${device.dialect}`;
    case 'status':
      return `${device.armed ? 'armed' : 'disarmed'}, mask ${device.mask}, trips: ${listTrips([...device.trips.values()]) || 'none'}, faults: ${[...simulator.faults].join(' ') || 'none'}`;
    case 'help':
      return HELP;
    default:
      throw new Error(`there is no command "${command}"; try help`);
  }
}

export async function simulate(args: string[]): Promise<number> {
  const { values } = parseArgs({
    args,
    options: {
      port: { type: 'string', default: '5000' },
      host: { type: 'string', default: '127.0.0.1' },
      dialect: { type: 'string', default: 'plain' },
      traits: { type: 'string', default: '' },
    },
  });
  const simulator = await Simulator.start({
    host: values.host,
    dialect: dialectNamed(values.dialect),
    traits: values.traits.split(',').filter(Boolean).map(traitNamed),
    port: wholeNumber(values.port, '--port', 0, 65535),
  });
  console.log(
    `Simulated watchdog listening on ${simulator.host}:${simulator.port}. Type help for its commands.`,
  );
  simulator.on('command', (command) => {
    if (command !== 'TRIGGERED') console.log(`received ${JSON.stringify(command)}`);
  });
  // At the end of input the device stays, so that it can run in the background.
  for await (const line of createInterface({ input: process.stdin })) {
    const words = line.trim().split(/\s+/);
    if (words[0] === 'quit') {
      await simulator.close();
      process.stdin.destroy();
      break;
    }
    if (words[0]) {
      console.log(
        await obey(simulator, words).catch((error: unknown) => `error: ${messageOf(error)}`),
      );
    }
  }
  return 0;
}
