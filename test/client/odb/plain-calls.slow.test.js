// With a MIDAS whose calls have other parameters, the addon leaves all encoding to libmidas.
import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { realExperiment } from 'midas-daq/testing';
import { contract } from '../../contract/suite.js';
import { ROOT, describeReal, expectExit, runScript } from '../../support/midas.js';
import { slowLink } from '../../support/slow-link.js';
import { CLIENT, stage } from '../../support/stage.js';

process.env.MIDAS_DAQ_PLAIN_CALLS = '1';

test('every call that the addon encodes has its format checked', () => {
  const source = (file) => readFileSync(join(ROOT, 'native', file), 'utf8');
  const encoded = readdirSync(join(ROOT, 'native'), { recursive: true })
    .filter((file) => /\.(cc|h)$/.test(file))
    .flatMap((file) => source(file).match(/(?<=\b(rpc_)?call\(\s*)RPC_\w+/g) ?? []);
  expect(encoded).toContain('RPC_DB_SET_RECORD');
  const checked = source('shortcuts/pipeline.cc').match(/(?<=\{)RPC_\w+/g);
  checked.push(...source('control/peers.cc').match(/(?<=formatFits\()RPC_\w+/g));
  // These have no parameters.
  checked.push('RPC_ID_EXIT', 'RPC_ID_SHUTDOWN');
  expect(encoded.filter((routine) => !checked.includes(routine))).toEqual([]);
});

describeReal('plain calls', () => {
  test('take round trips for each key', async () => {
    const s = await stage(false);
    const link = await slowLink(s.experiment, await s.experiment.startMserver(), { roundTrip: 0 });
    s.midas.odb.set('/Many', Object.fromEntries(Array.from({ length: 500 }, (_, i) => [i, i])));
    const body = `${CLIENT} midas.odb.get('/Many'); await midas.close();`;
    await expectExit(runScript({ ...s.experiment, host: link.host }, body), 0);
    expect(await link.roundTrips()).toBeGreaterThan(1000);
  });
});

describeReal('MIDAS through mserver by plain calls', () =>
  contract(() => realExperiment({ mserver: true })),
);
