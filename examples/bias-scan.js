// One run at each bias voltage of scpi-supply.js, which is asked for 0 V however the scan ends.
import { setTimeout } from 'node:timers/promises';
import { runScript } from 'midas-daq';

const VSET = '/Equipment/PSU/Settings/Vset[0]';
const VOLTS = '/Equipment/PSU/Variables/Volts';
const SECONDS = Number(process.env.SECONDS_PER_RUN ?? 60);

await runScript({ name: 'bias_scan' }, async ({ odb, runs, log }, signal) => {
  // A supply that is away reads NaN, but a frontend that is killed leaves its last reading.
  const isRead = () => Date.now() - odb.info(VOLTS).lastWritten.getTime() < 5000;
  /** @param {number} volts */
  const isAt = (volts) => isRead() && Math.abs(Number(odb.get(`${VOLTS}[0]`)) - volts) < 0.1;
  try {
    for (const volts of [5, 10, 15]) {
      odb.set(VSET, volts);
      for (let tries = 0; !isAt(volts); tries++) {
        if (tries === 600) throw new Error(`the supply has not reached ${volts} V in a minute`);
        await setTimeout(100, undefined, { signal });
      }
      const lost = new AbortController();
      const look = () => isAt(volts) || lost.abort(new Error('the bias was lost during the run'));
      const looking = setInterval(look, 100);
      const { run } = await runs
        .take({ seconds: SECONDS, signal: AbortSignal.any([signal, lost.signal]) })
        .finally(() => clearInterval(looking));
      log.info(`Run ${run} was taken at ${volts} V`);
    }
  } finally {
    odb.set(VSET, 0);
    if (!isRead()) log.error('The supply is not being read, and its bias may still be on');
  }
});
