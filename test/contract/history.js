// What every source of history must do. `prepare` records READINGS and gives { history, from, to }.
import { beforeAll, expect, test } from 'vitest';

export const READINGS = [
  { Level: 10, Volts: [1.5, -2], On: true },
  { Level: 30, Volts: [2.5, -4], On: false },
  { Level: 50, Volts: [3.5, -6], On: true },
];

/** mlogger also writes what it finds at its start, and may write a value again. */
const changes = (values) => values.filter((value, i) => value !== 0 && value !== values[i - 1]);

export function historyContract(prepare) {
  let history, span;
  beforeAll(async () => void ({ history, ...span } = await prepare()));
  const level = { event: 'Cryo', tag: 'Level' };

  test('events and tags are listed', async () => {
    expect(await history.events()).toContainEqual(expect.stringMatching(/^Cryo/i));
    const tags = await history.tags('cryo');
    expect(tags.map(({ name, length }) => [name, length]).sort()).toEqual([
      ['Level', 1],
      ['On', 1],
      ['Volts', 2],
    ]);
    expect(tags.find(({ name }) => name === 'Level').type).toBe('float64');
    expect(await history.tags()).toEqual(expect.arrayContaining(tags));
  });

  test('points come in order, for one variable or several', async () => {
    const { times, values } = await history.read(level, span);
    expect(changes(values)).toEqual([10, 30, 50]);
    expect(times).toEqual(times.toSorted());
    expect(times.every((time) => time >= span.from && time <= span.to)).toBe(true);
    const variables = [
      { event: 'CRYO', tag: 'volts', index: 1 },
      { event: 'Cryo', tag: 'Volts[0]' },
      { event: 'Cryo', tag: 'On' },
    ];
    const [second, first, on] = await history.read(variables, { from: new Date(span.from * 1000) });
    expect([changes(second.values), changes(first.values)]).toEqual([
      [-2, -4, -6],
      [1.5, 2.5, 3.5],
    ]);
    expect(on.values.join('')).toMatch(/^0*1+0+1+$/);
  });

  test('a span has both its ends, and may be empty', async () => {
    const { times, values } = await history.read(level, span);
    const time = times[values.indexOf(30)];
    expect((await history.read(level, { from: time, to: time })).values).toContain(30);
    expect((await history.read(level, { from: time + 0.5 })).times).not.toContain(time);
    expect(await history.read(level, { from: 1e9, to: 1e9 + 10 })).toEqual({
      times: [],
      values: [],
    });
    const yesterday = span.from - 86_000;
    expect(await history.read(level, { from: yesterday, to: span.to })).toEqual({ times, values });
    expect(await history.read(level, { from: 0, to: span.to })).toEqual({ times, values });
  });

  test('bins sum up the points', async () => {
    const { values } = await history.read(level, span);
    const mean = values.reduce((a, b) => a + b) / values.length;
    const variance = values.reduce((sum, value) => sum + (value - mean) ** 2, 0) / values.length;
    const from = 2 * span.from - span.to - 2;
    expect(await history.readBinned(level, { from, to: span.to, bins: 2 })).toEqual({
      times: [from, span.from - 1],
      count: [0, values.length],
      mean: [NaN, expect.closeTo(mean)],
      min: [NaN, Math.min(...values)],
      max: [NaN, 50],
      stddev: [NaN, expect.closeTo(Math.sqrt(variance))],
    });
  });

  test.each([
    [{ event: 'Cyro', tag: 'Level' }, 'HS_UNDEFINED_EVENT', /no event "Cyro"; it has .*Cryo/i],
    [{ event: 'Cryo', tag: 'Lvl' }, 'HS_UNDEFINED_VAR', /no tag "Lvl"; it has .*"Level"/],
    [{ event: 'Cryo', tag: 'Volts' }, 'HS_WRONG_INDEX', /give an index from 0 to 1/],
    [{ event: 'Cryo', tag: 'Volts', index: 2 }, 'HS_WRONG_INDEX', /has 2 elements/],
  ])('%j is an error, not an empty result', async (variable, code, message) => {
    const reading = history.read(variable, span);
    await expect(reading).rejects.toMatchObject({ code, message: expect.stringMatching(message) });
  });

  test('misuse is named, and a read can be aborted', async () => {
    await expect(history.read(level, { from: Date.now() })).rejects.toThrow(/seconds, not ms/);
    await expect(history.read(level, { from: 2, to: 1 })).rejects.toThrow(/ends before/);
    await expect(history.read('Cryo:Level', span)).rejects.toThrow(TypeError);
    await expect(history.readBinned(level, { ...span, bins: 0 })).rejects.toThrow(RangeError);
    const stop = new AbortController();
    const reading = history.read(level, { ...span, signal: stop.signal });
    stop.abort();
    await expect(reading).rejects.toMatchObject({ name: 'AbortError' });
  });
}
