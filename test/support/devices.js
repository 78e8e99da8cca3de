// Mock instruments for the examples. Each can be unplugged, and comes back with its state reset.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import modbus from 'modbus-serial';
import { expect, onTestFinished } from 'vitest';
import { scratchFolder } from './midas.js';

export const HAS_SOCAT = spawnSync('socat', ['-V']).status === 0;

/** `connect` gives the function that disconnects. */
async function pluggable(powerUp, connect) {
  let disconnect;
  const device = {
    async plug() {
      device.state = powerUp();
      disconnect = await connect(device);
    },
    async unplug() {
      const action = disconnect;
      disconnect = undefined;
      await action?.();
    },
  };
  onTestFinished(device.unplug);
  await device.plug();
  return device;
}

function answerLines(input, output, end, answer) {
  let rest = '';
  input.on('data', (text) => {
    const lines = (rest + text).split(end);
    rest = lines.pop();
    for (const line of lines) {
      const reply = answer(...line.trim().split(' '));
      if (reply !== undefined) output.write(reply + end);
    }
  });
}

/** Has a `port`. `answer(state, command, argument)` gives the reply, if there is one. */
export const tcpDevice = (powerUp, answer) =>
  pluggable(powerUp, async (device) => {
    const sockets = [];
    const server = createServer((socket) => {
      sockets.push(socket.on('error', () => {}));
      answerLines(socket, socket, '\n', (...words) => answer(device.state, ...words));
    });
    await once(server.listen(device.port ?? 0, '127.0.0.1'), 'listening');
    device.port = server.address().port;
    return () => {
      for (const socket of sockets) socket.destroy();
      return once(server.close(), 'close');
    };
  });

/** Has the `path` of a pseudo-terminal, on which lines end in CR, and can `say` one. */
export const serialDevice = (powerUp, answer) =>
  pluggable(powerUp, async (device) => {
    device.path ??= join(scratchFolder(), 'tty');
    const socat = spawn('socat', [`PTY,link=${device.path},raw,echo=0`, 'STDIO']);
    const ended = once(socat, 'close');
    socat.stdin.on('error', () => {});
    device.say = (line) => socat.stdin.write(`${line}\r`);
    answerLines(socat.stdout, socat.stdin, '\r', (...words) => answer(device.state, ...words));
    await expect.poll(() => existsSync(device.path)).toBe(true);
    return () => (socat.kill(), ended);
  });

/** Has a `port`. `vectorOf(state)` gives modbus-serial's table of functions. */
export const modbusDevice = (powerUp, vectorOf) =>
  pluggable(powerUp, async (device) => {
    if (!device.port) {
      const probe = await tcpDevice(() => {});
      await probe.unplug();
      device.port = probe.port;
    }
    const address = { host: '127.0.0.1', port: device.port, unitID: 1 };
    const server = new modbus.ServerTCP(vectorOf(device.state), address);
    await once(
      server.on('socketError', () => {}),
      'initialized',
    );
    return () => new Promise((closed) => server.close(closed));
  });
