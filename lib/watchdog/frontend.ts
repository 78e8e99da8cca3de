// fearduino_wd: one instrument, whose work the Supervisor does.
import { defineInstrument, type FrontendDefinition, type Midas } from '../index.js';
import { valuesAt } from './alarms.js';
import { parseMask } from './channels.js';
import { registerPage } from './custom-page.js';
import { READBACK, SETTINGS, VARIABLES } from './settings.js';
import { Supervisor } from './supervisor.js';

const NAME = 'ARDUINO_WD';
// MIDAS looks for missing programs every 10 s, and needs as long to find that one was killed.
const PROGRAM_CHECK_MS = 5000;

/** The program's alarm takes the class of the watchdog's own. */
function alarmClass(midas: Midas): string {
  const path = `/Equipment/${midas.name.replace('fearduino_wd', NAME)}/Settings/AlarmClass`;
  const [found] = valuesAt(midas, [path]);
  const wanted = typeof found === 'string' ? found.trim().toLowerCase() : undefined;
  if (wanted === '') return '';
  return midas.alarms.classes().find((name) => name.toLowerCase() === wanted) ?? 'Alarm';
}

export function watchdogFrontend(): FrontendDefinition {
  let supervisor: Supervisor;
  const instrument = defineInstrument({
    name: NAME,
    settings: SETTINGS,
    variables: VARIABLES,
    readback: READBACK,
    period: 1000,
    buffer: '',
    logHistory: 1,
    address: ['Host', 'Port'],
    // The link bounds each command by ReplyTimeoutMS, and the watchdog has alarms of its own.
    timeout: Infinity,
    alarm: false,
    open: (_, signal) => supervisor.open(signal),
    async read(session, watchdog) {
      if (await supervisor.read(session)) watchdog.readNow();
    },
    report(watchdog, state) {
      supervisor.report(state);
      if (supervisor.restless) watchdog.readNow();
    },
    init(watchdog) {
      const { midas, name } = watchdog;
      supervisor = new Supervisor(watchdog);
      // MIDAS raises the alarm for a program that is gone, but does not end it.
      midas.alarms.reset(midas.name);
      try {
        registerPage(watchdog);
      } catch (error) {
        midas.log.error(`${name}: cannot register the page: ${(error as Error).message}`);
      }
    },
    onSettings(watchdog, { key, value }) {
      if (key && supervisor.onSetting(key.toLowerCase(), value)) watchdog.readNow();
    },
    rpc: {
      // mhttpd writes keys one by one, which would give the device half of a new mask.
      set_mask({ settings }, text) {
        const mask = parseMask(text);
        if (!mask) throw new Error('set_mask takes 0x and 16 hexadecimal digits');
        settings.write({ MaskLo: mask.low, MaskHi: mask.high });
      },
    },
  });
  return {
    name: 'fearduino_wd',
    equipment: [instrument],
    program: { alarmClass, checkInterval: PROGRAM_CHECK_MS },
  };
}
