// MIDAS refuses to make a name that is not UTF-8, so these tests change the bytes in its memory.
import { closeSync, openSync, readFileSync, readdirSync, writeSync } from 'node:fs';
import { expect, test } from 'vitest';
import { BOTH_WAYS, describeReal, experimentForTest, thrown } from '../../support/midas.js';

const LONG = `${'x'.repeat(29)}°C`;

function odbMemory({ name }) {
  const isOdb = (file) => file.includes(`_${name}_`) && file.includes('ODB');
  return `/dev/shm/${readdirSync('/dev/shm').find(isOdb)}`;
}

/** Turns each `~C` in the ODB into `°C` in Latin-1. */
function turnToLatin1(experiment) {
  const bytes = readFileSync(odbMemory(experiment));
  const file = openSync(odbMemory(experiment), 'r+');
  for (const { index } of bytes.toString('latin1').matchAll(/(?<=[ x])~C/g)) {
    writeSync(file, Uint8Array.of(0xb0), 0, 1, index);
  }
  closeSync(file);
}

describeReal.each(BOTH_WAYS)('Latin-1 %s', (_, mserver) => {
  test('reads as its text, and a key named in it is found by that text', async () => {
    const experiment = await experimentForTest({ mserver });
    const { odb } = await experiment.connect();
    odb.set('/T/µ', { 'in ~C': { v: 1 }, [LONG.replace('°', '~')]: 2, gone: 0 });
    odb.set('/T/text', ['20 ~C', 'longer than twelve ~C', '°C \ufffd']);
    odb.link('/T/link', '/T/µ/in ~C/v');
    odb.get('/T');
    turnToLatin1(experiment);

    expect(odb.get('/T')).toEqual({
      µ: { 'in °C': { v: 1 }, [LONG]: 2, gone: 0 },
      text: ['20 °C', 'longer than twelve °C', '°C \ufffd'],
      link: 1,
    });
    expect(odb.info('/T/link')).toMatchObject({ path: '/T/µ/in °C/v', link: '/T/µ/in °C/v' });

    const changes = odb.changes('/T/µ/IN °C');
    odb.set('/T/µ/in °C/v', 3);
    expect((await changes.next()).value).toMatchObject({ path: '/T/µ/in °C/v', value: 3 });
    await changes.return();
    odb.set('/T/µ', { 'in °C': { w: 4 }, [LONG]: 5 });
    odb.set(`/T/µ/${LONG}`, 6);
    expect(odb.list('/T/µ')).toEqual(['in °C', LONG, 'gone']);
    expect(odb.get('/T/µ')).toEqual({ 'in °C': { v: 3, w: 4 }, [LONG]: 6, gone: 0 });
    expect(thrown(() => odb.rename('/T/µ/gone', 'in °C')).code).toBe('DB_KEY_EXIST');

    // Other clients compare bytes, so a link must spell its target as it is stored.
    odb.link('/T/second', '/T/µ/in °C/w');
    expect(readFileSync(odbMemory(experiment)).includes('/in \xb0C/w', 'latin1')).toBe(true);
    expect(odb.get('/T/second')).toBe(4);

    expect([odb.delete('/T/µ/in °C'), odb.delete(`/T/µ/${LONG}`)]).toEqual([true, true]);
    expect(odb.list('/T/µ')).toEqual(['gone']);
    expect(() => odb.get('/T/link')).toThrow('/T/µ/in °C/v does not exist');
    expect(() => odb.set(`/T/µ/${LONG}/v`, 1)).toThrow(/longer than 31 bytes/);
  });
});
