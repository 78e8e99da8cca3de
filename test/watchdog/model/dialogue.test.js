// What is sent, case by case. safety.generated.test.js tries the rest.
import { describe, expect, test } from 'vitest';
import { compileAccept } from '../../../lib/watchdog/device/reply-format.js';
import { ALL, Rig, armed } from './rig.js';

const ORDERS = 'TRIGGERED MASK ARM TRIGGERED';
const HELD = 'tripped, not re-armed';

test('trips are read first, a setting is sent once, and CLEAR follows only a poll that is understood', () => {
  const rig = new Rig();
  expect([rig.round(), rig.poll(60_000)]).toEqual([ORDERS, 'TRIGGERED']);
  rig.says.TRIGGERED = ['?'];
  rig.clear();
  expect(rig.poll()).toBe('TRIGGERED');
  rig.says = {};
  rig.set({ armed: false });
  expect(rig.poll()).toBe('TRIGGERED MASK DISARM TRIGGERED CLEAR TRIGGERED MASK DISARM TRIGGERED');
});

test('a first reply that is not understood is logged whole, and the orders follow', () => {
  const rig = new Rig();
  rig.says.TRIGGERED = ['Eh', 'what'];
  expect([rig.round(), rig.log[0]]).toEqual([
    ORDERS,
    'the first reply to TRIGGERED was: "Eh" "what"',
  ]);
});

test('a refused MASK is tried at each poll, and holds back ARM but not DISARM', () => {
  const rig = new Rig();
  rig.says.MASK = ['ERR'];
  expect(rig.round()).toBe('TRIGGERED MASK TRIGGERED');
  rig.set({ armed: false });
  expect(rig.poll()).toBe('TRIGGERED MASK DISARM TRIGGERED');
  rig.says = {};
  rig.set({ armed: true });
  expect(rig.poll()).toBe(ORDERS);
});

test('an unconfirmed ARM is repeated slowly, with the mask, and never over a trip', () => {
  const rig = new Rig();
  rig.says.ARM = ['Eh'];
  expect([rig.round(), rig.poll(1999), rig.poll(1)]).toEqual([ORDERS, 'TRIGGERED', ORDERS]);
  rig.device.trip(1);
  expect(rig.poll(9000)).toBe('TRIGGERED');
  rig.set({ format: { accept: compileAccept('^Eh$') } });
  rig.clear();
  rig.poll();
  expect(rig.line).toBe('ARMED, no trip');
});

test('unknown text is cured after a poll, and not while there is a trip', () => {
  const rig = armed();
  rig.says.TRIGGERED = ['Booting'];
  expect(rig.poll()).toBe('TRIGGERED');
  rig.says = {};
  expect([rig.poll(), rig.poll()]).toEqual([ORDERS, 'TRIGGERED']);
  rig.device.trip(1);
  rig.said.push('Booting');
  expect([rig.poll(), rig.line]).toEqual(['TRIGGERED', '1 tripped, first CH1; ARMED']);
});

test('ReassertSeconds reads first, stays green, and waits while there is a trip', () => {
  const rig = armed({ reassertMs: 1000 });
  const colors = new Set();
  const send = rig.send.bind(rig);
  rig.send = (event) => [send(event), colors.add(rig.snapshot.line.color)][0];
  expect([rig.poll(999), rig.poll(1), rig.poll(999)]).toEqual(['TRIGGERED', ORDERS, 'TRIGGERED']);
  expect([...colors]).toEqual(['green']);
  rig.device.trip(1);
  expect(rig.poll(5000)).toBe('TRIGGERED');
});

test('writing 1 to Armed again arms only where there is no trip; a person’s Arm always does', () => {
  const rig = armed();
  const write = () => (rig.send({ type: 'written', key: 'armed', value: 1 }), rig.poll());
  expect(write()).toBe(ORDERS);
  rig.device.trip(1);
  expect(write()).toBe('TRIGGERED');
  rig.send({ type: 'arm', by: {} });
  expect(rig.poll()).toBe(ORDERS);
});

test('a loaded ODB that sets Armed does not arm over a trip, as a person who sets it does', () => {
  const rig = armed({ armed: false });
  rig.device.trips.set(9, { channel: 9, pin: 18, firstMs: 1, lastMs: 1 });
  const setArmed = (...written) => {
    rig.set({ armed: false });
    rig.poll(3000);
    rig.set({ armed: true });
    const atOnce = rig.round();
    for (const key of written) rig.send({ type: 'written', key, value: 0 });
    return [atOnce, rig.poll(500)];
  };
  expect(setArmed('host', 'armed', 'maskhi', 'clear')).toEqual(['TRIGGERED', 'TRIGGERED']);
  expect(setArmed('armed')).toEqual(['TRIGGERED', ORDERS]);
});

describe('a trip that came while the frontend was away', () => {
  const away = (options) => {
    const rig = armed(options);
    rig.drop();
    rig.device.trip(9);
    return rig;
  };

  test('is read before ARM erases it', () => {
    const rig = away({ traits: ['arm-wipes'] });
    expect([rig.poll(), rig.line]).toEqual([ORDERS, 'unacknowledged trip on CH9; ARMED']);
  });

  test('in words that cannot be read is a possible one, and holds them back too', () => {
    const rig = away({ rearmWhileTripped: false });
    rig.says.TRIGGERED = ['Eh'];
    expect(rig.poll()).toBe('TRIGGERED');
    rig.says.TRIGGERED = ['Water gone'];
    expect([rig.poll(), rig.line]).toEqual([
      'TRIGGERED',
      expect.stringMatching(/^possibly a trip/),
    ]);
  });

  test('holds back the first orders with RearmWhileTripped off', () => {
    const rig = away({ rearmWhileTripped: false });
    expect([rig.poll(), rig.line]).toEqual(['TRIGGERED', `1 tripped, first CH9; ${HELD}`]);
  });
});

test('a device that has been heard to disarm itself gets no ARM over a trip, even after a restart', () => {
  const rig = armed({ traits: ['trip-disarms', 'says-disarmed'] });
  rig.device.trip(9);
  expect([rig.poll(), rig.snapshot.status]).toEqual(['TRIGGERED', HELD]);
  rig.restart(1000);
  expect([rig.poll(), rig.snapshot.status]).toEqual(['TRIGGERED', HELD]);
  rig.clear();
  rig.poll();
  expect([rig.device.armed, rig.line]).toEqual([true, 'ARMED, no trip']);
});

test.each([['DISARMED'], ['Door ajar'], ['OFF']])(
  'with RearmWhileTripped off, %j out of turn may be a trip that is over',
  (line) => {
    const rig = armed({ rearmWhileTripped: false, traits: ['clear-disarms', 'says-disarmed'] });
    rig.clear();
    rig.poll();
    expect([rig.line, rig.log.join()]).toEqual([
      'ARMED, no trip',
      expect.not.stringContaining('has left'),
    ]);
    rig.said.push(line);
    expect([rig.poll(), rig.line]).toEqual([
      'TRIGGERED',
      expect.stringContaining(`possibly a trip: "${line}"`),
    ]);
    rig.acknowledge();
    expect([rig.poll(), rig.line]).toEqual([ORDERS, 'ARMED, no trip']);
  },
);

test('trips for which the device says that it disarms itself do not add up to a guard alarm', () => {
  const rig = armed({ traits: ['trip-disarms', 'says-disarmed'] });
  for (let count = 0; count < 6; count++) {
    rig.device.trip(9);
    rig.poll();
    rig.clear();
    rig.poll();
  }
  expect([rig.line, rig.snapshot.alarms.guard]).toEqual(['ARMED, no trip', undefined]);
});

test('an input that recovers keeps its alarm, and the permit stays down until a person acts', () => {
  const rig = armed({ traits: ['momentary', 'trip-disarms'] });
  rig.device.trip(9);
  rig.poll();
  rig.device.release(9);
  expect([rig.poll(), rig.line]).toEqual(['TRIGGERED', `unacknowledged trip on CH9; ${HELD}`]);
  rig.acknowledge();
  expect([rig.poll(), rig.line]).toEqual([ORDERS, 'ARMED, no trip']);
});

test("another client's list adds its trips, removes none, and is no doubt", () => {
  const rig = armed();
  rig.send({ type: 'heard', lines: ['No pins triggered.'], whole: true });
  expect([rig.line, rig.poll()]).toEqual(['ARMED, no trip', 'TRIGGERED']);
  for (const line of ['CH1 PIN2', 'CH3 PIN4']) {
    rig.send({ type: 'heard', lines: [line, 'COUNT=1'], whole: true });
  }
  expect(rig.line).toBe('2 tripped: CH1, CH3; ARMED');
});

describe('the polarity', () => {
  const UNPROVEN = "ARMED, but the mask's polarity is unproven";
  const afterTrip = (rig) => (rig.device.trip(9), rig.poll(), rig.clear(), rig.poll(), rig.line);

  test('is proven by a watched channel, for that MaskBitMonitors and address only, and over a restart', () => {
    const rig = armed({ commissioned: false });
    expect([rig.line, rig.snapshot.guarded, rig.snapshot.status]).toEqual([
      UNPROVEN,
      true,
      'ARMED',
    ]);
    expect(afterTrip(rig)).toBe('ARMED, no trip');
    rig.restart();
    rig.poll();
    expect(rig.line).toBe('ARMED, no trip');
    rig.set({ bitMonitors: false, mask: '0x0000000000000000' });
    rig.poll();
    expect(rig.line).toBe(UNPROVEN);
    rig.set({ bitMonitors: true, mask: ALL, place: 'spare:1' });
    rig.poll();
    expect(rig.line).toBe(UNPROVEN);
  });

  test('is not proven by a masked channel, nor by a trip from before the mask', () => {
    const rig = new Rig({ commissioned: false, traits: ['inverted'], mask: '0xFFFFFFFFFFFFFDFF' });
    Object.assign(rig.device, { armed: true, mask: '0x0000000000000000' }).trip(1);
    rig.round();
    expect(afterTrip(rig)).toBe(`${UNPROVEN}; 1 masked`);
    expect(rig.log).toContain(
      'CH9 has tripped although it is masked: check Settings/MaskBitMonitors',
    );
  });
});

describe('a line that may be a trip', () => {
  test('in a reply raises the trip alarm once, outlasts a restart, and is ended by a person', () => {
    const rig = armed();
    const report = (...lines) => (
      (rig.says.TRIGGERED = lines),
      rig.poll(),
      rig.snapshot.alarms.trip
    );
    const first = report('!9/18@602176');
    expect(first.message).toBe('Watchdog: possibly a trip: "!9/18@602176"');
    expect(report('!9/18@602176', '!3/12@602999').id).toBe(first.id);
    expect(rig.log.filter((text) => text.startsWith('possibly'))).toHaveLength(2);
    rig.restart();
    expect(report().id).toBe(first.id);
    report('!9/18@602176');
    rig.acknowledge();
    expect(report('!9/18@603176')).toBeUndefined();
    expect(report('!9/18@603176', '!40/49@604000').id).not.toBe(first.id);
  });

  test.each([
    'BUSY',
    'Setup done',
    'uptime 10 s',
    'Watchdog v1.2 ready',
    'ERR brownout',
    'Flags 0x00',
  ])('is not %j', (line) => {
    const rig = armed();
    rig.said.push(line);
    rig.poll();
    expect(rig.line).toBe('ARMED, no trip');
  });

  test.each([
    '0x0200',
    'TRIPPED',
    'ERR ch9',
    'Flow low!',
    'Magnet dump',
    '2 pins triggered',
    'X 9',
  ])('is %j', (line) => {
    const rig = armed();
    rig.said.push(line);
    expect([rig.poll(), rig.line]).toEqual(['TRIGGERED', `possibly a trip: "${line}"; ARMED`]);
  });
});
