// Through mserver events are streamed without a reply to each. None may be lost or overtaken.
import { readFileSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { eventsOfRun, startLogger } from '../../support/logger.js';
import { describeReal, expectExit, runScript, untilOutput } from '../../support/midas.js';
import { slowLink } from '../../support/slow-link.js';
import { stage } from '../../support/stage.js';

const SENDER = `
  const midas = await connect({ name: 'child' });
  const buffer = midas.events.buffer();
  let sent = 0;
  const send = (bytes = 1000) => buffer.send({ id: 1, serial: sent++, banks: { DATA: new Uint8Array(bytes) } });`;

async function remoteStage(link) {
  const s = await stage(false);
  const mserver = await s.experiment.startMserver();
  const { host } = link ? await slowLink(s.experiment, mserver, link) : { host: mserver };
  return { ...s, host, run: (body) => runScript({ ...s.experiment, host }, body) };
}

const firstOutOfOrder = (serials) => serials.findIndex((serial, i) => serial !== i);
const numberAfter = (child, word) => Number(new RegExp(`${word} (\\d+)`).exec(child.output)[1]);
const mserverOf = ({ midas }) => midas.clients.list().find(({ name }) => name === 'child').pid;

describeReal('events through mserver', () => {
  test.each([
    ['directly', undefined],
    ['when calls overtake the stream', { roundTrip: 1, eventLag: 100 }],
  ])(
    "are all in mlogger's file when the stop completes, with a slow consumer, %s",
    async (_, link) => {
      const s = await remoteStage(link);
      await startLogger(s.experiment, s.midas);
      const child = s.run(`${SENDER}
      let running, sending;
      midas.runs.on('start', () => {
        [running, sent] = [true, 0];
        sending = (async () => { while (running) await send(sent % 9000 === 8999 ? 1_100_000 : sent % 2000); })();
      }, { sequence: 900 });
      midas.runs.on('stop', async () => {
        running = false;
        await sending;
        for (let i = 0; i < 500; i++) void send();
        console.log('sent', sent);
      });
      await buffer.send({ id: 2, banks: {} });
      console.log('ready');`);
      await untilOutput(child, 'ready');
      const serials = [];
      const consuming = (async () => {
        for await (const batch of s.midas.events.buffer().batches({ id: 1 })) {
          while (batch.next()) serials.push(batch.serial);
          await setTimeout(3);
        }
      })();
      await s.midas.runs.start(1);
      await expect.poll(() => serials.length).toBeGreaterThan(20_000);
      await s.midas.runs.stop();
      const logged = eventsOfRun(s.experiment, 1).filter(({ id }) => id === 1);
      await untilOutput(child, /sent \d+\n/);
      const sent = numberAfter(child, 'sent');
      expect([logged.length, firstOutOfOrder(logged.map(({ serial }) => serial))]).toEqual([
        sent,
        -1,
      ]);
      await expect.poll(() => serials.length).toBe(sent);
      expect(firstOutOfOrder(serials)).toBe(-1);
      await s.midas.close();
      await consuming;
    },
  );

  test('wait in bounded memory for a full buffer, while timers, calls and messages go on', async () => {
    const s = await remoteStage();
    const events = s.midas.events.buffer().receive();
    const others = s.midas.events.buffer('OTHER').receive();
    const messages = [];
    s.midas.log.subscribe(({ text }) => messages.push(text));
    const child = s.run(`${SENDER}
      let before, still = 0;
      const timer = setInterval(() => {
        still = sent === before ? still + 1 : 0;
        before = sent;
        if (still < 20) return;
        clearInterval(timer);
        midas.odb.set('/Held', sent);
        midas.events.buffer('OTHER').send({ id: 5, banks: {} });
        midas.log.info('held back');
      }, 10);
      while (sent < 100_000) await send();
      await midas.close();`);
    await expect.poll(() => messages).toContain('held back');
    expect((await others.next()).value.id).toBe(5);
    // The buffer's 32 MiB, the stream's 4 MiB and a batch or two.
    expect(s.midas.odb.get('/Held')).toBeLessThan(45_000);
    const serials = [];
    for await (const { serial } of events) if (serials.push(serial) === 100_000) break;
    expect(firstOutOfOrder(serials)).toBe(-1);
    await expectExit(child, 0);
  });

  test.each([
    ['on their own', ''],
    ['at close', `midas.rpc.serve('close', () => void midas.close());`],
  ])('that come after their stream seemed complete reach the buffer %s', async (_, ending) => {
    const s = await remoteStage({ roundTrip: 1, eventLag: 200 });
    const buffer = s.midas.events.buffer();
    const events = buffer.receive({ id: 1 });
    // Another producer raises the count by which the stream is judged.
    const noise = setInterval(() => {
      for (let i = 0; i < 300; i++) void buffer.send({ id: 2, banks: {} });
    }, 1);
    const child = s.run(`${SENDER} ${ending}
      while (sent < 200) void send();
      await buffer.flush();
      midas.log.info('behind the events');`);
    await new Promise((resolve) =>
      s.midas.log.subscribe(({ text }) => text === 'behind the events' && resolve()),
    );
    clearInterval(noise);
    if (ending) await s.midas.rpc.call('child', 'close').catch(() => {});
    const serials = [];
    for await (const { serial } of events) if (serials.push(serial) === 200) break;
    expect(firstOutOfOrder(serials)).toBe(-1);
    if (ending) await expectExit(child, 0);
  });

  test('are not lost in a full buffer that is too small for a write cache', async () => {
    const s = await remoteStage();
    s.midas.odb.set('/Experiment/Buffer sizes/SYSTEM', 1_000_000, { type: 'uint32' });
    const events = s.midas.events.buffer().receive();
    const child = s.run(`${SENDER}
      const slow = setTimeout(() => console.log('full'), 500);
      while (sent < 2400) {
        for (let i = 0; i < 3; i++) void send(15_000);
        await buffer.flush();
        slow.refresh();
      }
      await buffer.send({ id: 2, banks: {} });
      await midas.close();`);
    await untilOutput(child, 'full');
    const serials = [];
    for await (const { id, serial } of events) {
      if (id === 2) break;
      serials.push(serial);
    }
    expect([serials.length, firstOutOfOrder(serials)]).toEqual([2400, -1]);
  });

  test('cross the network once or twice while a full buffer refuses them', async () => {
    const s = await stage(false);
    const link = await slowLink(s.experiment, await s.experiment.startMserver(), {});
    const events = s.midas.events.buffer().receive();
    const child = runScript(
      { ...s.experiment, host: link.host },
      `${SENDER}
      const slow = setTimeout(() => console.log('full'), 1500);
      while (sent < 25) await send(2e6), slow.refresh();
      await midas.close();`,
    );
    await untilOutput(child, 'full');
    // The buffer holds 16, and the rest is the buffer's header, asked for again and again.
    expect(await link.bytesSent()).toBeLessThan(18.5 * 2e6);
    const serials = [];
    for await (const { serial } of events) if (serials.push(serial) === 25) break;
    expect(firstOutOfOrder(serials)).toBe(-1);
    await expectExit(child, 0);
  });

  test("get their share of a slow consumer's time beside a local producer", async () => {
    const s = await remoteStage();
    const batches = s.midas.events.buffer().batches();
    const produce = (id) => `${SENDER.replace('id: 1', `id: ${id}`)}
      const slow = setTimeout(() => console.log('full'), 200);
      for (;;) await send(), slow.refresh();`;
    await untilOutput(runScript(s.experiment, produce(1)), 'full');
    await untilOutput(s.run(produce(2)), 'full');
    const counts = [0, 0, 0];
    let seen = 0;
    for await (const batch of batches) {
      // The first 32 MiB were there before the remote producer.
      while (batch.next()) if (++seen > 33_000) counts[batch.id]++;
      if (seen > 66_000) break;
      if (seen < 34_000) await setTimeout(30);
    }
    expect(Math.min(counts[1], counts[2]) / (counts[1] + counts[2])).toBeGreaterThan(0.1);
  });

  test('reach a consumer over 100 Mbit/s when large ones follow many small ones', async () => {
    const s = await remoteStage({ megabits: 100 });
    const child = s.run(`${SENDER}
      const events = buffer.receive();
      await new Promise((resolve) => (midas.rpc.serve('go', resolve), console.log('ready')));
      for await (const { serial } of events) {
        if (serial !== sent++) throw new Error('wrong event');
        if (sent === 4880) break;
      }
      midas.odb.set('/Alive', true);
      await midas.close();`);
    await untilOutput(child, 'ready');
    const producer = runScript(
      s.experiment,
      `${SENDER} const slow = setTimeout(() => console.log('full'), 200);
      for (;;) await send(sent < 4850 ? 10 : 300_000), slow.refresh();`,
    );
    await untilOutput(producer, 'full');
    await s.midas.rpc.call('child', 'go');
    await expectExit(child, 0);
    expect(s.log()).not.toMatch(/removed|aborted/);
  });

  test('that are not awaited do not each ask a full buffer again', async () => {
    const s = await stage(false);
    const link = await slowLink(s.experiment, await s.experiment.startMserver(), { roundTrip: 0 });
    s.midas.events.buffer().receive();
    const child = runScript(
      { ...s.experiment, host: link.host },
      `${SENDER}
      midas.rpc.serve('burst', () => {
        for (let i = 0; i < 300; i++) void send(40_000);
      });
      const slow = setTimeout(() => console.log('full'), 500);
      for (;;) await send(40_000), slow.refresh();`,
    );
    await untilOutput(child, 'full');
    const before = await link.roundTrips();
    await s.midas.rpc.call('child', 'burst');
    expect((await link.roundTrips()) - before).toBeLessThan(300);
  });

  test('are sent before process.exit()', async () => {
    const s = await remoteStage();
    const events = s.midas.events.buffer().receive();
    await expectExit(s.run(`${SENDER} while (sent < 5000) await send(); process.exit(0);`), 0);
    const serials = [];
    for await (const { serial } of events) if (serials.push(serial) === 5000) break;
    expect(firstOutOfOrder(serials)).toBe(-1);
  });

  test('hold a local producer back for a slow remote consumer, which misses none', async () => {
    const s = await remoteStage();
    const child = s.run(`${SENDER}
      const events = buffer.receive();
      console.log('ready');
      for await (const { serial, banks } of events) {
        if (serial !== sent++ || banks.DATA.length !== 1 + (serial % 5000)) throw new Error('wrong event');
        if (sent % 500 === 0) await new Promise((resolve) => setTimeout(resolve, 10));
        if (sent === 30_000) await midas.close();
      }`);
    await untilOutput(child, 'ready');
    const buffer = s.midas.events.buffer();
    for (let i = 0; i < 30_000; i++) {
      await buffer.send({ id: 1, banks: { DATA: new Uint8Array(1 + (i % 5000)) } });
    }
    await expectExit(child, 0);
  });

  const STREAMS = {
    sending: `for (;;) { await send(); if (sent === 20_000) console.log('streaming'); }`,
    'sending large ones': `for (;;) { await send(3e6); if (sent === 5) console.log('streaming'); }`,
    receiving: `const events = buffer.batches();
      void (async () => { for (;;) await send(); })().catch(() => {});
      for await (const batch of events) if (sent > 20_000) console.log('streaming');`,
  };
  test.for([
    ['sending', 'SIGKILL', /closed the connection/],
    ['sending', 'SIGSTOP', /does not answer/],
    ['sending large ones', 'SIGSTOP', /does not answer/],
    ['receiving', 'SIGKILL', /closed the connection/],
  ])('end in an error while %s if mserver gets %s', async ([stream, signal, reason], context) => {
    const s = await remoteStage();
    const child = s.run(`${SENDER}
      try { ${STREAMS[stream]} } catch (error) { console.log(error.code, error.message); }
      console.log((await midas.closed).reason);`);
    await untilOutput(child, 'streaming');
    const pid = mserverOf(s);
    expect(readFileSync(`/proc/${pid}/comm`, 'utf8')).toBe('mserver\n');
    // It may hold a lock, so this process touches MIDAS no more.
    await s.midas.close();
    process.kill(pid, signal);
    if (signal === 'SIGSTOP') context.onTestFinished(() => process.kill(pid, 'SIGKILL'));
    await expectExit(child, 0);
    expect(child.output).toMatch(/RPC_NET_ERROR .*\nlost\n$/);
    expect(child.output).toMatch(reason);
  });

  test("leave a lost mserver's descriptors taken until no thread can use them", async () => {
    const s = await remoteStage();
    const child = s.run(`
      import { readdirSync, readFileSync } from 'node:fs';
      const open = () => readdirSync('/proc/self/fd').length;
      await (await connect({ name: 'first' })).close();
      const idle = open();
      ${SENDER}
      const connected = open();
      const { pid } = midas.clients.list().find(({ name }) => name === 'child');
      if (readFileSync('/proc/' + pid + '/comm', 'utf8') === 'mserver\\n') process.kill(pid, 'SIGKILL');
      // The other thread notices, while this one might be in a call.
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 500);
      console.log(open() - connected, (await midas.closed).reason, open() - idle);`);
    await expectExit(child, 0);
    expect(child.output).toMatch(/0 lost 0\n$/);
  });
});
