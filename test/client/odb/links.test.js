// libmidas puts a link's target before the rest of a path in 256 bytes, and follows circles for ever.
import { expect, test } from 'vitest';
import { BOTH_WAYS, describeReal } from '../../support/midas.js';
import { CLIENT, stage } from '../../support/stage.js';

const DEEP = `/${'n'.repeat(30)}`.repeat(7);

describeReal('a path through a link', () => {
  test.each(BOTH_WAYS)('may grow beyond 255 bytes, %s', async (_, mserver) => {
    const s = await stage(mserver);
    s.midas.odb.set(`${DEEP}/v`, 1);
    s.midas.odb.link('/L', DEEP);
    // Cut at 255 bytes, the path of "number" would name "numbe".
    const near = `/L/${'d'.repeat(31)}`;
    const output = await s.output(`${CLIENT} const { odb } = midas;
      console.log(odb.exists('/L${DEEP}'));
      odb.set('${near}', { numbe: -1, number: 0 });
      for (let i = 1; i <= 3; i++) {
        odb.set('/L${DEEP}', { a: i, text: 't' + i });
        odb.set('/L${DEEP}/text', 'u' + i);
        odb.set('${near}/number', i);
        console.log(odb.get('/L${DEEP}').a, odb.get('/L${DEEP}/text'), odb.get('${near}/number'));
      }
      await midas.close();`);
    expect(output).toBe('false\n1 u1 1\n2 u2 2\n3 u3 3\n');
    expect(s.midas.odb.get(near)).toEqual({ numbe: -1, number: 3 });
  });

  test.each(BOTH_WAYS)('is refused if the links form a circle, %s', async (_, mserver) => {
    const s = await stage(mserver);
    const { odb } = s.midas;
    odb.set('/C/a', {});
    odb.link('/C/b', '/C/a');
    odb.delete('/C/a');
    odb.rename('/C/b', 'a');
    const output = await s.output(`${CLIENT}
      try { midas.odb.get('/C/a/x'); } catch (error) { console.log(error.code); }
      await midas.close();`);
    expect(output).toBe('DB_INVALID_LINK\n');
  });
});
