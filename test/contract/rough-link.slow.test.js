// The contract through a link that cuts, delays and stalls each stream. FC_SEED varies it.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { connect } from 'midas-daq';
import { realExperiment } from 'midas-daq/testing';
import { experimentOver } from '../../dist/testing/experiment.js';
import { contract } from './suite.js';
import { describeReal } from '../support/midas.js';
import { slowLink } from '../support/slow-link.js';
import { damage } from '../support/stress.js';

async function behindRoughLink() {
  const experiment = await realExperiment();
  const mserver = await experiment.startMserver();
  const { host } = await slowLink(experiment, mserver, { seed: Number(process.env.FC_SEED ?? 1) });
  const clients = experimentOver((name) => connect({ name, host, experiment: experiment.name }));
  const stop = async () => {
    await clients.stop();
    try {
      expect(await experiment.spawn('odbedit', ['-h', mserver, '-c', 'pwd']).exited).toBe(0);
      const log = readFileSync(join(experiment.directory, 'midas.log'), 'latin1');
      // Only the end state, since the contract makes circles of links on purpose.
      expect(await damage(experiment, log.length)).toEqual([]);
      // This is how MIDAS finds an mserver process that has crashed.
      expect(log).not.toMatch(/pid \d+ does not exist/);
    } finally {
      await experiment.stop();
    }
  };
  return { ...experiment, ...clients, host, stop };
}

describeReal('MIDAS through a rough link', () => contract(behindRoughLink));
