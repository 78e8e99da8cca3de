// A suggested setting is safe, or there is none and the reason is given.
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { faultsOfOrders, faultsOfReading } from '../../../dist/watchdog/model/faults.js';
import { judge, readTrips } from '../../../dist/watchdog/device/protocol.js';
import {
  compileAccept,
  compileIgnore,
  compileTemplate,
} from '../../../dist/watchdog/device/reply-format.js';
import { check } from '../../support/generated.js';
import { MASK, commandFor } from './samples.js';

/** The value in the log's advice, or undefined where that gives a reason instead. */
function valueIn(advice, setting) {
  const value = new RegExp(`Settings/${setting} to '([^']*)'`).exec(advice)?.[1];
  if (value === undefined) expect(advice).toContain(`No ${setting} is suggested: `);
  return value;
}
const forReport = (setting, line, format = {}) =>
  valueIn(faultsOfReading(readTrips([line]), format)[0].advice(), setting);
function forOrder(order, line, format = {}) {
  const command = commandFor(order);
  const setback = { command, ...judge(command, [line], {}, MASK) };
  return valueIn(faultsOfOrders([setback], format, MASK)[0].advice(), 'ReplyAccept');
}
const outcome = (order, line, format) => judge(commandFor(order), [line], format, MASK).outcome;

describe('ReplyIgnore', () => {
  test.each([
    ['Triggered=0x0000000000000000', 'Triggered=0x0000000000000008'],
    ['Flags 0x00', 'Flags 0x10'],
    ['Bits 00000000', 'Bits 00001000'],
    ['Status: 00', 'Status: 04'],
    ['0 0', '0 8'],
    ['armed=1 trips=0', 'armed=1 trips=2'],
    ['No errors, 64 channels OK', 'No errors, 63 channels OK'],
    ['Uptime 1234 ms, faults 0', 'Uptime 2234 ms, faults 12'],
  ])('for %j does not hide %j, for which there is none', (quiet, tripped) => {
    const ignore = compileIgnore(forReport('ReplyIgnore', quiet));
    expect(readTrips([quiet], { ignore }).problem).toBeUndefined();
    expect(readTrips([tripped], { ignore }).problem).toMatch(/not understood/);
    expect(forReport('ReplyIgnore', tripped)).toBeUndefined();
  });

  test('for any bitmap is given only while no bit is set', () =>
    check(
      60,
      fc.property(
        fc.constantFrom('Triggered=0x', 'Flags 0x', 'State ', '0x', 'Inputs: ', ''),
        fc.bigInt({ min: 1n, max: 2n ** 64n - 1n }),
        fc.constantFrom(2, 10, 16),
        (lead, bits, base) => {
          const [quiet, tripped] = [0n, bits].map((n) => lead + n.toString(base).padStart(16, '0'));
          const ignore = compileIgnore(forReport('ReplyIgnore', quiet));
          expect(readTrips([tripped], { ignore }).problem).toBeDefined();
          expect(forReport('ReplyIgnore', tripped)).toBeUndefined();
        },
      ),
    ));

  test.each([
    ...['TRIPPED', 'Vacuum gauge tripped', '*** TRIGGERED ***', 'CH0', 'Channel 3 LOW', 'TRIP 0'],
    ...['Triggered: 3', 'OK 3 9', 'BUSY', '?', 'Unknown command', 'No data', 'Booting...'],
    ...['Watchdog v1.2 ready', 'Door opened at 1234 ms', 'Flags F0', 'x'.repeat(300)],
  ])('is not suggested for %j', (line) => expect(forReport('ReplyIgnore', line)).toBeUndefined());

  test.each([
    ['Temp 23.5°C', 'Temp 4.0°C'],
    ['uptime 5000', 'uptime 7'],
    ['ARMED', 'armed'],
    ['DISARMED', 'disarmed'],
    [`<a href="x">'é' \\ (.*)\x07`, 'old'],
  ])('for %j covers %j too', (line, other) => {
    const ignore = compileIgnore(
      forReport('ReplyIgnore', line, { ignore: compileIgnore('^old$') }),
    );
    expect(readTrips([line, other, 'old'], { ignore }).problem).toBeUndefined();
  });

  test('for the 0 that means no trips does not confirm an order', () =>
    expect(outcome('ARM', '0', { ignore: compileIgnore(forReport('ReplyIgnore', '0')) })).toBe(
      'unconfirmed',
    ));
});

describe('ReplyFormat', () => {
  test.each([
    ['T,3,12,1000,2000', 'T,{ch},{pin},{first},{last}'],
    ['> 3 A0 1000 2000 7', '{ch} {pin} {first} {last} {skip}'],
    ['pin=D12 lvl=1.5 ch=3 first=1000', 'pin={pin} lvl={skip} ch={ch} first={first}'],
    ['Channel 3 tripped', 'Channel {ch} tripped'],
    ['Input 3 went low at 1234 ms', 'Input {ch} went low at {first} ms'],
    ['Input 3 went low at 12 s', 'Input {ch} went low at {skip} s'],
    ['CH3 1000 2000', 'CH{ch} {first} {last}'],
    ['CH3 P12 F1000 L2000', 'CH{ch} P{pin} F{first} L{last}'],
    ['ch 3 pin 12 t=1234', 'ch {ch} pin {pin} t={first}'],
    ['1) CH3 PIN4', '{skip}) CH{ch} PIN{pin}'],
  ])('for %j is %j', (line, template) => {
    expect(forReport('ReplyFormat', line)).toBe(template);
    const { trips } = readTrips([line], { template: compileTemplate(template) });
    expect(trips).toMatchObject([{ channel: 3 }]);
  });

  test.each([
    ...['Triggered: CH3 PIN4, CH5 PIN6', 'CH3 CH5', 'Channel 3, 5', 'Channel 3 and 5', 'CH3-5'],
    ...['2 trips on pin 12', 'A0 5', 'Channel 3 plus 5', 'Input 25 (bit 3)'],
    ...['Triggered: 3, 5', 'Triggered: 3', '3 5 9 11', '0x0004', '00000100', 'CH 0x08', '3'],
    ...['Pin 25 tripped', 'CH3 PIN4 OK', 'CH3 not triggered', 'CH3=0', 'uptime 50', 'CH64 tripped'],
  ])('is not suggested for %j', (line) => expect(forReport('ReplyFormat', line)).toBeUndefined());
});

describe('ReplyAccept', () => {
  test.each([
    ['1', '0'],
    ['RC=0', 'RC=1'],
    ['Code 1000', 'Code 1001'],
    ['State 0x0001', 'State 0x0000'],
    [`Guarding ${MASK}`, 'Guarding 0x0000000000000000'],
    [`<a href="x">'é' \\ (.+)`, 'a'],
  ])('for ARM answered %j confirms neither %j nor another order', (yes, no) => {
    const accept = compileAccept(forOrder('ARM', yes, { accept: compileAccept('^old$') }));
    expect(judge('ARM', [yes, 'old'], { accept }, MASK).outcome).toBe('confirmed');
    const others = [
      outcome('ARM', no, { accept }),
      outcome('DISARM', yes, { accept }),
      outcome('CLEAR', yes, { accept }),
    ];
    expect(others).not.toContain('confirmed');
  });

  test.each([
    ...['Cannot arm: door open', 'NAK', 'DENIED', 'Unknown command', '?', 'BUSY', 'Idle'].map(
      (line) => ['ARM', line],
    ),
    ...['Armed: -', 'Enabled: 0', '-1', '!ARMED'].map((line) => ['ARM', line]),
    ...['Mask cleared', `Old mask: ${MASK}`, `Mask: ~${MASK}`].map((line) => ['MASK', line]),
    ['CLEAR', 'Nothing cleared'],
    ['ARM', 'CH3 PIN4'],
    ['ARM', 'Watchdog v1.2 ready'],
    ['DISARM', 'Engaged'],
    ['MASK', 'BAD MASK'],
    ['MASK', 'Monitoring 0x00000ABC'],
  ])('is not suggested for %s answered %j', (order, line) =>
    expect(forOrder(order, line)).toBeUndefined(),
  );

  test('without an order does not confirm one with the word for its opposite', () => {
    const accept = compileAccept('^(Engaged|Idle|Wilco)$');
    const confirmed = (order) =>
      ['Engaged', 'Idle', 'Wilco'].filter(
        (line) => outcome(order, line, { accept }) === 'confirmed',
      );
    expect([confirmed('ARM'), confirmed('DISARM')]).toEqual([
      ['Engaged', 'Wilco'],
      ['Idle', 'Wilco'],
    ]);
  });
});
