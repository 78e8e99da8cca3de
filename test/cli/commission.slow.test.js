// `midas-daq commission` against the simulator, with a person who does as asked.
import { exec, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { DIALECTS } from '../../dist/watchdog/simulator/dialects.js';
import { TRAITS } from '../../dist/watchdog/simulator/traits.js';
import { ROOT, describeReal, experimentForTest } from '../support/midas.js';
import { EQ, FE, REPLIES, simulatorForTest } from '../support/watchdog.js';

/** `atQuestion` may take the person's place, by giving true. */
async function commission({ port, device }, { args = [], atQuestion = () => false } = {}) {
  const cwd = mkdtempSync(join(tmpdir(), 'commission-'));
  onTestFinished(() => rmSync(cwd, { recursive: true }));
  const flags = DIALECTS[device.dialect].needsReplies ? ['--replies', REPLIES] : [];
  const command = [join(ROOT, 'cli.js'), 'commission', `127.0.0.1:${port}`, '--timeout', '1000'];
  const child = spawn(process.execPath, [...command, ...flags, ...args], { cwd });
  const exited = once(child, 'close');
  const lines = [];
  for await (const line of createInterface({ input: child.stdout })) {
    lines.push(line);
    if (!/^(Type yes|Which channel|Provoke|Put)/.test(line) || atQuestion(line, child)) continue;
    if (line.startsWith('Provoke')) device.hold(9);
    if (line.startsWith('Put')) device.release(9);
    child.stdin.write({ Type: 'yes\n', Which: '9\n' }[line.split(' ')[0]] ?? '\n');
  }
  const [code] = await exited;
  const verdict = (words) =>
    lines
      .find((line) => line.includes(`  ${words}`))
      ?.slice(2, 11)
      .trim();
  return { code, lines, text: lines.join('\n'), verdict };
}

const FOUND_AS = {
  momentary: ['holds a trip', 'no'],
  inverted: ['watches the channels', 'no'],
  'arm-wipes': ['drops its latches', 'yes'],
  'trip-disarms': ['disarms itself on a trip', 'yes'],
  'clear-disarms': ['disarms itself on CLEAR', 'yes'],
  'repeats-err': ['answers a command', 'yes'],
  announces: ['announces a trip', 'yes'],
  broadcasts: ['sends each reply', 'yes'],
};

test.each(['', ...Object.keys(FOUND_AS)])('finds the trait "%s" and no other', async (trait) => {
  const simulator = await simulatorForTest({ traits: trait ? [trait] : [] });
  const { code, text, verdict, lines } = await commission(simulator);
  expect(code, text).toBe(0);
  for (const [name, [words, found]] of Object.entries(FOUND_AS)) {
    const other = found === 'yes' ? 'no' : 'yes';
    const hidden = trait === 'clear-disarms' && name === 'trip-disarms';
    expect(verdict(words), name).toBe(hidden ? 'not known' : name === trait ? found : other);
  }
  const rearms = !/arm-wipes|disarms/.test(trait);
  expect(text).toContain(`RearmWhileTripped "${rearms ? 'y' : 'n'}"`);
  expect([lines.at(-1), simulator.device.armed]).toEqual([
    expect.stringMatching(/^The box is DISARMED/),
    false,
  ]);
  const transcript = readFileSync(lines.at(-2).replace('The transcript is ', ''), 'utf8');
  expect(transcript).toMatch(/> "ARM"\n.* < "OK ARM"\n.* < "END"[^]*Provoke CH9[^]*< "CH9 PIN18 /);
});

test('sends nothing before the person has said yes', async () => {
  const simulator = await simulatorForTest();
  const { code, lines } = await commission(simulator, {
    atQuestion: (_, { stdin }) => stdin.write('no\n'),
  });
  expect([code, lines.at(-1), simulator.commands]).toEqual([
    1,
    expect.stringContaining('as it was'),
    [],
  ]);
});

test.each([0, 1, 2, 3, 6])(
  'Ctrl-C at question %i ends with the state of the box',
  async (count) => {
    const simulator = await simulatorForTest();
    let asked = 0;
    const { code, lines } = await commission(simulator, {
      atQuestion: (_, child) => asked++ === count && child.kill('SIGINT'),
    });
    expect([code, simulator.device.armed]).toEqual([1, false]);
    expect(lines.at(-1)).toMatch(count < 2 ? /^The box is as it was/ : /^The box is DISARMED/);
  },
);

test.each([
  ['Type', /as it was/],
  ['Provoke', /state is UNKNOWN, and it may be armed.*timeout/],
])('a box that falls silent at "%s" is said to be so', async (word, ending) => {
  const simulator = await simulatorForTest();
  const atQuestion = (line) => void (line.startsWith(word) && simulator.faults.add('silence'));
  const { code, lines, text } = await commission(simulator, { atQuestion });
  expect([code, lines.at(-1), text]).toEqual([
    1,
    expect.stringMatching(ending),
    expect.not.stringContaining('odbedit'),
  ]);
});

test('a firmware that no setting can read is sent to --replies', async () => {
  const { port, device } = await simulatorForTest();
  const execute = device.execute.bind(device);
  device.execute = (command) =>
    command === 'TRIGGERED' ? [device.trips.size ? '0x0200' : '0x0000'] : execute(command);
  const { code, lines } = await commission({ port, device });
  expect([code, device.armed]).toEqual([1, false]);
  expect(lines.at(-4)).toMatch(/has stopped: .*"0x0200".*--replies/);
});

describeReal('the lines that it prints, pasted into a shell,', () => {
  const ALL_BUT = (left) => Object.keys(TRAITS).filter((trait) => trait !== left);
  const reworded = (device) => {
    const execute = device.execute.bind(device);
    device.execute = (command) =>
      execute(command).map((line) =>
        line
          .replace(/^ERR .*/, 'ERR no change')
          .replace(/^CH(\d+) PIN(\d+) FIRST=(\d+).*/, '!$1/$2@60$3'),
      );
  };
  test.each([
    ...Object.keys(DIALECTS).map((dialect, i) => [
      dialect,
      i % 2 ? ALL_BUT('momentary') : ALL_BUT('inverted'),
    ]),
    ['plain', ['repeats-err'], reworded],
  ])('give a working frontend in the dialect %s (%#)', async (dialect, traits, change) => {
    const simulator = await simulatorForTest({ dialect, traits });
    const { device } = simulator;
    change?.(device);
    const { code, lines, text } = await commission(simulator);
    expect(code, lines.slice(-4).join()).toBe(0);
    const experiment = await experimentForTest();
    const { odb } = await experiment.connect('observer');
    const script = lines.filter((line) => line.startsWith('odbedit')).join('\n');
    await promisify(exec)(script, {
      env: { ...process.env, ...experiment.env },
      cwd: experiment.directory,
    });
    // Only now is it safe from the default host.
    expect(odb.get(`${EQ}/Settings/Host`)).toBe('127.0.0.1');
    const [, module] = / --replies '(.*)'$/m.exec(text) ?? [];
    odb.set(`${EQ}/Common/Period`, 50, { type: 'int32' });
    experiment.spawn(process.execPath, [FE, ...(module ? ['--replies', module] : [])]);
    const status = () => odb.get(`${EQ}/Common/Status`);
    await expect.poll(status).toBe('ARMED, no trip');
    expect(odb.get('/Programs/fearduino_wd/Start command')).toContain(module ?? FE);
    expect(device.hold(40)).toBe(true);
    await expect.poll(status).toMatch(/^1 tripped(, first|:) CH40; [^;]+$/);
    device.release(40);
    odb.set(`${EQ}/Settings/Clear`, 1);
    await expect.poll(status).toBe('ARMED, no trip');
    expect(device.armed).toBe(true);
  });
});
