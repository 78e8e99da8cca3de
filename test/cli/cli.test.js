import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { LineClient, key } from 'midas-daq';
import { picture } from '../contract/files.js';
import { MIDAS, ROOT, describeReal, experimentForTest, scratchFolder } from '../support/midas.js';
import { simulatorForTest } from '../support/watchdog.js';

function node(args, env = process.env) {
  return new Promise((resolve) => {
    execFile(process.execPath, args, { env }, (error, stdout, stderr) =>
      resolve({ code: error?.code ?? 0, output: stdout + stderr }),
    );
  });
}
const CLI = join(ROOT, 'cli.js');
const cli = (...args) => node([CLI, ...args]);
const result = (code, output) => ({ code, output: expect.stringMatching(output) });

test('a wrong command line exits 2 with the usage', async () => {
  for (const args of [
    [],
    ['frob'],
    ['probe'],
    ['simulate', '--port', 'x'],
    ['simulate', '--dialect', 'x'],
    ['schema'],
    ['doctor', '--what'],
  ]) {
    expect(await cli(...args)).toEqual(result(2, /^midas-daq: .+\n\nUsage/));
  }
  expect(await cli('--help')).toEqual(result(0, /^Usage/));
});

test('simulate lets a person trip channels, set faults and reboot', async () => {
  const child = spawn(process.execPath, [CLI, 'simulate', '--port', '0']);
  onTestFinished(() => child.kill());
  let output = '';
  child.stdout.on('data', (text) => (output += text));
  const say = async (line, answer) => (
    child.stdin.write(`${line}\n`),
    expect.poll(() => output).toMatch(answer)
  );
  await say('trip 3', /not latched, because disarmed/);
  const client = await LineClient.connect({
    host: '127.0.0.1',
    port: Number(/:(\d+)/.exec(output)[1]),
    terminator: 'END',
  });
  await client.request('ARM');
  await say('trip 3 63', /tripped 3 63/);
  expect(await client.request('TRIGGERED')).toEqual([
    expect.stringMatching(/^CH3 PIN12 FIRST=\d+ LAST=\d+$/),
    expect.stringMatching(/^CH63/),
  ]);
  await say('trip 64', /error: A channel must be/);
  await say('dialect keyed', /dialect keyed/);
  expect(await client.request('ARM')).toEqual(['ARMED=1']);
  await say('fault err-clear', /fault err-clear on/);
  expect(await client.request('CLEAR')).toEqual(['ERR simulated refusal']);
  await say('reboot\nstatus', /disarmed, mask 0xF{16}, trips: none/);
  expect((await client.closed).code).toBe('CONNECTION_LOST');
  child.stdin.write('quit\n');
  expect(await once(child, 'exit')).toEqual([0, null]);
});

describe('probe', () => {
  async function device(...lines) {
    const simulator = await simulatorForTest();
    simulator.device.execute = () => lines;
    return { simulator, probe: (...args) => cli('probe', `127.0.0.1:${simulator.port}`, ...args) };
  }

  test('sends only TRIGGERED, and sees past a late greeting', async () => {
    const { simulator, probe } = await device('CH3 PIN12 FIRST=1000 LAST=2000', '\x1b[mhi');
    await simulator.setFault('late-greeting-end');
    expect(await probe('--timeout', '500')).toEqual(
      result(
        1,
        /CH3 PIN12 FIRST=1000 LAST=2000 +\| trip: CH3 PIN12, first 1000 ms.*\n +\\x1b\[mhi +\| NOT UNDERSTOOD/,
      ),
    );
    expect(simulator.commands).toEqual(['TRIGGERED']);
  });

  test('suggests options that work', async () => {
    const { probe } = await device('T,3,12,1000,2000', 'up (55 s)');
    const suggestion = ({ output }, flag) => [flag, output.match(`${flag} '(.*)'`)[1]];
    const first = await probe('--timeout', '500');
    expect(first).toEqual(result(1, /NOT UNDERSTOOD/));
    const format = suggestion(first, '--reply-format');
    expect(format[1]).toBe('T,{ch},{pin},{first},{last}');
    const ignore = suggestion(await probe('--timeout', '500', ...format), '--reply-ignore');
    expect(await probe('--timeout', '500', ...format, ...ignore)).toEqual(
      result(0, /Understood: 1 tripped/),
    );
  });

  test('names the setting for a line without a number, on top of the present one', async () => {
    const { probe } = await device('uptime 55', 'All is calm');
    const { code, output } = await probe('--timeout', '500', '--reply-ignore', '^uptime');
    expect([code, output]).toEqual([1, expect.not.stringContaining('ReplyFormat')]);
    expect(output).toContain('set Settings/ReplyIgnore to\n    ^uptime|^All is calm$\n');
  });

  test('shows half a reply, and names a dead port', async () => {
    const { simulator, probe } = await device('CH3 PIN12');
    await simulator.setFault('cut');
    expect(await probe('--timeout', '500')).toEqual(result(1, /CH3 PIN12 +\| trip[^]*incomplete/));
    await simulator.setFault('refuse');
    expect(await probe()).toEqual(result(1, /connection refused/));
  });
});

describe('without MIDAS', () => {
  /** A copy of the package with no addon, and a home with no MIDAS. */
  function bare() {
    const folder = scratchFolder();
    for (const name of ['dist', 'scripts', 'package.json', 'fe.js', 'cli.js']) {
      cpSync(join(ROOT, name), join(folder, name), { recursive: true });
    }
    symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'));
    return (file, args = [], env = {}) =>
      node([join(folder, file), ...args], { HOME: folder, ...env });
  }

  test('fe.js and doctor exit 1 and name MIDASSYS', async () => {
    const run = bare();
    expect(await run('fe.js')).toEqual(result(1, /MIDASSYS.*midas-daq build/));
    expect(await run('cli.js', ['doctor'])).toEqual(result(1, /PROBLEM +addon: .*MIDASSYS/));
  });

  test.skipIf(/^\/(opt|usr)\//.test(MIDAS))(
    'installing succeeds in two lines, unless MIDASSYS is set and unusable',
    async () => {
      const run = bare();
      expect(await run('scripts/build-addon.js', ['--optional'])).toEqual(
        result(0, /^.*not found.*\n.*MIDASSYS.*\n$/),
      );
      expect(await run('scripts/build-addon.js', ['--optional'], { MIDASSYS: '/nowhere' })).toEqual(
        result(1, /\/nowhere, which lacks include\/midas.h/),
      );
    },
  );

  test('the demo says that it runs in memory', async () => {
    expect(await bare()('dist/cli/demo.js', ['--seconds', '2'])).toEqual(
      result(0, /in-memory backend[^]*ARMED, tripped: CH9/),
    );
  });
});

describeReal('with MIDAS', () => {
  test("the demo prints mhttpd's address and ends by itself", async () => {
    expect(await node([join(ROOT, 'dist/cli/demo.js'), '--seconds', '2'])).toEqual(
      result(0, /mhttpd: http:\/\/127.0.0.1:\d+[^]*ARMED, tripped: CH9/),
    );
  });

  test('doctor finds a sound set-up, and says how to mend a broken one', async () => {
    const { env, name, host } = await experimentForTest({ mserver: true });
    const doctor = (args, changes) => node([CLI, 'doctor', ...args], { ...env, ...changes });
    expect(await doctor([])).toEqual(
      result(0, `^(ok .*\n){4}ok +connection: experiment ${name}, with mserver\n$`),
    );
    expect(await doctor(['-h', host], { MIDAS_EXPTAB: '/nowhere' })).toEqual(
      result(0, /ok +connection/),
    );
    expect(await doctor([], { MIDAS_EXPTAB: '/nowhere' })).toEqual(
      result(1, /PROBLEM +exptab.*\n.*MIDAS_EXPTAB/),
    );
    expect(await doctor(['-e', 'other'])).toEqual(
      result(1, /PROBLEM +connection.*\n.*-e or MIDAS_EXPT_NAME/),
    );
  });

  test('schema prints a declaration that makes the same tree', async () => {
    const experiment = await experimentForTest();
    const { odb } = await experiment.connect();
    odb.set('/T', {
      "it's odd": 'a "b"\n\\',
      Gains: Float32Array.of(0.1, NaN),
      Sub: { On: [true, true], Empty: {} },
      Mask: Uint32Array.of(7),
    });
    odb.set('/T/Names', ['', ''], { size: 64 });
    const { code, output } = await node([CLI, 'schema', '/T'], experiment.env);
    expect([code, output]).toEqual([0, expect.stringContaining('Gains: key.float32([0.1, NaN]),')]);
    const body = output.replace(/^import .*/, '').replace('export const schema =', 'return');
    odb.bind('/Copy', new Function('key', body)(key));
    expect(picture(odb, '/Copy')).toEqual(picture(odb, '/T'));
    expect(await node([CLI, 'schema', '/None'], experiment.env)).toEqual(
      result(1, /\/None: no such key/),
    );
  });
});
