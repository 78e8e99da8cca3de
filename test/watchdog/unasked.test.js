// A device that has said something out of turn is not green again until it has been asked again.
import { describe, expect, test } from 'vitest';
import { MIDAS } from '../support/midas.js';
import { EQ, FULL_MASK, ONE_HOUR, memoryWatchdog, realWatchdog } from '../support/watchdog.js';

const GREEN = 'ARMED, no trip';
const TWICE = [FULL_MASK, 'ARM', FULL_MASK, 'ARM'];

async function guarding(options) {
  const w = await (MIDAS ? realWatchdog : memoryWatchdog)(options);
  await w.start();
  await w.untilStatus(options?.settings?.Armed === 0 ? 'DISARMED' : 'ARMED');
  const execute = w.device.execute.bind(w.device);
  const line = () => w.odb.get(`${EQ}/Common/Status`);
  return Object.assign(w, {
    line,
    untilLine: (text) => expect.poll(line).toBe(text),
    logged: (part) => w.messages.filter(({ text }) => text.includes(part)),
    /** From now on `reply` may give the lines of a reply, after the device has obeyed. */
    answer(reply) {
      w.device.execute = (command) => {
        const usual = execute(command);
        return reply(command.split(' ')[0]) ?? usual;
      };
    },
    /** The device answers the next `order` with `lines`, and comes out of it disarmed. */
    disarmsAt: (order, lines) =>
      w.answer((command) => {
        if (command !== order) return undefined;
        w.device.execute = execute;
        w.device.armed = false;
        return lines;
      }),
  });
}

describe('between polls', () => {
  test.each(['Setup done', 'Watchdog v1.2 ready', 'DISARMED', 'ERR brownout'])(
    '%j is logged, and the orders are sent again without waiting for the period',
    async (text) => {
      const w = await guarding({ period: ONE_HOUR });
      w.device.reboot();
      w.simulator.say(text);
      await expect.poll(w.simulator.orders).toEqual(TWICE);
      await w.untilLine(GREEN);
      expect(w.simulator.commands.slice(4, 6)).toEqual(['TRIGGERED', FULL_MASK]);
      await expect.poll(() => w.logged(`"${text}"`)).toMatchObject([{ type: 'error' }]);
    },
  );

  test.each(['Door tripped', '!9/18@602176'])(
    '%j may be a trip, and waits for a person',
    async (text) => {
      const w = await guarding({ period: ONE_HOUR });
      w.simulator.say(text);
      await w.untilLine(`possibly a trip: "${text}"; ARMED`);
      await expect
        .poll(() => w.alarm('trip'))
        .toMatchObject({ triggered: true, message: `Watchdog: possibly a trip: ”${text}”` });
      await expect.poll(() => w.alarm('trip').condition).toContain(text);
      expect(w.simulator.orders()).toHaveLength(2);
      w.midas.alarms.reset('ARDUINO_WD trip');
      await w.untilLine(GREEN);
      expect(w.simulator.orders()).toEqual(TWICE);
    },
  );

  test('last words count without a line end', async () => {
    const w = await guarding({ period: ONE_HOUR });
    w.simulator.say('TRIP CH9 PIN11', '');
    w.simulator.drop();
    await expect.poll(() => w.alarm('trip').triggered).toBe(true);
    expect(w.odb.get(`${EQ}/Readback/Unacknowledged`)).toContain('CH9');
  });

  test('a device that then refuses ARM stays red', async () => {
    const w = await guarding();
    await w.simulator.setFault('err-arm');
    w.simulator.say('Setup done');
    await w.untilStatus(/refused ARM/);
    expect(w.odb.get(`${EQ}/Readback`)).toMatchObject({ Guarded: false, AckState: '' });
  });

  test('ARMED from a device that should be disarmed is put right', async () => {
    const w = await guarding({ settings: { Armed: 0 } });
    w.device.armed = true;
    w.simulator.say('ARMED');
    await expect.poll(() => [w.device.armed, w.status()]).toEqual([false, 'DISARMED']);
  });

  test('a trip is kept, even if the device does not list it when asked', async () => {
    const w = await guarding({ period: ONE_HOUR });
    w.simulator.say('CH3 PIN5 FIRST=10 LAST=10');
    await w.untilLine('unacknowledged trip on CH3; tripped, not re-armed');
    expect(w.alarm('trip').triggered).toBe(true);
  });

  test('a trip is kept if it is the last thing on its connection', async () => {
    const w = await guarding({ period: ONE_HOUR });
    w.simulator.say('CH3 PIN5');
    await w.simulator.setFault('refuse');
    await w.untilTripped([3]);
  });

  test('a trip that the device also lists is one trip, and no ARM endangers its latch', async () => {
    const w = await guarding({ period: ONE_HOUR });
    w.device.trip(3);
    w.simulator.say('CH3 PIN12');
    await w.untilLine('1 tripped, first CH3; ARMED');
    await expect.poll(() => w.logged('trip on CH3')).not.toEqual([]);
    expect([w.logged('forgotten'), w.simulator.orders().length]).toEqual([[], 2]);
  });

  test('a heartbeat is logged once, with the setting that makes it harmless', async () => {
    const w = await guarding({ period: ONE_HOUR });
    for (const beats of [1, 2]) {
      w.simulator.say(`uptime ${beats}0 s`);
      await expect.poll(() => w.simulator.orders().length).toBe(2 + 2 * beats);
      await w.untilLine(GREEN);
    }
    await expect.poll(() => w.logged('uptime')).toHaveLength(1);
    w.set({ ReplyIgnore: /ReplyIgnore to '(.*)'/.exec(w.logged('uptime')[0].text)[1] });
    w.odb.set(`${EQ}/Common/Period`, 20);
    await w.polls();
    for (const text of ['uptime 30 s', 'OK', 'NONE']) w.simulator.say(text);
    await w.polls();
    expect([w.simulator.orders().length, w.line()]).toEqual([6, GREEN]);
  });
});

describe('inside a reply', () => {
  test.each([
    ['TRIGGERED', ['Booting...', 'Watchdog v1.2 ready'], {}],
    ['TRIGGERED', ['ERR not armed'], {}],
    ['TRIGGERED', ['State: disarmed', 'NONE'], { ReplyIgnore: '^State' }],
    ['CLEAR', ['Cleared', 'DISARMED'], { Clear: 1 }],
    ['CLEAR', ['Setup done'], { Clear: 1 }],
    ['MASK', ['OK', 'DISARMED'], { ReplyAccept: 'armed', MaskLo: 1 }],
    ['MASK', ['Setup done'], { MaskLo: 1 }],
  ])('to %s, %j leads to ARM before it is green', async (order, lines, settings) => {
    const w = await guarding();
    const { ReplyIgnore = '', ReplyAccept = '', ...request } = settings;
    w.set({ ReplyIgnore, ReplyAccept });
    await w.polls();
    const greenButDisarmed = [];
    w.simulator.on('command', () => {
      if (!w.device.armed && w.line().startsWith(GREEN)) {
        greenButDisarmed.push(w.simulator.commands.at(-1));
      }
    });
    w.disarmsAt(order, lines);
    w.set(request);
    await expect.poll(() => w.simulator.orders().filter((sent) => sent === 'ARM')).toHaveLength(2);
    await expect.poll(w.line).toContain(GREEN);
    expect([w.device.armed, greenButDisarmed]).toEqual([true, []]);
  });

  test('"not armed" for as long as it is so does not keep ARM from being sent', async () => {
    const w = await guarding();
    w.device.armed = false;
    w.answer((command) =>
      command === 'TRIGGERED' && !w.device.armed ? ['ERR not armed'] : undefined,
    );
    await expect.poll(() => [w.device.armed, w.line()]).toEqual([true, GREEN]);
  });

  test('a device that confirms ARM and goes on saying DISARMED is never green', async () => {
    const w = await guarding({ settings: { ReplyIgnore: '^(dis)?armed$' } });
    w.answer((command) => (command === 'TRIGGERED' ? ['DISARMED', 'NONE'] : undefined));
    await w.untilStatus('ERROR: the device has left the state that it confirmed: "DISARMED"');
    const seen = new Set();
    w.simulator.on('command', () => seen.add(w.status()));
    await expect.poll(() => w.alarm('guard')?.triggered).toBe(true);
    expect([seen.size, w.logged('has left').length]).toEqual([1, 1]);
  });

  test('to an order, a new trip is kept, and one that CLEAR recites is not new', async () => {
    const w = await guarding();
    w.answer((command) => (['MASK', 'CLEAR'].includes(command) ? ['CH3 PIN12', 'OK'] : undefined));
    w.set({ MaskLo: 0xff });
    await expect.poll(() => w.alarm('trip')?.triggered).toBe(true);
    w.answer((command) => (command === 'CLEAR' ? ['CH3 PIN12', 'OK'] : undefined));
    await w.untilStatus('tripped, not re-armed');
    w.device.trip(3);
    // The announced trip is forgotten and unacknowledged, and its order was never known.
    await w.untilLine('1 tripped: CH3; tripped, not re-armed');
    w.set({ Clear: 1 });
    await w.untilLine(`${GREEN}; 24 masked`);
  });
});
