import { expect, test } from 'vitest';
import { describeReal } from '../support/midas.js';
import { EQ, ONE_HOUR, realWatchdog } from '../support/watchdog.js';

describeReal('history, with mlogger', () => {
  test.each([
    ['that stays', false],
    ['that is cleared at once', true],
  ])('a trip %s, just after another write, appears under its name', async (_, cleared) => {
    const w = await realWatchdog({ mhttpd: true, period: ONE_HOUR });
    w.start();
    await w.untilStatus('ARMED');
    w.odb.set(`${EQ}/Settings/Names[9]`, 'Vacuum gauge north');
    const logger = w.experiment.spawn('mlogger');
    await expect.poll(() => logger.output).toMatch(/logger started/i);

    // Each change of the mask is followed by a poll, and the next poll is an hour away.
    await expect.poll(() => Date.now() % 1000, { interval: 5 }).toBeLessThan(200);
    w.set({ MaskHi: 1 });
    await expect.poll(() => w.odb.get(`${EQ}/Readback/AckMask`)).toMatch(/^0x00000001/);
    w.device.trip(9);
    w.set(cleared ? { Clear: 1 } : { MaskHi: 3 });

    const history = async () => {
      const span = { start_time: Date.now() / 1000 - 600, end_time: Date.now() / 1000 + 600 };
      await w.experiment.jsonRpc('hs_reopen', {});
      const { data } = await w.experiment.jsonRpc('hs_read', {
        ...span,
        events: ['ARDUINO_WD'],
        tags: ['Vacuum gauge north Triggered'],
        index: [0],
      });
      return data[0].value.join('');
    };
    await expect
      .poll(history, { timeout: 30_000, interval: 200 })
      .toMatch(cleared ? /^0+1+0+$/ : /^0+1+$/);
  });

  test('a name that is too long, or used twice, is reported at once', async () => {
    const w = await realWatchdog();
    w.start();
    await w.untilStatus('ARMED');
    const common = () => w.odb.get(`${EQ}/Common`);
    w.odb.set(`${EQ}/Settings/Names[2]`, 'x'.repeat(19));
    await expect.poll(common).toMatchObject({
      Status: expect.stringMatching(/Names\[2\].*too long, the limit is 18 bytes/),
      'Status color': 'yellowLight',
    });
    w.odb.set(`${EQ}/Settings/Names[2-3]`, ['Pump', 'pump']);
    await expect.poll(() => common().Status).toMatch(/Names\[3\] "pump" is used twice/);
    w.odb.set(`${EQ}/Settings/Names[3]`, '');
    await expect.poll(() => common()['Status color']).toBe('greenLight');
    expect(w.messages.filter(({ text }) => text.includes('too long'))).toHaveLength(1);
  });
});
