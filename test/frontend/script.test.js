import { expect, test } from 'vitest';
import { BOTH_WAYS, LIBRARY, describeReal, expectExit, untilOutput } from '../support/midas.js';
import { stage } from '../support/stage.js';

const script = (body) =>
  `import { runScript } from '${LIBRARY}';
   await runScript({ name: 'child' }, async (midas, signal) => { ${body} });`;
const DEAF = `midas.watchdogTimeout = 2500; console.log('ready'); await new Promise(() => {});`;

describeReal.each(BOTH_WAYS)('a script, %s', (_, mserver) => {
  test('that throws ends with 1, and the log has the cause', async () => {
    const { run, log, expectCleanExit } = await stage(mserver);
    await expectCleanExit(run(script(`throw new Error('no beam');`)), 1);
    expect(log()).toContain('child: failed: no beam');
  });

  test('that ignores a Stop is ended before MIDAS would kill it', async () => {
    const { run, log, midas, expectCleanExit } = await stage(mserver);
    const child = run(script(DEAF));
    await untilOutput(child, 'ready');
    await midas.clients.shutdown('child');
    await expectCleanExit(child, 1);
    expect(log()).toContain('ends before it has finished cleaning up');
  });

  test('is ended by a second Ctrl-C', async () => {
    const child = (await stage(mserver)).run(script(DEAF));
    await untilOutput(child, 'ready');
    child.kill('SIGINT');
    await untilOutput(child, 'stopping: signal SIGINT');
    child.kill('SIGINT');
    await expectExit(child, 130);
  });
});
