// Through mserver the client assumes what it saw last time. Whatever others do, it must notice.
import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';
import { connect } from 'midas-daq';
import { realExperiment, waitFor } from 'midas-daq/testing';
import { findMidas } from '../../../scripts/find-midas.js';
import { missingGuards } from '../../../scripts/guards.js';
import { describeReal, runScript, thrown } from '../../support/midas.js';
import { slowLink } from '../../support/slow-link.js';

const START = { int: 1, float: 0.1 + 0.2, text: 'a', list: [1, 2] };
const pipelines = () =>
  !missingGuards(findMidas().libraries[0]).some(({ name }) => name === 'many calls at once');

describeReal('the ODB through mserver', () => {
  let experiment, mserver, midas, odb, other;
  beforeAll(async () => {
    experiment = await realExperiment();
    mserver = await experiment.startMserver();
    await connectTo(mserver);
    // Each change is made locally, by another process.
    await local(`midas.rpc.serve('do', (code) => eval(code) ?? '')`);
    other = (code) => midas.rpc.call('other', 'do', code);
  });
  afterAll(async () => {
    await midas.close();
    await experiment.stop();
  });
  beforeEach(() => {
    odb.delete('/T');
    odb.set('/T/D/int', 1, { type: 'int32' });
    for (let i = 0; i < 2; i++) useAll();
  });

  async function connectTo(host) {
    await midas?.close();
    midas = await connect({ name: 'remote', host, experiment: experiment.name });
    odb = midas.odb;
  }

  async function local(body) {
    const start = `const midas = await connect({ name: 'other' }), { odb } = midas;`;
    const child = runScript(experiment, `${start} console.log('ready'); ${body}`);
    await waitFor(() => child.output.includes('ready'));
    return child;
  }

  function useAll() {
    odb.set('/T/D', START);
    odb.get('/T/D');
    odb.get('/T');
    for (const [name, value] of Object.entries(START)) {
      odb.set(`/T/D/${name}`, value);
      odb.get(`/T/D/${name}`);
    }
  }

  const replace = (name, value, options = '{}') =>
    `odb.delete('/T/D/${name}'); odb.set('/T/D/${name}', ${value}, ${options})`;
  const CHANGES = {
    'new values': `odb.set('/T/D', { int: -7, float: 1 / 3, text: 'b', list: [NaN, 5e-324] })`,
    'a type of the same size': replace('int', 2.5, `{ type: 'float32' }`),
    'the same, in its old place': `${replace('int', 2.5, `{ type: 'float32' }`)}; odb.reorder('/T/D/int', 0)`,
    'a number by a string': replace('float', `'x'`),
    'a number by a directory': replace('float', '{ a: 1 }'),
    'a number by a link': `odb.delete('/T/D/float'); odb.link('/T/D/float', '/T/D/list[1]')`,
    'a number by a link to its directory': `odb.delete('/T/D/float'); odb.link('/T/D/float', '/T/D')`,
    'a string by two of half its size': `odb.delete('/T/D/text'); odb.set('/T/D/text', ['a', ''], { size: 16 })`,
    'a longer string': `odb.set('/T/D/text', 'x'.repeat(5000))`,
    'longer arrays': `odb.resize('/T/D/int', 3); odb.resize('/T/D/list', 3000)`,
    'two sizes in opposite ways': `odb.resize('/T/D/float', 2); odb.resize('/T/D/list', 1)`,
    'another order': `odb.reorder('/T/D/list', 0)`,
    'swapped names': `odb.rename('/T/D/int', 'x'); odb.rename('/T/D/float', 'int'); odb.rename('/T/D/x', 'float')`,
    'a new key': `odb.set('/T/D/more', {})`,
    'a deleted key': `odb.delete('/T/D/float')`,
    'a deleted directory': `odb.delete('/T/D')`,
    'another directory in its place': `odb.rename('/T/D', 'Old'); odb.set('/T/D', { int: 5, float: 6, text: 'c', list: [7, 8] })`,
    'a protected key': `odb.setWritable('/T/D/list', false)`,
  };
  const PATHS = ['/T/D', '/T', ...Object.keys(START).map((name) => `/T/D/${name}`), '/T/D/list[1]'];
  const READ = `JSON.stringify(odb.getMany(${JSON.stringify(PATHS)}).map((r) => r.value ?? r.error.code))`;
  const WRITES = [
    `odb.set('/T/D', { int: 3, float: 4, text: 'z', list: [5, 6] })`,
    `odb.set('/T/D', { int: 3, list: [5, 6] })`,
    `odb.setMany({ '/T/D/int': 3, '/T/D/float': 4, '/T/D/text': 'z', '/T/D/list': [5, 6] }).map((r) => r.ok)`,
  ];
  const tried = (code) => `try { String(${code}) } catch (error) { error.code ?? error.name }`;

  test.each(Object.entries(CHANGES))(
    'reads and writes as a local client after %s',
    async (_, change) => {
      const reset = async () => {
        await other(
          `odb.setWritable('/T', true); odb.delete('/T'); odb.set('/T/D/int', 1, { type: 'int32' })`,
        );
        useAll();
        useAll();
        await other(change);
      };
      await other(change);
      const before = await other(READ);
      expect(eval(READ)).toBe(before);
      expect(await other(READ)).toBe(before);
      for (const write of WRITES) {
        await reset();
        const expected = [await other(tried(write)), await other(READ)];
        await reset();
        expect([eval(tried(write)), await other(READ)], write).toEqual(expected);
      }
      odb.setWritable('/T', true);
    },
  );

  test('deleting, adding and resizing keys makes mserver log no error', async () => {
    midas.log.info('from here');
    for (const change of ['a new key', 'a deleted key', 'another order', 'a deleted directory']) {
      await other(`odb.resize('/T/D/list', 9); ${CHANGES[change]}`);
      eval(READ);
      useAll();
      useAll();
    }
    await other(CHANGES['a deleted directory']);
    expect(thrown(() => odb.get('/T/D/int')).code).toBe('DB_NO_KEY');
    midas.log.info('to here');
    const lines = midas.log.recent(50).map(({ text }) => text);
    expect(lines.slice(lines.lastIndexOf('from here') + 1)).toEqual(['to here']);
  });

  test('a whole directory is written and read at once', async (context) => {
    if (!pipelines()) context.skip();
    const all = (value) => ({ a: value, b: [value, value], c: value });
    odb.set('/T/Ours', all(0));
    odb.set('/T/Theirs', all(0));
    odb.get('/T/Theirs');
    const child = await local(`
      for (let n = 0, ours; (ours = odb.get('/T/Ours')).a >= 0; n++) {
        if (ours.a !== ours.c) console.log('torn');
        odb.set('/T/Theirs', { a: n, b: [n, n], c: n });
      }
      await midas.close();`);
    const seen = new Set();
    for (let i = 1; seen.size < 100; i++) {
      odb.set('/T/Ours', all(i));
      const theirs = odb.get('/T/Theirs');
      expect(theirs).toEqual(all(theirs.a));
      seen.add(theirs.a);
    }
    odb.set('/T/Ours', all(-1));
    expect([await child.exited, child.output]).toEqual([0, 'ready\n']);
  });

  test('a deep tree is read as often as one likes', () => {
    let tree = { leaf: 1, other: 2 };
    for (let i = 0; i < 40; i++) tree = { d: tree, n: i };
    odb.set('/T/Deep', tree);
    for (let i = 0; i < 3; i++) expect(odb.get('/T/Deep')).toEqual(tree);
  });

  test('many keys, and large ones, arrive exactly', () => {
    const many = Object.fromEntries(Array.from({ length: 1200 }, (_, i) => [`k${i}`, i / 7]));
    const large = { a: new Array(9001).fill(1 / 3), b: 1, c: new Array(4095).fill(2 / 3) };
    for (let i = 0; i < 3; i++) {
      many.k1199 = large.b = i;
      odb.set('/T/Many', many);
      odb.set('/T/Large', large);
      odb.set('/T', { Many: { ...many, k0: 0 }, Large: large });
      expect([odb.get('/T/Many'), odb.get('/T/Large')]).toEqual([many, large]);
    }
  });

  test('a directory takes fewer round trips than it has keys', async (context) => {
    if (!pipelines()) context.skip();
    const link = await slowLink(experiment, mserver);
    await connectTo(link.host);
    context.onTestFinished(() => connectTo(mserver));
    // The least of several, since the connection's own calls come in between.
    const trips = async (action) => {
      const counts = [];
      for (let i = 0; i < 10; i++) {
        const before = await link.roundTrips();
        action();
        counts.push((await link.roundTrips()) - before);
      }
      return Math.min(...counts);
    };
    const values = Object.fromEntries(Array.from({ length: 100 }, (_, i) => [`k${i}`, i]));
    odb.set('/T/D/float', 0);
    expect(await trips(() => odb.get('/T/D/float'))).toBe(1);
    expect(await trips(() => odb.set('/T/D/float', 1))).toBe(2);
    expect(await trips(() => odb.set('/T/Many', values))).toBeLessThan(70);
    expect(await trips(() => odb.get('/T/Many'))).toBeLessThan(70);
  });
});
