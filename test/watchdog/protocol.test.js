import { describe, expect, test } from 'vitest';
import { firstOut } from '../../dist/watchdog/channels.js';
import { judge, readTrips } from '../../dist/watchdog/device/protocol.js';
import { compileIgnore, compileTemplate } from '../../dist/watchdog/device/reply-format.js';

const TRIP = { channel: 3, pin: 12, firstMs: 1000, lastMs: 2000 };
const LINE = 'CH3 PIN12 FIRST=1000 LAST=2000';
const UNDERSTOOD = { trips: [TRIP], timed: true, problem: undefined, unclear: [] };

describe('replies to TRIGGERED', () => {
  test.each([
    LINE,
    'ch=3, pin=12, first_ms=1000, last_ms=2000',
    '  Last: 2000 ms; First: 1000 ms; Pin: 12; Channel: 3\t',
    'chan 03|gpio 12|firstMS 1000|lastMS 2000',
    '{"ch":3,"pin":12,"first":1000,"last":2000}',
    '> TRIGGERED CH3 (pin 12) first time 1000 last time 0x7D0',
    'OK CH3 PIN12 FIRST=1000 LAST=2000',
  ])('%s is a trip', (line) => expect(readTrips([line])).toEqual(UNDERSTOOD));

  test('missing times are 0', () =>
    expect(readTrips(['CH3 PIN12']).trips).toEqual([{ ...TRIP, firstMs: 0, lastMs: 0 }]));

  test.each([
    '',
    '  ',
    'TRIGGERED',
    'OK',
    'COUNT=1',
    'Triggered channels: 1',
    '1 channel triggered',
    'OK 1 trip',
    'trip count: 1',
    'N=1',
  ])('%j may stand beside a trip', (line) => expect(readTrips([line, LINE])).toEqual(UNDERSTOOD));

  test.each([
    'OK uptime 55',
    'CH64 PIN1',
    'CH-3 PIN1',
    'CH1 PIN1 FIRST=4294967296',
    'CH1 PIN1 FIRST=1.5',
    'CH1 PIN1 CH2 PIN2',
    'CH1',
    'CH1 PIN',
    '3 12 1000 2000',
    'COUNT=2',
    'OK 0 trips',
    'channel 1 tripped',
    'TRIP 1',
    'OK CH1',
    'MASK 0xFFFFFFFFFFFFFFFF',
    '1',
  ])('%j is not understood, is named, and the other trips are kept', (line) => {
    expect(readTrips([line, LINE])).toMatchObject({
      trips: [TRIP],
      problem: expect.stringContaining(`not understood: "${line}"`),
    });
  });

  test('ERR is a refusal; "no triggers" is understood', () => {
    expect(readTrips(['error: busy']).problem).toMatch(/refused TRIGGERED: "error: busy"/);
    expect(readTrips(['No triggers'])).toEqual({ ...UNDERSTOOD, trips: [] });
  });

  test('a reply to ARM that says the opposite is a refusal', () => {
    expect([['OK ARMED'], ['DISARMED'], []].map((lines) => judge('ARM', lines).outcome)).toEqual([
      'confirmed',
      'refused',
      'confirmed',
    ]);
  });
});

describe("a site's own format", () => {
  test.each([
    ['T,{ch},{pin},{first},{last}', 't, 3 ,12,1000,2000'],
    ['{ch} {pin} {first} {last}', '3  12 1000 2000'],
    ['[{last}] {skip} D{pin}/{ch} ({first})', '[2000] low D12/3 (1000)'],
  ])('%s', (template, line) =>
    expect(readTrips([line], { template: compileTemplate(template) }).trips).toEqual([TRIP]),
  );

  test('a template never splits one number in two', () => {
    expect(readTrips(['312'], { template: compileTemplate('{ch} {pin}') })).toMatchObject({
      trips: [],
      problem: expect.any(String),
    });
  });

  test.each(['T,{pin}', '{ch}{pin}', '{ch},{ch}', '{ch},{port}'])(
    'the template %s is refused',
    (template) => {
      expect(() => compileTemplate(template)).toThrow(/^ReplyFormat/);
    },
  );

  test('ReplyIgnore cannot hide a trip, match everything, or hang', () => {
    expect(readTrips([LINE], { ignore: compileIgnore('PIN') }).trips).toEqual([TRIP]);
    for (const bad of ['.*', '\\d', '(']) expect(() => compileIgnore(bad)).toThrow(/^ReplyIgnore/);
    expect(
      readTrips([`${'a'.repeat(100)}1`], { ignore: compileIgnore('^(a+)+$') }).problem,
    ).toMatch(/not understood/);
  });
});

test('first-out allows for the wrap of the clock, and for equal times', () => {
  const first = (...times) =>
    firstOut(times.map((firstMs, channel) => ({ channel, firstMs })))?.channel;
  expect([first(), first(20, 10), first(5, 0xfffffff0, 0xffffffff), first(7, 7)]).toEqual([
    undefined,
    1,
    1,
    0,
  ]);
});
