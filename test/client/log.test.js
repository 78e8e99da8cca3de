import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, afterEach, beforeAll, beforeEach, expect, test } from 'vitest';
import { realExperiment } from 'midas-daq/testing';
import { describeReal } from '../support/midas.js';

for (const remote of [false, true]) {
  describeReal(`the log file, ${remote ? 'through mserver' : 'locally'}`, () => {
    let experiment, midas;
    beforeAll(async () => void (experiment = await realExperiment({ mserver: remote })));
    afterAll(() => experiment.stop());
    beforeEach(async () => void (midas = await experiment.connect('writer')));
    afterEach(() => midas.close());
    const file = () => readFileSync(join(experiment.directory, 'midas.log'), 'utf8');

    test('an error without its origin is an error to every reader', async () => {
      const events = midas.events.buffer('SYSMSG').receive();
      const heard = [];
      midas.log.subscribe((message) => heard.push(message));
      midas.log.error('The pump has stopped', { origin: false });
      const error = { type: 'error', client: 'writer', text: 'The pump has stopped' };
      expect(file()).toContain(' [writer,ERROR] The pump has stopped\n');
      expect(midas.log.recent(1)).toMatchObject([error]);
      await expect.poll(() => heard).toMatchObject([error]);
      // Programs in C compare this with MT_ERROR.
      expect((await events.next()).value.mask).toBe(1);
    });
  });
}
