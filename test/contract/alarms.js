import { afterEach, expect, test } from 'vitest';
import { conditionsContract } from './conditions.js';
import { thrown } from '../support/midas.js';

export function alarmsContract(c) {
  afterEach(() => c.midas.alarms.list().forEach(({ name }) => c.midas.alarms.reset(name)));

  conditionsContract(c);

  const alarm = (name) => c.midas.alarms.list().find((entry) => entry.name === name);

  test('trigger, news within the check interval, reset, and trigger again', () => {
    const { alarms } = c.midas;
    expect(alarms.trigger('Flow', 'low')).toBe(true);
    alarms.trigger('Flow', 'none', { class: 'Warning' });
    expect(alarm('Flow')).toMatchObject({
      type: 'internal',
      class: 'Warning',
      message: 'none',
      triggered: true,
    });
    expect([alarms.reset('Flow'), alarms.reset('Flow'), alarms.reset('Unknown')]).toEqual([
      true,
      false,
      false,
    ]);
    expect(alarms.trigger('Flow', 'none')).toBe(true);
    alarms.reset('Flow');
    c.odb.set('/Alarms/Alarms/Flow/Active', false);
    expect(alarms.trigger('Flow', 'again')).toBe(false);
  });

  test('a message is cut to size, and is harmless as HTML and in a shell', () => {
    c.midas.alarms.trigger('Long', `<b>$(id);'"\`${'é'.repeat(500)}`);
    const { message } = alarm('Long');
    expect(Buffer.byteLength(message)).toBeLessThanOrEqual(79);
    expect(message).toMatch(/^[^<>$;'"`\ufffd]+é\.\.\.$/);
  });

  test('a held alarm obeys a reset until the next occasion, and outlasts a loaded ODB', () => {
    const held = c.midas.alarms.hold('Held');
    expect(alarm('Held')).toMatchObject({ type: 'internal', enabled: true, triggered: false });
    const saved = c.odb.get('/Alarms/Alarms/Held');
    held.raise({ id: 'a', message: 'low' });
    held.raise({ id: 'a', message: 'lower', class: 'Warning' });
    expect(alarm('Held')).toMatchObject({ class: 'Warning', condition: 'lower (a)' });
    expect(c.odb.get('/Alarms/Alarms/Held/Triggered')).toBe(1);
    c.odb.set('/Alarms/Alarms/Held', saved);
    expect(held.wasReset('a')).toBe(false);
    held.raise({ id: 'a', message: 'low' });
    expect(held.triggered).toBe(true);
    c.midas.alarms.reset('Held');
    held.raise({ id: 'a', message: 'lowest' });
    expect([held.triggered, c.midas.alarms.hold('Held').wasReset('a')]).toEqual([false, true]);
    held.raise({ id: 'b', message: 'low', class: 'Misspelt' });
    expect(alarm('Held')).toMatchObject({ class: 'Alarm', triggered: true });
    held.end();
    expect([held.triggered, held.wasReset('b')]).toEqual([false, false]);
  });

  test('an alarm that stands is repeated in the log, until it is reset', async () => {
    const { alarms, log } = c.midas;
    const said = (text) => log.recent(50).filter((message) => message.text === text).length;
    alarms.defineClass('Nagging', { messageInterval: 1 });
    alarms.trigger('Once', 'told once', { class: 'Nagging' });
    const held = alarms.hold('Kept');
    held.raise({ id: '1', message: 'kept up', class: 'Nagging' });
    await expect.poll(() => said('Nagging: kept up')).toBeGreaterThan(1);
    c.odb.set('/Alarms/Alarms/Kept/Triggered', 0);
    const [kept, once] = [said('Nagging: kept up'), said('Nagging: told once')];
    await expect.poll(() => said('Nagging: told once')).toBeGreaterThan(once);
    expect([said('Nagging: kept up'), held.wasReset('1')]).toEqual([kept, true]);
  });

  test('classes', () => {
    const { alarms } = c.midas;
    expect(thrown(() => alarms.trigger('X', 'x', { class: 'Cryo' })).code).toBe('AL_INVALID_NAME');
    alarms.defineClass('Cryo', { color: 'blue' });
    expect(alarms.classes()).toEqual(expect.arrayContaining(['Alarm', 'Warning', 'Cryo']));
    expect(alarms.trigger('X', 'x', { class: 'Cryo' })).toBe(true);
    expect(c.odb.get('/Alarms/Classes/Cryo/Display BGColor')).toBe('blue');
    expect(() => alarms.defineClass('Cryo', { command: 'echo %n' })).toThrow(RangeError);
  });

  test('an evaluated alarm is raised when its condition holds', async () => {
    const { alarms } = c.midas;
    c.odb.set('/T', { Temp: [10, 90], Text: 'x' });
    alarms.define('Hot', { condition: '/T/Temp[1] > 80', message: 'at %s K' });
    alarms.define('Cold', { condition: '/T/Temp[*] < 5', message: 'cold' });
    await expect
      .poll(() => (alarms.check(), alarm('Hot')))
      .toMatchObject({ type: 'evaluated', triggered: true });
    expect(alarm('Cold').triggered).toBe(false);
    expect(() => alarms.define('Bad', { condition: '/T/Temp', message: '' })).toThrow(RangeError);
    expect(() => alarms.define('Bad', { condition: '/T/Text = 1', message: '' })).toThrow(
      TypeError,
    );
    expect(() => alarms.define('Bad', { condition: '/T/Temp > 1', message: '%s%s' })).toThrow(
      RangeError,
    );
    for (const name of ['Hot', 'Cold']) c.odb.delete(`/Alarms/Alarms/${name}`);
  });

  test('every new alarm reaches the log, whatever its class has just said', async () => {
    const { alarms, log } = c.midas;
    const said = (text) => log.recent(50).filter((message) => message.text.includes(text)).length;
    alarms.defineClass('Shared', { messageInterval: 600 });
    expect(c.odb.get('/Alarms/Classes/Shared/System message interval')).toBe(600);
    for (const name of ['first', 'second', 'second']) {
      alarms.trigger(name, `the ${name} fault`, { class: 'Shared' });
    }
    c.odb.set('/T/level', 9);
    alarms.define('third', { condition: '/T/level > 5', message: 'level at %s', class: 'Shared' });
    alarms.check();
    await expect
      .poll(() => ['the first fault', 'the second fault', 'Shared: level at'].map(said))
      .toEqual([1, 1, 1]);
    c.odb.delete('/Alarms/Alarms/third');
  });
}
