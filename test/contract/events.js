import { setTimeout } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { bank, encodeEvent } from 'midas-daq';

async function take(events, count) {
  const taken = [];
  while (taken.length < count) taken.push((await events.next()).value);
  return taken;
}

/** A function that gives a batch which stands at the next event. */
function stepper(batches) {
  let batch;
  return async () => {
    while (!batch?.next()) [batch] = await take(batches, 1);
    return batch;
  };
}

const MEGABYTE = { banks: { DATA: new Uint8Array(1024 * 1024) }, id: 1 };

/** Sends until one send stays pending. Gives that promise and the number sent. */
async function fill(buffer) {
  for (let sent = 1; sent < 100; sent++) {
    const accepted = buffer.send(MEGABYTE);
    let settled = false;
    const done = buffer.flush().then(
      () => (settled = true),
      () => {},
    );
    accepted.catch(() => {});
    // Through mserver, an event can be on its way for a while.
    await Promise.race([done, setTimeout(400)]);
    if (!settled) return { sent, done };
  }
  throw new Error('the buffer never filled');
}

export function eventsContract(c) {
  test.each(['bank16', 'bank32', 'bank32a'])('%s events arrive as typed arrays', async (format) => {
    const buffer = c.midas.events.buffer();
    const events = buffer.receive();
    const banks = {
      ODD3: new Uint8Array([1, 2, 3]),
      TIME: new Float64Array([0.5]),
      NONE: new Int16Array(0),
      WIDE: new BigUint64Array([2n ** 63n]),
    };
    await buffer.send({ id: 7, mask: 0x8001, serial: 9, time: 1234, format, banks });
    const [event] = await take(events, 1);
    expect({ ...event }).toEqual({ id: 7, mask: 0x8001, serial: 9, time: 1234 });
    expect([event.format, event.banks]).toEqual([format, banks]);
  });

  test.each([
    [3, bank.char('a\0°'), Uint8Array.of(97, 0, 0xc2, 0xb0)],
    [8, bank.bool([true, false, 1]), Uint32Array.of(1, 0, 1)],
    [11, bank.bitfield([0x80000001]), Uint32Array.of(0x80000001)],
  ])('a bank is sent as MIDAS type %i', async (tid, DATA, received) => {
    const buffer = c.midas.events.buffer();
    const events = buffer.receive();
    await buffer.send({ id: 1, banks: { DATA } });
    const [{ data, banks }] = await take(events, 1);
    expect([data[12], banks.DATA]).toEqual([tid, received]);
  });

  test('CHAR, BOOL and BITFIELD banks refuse what does not fit', () => {
    expect(() => bank.char(5)).toThrow(TypeError);
    expect(() => bank.bool('yes')).toThrow(TypeError);
    expect(() => bank.bool([2])).toThrow(RangeError);
    expect(() => bank.bitfield([-1])).toThrow(RangeError);
  });

  test('an event without banks gives its raw bytes', async () => {
    const buffer = c.midas.events.buffer();
    const events = buffer.receive();
    const data = new Uint8Array([1, 2, 3, 4, 5, 6, 7, 8, 9]);
    await buffer.send({ id: 1, data });
    const [event] = await take(events, 1);
    expect([event.data, event.banks, event.format]).toEqual([data, {}, undefined]);
  });

  test.each(['bank16', 'bank32', 'bank32a'])('batches lend %s banks', async (format) => {
    const buffer = c.midas.events.buffer();
    const batches = buffer.batches({ id: 7 });
    const banks = {
      ODD3: Uint8Array.of(1, 2, 3),
      TIME: Float64Array.of(0.5, 2),
      WIDE: BigInt64Array.of(-1n),
      NONE: new Int16Array(0),
      LAST: Int16Array.of(-2),
    };
    await buffer.send({ id: 7, mask: 3, serial: 9, time: 1234, format, banks });
    await buffer.send({ id: 8, banks });
    await buffer.send({ id: 7, data: Uint8Array.of(1) });
    const step = stepper(batches);
    const batch = await step();
    expect([batch.id, batch.mask, batch.serial, batch.time]).toEqual([7, 3, 9, 1234]);
    for (const [name, sent] of Object.entries(banks)) {
      const { values, start, end } = batch.bank(name);
      expect(values.subarray(start, end)).toEqual(sent);
    }
    expect(batch.bank('MISS')).toBeUndefined();
    expect(() => batch.bank('LONGER')).toThrow(/four ASCII/);
    const last = await step();
    expect([last.id, last.bank('ODD3'), last.next()]).toEqual([7, undefined, false]);
  });

  test('a batch ends with the next, while copies and other iterators keep their events', async () => {
    const buffer = c.midas.events.buffer();
    const batches = buffer.batches();
    const lend = async (value) => {
      await buffer.send({ id: 1, banks: { NUMB: Uint32Array.of(value) } });
      const [batch] = await take(batches, 1);
      expect(() => batch.id).toThrow(/after next/);
      batch.next();
      return batch;
    };
    const first = await lend(1);
    const copy = first.copy();
    await lend(2);
    expect(() => first.next()).toThrow(/lent only until/);
    expect(() => first.bank('NUMB')).toThrow(/lent only until/);
    const events = buffer.receive();
    const [third, fourth] = [(await lend(3)).copy(), (await lend(4)).copy()];
    const all = [copy, third, fourth, ...(await take(events, 2))];
    expect(all.map(({ banks }) => banks.NUMB[0])).toEqual([1, 3, 4, 3, 4]);
  });

  test('a batch names damage, and goes on to the next event', async () => {
    const buffer = c.midas.events.buffer();
    const batches = buffer.batches();
    const whole = encodeEvent({ id: 1, banks: { DATA: new Uint32Array(8) } }).subarray(16);
    const damaged = [0, 16].map((at) => whole.with(at, 200));
    for (const data of [...damaged, whole.with(16, 31), whole]) await buffer.send({ id: 1, data });
    const step = stepper(batches);
    for (let i = 0; i < 2; i++) {
      const batch = await step();
      expect(() => batch.bank('DATA')).toThrow(/BM_TRUNCATED/);
    }
    // A bank that ends inside an element gives the whole ones.
    const { start, end } = (await step()).bank('DATA');
    expect(end - start).toBe(7);
    expect((await step()).bank('DATA')).toBeDefined();
  });

  test('batches carry a long stream of all sizes, whole and in order', async () => {
    const buffer = c.midas.events.buffer();
    const batches = buffer.batches();
    const lengthOf = (i) => (i % 5000 === 4999 ? 400_000 : i % 500 === 0 ? 20_000 : 1 + (i % 700));
    const count = 30_000;
    const producing = (async () => {
      for (let i = 0; i < count; i++) {
        await buffer.send({ id: 1, banks: { DATA: new Uint32Array(lengthOf(i)).fill(i) } });
      }
    })();
    let good = 0;
    for await (const batch of batches) {
      for (; batch.next(); good++) {
        const { values, start, end } = batch.bank('DATA');
        if (end - start !== lengthOf(good) || values[start] !== good || values[end - 1] !== good) {
          expect.fail(`event ${good} is wrong`);
        }
      }
      if (good === count) break;
    }
    await producing;
  });

  test('each iterator gets its own ID and mask, from now on', async () => {
    const buffer = c.midas.events.buffer('OTHER');
    const send = (id, mask) => buffer.send({ id, mask, banks: {} });
    await send(2, 4);
    await buffer.flush();
    const [byId, byMask] = [buffer.receive({ id: 2 }), buffer.receive({ mask: 6, mode: 'sample' })];
    for (const [id, mask] of [
      [1, 1],
      [2, 1],
      [1, 2],
      [2, 4],
    ]) {
      await send(id, mask);
    }
    const summary = (events) => events.map(({ id, mask, serial }) => [id, mask, serial]);
    expect(summary(await take(byId, 2))).toEqual([
      [2, 1, 1],
      [2, 4, 2],
    ]);
    expect(summary(await take(byMask, 2))).toEqual([
      [1, 2, 1],
      [2, 4, 2],
    ]);
  });

  test('a full buffer holds the sender back, and nothing is lost', async () => {
    const buffer = c.midas.events.buffer();
    const events = buffer.receive();
    const { sent, done } = await fill(buffer);
    expect(sent).toBeGreaterThan(20);
    const serials = (await take(events, sent)).map(({ serial }) => serial);
    await done;
    expect(serials).toEqual([...Array(sent).keys()]);
  });

  test(
    'a sender that ignores back-pressure gets an error, and so does close()',
    { tags: 'slow' },
    async () => {
      const buffer = c.midas.events.buffer();
      buffer.receive();
      const results = Array.from({ length: 120 }, () =>
        buffer.send(MEGABYTE).catch((error) => error),
      );
      expect((await results.at(-1)).message).toMatch(/await each send/);
      await expect(c.midas.close()).rejects.toThrow(/events were not sent/);
      c.midas = await c.experiment.connect();
    },
  );

  test('a sampling consumer holds nobody back', async () => {
    const buffer = c.midas.events.buffer();
    const events = buffer.receive({ mode: 'sample' });
    for (let i = 0; i < 80; i++) await buffer.send(MEGABYTE);
    await buffer.flush();
    expect((await take(events, 1))[0].banks.DATA).toHaveLength(1024 * 1024);
  });

  test('timers fire during an endless stream, which stays whole and in order', async () => {
    const buffer = c.midas.events.buffer();
    const events = buffer.receive();
    let ticks = 0;
    const timer = setInterval(() => ticks++, 5);
    let sent = 0;
    const producing = (async () => {
      for (; ticks < 20; sent++) {
        await buffer.send({ id: 1, banks: { NUMB: new Uint32Array([sent]) } });
      }
      await buffer.send({ id: 2, banks: {} });
    })();
    let received = 0;
    for await (const event of events) {
      if (event.id === 2 || event.banks.NUMB[0] !== received++) break;
    }
    await producing;
    clearInterval(timer);
    expect(received).toBe(sent);
  });

  test('bad and oversized events are refused', async () => {
    const buffer = c.midas.events.buffer();
    const refused = (event, message) => expect(buffer.send(event)).rejects.toThrow(message);
    await refused({ id: 1, data: new Uint8Array(buffer.maxEventSize) }, /MAX_EVENT_SIZE/);
    await refused({ id: 1, banks: { LONGER: new Uint8Array(1) } }, /four ASCII/);
    await refused({ id: 1, banks: { LIST: [1] } }, /typed array/);
    await refused({ id: 70000, banks: {} }, /event ID/);
    await refused({ id: 1, data: new Uint8Array(0) }, /without any data/);
    await refused({ id: 1, format: 'bank16', banks: { DATA: new Uint8Array(65536) } }, /bank16/);
    for (const name of ['ODB', '../x', '']) {
      expect(() => c.midas.events.buffer(name)).toThrow(RangeError);
    }
  });

  test('an eleventh receiver is refused until one has ended', async () => {
    const buffer = c.midas.events.buffer();
    const [first] = Array.from({ length: 10 }, () => buffer.receive());
    expect(() => buffer.receive()).toThrow(/10 receivers/);
    await first.return();
    const events = buffer.receive();
    await buffer.send({ id: 4, banks: {} });
    expect((await take(events, 1))[0].id).toBe(4);
  });

  test('large and small events arrive whole and in order', async () => {
    const buffer = c.midas.events.buffer();
    const events = buffer.receive();
    const bytes = (length) => Buffer.alloc(length, `${length}`);
    const sent = [5, 40_001, 300_003, 9, 70_000].flatMap((length) => [
      {
        id: 1,
        format: 'bank32',
        banks: { ODD1: bytes(length), NONE: bytes(0), WIDE: Float64Array.of(length) },
      },
      { id: 2, data: bytes(length) },
    ]);
    for (const event of sent) await buffer.send(event);
    const got = await take(events, sent.length);
    expect(
      got.map(({ data }, i) => Buffer.compare(data, encodeEvent(sent[i]).subarray(16))),
    ).toEqual(sent.map(() => 0));
  });

  test('a waiting receive ends on abort and on close', async () => {
    const abort = new AbortController();
    const buffer = c.midas.events.buffer();
    const [aborted, closed] = [
      buffer.receive({ signal: abort.signal }).next(),
      buffer.receive().next(),
    ];
    abort.abort();
    expect((await aborted).done).toBe(true);
    await c.midas.close();
    expect((await closed).done).toBe(true);
  });
}
