// What the page says about MIDAS's alarms: those that stand, and those that would not come.
import { keysOf, textOf } from '../../page/mhttpd.js';
import { config, type Observation, type PageState } from './observe.js';
import { durationText } from './times.js';

/** With MIDAS's own checks on top, a longer one delays the program's alarm beyond 45 s. */
const LONGEST_CHECK_MS = 10_000;

function programAlarmGap({ odb }: Observation): string | undefined {
  const { client } = config;
  const program = keysOf(odb.program);
  const alarmClass = textOf(program['alarm class']);
  const none = `No alarm will come if ${client} dies`;
  if (!alarmClass) return `${none}: set /Programs/${client}/Alarm class.`;
  if (!keysOf(odb.alarmClasses)[alarmClass.toLowerCase()]) {
    return `${none}: its alarm class "${alarmClass}" does not exist.`;
  }
  if (keysOf(odb.programAlarm).active === false) {
    return `${none}: /Alarms/Alarms/${client}/Active is off.`;
  }
  const interval = Number(program['check interval']);
  return interval > LONGEST_CHECK_MS
    ? `If ${client} dies, the alarm takes over ${durationText(interval)}: set /Programs/${client}/Check interval to ${LONGEST_CHECK_MS}.`
    : undefined;
}

function alarmGaps(seen: Observation): string[] {
  const { odb } = seen;
  if (!odb.settings) return [];
  if (odb.alarmsActive === false) {
    return ['No alarm will come: the alarm system is switched off on the Alarms page.'];
  }
  if (odb.online === 0) return ['No alarm will come: /Runinfo/Online Mode is 0.'];
  const own = { trip: odb.trip, link: odb.link, guard: odb.guard };
  const gaps = textOf(keysOf(odb.settings).alarmclass).trim()
    ? Object.entries(own)
        .filter(([, alarm]) => keysOf(alarm).active === false)
        .map(
          ([kind]) =>
            `No ${kind} alarm will come: /Alarms/Alarms/${config.equipment} ${kind}/Active is off.`,
        )
    : ['No trip, link or guard alarm will come: Settings/AlarmClass is empty.'];
  return [...gaps, programAlarmGap(seen)].filter((gap) => gap !== undefined);
}

export function warningsOf(state: PageState): string[] {
  const { odb, fresh, names, lost } = state;
  if (lost) return [];
  const raised = (['guard', 'link'] as const)
    .filter((kind) => Number(keysOf(odb[kind]).triggered) > 0)
    .map((kind) => `The ${kind} alarm is raised. ${textOf(keysOf(odb[kind])['alarm message'])}`);
  const markup = names.findIndex((name) => name.includes('<'));
  return [
    ...raised,
    ...alarmGaps(state),
    ...(fresh?.logProblem ? [fresh.logProblem] : []),
    ...(markup < 0 ? [] : [`Rename CH${markup}: mhttpd's own pages read its < as HTML.`]),
  ];
}
