// What the page says about MIDAS's alarms: those that stand, and those that would not come.
/* eslint-disable @typescript-eslint/no-unused-vars -- later files use these names */

/** With MIDAS's own checks on top, a longer one delays the program's alarm beyond 45 s. */
const LONGEST_CHECK_MS = 10_000;

const isRaised = (alarm: unknown): boolean => Number(keysOf(alarm).triggered) > 0;

function standingAlarms({ odb }: Observation): string[] {
  return [
    ['guard', odb.guardAlarm],
    ['link', odb.linkAlarm],
  ]
    .filter(([, alarm]) => isRaised(alarm))
    .map(
      ([kind, alarm]) =>
        `The ${String(kind)} alarm is raised. ${textOf(keysOf(alarm)['alarm message'])}`,
    );
}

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
  const own = { trip: odb.tripAlarm, link: odb.linkAlarm, guard: odb.guardAlarm };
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
