import { expect } from 'vitest';
import { expectExit, experimentForTest, runScript, untilOutput, writeScript } from './midas.js';

export const CLIENT = `const midas = await connect({ name: 'child' });`;

/** An experiment with a local observer, and scripts that connect in the given way. */
export async function stage(mserver, options) {
  const experiment = await experimentForTest(options);
  const midas = await experiment.connect('observer');
  const host = mserver ? await experiment.startMserver() : undefined;
  const log = () =>
    midas.log
      .recent(500)
      .map(({ client, text }) => `${client}: ${text}`)
      .join('\n');
  const run = (body) => runScript({ ...experiment, host }, body);
  return {
    experiment,
    midas,
    log,
    run,
    write: (body) => writeScript(experiment, body),
    /** Starts a client that runs `body`, and waits until it has. */
    async client(name, body) {
      const child = run(
        `const midas = await connect({ name: '${name}' }); ${body}; console.log('ready');`,
      );
      await untilOutput(child, 'ready');
      return child;
    },
    /** Runs a script that must exit 0, and gives its output. */
    async output(body) {
      const child = run(body);
      await expectExit(child, 0);
      return child.output;
    },
    /** It said goodbye itself, rather than being swept up by MIDAS. */
    async expectCleanExit(child, code) {
      await expectExit(child, code);
      await expect.poll(() => midas.clients.exists('child')).toBe(false);
      expect(log()).toMatch(/Program child on host \S+ stopped/);
      expect(log()).not.toMatch(/does not exist|'child' .*aborted/);
    },
  };
}
