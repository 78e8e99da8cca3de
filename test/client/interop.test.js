// Against programs that we did not write.
import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { decodeEvent } from 'midas-daq';
import { fillSample, picture } from '../contract/files.js';
import {
  BOTH_WAYS,
  MIDAS,
  describeReal,
  expectExit,
  experimentForTest,
  runScript,
  untilOutput,
} from '../support/midas.js';

async function stage(options) {
  const experiment = await experimentForTest(options);
  const midas = await experiment.connect('ours');
  const start = async (program, name, args) => {
    const child = experiment.spawn(program, args);
    await expect.poll(() => midas.clients.exists(name)).toBe(true);
    return child;
  };
  return { ...experiment, midas, odb: midas.odb, start };
}

describeReal('odbedit', () => {
  test('reads our booleans, alone and in arrays, and our long strings', async () => {
    const { odb, odbedit } = await stage();
    odb.set('/T', { yes: true, no: false, list: [false, true, true, false], text: 'short' });
    odb.set('/T/list[3]', true);
    odb.set('/T/text', 'x'.repeat(800));
    expect(await odbedit('ls /T')).toMatch(/yes\s+y\s+no\s+n\s+list\s+n\s+y\s+y\s+y\s/);
    expect(await odbedit('json /T')).toContain(`"${'x'.repeat(800)}"`);
    await odbedit('set /T/list[0] y');
    expect(odb.get('/T/list')).toEqual([true, true, true, true]);
  });

  test('loads what we save, and we load what it saves', async () => {
    const { odb, odbedit, directory, spawn } = await stage();
    fillSample(odb);
    const original = picture(odb, '/T');
    await odb.save('/T', join(directory, 'ours.json'));
    await expectExit(spawn('odbedit', ['-d', '/T', '-c', 'save theirs.json']), 0);
    odb.delete('/T');
    await odb.load(join(directory, 'theirs.json'));
    expect(picture(odb, '/T')).toEqual(original);
    odb.delete('/T');
    odb.set('/T', {});
    await expectExit(spawn('odbedit', ['-d', '/T', '-c', 'load ours.json']), 0);
    expect(picture(odb, '/T')).toEqual(original);

    await odbedit('save all.json');
    odb.set('/T/Text', 'changed');
    await odb.load(join(directory, 'all.json'));
    expect(picture(odb, '/T')).toEqual(original);
  });

  test('a key that it deletes and makes anew is never mistaken for the old one', async () => {
    const { odb, odbedit } = await stage();
    for (let i = 0; i < 3; i++) odb.set('/T', { a: i });
    await odbedit('rm /T/a');
    await odbedit('create DOUBLE /T/bystander');
    await odbedit('create INT32 /T/a');
    expect(() => odb.set('/T', { a: 0.5 })).toThrow(/int32/);
    odb.set('/T', { a: 5 });
    expect(odb.get('/T')).toEqual({ bystander: 0, a: 5 });
  });

  test('its stop is deferred by us, and its protected keys are refused whole', async () => {
    const { midas, odb, odbedit } = await stage();
    midas.runs.defer('stop', () => odb.changes('/T/go').next());
    odb.set('/T', { go: 0, locked: 0 });
    await odbedit('chmod 1 /T/locked');
    expect(() => odb.set('/T', { go: 1, locked: 1 })).toThrow(/DB_NO_ACCESS/);
    await odbedit('start now');
    await odbedit('stop').catch(() => {});
    expect([midas.runs.state, odb.get('/T/go'), odb.get('/Runinfo/Requested transition')]).toEqual([
      'running',
      0,
      2,
    ]);
    await expect.poll(() => (odb.set('/T/go', 1), midas.runs.state)).toBe('stopped');
  });
});

describeReal('fetest', () => {
  test('we read its events, call it, tell it from "fe", and stop it', async () => {
    const { midas, odb, start, directory } = await stage();
    const events = midas.events.buffer().receive({ id: 3 });
    const fetest = await start('fetest', 'fetest');
    const { banks } = (await events.next()).value;
    expect(banks.data).toBeInstanceOf(Float64Array);
    expect(Math.abs(banks.data[0])).toBeLessThanOrEqual(100);
    expect(await midas.rpc.call('fetest', 'hello', 'there')).toMatch(/current_time/);
    await expect(midas.rpc.call('fetest', 'hello', '', { maxReplyBytes: 4 })).rejects.toMatchObject(
      {
        code: 'RPC_EXCEED_BUFFER',
      },
    );
    midas.log.error('to its own file', { facility: 'cryo' });
    expect(readFileSync(join(directory, 'cryo.log'), 'utf8')).toContain('to its own file');
    expect([midas.clients.exists('fe'), midas.clients.exists('fetest')]).toEqual([false, true]);
    await midas.clients.shutdown('fetest');
    await expectExit(fetest, 0);
    expect(odb.exists('/Equipment/test_slow')).toBe(true);
  });

  test('our Common and Statistics have its keys, order, types and sizes', async () => {
    const s = await stage();
    await s.start('fetest', 'fetest');
    await untilOutput(
      runScript(
        s,
        `await runFrontend({ name: 'fe', equipment: [defineEquipment({ name: 'Ours' })] });`,
      ),
      'connected',
    );
    const layout = (path) =>
      picture(s.odb, path).map(([name, { type, length, itemSize }]) => [
        name,
        type,
        length,
        itemSize,
      ]);
    expect(layout('/Equipment/Ours/Common')).toHaveLength(19);
    for (const part of ['Common', 'Statistics']) {
      await expect
        .poll(() => layout(`/Equipment/test_slow/${part}`))
        .toEqual(layout(`/Equipment/Ours/${part}`));
    }
  });
});

describeReal('readers of our events', () => {
  const BANKS = { ADC0: Uint16Array.of(1, 2, 0xbeef), TEMP: Float64Array.of(21.5) };
  const FORMATS = ['bank16', 'bank32', 'bank32a'];

  test.each(FORMATS)('mdump reads %s', async (format) => {
    const { midas, odb, start } = await stage();
    // mdump crashes on an event that belongs to no equipment.
    odb.set('/Equipment/E/Common', { 'Event ID': Uint16Array.of(0x21), Format: 'MIDAS' });
    const mdump = await start('mdump', 'mdump', ['-l', '1']);
    await expect
      .poll(() =>
        midas.events
          .buffer()
          .send({ id: 0x21, format, banks: BANKS })
          .then(() => mdump.running),
      )
      .toBe(false);
    expect(mdump.output).toMatch(
      /Evid:0021[^]*Bank:ADC0[^]*0x0001 0x0002 0xbeef[^]*Bank:TEMP[^]*2\.150*e\+01/,
    );
  });

  test('the Python client reads every format', async () => {
    const { midas, spawn } = await stage();
    const python = spawn(
      'python3',
      [
        '-u',
        '-B',
        '-c',
        `
import midas.client
client = midas.client.MidasClient('python')
buffer = client.open_event_buffer('SYSTEM')
client.register_event_request(buffer)
print('ready')
for _ in range(3):
    event = client.receive_event(buffer, async_flag=False)
    print(event.header.event_id, [(name, list(bank.data)) for name, bank in event.banks.items()])
client.disconnect()`,
      ],
      { PYTHONPATH: join(MIDAS, 'python') },
    );
    await untilOutput(python, 'ready');
    for (const [id, format] of FORMATS.entries()) {
      await midas.events.buffer().send({ id, format, banks: BANKS });
    }
    await expectExit(python, 0);
    for (const id of FORMATS.keys()) {
      expect(python.output).toContain(`${id} [('ADC0', [1, 2, 48879]), ('TEMP', [21.5])]`);
    }
  });

  test.each(BOTH_WAYS)(
    "mlogger's files hold every event sent %s, each in its own run",
    async (_, mserver) => {
      const s = await stage();
      const logger = await s.start('mlogger', 'Logger');
      await untilOutput(logger, /logger started/i);
      s.odb.set('/Logger/Channels/0/Settings/Compress', 'none');
      const frontend = `
      let run;
      await runFrontend({ name: 'fe', equipment: [defineEquipment({
        name: 'Fast', onStart: (_, number) => (run = number), poll: () => true,
        readout: () => ({ RUNN: Int32Array.of(run), FILL: new Uint8Array(100) }),
      })] });`;
      await untilOutput(
        runScript({ ...s, host: mserver && (await s.startMserver()) }, frontend),
        'connected',
      );
      const sent = () => s.odb.get('/Equipment/Fast/Statistics/Events sent');
      for (const run of [1, 2]) {
        await s.midas.runs.start(run);
        await expect.poll(sent).toBeGreaterThan(100);
        await s.midas.runs.stop();
        const file = readdirSync(s.directory).find((name) => name.match(`^run0*${run}\\.mid$`));
        const bytes = readFileSync(join(s.directory, file));
        let count = 0;
        for (let at = 0, event; at < bytes.length; at += 16 + event.data.length) {
          event = decodeEvent(bytes.subarray(at));
          if (event.id === 1 && (event.serial !== count++ || event.banks.RUNN[0] !== run)) {
            expect.fail(`event ${count - 1} of run ${run} is wrong`);
          }
        }
        expect(count).toBe(sent());
      }
    },
  );
});

describeReal('mhttpd', () => {
  test('calls our JRPC handlers, and shows why we refuse a start', async () => {
    const { midas, jsonRpc, odb } = await stage({ mhttpd: true });
    midas.rpc.serve('greet', (name) => `hello ${name}`);
    expect(await jsonRpc('jrpc', { client_name: 'ours', cmd: 'greet', args: 'shift' })).toEqual({
      reply: 'hello shift',
      status: 1,
    });
    midas.runs.on('start', () => Promise.reject(new Error('door open')));
    await jsonRpc('cm_transition', { transition: 'TR_START', run_number: 5 });
    await expect.poll(() => odb.get('/System/Transition/error')).toBe('door open');
    expect(midas.runs.state).toBe('stopped');
  });
});
