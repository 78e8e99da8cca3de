// One run at each bias voltage of scpi-supply.js, which is back at 0 V however the scan ends.
import { setTimeout } from 'node:timers/promises';
import { runScript } from 'midas-daq';

const PSU = '/Equipment/PSU';
const SECONDS = Number(process.env.SECONDS_PER_RUN ?? 60);

await runScript({ name: 'bias_scan' }, async ({ odb, runs, log }, signal) => {
  /** NaN, from a supply that is away, is never near. @param {number} volts */
  const isAt = (volts) => Math.abs(Number(odb.get(`${PSU}/Variables/Volts[0]`)) - volts) < 0.1;
  try {
    for (const volts of [5, 10, 15]) {
      odb.set(`${PSU}/Settings/Vset[0]`, volts);
      for (let tries = 0; !isAt(volts); tries++) {
        if (tries === 600) throw new Error(`the supply has not reached ${volts} V in a minute`);
        await setTimeout(100, undefined, { signal });
      }
      const { run } = await runs.take({ seconds: SECONDS, signal });
      if (!isAt(volts)) throw new Error(`the bias was lost during run ${run}`);
      log.info(`Run ${run} was taken at ${volts} V`);
    }
  } finally {
    odb.set(`${PSU}/Settings/Vset[0]`, 0);
  }
});
