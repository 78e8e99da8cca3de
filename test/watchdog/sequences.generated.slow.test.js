import fc from 'fast-check';
import { expect, test } from 'vitest';
import { waitFor } from 'midas-daq/testing';
import { formatMask, toArrays } from '../../dist/watchdog/channels.js';
import { DIALECTS } from '../../dist/watchdog/simulator/dialects.js';
import { SCALE, check, word } from '../support/generated.js';
import { EQ, memoryWatchdog } from '../support/watchdog.js';

const channel = fc.integer({ min: 0, max: 63 });

test(
  'after any settings, trips and faults, device and ODB agree and no trip was cleared unlogged',
  { timeout: 120_000 * SCALE },
  async () => {
    const FAULTS = [
      'silence',
      'cut',
      'noise',
      'terse',
      'vague',
      'contrary',
      'reset',
      'endless',
      'refuse',
      'greeting-end',
      'late-greeting-end',
      'late-greeting',
      'err-mask',
      'err-arm',
      'err-disarm',
      'err-clear',
      'err-triggered',
    ];
    const step = fc.oneof(
      fc.tuple(
        fc.constant('set'),
        fc.oneof(
          fc.record({ Armed: fc.nat(2) }),
          fc.record({ MaskLo: word }),
          fc.record({ MaskHi: word }),
          fc.constant({ Clear: 1 }),
        ),
      ),
      fc.tuple(fc.constant('trip'), channel),
      fc.tuple(fc.constant('fault'), fc.constantFrom(...FAULTS), fc.boolean()),
      fc.tuple(fc.constantFrom('reboot', 'drop', 'mend')),
    );
    await check(
      15,
      fc.asyncProperty(
        fc.array(fc.tuple(step, fc.nat(30)), { minLength: 10, maxLength: 30 }),
        fc.constantFrom(...Object.keys(DIALECTS)),
        async (steps, dialect) => {
          const w = await memoryWatchdog({
            dialect,
            period: 10,
            settings: { ReplyTimeoutMS: 150 },
          });
          const log = [];
          w.midas.log.subscribe(({ text }) => log.push(text));
          const { simulator, device } = w;
          // Nobody can see a trip that comes between the last TRIGGERED and the CLEAR; any other must be logged.
          let reported = [];
          const erased = [];
          const beforeClear = new Set(['TRIGGERED']);
          simulator.on('command', (command) => {
            if (command === 'TRIGGERED') reported = [...device.trips.values()];
            if (command === 'CLEAR') erased.push(...reported);
            if (command === 'CLEAR') beforeClear.add(simulator.commands.at(-2));
          });
          const mend = async () => {
            for (const fault of [...simulator.faults]) await simulator.setFault(fault, false);
          };
          await w.start();
          for (const [[action, ...args], pause] of steps) {
            await {
              set: w.set,
              trip: (n) => device.trip(n),
              fault: (...a) => simulator.setFault(...a),
              reboot: () => simulator.reboot(),
              drop: () => simulator.drop(),
              mend,
            }[action](...args);
            // Part of the input: it moves the next step to another point in the frontend's cycle.
            await new Promise((resolve) => setTimeout(resolve, pause));
          }
          await mend();
          await waitFor(() => {
            // Over trips, some of what is owed waits for a person.
            if (/re-armed|unconfirmed/.test(w.status())) {
              void w.midas.rpc
                .call('fearduino_wd', w.odb.get(`${EQ}/Settings/Armed`) ? 'arm' : 'disarm')
                .catch(() => {});
            }
            const { Armed, MaskLo, MaskHi, Clear } = w.odb.get(`${EQ}/Settings`);
            expect([device.armed, device.mask, Clear, w.status()]).toEqual([
              Armed !== 0,
              formatMask(MaskLo, MaskHi),
              0,
              Armed ? 'ARMED' : 'DISARMED',
            ]);
            expect(w.odb.get(`${EQ}/Variables`)).toEqual(toArrays([...device.trips.values()]));
            return true;
          });
          expect([...beforeClear]).toEqual(['TRIGGERED']);
          for (const { channel, pin, firstMs } of erased) {
            const entry = `trip on CH${channel} PIN${pin} .*device times ${firstMs} to`;
            await expect.poll(() => log.join('\n')).toMatch(new RegExp(entry));
          }
          await w.experiment.stop();
        },
      ),
    );
  },
);
