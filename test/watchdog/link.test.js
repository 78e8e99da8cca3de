import { once } from 'node:events';
import { createServer } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { DeviceLink } from '../../dist/watchdog/device/link.js';
import { judge } from '../../dist/watchdog/device/protocol.js';

/** A device that sends `greeting`, and then each of `replies` for one command. */
async function linkTo(greeting, ...replies) {
  const server = createServer((socket) => {
    socket.on('error', () => {}).on('data', () => socket.write(replies.shift()));
    socket.write(greeting);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const link = await DeviceLink.open(
    { host: '127.0.0.1', port: server.address().port },
    { timeout: 1000 },
  );
  onTestFinished(() => (link.close(), void server.close()));
  return link;
}

test('a prompt that a command cuts in two is still a prompt', async () => {
  const link = await linkTo('', 'OK\nEND\nwatch', 'dog> OK\nEND\nwat', 'chdog> END\n');
  for (let i = 0; i < 3; i++) {
    expect(judge('ARM', await link.command('ARM')).outcome).toBe('confirmed');
  }
  expect(link.takeHeard()).toEqual([]);
});

test("a firmware's own prompt is no news, but other text between replies is", async () => {
  const link = await linkTo('box1> ', 'END\nbox1> ', 'END\nbox1> ', 'END\nhalted> ', 'END\n');
  for (let i = 0; i < 4; i++) await link.command('ARM');
  expect(link.takeHeard()).toEqual([{ lines: ['halted> '], whole: false }]);
});

test('a greeting after an unknown reply does not take its place', async () => {
  const link = await linkTo('', 'NAK\nEND\nWelcome\nEND\n');
  expect(await link.command('ARM')).toEqual(['NAK']);
});

test('a trip left over from another connection is not taken for a greeting', async () => {
  const link = await linkTo('CH3 PIN12\n', 'OK\nEND\n', 'CH3 PIN12\nEND\n');
  await link.command('TRIGGERED');
  expect(link.takeHeard()).toEqual([{ lines: ['CH3 PIN12'], whole: false }]);
  expect(await link.command('TRIGGERED')).toEqual(['CH3 PIN12']);
});

test('nor is a line that may be a trip', async () => {
  const link = await linkTo('!9/18@602176\nRack 7 box\n', 'END\n');
  await link.command('TRIGGERED');
  expect(link.takeHeard()).toEqual([{ lines: ['!9/18@602176'], whole: false }]);
});

test("another client's reply neither answers our command nor removes a trip", async () => {
  const list = 'CH3 PIN12\nEND\n';
  const link = await linkTo(
    '',
    list,
    `END\n${list}`,
    `${list}ERR no\nEND\n`,
    `OK ARM\nEND\n${list}`,
  );
  await link.command('TRIGGERED');
  expect(await link.command('TRIGGERED', {}, () => true)).toEqual(['CH3 PIN12']);
  expect(await link.command('ARM')).toEqual(['ERR no']);
  expect(await link.command('TRIGGERED')).toEqual(['CH3 PIN12']);
  expect(link.takeHeard().map(({ lines }) => lines)).toEqual([['CH3 PIN12'], ['OK ARM']]);
});
