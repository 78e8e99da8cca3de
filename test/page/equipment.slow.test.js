// An equipment's page as operators use it: in Chromium, on real MIDAS.
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { defineEquipment, defineInstrument, key } from 'midas-daq';
import { scriptedDevice } from 'midas-daq/testing';
import { PHONE, describeInBrowser, openPage } from '../support/browser.js';
import { ROOT, experimentForTest, gate, untilOutput } from '../support/midas.js';

/** Goes to the page as an operator does, through mhttpd's menu. */
async function visit(experiment, name, options) {
  const view = await openPage(`${experiment.url}?cmd=Status`, options);
  const { page } = view;
  await page.locator('#msidenav').getByRole('link', { name, exact: true }).click();
  const shows = (locator, text) =>
    expect.poll(async () => (await locator.allInnerTexts()).join('|')).toMatch(text);
  const control = (label) => page.getByLabel(label, { exact: true });
  return {
    ...view,
    control,
    shows: (selector, text) => shows(page.locator(selector), text),
    headline: (text) => shows(page.locator('#eq-banner'), text),
    beside: (label, text) => shows(control(label).locator('..').locator('.note'), text),
    outcome: (name, text) => shows(view.button(name).locator('..').locator('.outcome'), text),
    enter: async (label, text) => (await control(label).fill(text), control(label).press('Enter')),
    fitsPhone: async () => {
      await page.setViewportSize(PHONE);
      await page.reload();
      await shows(page.locator('#eq-banner'), /^OK/);
      const width = await page.evaluate('document.documentElement.scrollWidth');
      expect(width).toBeLessThanOrEqual(PHONE.width);
    },
  };
}

async function operate(example, name, script, headline = /^OK/) {
  const experiment = await experimentForTest({ mhttpd: true });
  const start = async () => {
    const program = experiment.spawn(process.execPath, [join(ROOT, 'examples', `${example}.js`)]);
    await untilOutput(program, 'connected');
    return program;
  };
  const [fe, midas] = [await start(), await experiment.connect('operator')];
  const view = await visit(experiment, name);
  const device = script && (await scriptedDevice(script));
  if (device) {
    onTestFinished(device.close);
    await view.headline(/^FAULT/);
    await view.enter('Port', String(device.port));
    await view.enter('Host', device.host);
  }
  await view.headline(headline);
  return { ...view, experiment, fe, start, midas, device };
}

function supplyScript() {
  const supply = { channel: 0, volts: [12, 5, 0], on: [1, 1, 0], error: '', frozen: false };
  const answer = (line) => {
    const [command, value] = line.split(' ');
    const { channel, volts, on } = supply;
    if (command === '*CLS') supply.error = '0,"No error"';
    if (command === 'INST:NSEL') supply.channel = value - 1;
    if (command === 'VOLT') volts[channel] = +value;
    if (command === 'OUTP' && channel === 2 && +value) supply.error = '-221,"<b>Fuse</b>"';
    else if (command === 'OUTP') on[channel] = +value;
    const reply = {
      'VOLT?': volts[channel],
      'OUTP?': on[channel],
      'MEAS:VOLT?': on[channel] * volts[channel],
      'MEAS:CURR?': on[channel] * 0.25,
      'SYST:ERR?': supply.error,
    }[command];
    return supply.frozen ? undefined : reply?.toString();
  };
  return [supply, [[/.+/, answer]]];
}

describeInBrowser("an equipment's page", () => {
  test('the supply: channels, edits and refusals', async () => {
    const [supply, script] = supplyScript();
    const v = await operate('scpi-supply', 'PSU', script);
    await v.shows('tr:has-text("Preamp") .reading', /^12.00 V\s*\|0.250 A\s*$/);
    expect(await v.control('Vset Preamp').inputValue()).toBe('12.00');
    await v.beside('Host', /^$/);
    await v.shot('supply');

    await v.enter('Vset Shaper', '6.5');
    await v.beside('Vset Shaper', 'pending');
    await v.enter('Vset Fan', '26');
    await v.beside('Vset Fan', 'not sent: 26 is outside the limits, 0 to 25 V');
    await v.shows('tr:has-text("Shaper") .reading', /^6.50 V/);
    await v.beside('Vset Shaper', /^$/);
    await v.control('On Fan').press('Space');
    await v.beside('On Fan', 'refused: the supply refused OUTP 1: -221,"<b>Fuse</b>"');
    expect(supply.volts).toEqual([12, 6.5, 0]);
    await v.shot('supply-limits');

    await v.control('Vset Preamp').focus();
    await v.page.keyboard.type('1');
    v.midas.odb.set('/Equipment/PSU/Settings/Vset[0]', 11.5);
    v.midas.odb.set('/Equipment/PSU/Settings/Names Volts[0]', '<i>Anode');
    await v.shows('tr:has-text("<i>Anode") .reading', /^11.50 V/);
    expect(await v.control('Vset <i>Anode').inputValue()).toBe('1');
    await v.shot('supply-refused');
    await v.page.keyboard.press('Escape');
    expect(await v.control('Vset <i>Anode').inputValue()).toBe('11.50');
    await v.control('On Fan').click();
    await v.fitsPhone();
  });

  test("the supply's history link leads to traces that mlogger records", async () => {
    const v = await operate('scpi-supply', 'PSU', supplyScript()[1]);
    v.experiment.spawn('mlogger');
    const traces = v.midas.odb.get('/History/Display/PSU/V/Variables');
    expect(traces).toEqual(['PSU:Preamp Volts', 'PSU:Shaper Volts', 'PSU:Fan Volts']);
    const recorded = async () => {
      const now = Date.now() / 1000;
      const { data } = await v.experiment.jsonRpc('hs_read', {
        ...{ start_time: now - 60, end_time: now + 60, events: ['PSU', 'PSU'], index: [0, 0] },
        tags: ['Shaper Volts', 'Shaper Amps'],
      });
      return data.map(({ value }) => value?.at(-1));
    };
    await expect.poll(recorded).toEqual([5, 0.25]);
    await v.page.getByRole('link', { name: 'History: V' }).click();
    await v.page.waitForFunction(
      "[...document.querySelectorAll('div')].some((div) => div.mhg?.data?.[1]?.value.includes(5))",
    );
    await v.shot('history');
  });

  test('nothing looks live while something is gone or frozen, and all comes back', async () => {
    const [supply, script] = supplyScript();
    const v = await operate('scpi-supply', 'PSU', script);
    const { pid } = v.midas.clients.list().find(({ name }) => name === 'mhttpd');
    const signal = (name) => () => process.kill(pid, name);
    const live = () => v.page.locator('.reading:not(.stale)').count();
    const lapses = [
      ['device-gone', /^FAULT/, v.device.unplug, v.device.plug],
      ['device-frozen', /^FAULT/, () => (supply.frozen = true), () => (supply.frozen = false)],
      [
        'frontend-frozen',
        /frontend does not/,
        () => v.fe.kill('SIGSTOP'),
        () => v.fe.kill('SIGCONT'),
      ],
      [
        'frontend-killed',
        /frontend does not/,
        () => v.fe.kill('SIGKILL'),
        async () => (v.fe = await v.start()),
      ],
      ['frontend-stopped', /^FRONTEND STOPPED/, () => v.fe.kill('SIGTERM'), v.start],
      ['mhttpd-frozen', /mhttpd does not/, signal('SIGSTOP'), signal('SIGCONT')],
      ['mhttpd-gone', /mhttpd does not/, signal('SIGKILL'), () => v.experiment.spawn('mhttpd')],
    ];
    await v.control('Vset Fan').fill('3.');
    for (const [name, headline, begin, end] of lapses) {
      await begin();
      try {
        await v.headline(headline);
        await expect.poll(live, name).toBe(0);
        if (name === 'mhttpd-frozen') {
          await v.enter('Ramp', '2');
          await v.shows('#eq-requests', 'has had no answer, and may still take effect');
        }
        await v.shot(name);
      } finally {
        await end();
      }
      await v.headline(/^OK/);
      await expect.poll(live, name).toBe(6);
    }
    expect(await v.control('Vset Fan').inputValue()).toBe('3.');
  }, 120_000);

  test('the motor: arguments, confirmation, outcomes, and Stop during Home', async () => {
    const v = await operate('motor-stage', 'Stage', [
      ['POS?', '3'],
      ['HOME', () => gate()],
      [/^MOVE 9/, 'LIMIT'],
      [/^MOVE/, 'OK'],
    ]);
    const orders = () => v.device.received.filter((line) => line !== 'POS?');
    const move = async (x) => {
      await v.page.getByRole('textbox', { name: 'X mm' }).fill(x);
      await v.button('Move').first().click();
    };
    await move('');
    await v.outcome('Move', 'not sent: type a number');
    await move('1300');
    await v.outcome('Move', 'outside the limits, 0 to 1200 mm');
    await move('50');
    await v.answer('Cancel');
    await move('100');
    await v.shows('#eq-question', 'Stage: Move with X = 100 mm?');
    await v.shot('motor-confirm');
    await v.answer('Move');
    await v.outcome('Move', /^done/);
    await move('9');
    await v.answer('Move');
    await v.outcome('Move', 'failed: the stage answered MOVE 9 with LIMIT');

    await v.button('Home').click();
    await v.outcome('Home', /^running/);
    await v.shows('.reading', /3.0 mm\s+stale/);
    await v.shot('motor-homing');
    await v.page.getByRole('textbox', { name: 'X mm' }).press('Enter');
    await v.outcome('Move', 'not sent: a command is in progress');
    await v.button('Stop').press('Enter');
    await v.outcome('Stop', /^done/);
    await v.outcome('Home', 'outcome unknown: Stop was given');
    expect(orders()).toEqual(['MOVE 100', 'MOVE 9', 'HOME', 'STOP']);
    await v.shot('motor-stopped');

    await v.shows('button[aria-disabled="true"]', /^$/);
    await move('7');
    await v.page.keyboard.press('Escape');
    await v.page.getByRole('dialog').waitFor({ state: 'hidden' });
    await move('8');
    await v.shows('#eq-question', 'X = 8 mm');
    await v.button('Stop').click();
    await v.page.getByRole('dialog').waitFor({ state: 'hidden' });
    await expect.poll(() => orders().slice(4)).toEqual(['STOP']);

    v.fe.kill('SIGSTOP');
    await v.button('Stop').click();
    await v.outcome('Stop', 'has had no answer, and may still take effect');
    v.fe.kill('SIGCONT');
    await v.outcome('Stop', /^done/);

    await v.button('Home').click();
    await v.outcome('Home', /^running/);
    v.fe.kill('SIGKILL');
    await v.outcome('Home', /^outcome unknown$/);
    await v.button('Stop').click();
    await v.shot('motor-gone');
    await v.start();
    await v.outcome('Home', 'outcome unknown: the frontend has restarted');
    await v.outcome('Stop', /^outcome unknown$/);
    await v.fitsPhone();
  }, 60_000);

  test("the analyser's histogram fills", async () => {
    const v = await operate('analyser', 'Spectrum', undefined, /^STALE/);
    const ADC0 = Uint16Array.from(
      { length: 500 },
      (_, i) => 2000 + 900 * Math.sin(i) * Math.sin(7.3 * i),
    );
    await v.midas.runs.start();
    for (const sum of [500, 1000]) {
      await v.midas.events.buffer('SYSTEM').send({ id: 1, banks: { ADC0 } });
      await v.shows('figcaption', new RegExp(`^sum ${sum}$`));
    }
    expect(await v.texts('svg text')).toEqual(expect.arrayContaining(['0', '60', 'index']));
    await v.shot('analyser');
    await v.fitsPhone();
    await v.shot('analyser-phone');
    await v.button('Clear').click();
    await v.shows('figcaption', /^sum 0$/);
  });

  test('256 channels, a held setting, and text that looks like HTML', async () => {
    const experiment = await experimentForTest({ mhttpd: true });
    const names = Array.from({ length: 256 }, (_, i) => `<b>PMT ${i}`);
    const [volts, stuck] = [names.map(() => 0), { now: undefined }];
    const crate = defineInstrument({
      name: "Bob's HV.1",
      page: true,
      period: 200,
      settings: {
        Vset: key.float32(0, { length: 256, names, unit: '<i>V', description: '<u>Demand' }),
        Limits: { Mask: key.uint32(), Note: key.string('', { size: 8 }) },
      },
      variables: { Vmon: key.float32(0, { length: 256, names, unit: '<i>V', digits: 1 }) },
      readback: { Model: key.string('<img src=x>') },
      open: () => ({}),
      apply: { Vset: async (_, value, i) => (await stuck.now, (volts[i] = value)) },
      read: () => ({ Vmon: volts }),
      commands: { Kill: { urgent: true, run: () => {} } },
    });
    const { midas } = await experiment.startFrontend({ name: 'fehv', equipment: [crate] });
    const v = await visit(experiment, "Bob's HV.1");
    await v.headline(/^OK/);
    expect(await v.page.locator('#eq-values :is(i, u, img, th b)').count()).toBe(0);
    await v.enter('Limits/Mask', '0xfffffffe');
    await v.enter('Limits/Note', 'longer than its eight bytes, é');
    await expect
      .poll(() => midas.odb.get("/Equipment/Bob's HV.1/Settings/Limits"))
      .toEqual({ Mask: 0xfffffffe, Note: 'longer than its eight bytes, é' });

    stuck.now = gate();
    await v.enter('Vset ‹b>PMT 0', '1');
    await v.page.keyboard.press('Tab');
    await v.page.keyboard.type('700\n');
    await expect.poll(() => midas.odb.get("/Equipment/Bob's HV.1/Settings/Vset[1]")).toBe(700);
    await v.button('Kill').click();
    await v.beside('Vset ‹b>PMT 1', /^held: .*Kill was given/);
    stuck.now.open();
    await v.shot('held');
    for (const i of [0, 1]) await v.control(`Vset ‹b>PMT ${i}`).press('Enter');
    await v.enter('Vset ‹b>PMT 255', '1200.25');
    await v.shows('tr:has-text("PMT 255") .reading', /^1200.3 ‹i>V\s*$/);
    expect(volts.slice(0, 2)).toEqual([1, 700]);
    await v.fitsPhone();
  });

  test('a Stop passes a command with arguments that is in progress from the same page', async () => {
    const experiment = await experimentForTest({ mhttpd: true });
    const stopped = gate();
    const commands = {
      Scan: { args: { Steps: key.uint8() }, timeout: 60_000, run: () => gate() },
      Stop: { urgent: true, run: () => stopped.open() },
    };
    const equipment = [defineEquipment({ name: 'Arm', page: true, commands })];
    await experiment.startFrontend({ name: 'fearm', equipment });
    const v = await visit(experiment, 'Arm');
    await v.headline(/^OK/);
    await v.page.getByLabel('Steps').fill('3');
    await v.button('Scan').click();
    await v.outcome('Scan', /^running/);
    await v.button('Stop').click();
    await stopped;
    await v.outcome('Scan', 'outcome unknown: Stop was given');
  });
});
