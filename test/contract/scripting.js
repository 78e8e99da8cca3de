import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { decodeEvent, encodeEvent } from 'midas-daq';
import { gate, scratchFolder } from '../support/midas.js';

export function scriptingContract(c) {
  /** Resolves once the start has returned, with the promise of `take`. */
  async function take(options) {
    const start = vi.spyOn(c.midas.runs, 'start');
    const taken = c.midas.runs.take(options).catch((error) => error.message ?? error);
    await start.mock.results.at(-1).value;
    return { taken };
  }

  test('getArray gives an array of any length', () => {
    c.odb.set('/T', { One: ['a'], Three: [1, 2, 3] });
    const paths = ['/T/One', '/T/Three', '/T/Three[1]', '/T/Three[1-2]'];
    expect(paths.map((path) => c.odb.getArray(path))).toEqual([['a'], [1, 2, 3], [2], [2, 3]]);
    expect(() => c.odb.getArray('/T')).toThrow('a directory has no elements');
  });

  test('load with replace deletes what the file lacks, or changes nothing', async () => {
    const { odb } = c;
    const file = join(scratchFolder(), 'mode.json');
    const [mode, other] = [
      { A: 1, In: { B: 2 } },
      { A: 5, In: { B: 6, C: 7 }, Old: { D: 8 } },
    ];
    odb.set('/T/Mode', mode);
    await odb.save('/T/Mode', file);
    odb.set('/T/Mode', other);
    const load = () => odb.load(file, '/T/Mode', { replace: true });
    for (const watched of ['/T', '/T/Mode/In', '/T/Mode/Old/D']) {
      const unwatch = odb.watch(watched, () => {});
      await expect(load()).rejects.toMatchObject({ code: 'DB_OPEN_RECORD' });
      unwatch();
    }
    odb.setWritable('/T/Mode/Old/D', false);
    await expect(load()).rejects.toMatchObject({ code: 'DB_NO_ACCESS', path: '/T/Mode/Old/D' });
    odb.setWritable('/T/Mode/Old/D', true);
    expect(odb.get('/T/Mode')).toEqual(other);
    odb.set('/T/Kept', { E: 9 });
    odb.link('/T/Mode/Link', '/T/Kept');
    await load();
    expect(odb.get('/T')).toEqual({ Mode: mode, Kept: { E: 9 } });
  });

  test('load with replace refuses a file with any problem', async () => {
    const file = join(scratchFolder(), 'mode.odb');
    c.odb.set('/T', { A: 5, B: 6 });
    for (const rest of ['\0'.repeat(4096), `${'long'.repeat(9)} = INT : one\n`]) {
      writeFileSync(file, `[/T]\nA = INT : 1\n${rest}`);
      const loading = c.odb.load(file, '/T', { replace: true });
      await expect(loading).rejects.toMatchObject({ code: 'DB_FILE_ERROR' });
      expect(c.odb.get('/T')).toEqual({ A: 5, B: 6 });
    }
  });

  test('a bank is given by its type, and a typed array in a reply is a JSON array', async () => {
    const event = decodeEvent(encodeEvent({ id: 1, banks: { ADC0: Uint16Array.of(1, 2) } }));
    expect(event.bank('NONE', Uint16Array)).toBeUndefined();
    expect(() => event.bank('ADC0', Int16Array)).toThrow('is Uint16Array, not Int16Array');
    c.midas.rpc.serve('get', () => ({ a: event.bank('ADC0', Uint16Array), b: Buffer.of(3) }));
    expect(await c.midas.rpc.call(c.midas.name, 'get')).toBe('{"a":[1,2],"b":[3]}');
  });

  test('a second stop joins the first, except from a handler', async () => {
    const { runs } = c.midas;
    const [entered, release] = [gate(), gate()];
    const { run } = await runs.start();
    runs.on('stop', async () => (entered.open(await runs.stop().catch((e) => e.code)), release));
    const first = runs.stop();
    expect(await entered).toBe('CM_TRANSITION_IN_PROGRESS');
    const second = runs.stop();
    release.open();
    expect(await Promise.all([first, second])).toEqual(Array(2).fill({ run, deferred: false }));
  });

  test("stop waits for another program's stop", async () => {
    const { run } = await c.midas.runs.start();
    c.odb.set('/Runinfo/Transition in progress', 2);
    const joined = c.midas.runs.stop();
    c.odb.set('/Runinfo', { State: 1, 'Transition in progress': 0 });
    expect(await joined).toEqual({ run, deferred: false });
  });

  test("take lasts for seconds or events, and not for the last run's count", async () => {
    const { runs } = c.midas;
    const next = runs.number + 1;
    expect(await runs.take({ seconds: 0.05 })).toEqual({ run: next });
    expect(runs.state).toBe('stopped');
    const sent = '/Equipment/Taken/Statistics/Events sent';
    c.odb.set(sent, 900);
    const { taken: taking } = await take({ events: 500, equipment: 'Taken' });
    await runs.pause();
    await runs.resume();
    c.odb.set(sent, 501);
    expect([await taking, runs.state]).toEqual([{ run: next + 1 }, 'stopped']);
    c.odb.delete('/Equipment/Taken');
    await expect(runs.take({ events: 1, equipment: 'Taken' })).rejects.toThrow('Statistics');
    await expect(runs.take({})).rejects.toThrow('either');
    expect(runs.number).toBe(next + 1);
  });

  test("take stops its run on an abort, and never someone else's", async () => {
    const { runs } = c.midas;
    const abort = new AbortController();
    const { taken: aborted } = await take({ seconds: 1000, signal: abort.signal });
    abort.abort('enough');
    expect([await aborted, runs.state]).toEqual(['enough', 'stopped']);
    const { taken: overtaken } = await take({ seconds: 1000 });
    await runs.stop();
    await runs.start();
    expect([await overtaken, runs.state]).toEqual([
      expect.stringMatching('someone else'),
      'running',
    ]);
  });

  test('take waits for a start and a stop that are put off', async () => {
    const { runs } = c.midas;
    for (const name of ['start', 'stop']) runs.defer(name, () => {});
    const { run } = await runs.take({ seconds: 0.05 });
    expect([runs.number, runs.state]).toEqual([run, 'stopped']);
  });
}
