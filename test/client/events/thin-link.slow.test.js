// mserver must show that it is alive while its replies take longer than MIDAS's watchdog allows.
import { expect, test } from 'vitest';
import { describeReal, expectExit, runScript, untilOutput } from '../../support/midas.js';
import { slowLink } from '../../support/slow-link.js';
import { CLIENT, stage } from '../../support/stage.js';

describeReal('a consumer at 16 Mbit/s', () => {
  test('gets events of 3 MB that follow small ones', { timeout: 90_000 }, async () => {
    const { experiment, midas, log } = await stage(false);
    const { host } = await slowLink(experiment, await experiment.startMserver(), { megabits: 16 });
    const sizes = [...Array(103).fill(10), ...Array(14).fill(3_000_000)];
    const consumer = runScript(
      { ...experiment, host },
      `${CLIENT} const events = midas.events.buffer().receive();
      console.log('ready');
      let count = 0;
      for await (const { serial } of events) if (serial !== count || ++count === ${sizes.length}) break;
      console.log('got', count);
      await midas.close();`,
    );
    await untilOutput(consumer, 'ready');
    // Events pile up meanwhile, so that the consumer asks for as many as it can.
    consumer.kill('SIGSTOP');
    const buffer = midas.events.buffer();
    for (const [serial, size] of sizes.entries()) {
      if (serial === 113) consumer.kill('SIGCONT');
      await buffer.send({ id: 1, serial, banks: { DATA: new Uint8Array(size) } });
    }
    await expectExit(consumer, 0);
    expect(consumer.output).toContain(`got ${sizes.length}`);
    expect(log()).not.toMatch(/removed|aborted/);
  });
});
