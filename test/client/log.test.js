import { readFileSync, renameSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, afterEach, beforeAll, beforeEach, expect, test } from 'vitest';
import { realExperiment } from 'midas-daq/testing';
import { BOTH_WAYS, describeReal, runScript } from '../support/midas.js';

for (const [how, remote] of BOTH_WAYS) {
  describeReal(`the log file, ${how}`, () => {
    let experiment, midas;
    beforeAll(async () => void (experiment = await realExperiment({ mserver: remote })));
    afterAll(() => experiment.stop());
    beforeEach(async () => void (midas = await experiment.connect('writer')));
    afterEach(() => midas.close());
    const path = (facility) => join(experiment.directory, `${facility}.log`);
    const file = (facility = 'midas') => readFileSync(path(facility), 'utf8');

    /** Gives a function that makes room again. */
    function fillDisk(facility = 'midas') {
      renameSync(path(facility), `${path(facility)}.kept`);
      symlinkSync('/dev/full', path(facility));
      return () => {
        rmSync(path(facility));
        renameSync(`${path(facility)}.kept`, path(facility));
      };
    }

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

    test('what a full disk misses follows later, once and in order', async () => {
      const heard = [];
      midas.log.subscribe(({ text }) => heard.push(text));
      midas.log.error('trip on CH9');
      midas.log.flush();
      expect(midas.log.problem).toBeUndefined();
      const makeRoom = fillDisk();
      midas.log.error('trip on CH9');
      midas.alarms.trigger('Leak', 'water');
      midas.log.info('cleared');
      await expect.poll(() => midas.log.problem).toMatch(/^The log midas.log cannot be written: /);
      makeRoom();
      await expect.poll(() => midas.log.problem).toBeUndefined();
      const late = midas.log.recent().filter(({ text }) => text.includes('written late'));
      expect(late.map(({ type, text }) => `${type} ${text.replace(/\d\d+/g, '0')}`)).toEqual(
        ['error trip on CH9', 'talk Alarm: water', 'info cleared'].map(
          (start) => `${start} (written late, from 0:0:0 0/0/0)`,
        ),
      );
      expect(heard.filter((text) => text.startsWith('cleared'))).toEqual(['cleared']);
    });

    test.skipIf(remote)(
      'of a flood it keeps the start and the errors, in any facility',
      async () => {
        const options = { facility: 'cryo' };
        midas.log.info('begun', options);
        const makeRoom = fillDisk('cryo');
        for (let i = 0; i < 1005; i++) midas.log.info(`chatter ${i}`, options);
        midas.log.error('quench', options);
        expect(midas.log.problem).toBe(
          'The log cryo.log cannot be written: no space left on device',
        );
        makeRoom();
        await midas.close();
        expect(file('cryo')).toMatch(
          /chatter 0 .*chatter 998 [^\n]*\n[^\n]*quench .*\] 6 more messages/s,
        );
      },
    );

    test("an equipment's status says that the log cannot be written", async () => {
      runScript(
        experiment,
        `const pump = defineEquipment({ name: 'Pump', period: 200, readout: ({ midas }) => midas.log.info('read') });
        await runFrontend({ name: 'fepump', equipment: [pump] });`,
      );
      await expect.poll(() => midas.odb.exists('/Equipment/Pump/Common/Status')).toBe(true);
      const status = () => midas.odb.get('/Equipment/Pump/Common');
      const makeRoom = fillDisk();
      await expect.poll(() => status().Status).toContain('midas.log cannot be written');
      expect(status()['Status color']).toBe('yellowLight');
      makeRoom();
      await expect.poll(() => status()['Status color']).toBe('greenLight');
    });
  });
}
