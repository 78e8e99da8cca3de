// What an alarm does beyond the ODB: its class's command and the elog, on good days and bad.
import { existsSync, readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, afterEach, beforeAll, beforeEach, expect, test } from 'vitest';
import { realExperiment } from 'midas-daq/testing';
import {
  BOTH_WAYS,
  describeReal,
  expectExit,
  runScript,
  thrown,
  untilOutput,
} from '../support/midas.js';

const CLASS = '/Alarms/Classes/Alarm';

for (const [how, remote] of BOTH_WAYS) {
  describeReal(`alarms ${how}`, () => {
    let experiment, midas, odb, alarms, file;
    let tests = 0;
    beforeAll(async () => {
      experiment = await realExperiment({ mserver: remote, odbSize: 200_000 });
    });
    afterAll(() => experiment.stop());
    beforeEach(async () => {
      ({ odb, alarms } = midas = await experiment.connect('pager'));
      file = join(experiment.directory, `pages${tests++}`);
    });
    afterEach(async () => {
      odb.delete('/Fill');
      for (const { name } of alarms.list()) odb.delete(`/Alarms/Alarms/${name}`);
      odb.set(CLASS, { 'Execute command': '', 'Execute last': 0, 'Write Elog message': false });
      await midas.close();
    });

    const pages = () =>
      existsSync(file) ? readFileSync(file, 'utf8').split('\n').slice(0, -1) : [];
    const type = (command, interval = 600) =>
      odb.set(CLASS, { 'Execute command': command, 'Execute interval': interval });
    const logged = (text) => midas.log.recent(200).filter((line) => line.text.includes(text));
    const message = (name) => odb.get(`/Alarms/Alarms/${name}/Alarm Message`);
    /** A command of this many bytes. */
    const padded = (bytes) => `echo "%s" >> ${file} #`.padEnd(bytes, 'x');
    /** Once this page has come, any earlier one has too. */
    async function pagesUntilNow() {
      alarms.hold('Marker').raise({ id: 'x', message: 'marker', urgent: true });
      await expect.poll(pages).toContain('Alarm: marker');
      return pages().filter((page) => page !== 'Alarm: marker');
    }
    function fillOdb() {
      let i = 0;
      for (const size of [65536, 4096, 256, 8]) {
        const fill = () => {
          for (;;) odb.set(`/Fill/${i++}`, '', { size });
        };
        expect(thrown(fill).code).toBe('DB_FULL');
      }
    }

    test.each(['echo %s >> ', 'echo "%s" >> ', "echo '%s' >> ", 'echo %s>>', 'eval "echo %s" >> '])(
      'the command %j gets the words of the message',
      async (command) => {
        type(command + file);
        const text = 'CH9 (Pump) * #2 [ab] {c,d} ~ ? 5% is 1';
        alarms.trigger('Trip', text);
        const words = () => pages().map((page) => page.normalize('NFKC').trim());
        await expect.poll(words).toEqual([`Alarm: ${text}`]);
        expect(message('Trip')).toBe(text);
      },
    );

    test('a held alarm pages once for each id, and an urgent one at once', async () => {
      type(`echo "%s" >> ${file}`);
      const held = alarms.hold('Held');
      const saved = odb.get('/Alarms/Alarms/Held');
      held.raise({ id: '1', message: 'first' });
      await expect.poll(pages).toHaveLength(1);
      odb.set(`${CLASS}/Execute last`, 0);
      held.raise({ id: '1', message: 'renewed', urgent: true });
      odb.set('/Alarms/Alarms/Held', saved);
      held.raise({ id: '1', message: 'after a load', urgent: true });
      expect([held.triggered, odb.get(`${CLASS}/Execute last`)]).toEqual([true, 0]);
      for (const id of ['2', '3', '3']) held.raise({ id, message: `no ${id}`, urgent: true });
      await expect.poll(pages).toHaveLength(3);
      expect((await pagesUntilNow()).sort()).toEqual([
        'Alarm: first',
        'Alarm: no 2',
        'Alarm: no 3',
      ]);
    });

    test("an alarm within the class's interval pages when that is over, if it stands", async () => {
      type(`echo "%s" >> ${file}`);
      const held = alarms.hold('Held');
      alarms.trigger('First', 'first');
      await expect.poll(pages).toHaveLength(1);
      alarms.trigger('Gone', 'gone');
      held.raise({ id: '1', message: 'second' });
      odb.set('/Alarms/Alarms/Gone/Triggered', 0);
      odb.set(`${CLASS}/Execute last`, 1);
      await expect.poll(pages).toHaveLength(2);
      odb.set(`${CLASS}/Execute last`, 1);
      alarms.check();
      expect(await pagesUntilNow()).toEqual(['Alarm: first', 'Alarm: second']);
      expect(odb.get('/Alarms/Alarms/Held/Condition')).toBe('second (1)');
    });

    /** Leaves "Held" waiting for its turn, and the program that raised it gone. */
    async function leaveOneWaiting() {
      type(`echo "%s" >> ${file}`);
      alarms.trigger('First', 'first');
      alarms.hold('Held').raise({ id: '1', message: 'second' });
      await expect.poll(pages).toHaveLength(1);
      await midas.close();
      ({ odb, alarms } = midas = await experiment.connect('pager'));
      odb.set(`${CLASS}/Execute last`, 1);
    }

    test('an alarm keeps its turn when its program restarts', async () => {
      await leaveOneWaiting();
      alarms.trigger('First', 'first');
      alarms.hold('Held').raise({ id: '1', message: 'second' });
      await expect.poll(pages).toHaveLength(2);
      odb.set(`${CLASS}/Execute last`, 1);
      alarms.check();
      expect(await pagesUntilNow()).toEqual(['Alarm: first', 'Alarm: second']);
      expect(odb.get('/Alarms/Alarms/Held/Time triggered last')).toMatch(/ \d{4}$/);
    });

    test.skipIf(remote)('another client pages for a program that has ended', async () => {
      await leaveOneWaiting();
      alarms.hold('Marker');
      await expect.poll(pages).toEqual(['Alarm: first', 'Alarm: second']);
    });

    test('an evaluated alarm has its turn before an earlier one pages again', async () => {
      type(`echo "%s" >> ${file}`);
      odb.set('/Level', 9);
      const names = ['One', 'Two', 'Three'];
      for (const name of names) {
        alarms.define(name, { condition: '/Level > 5', message: `${name} at %s`, interval: 600 });
      }
      const triggered = () => alarms.list().filter((alarm) => alarm.triggered);
      await expect.poll(() => (alarms.check(), triggered())).toHaveLength(3);
      for (const count of [2, 3]) {
        await expect.poll(pages).toHaveLength(count - 1);
        odb.set('/Alarms/Alarms/One/Checked last', 1);
        odb.set(`${CLASS}/Execute last`, 1);
        await expect.poll(() => (alarms.check(), pages())).toHaveLength(count);
      }
      odb.set(`${CLASS}/Execute last`, 1);
      alarms.check();
      expect(await pagesUntilNow()).toEqual(names.map((name) => `Alarm: ${name} at 9`));
    });

    test('a command too long for libmidas is announced beforehand, and runs', async () => {
      type(padded(190));
      const held = alarms.hold('Trip');
      await expect.poll(() => logged('is 19 bytes too long')).toMatchObject([{ type: 'error' }]);
      held.raise({ id: '1', message: 'm'.repeat(79) });
      // Through mserver the line must fit, which shows on any build of MIDAS.
      const sent = remote ? `${'m'.repeat(57)}...` : 'm'.repeat(79);
      await expect.poll(pages).toEqual([`Alarm: ${sent}`]);
      expect(message('Trip')).toBe('m'.repeat(79));
    });

    test.each([
      ['no room', () => padded(255), 'Alarm: hot'],
      ['stray conversions', () => `echo "%s, %s %n%d" >> ${file}`, 'Alarm: hot, Alarm: hot %n%d'],
    ])('a command with %s runs locally, and is otherwise refused aloud', async (_, line, page) => {
      type(line());
      expect(alarms.trigger('Trip', 'hot')).toBe(true);
      if (!remote) return expect.poll(pages).toEqual([page]);
      expect(midas.log.recent(1)[0].text).toContain('It cannot run');
      expect(odb.get(`${CLASS}/Execute last`)).toBe(0);
    });

    test('a command without an interval is pointed out', async () => {
      type('true', 0);
      alarms.hold('Trip');
      await expect.poll(() => logged('never runs while its Execute interval is 0')).toHaveLength(1);
    });

    test.skipIf(remote)('an evaluated alarm survives any text, and pages', async () => {
      type(padded(255));
      odb.set('/Level', 9);
      alarms.define('High', { condition: '/Level > 5', message: '(level) %s' });
      await expect.poll(() => (alarms.check(), pages())).toEqual(['Alarm: （level） 9']);
      odb.set('/Alarms/Alarms/High', {
        Condition: `/${'x'.repeat(200)} (K) > 1`,
        'Checked last': 0,
      });
      alarms.check();
      expect(logged('the condition of "High" crashes MIDAS')).toHaveLength(1);
    });

    test('a BITFIELD is refused in a condition', async () => {
      await experiment.odbedit('create BITFIELD /Bits');
      const define = () => alarms.define('Bits', { condition: '/Bits & 4', message: 'set' });
      expect(define).toThrow(/BITFIELD.*use a UINT32/);
    });

    test('the first trigger writes one elog entry, as does each later occasion', () => {
      odb.set('/Logger/Elog dir', experiment.directory, { size: 256 });
      odb.set(`${CLASS}/Write Elog message`, true);
      const held = alarms.hold('Trip');
      for (const id of ['1', '1', '2']) held.raise({ id, message: `trip ${id}` });
      const elog = readdirSync(experiment.directory).find((name) => /^\d{6}\.log$/.test(name));
      const entries = readFileSync(join(experiment.directory, elog), 'utf8');
      expect(entries.match(/Alarm: trip \d/g)).toEqual(['Alarm: trip 1', 'Alarm: trip 2']);
    });

    test('in a full ODB a held alarm works, and a new one fails cleanly', async () => {
      type(`echo "%s" >> ${file}`);
      const early = alarms.hold('Early');
      alarms.hold('Marker');
      fillOdb();
      early.raise({ id: '1', message: 'e'.repeat(79) });
      expect([early.triggered, message('Early')]).toEqual([true, 'e'.repeat(79)]);
      expect(thrown(() => alarms.trigger('Other', 'x')).code).toBe('DB_FULL');
      const late = alarms.hold('Late');
      const raiseLate = () => late.raise({ id: '1', message: 'late', urgent: true });
      for (let i = 0; i < 5; i++) raiseLate();
      expect(logged('too full for the alarm "Late". Alarm: late')).toHaveLength(1);
      expect(odb.list('/Alarms/Alarms').filter((name) => /Other|Late/.test(name))).toEqual([]);
      odb.delete('/Fill');
      raiseLate();
      expect(odb.get('/Alarms/Alarms/Late/Triggered')).toBe(1);
      await expect.poll(pages).toHaveLength(2);
      expect((await pagesUntilNow()).sort()).toEqual([`Alarm: ${'e'.repeat(79)}`, 'Alarm: late']);
    });

    /** As a program in C would. mserver does it, since libmidas then reads past a string. */
    async function leaveHalfMade() {
      const host = experiment.host ?? (await experiment.startMserver());
      const child = runScript(
        { ...experiment, host },
        `const midas = await connect({ name: 'in_c' });
        midas.rpc.serve('go', () => {
          let i = 0;
          try {
            for (; i < 100; i++) midas.backend.triggerAlarm('C' + i, 'x', 'Alarm', '');
          } catch {
            return 'C' + i;
          }
        });
        console.log('ready');`,
      );
      await untilOutput(child, 'ready');
      fillOdb();
      const name = await midas.rpc.call('in_c', 'go');
      odb.delete('/Fill');
      await midas.clients.shutdown('in_c');
      await expectExit(child, 0);
      expect(name).toMatch(/^C\d+$/);
      return name;
    }

    test.skipIf(remote).each([false, true])(
      'a record that libmidas left half made is repaired (watched: %s)',
      async (watched) => {
        alarms.trigger('Model', 'hello');
        const name = await leaveHalfMade();
        const unwatch = watched ? odb.watch('/Alarms', () => {}) : () => {};
        expect(alarms.trigger(name, 'hello')).toBe(true);
        unwatch();
        const timeless = (alarm) =>
          Object.entries(odb.get(`/Alarms/Alarms/${alarm}`)).filter(
            ([key]) => !/first|last/.test(key),
          );
        expect(timeless(name)).toEqual(timeless('Model'));
        expect(alarms.reset(name)).toBe(true);
      },
    );
  });
}
