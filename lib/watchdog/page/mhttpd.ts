// All that the page asks of mhttpd. The files of this folder are joined into one classic script,
// in the order that custom-page.ts gives.
/* eslint-disable @typescript-eslint/no-unused-vars -- later files use these names */

declare const config: { title: string; equipment: string; client: string; history: string };

declare function mhttpd_init(page: string, interval?: number, ready?: () => void): void;
declare function mhttpd_show_menu(show: boolean): void;
declare function mjsonrpc_call(method: string, params?: unknown): Promise<{ result: unknown }>;

/** As db_get_values gives a directory: lower-case names, and `<name>/last_written`. */
type Keys = Record<string, unknown>;

const EQUIPMENT = `/Equipment/${config.equipment}`;
const GIVE_UP_MS = 15_000;

const PATHS = {
  // Before Variables, so that "ARMED" is never newer than the trips beside it.
  readback: `${EQUIPMENT}/Readback`,
  variables: `${EQUIPMENT}/Variables`,
  settings: `${EQUIPMENT}/Settings`,
  common: `${EQUIPMENT}/Common`,
  statistics: `${EQUIPMENT}/Statistics`,
  current: `${EQUIPMENT}/Journal/Current`,
  revision: `${EQUIPMENT}/Journal/Revision`,
  lastNumber: `${EQUIPMENT}/Journal/LastNumber`,
  alive: `${EQUIPMENT}/Journal/Alive`,
  tripAlarm: `/Alarms/Alarms/${config.equipment} trip`,
  linkAlarm: `/Alarms/Alarms/${config.equipment} link`,
  guardAlarm: `/Alarms/Alarms/${config.equipment} guard`,
  programAlarm: `/Alarms/Alarms/${config.client}`,
  alarmClasses: '/Alarms/Classes',
  alarmsActive: '/Alarms/Alarm system active',
  online: '/Runinfo/Online Mode',
  program: `/Programs/${config.client}`,
};

interface Observation {
  /** `null` where the ODB has no such key. */
  readonly odb: Partial<Record<keyof typeof PATHS, unknown>>;
  /** Journal/Past and Journal/Lapses, which are large and fetched only when they may have changed. */
  readonly archive: readonly unknown[];
  /** mlogger follows the history traces. */
  readonly recorded: boolean;
  readonly running: boolean;
  /** mhttpd's clock in milliseconds, modulo 2^32. The browser's own may be set wrong. */
  readonly now: number;
}

const textOf = (value: unknown): string => (typeof value === 'string' ? value : '');
const listOf = (value: unknown): unknown[] => (Array.isArray(value) ? value : []);
const keysOf = (value: unknown): Keys => (typeof value === 'object' && (value as Keys)) || {};

function call<T>(method: string, params?: unknown): Promise<T> {
  return new Promise((resolve, reject) => {
    setTimeout(() => reject(new Error('mhttpd does not answer')), GIVE_UP_MS);
    mjsonrpc_call(method, params).then(
      ({ result }) => resolve(result as T),
      () => reject(new Error('mhttpd cannot be reached')),
    );
  });
}

const getValues = async (paths: string[]) =>
  (await call<{ data: unknown[] }>('db_get_values', { paths, omit_names: true })).data;

async function observe(before: Observation): Promise<Observation> {
  const [values, client, now, trace] = await Promise.all([
    getValues(Object.values(PATHS)),
    call<{ status: number }>('cm_exist', { name: config.client, unique: true }),
    call<number>('ss_millitime'),
    call<{ keys: unknown[] }>('db_key', {
      paths: [`/History/Links/${config.equipment} guard/Guarding`],
    }),
  ]);
  const odb: Observation['odb'] = Object.fromEntries(
    Object.keys(PATHS).map((name, i) => [name, values[i]]),
  );
  const running = client.status === 1;
  // Without the frontend, nothing announces an edit by hand.
  const archive =
    running && odb.revision === before.odb.revision
      ? before.archive
      : await getValues([`${EQUIPMENT}/Journal/Past`, `${EQUIPMENT}/Journal/Lapses`]);
  return { odb, archive, running, now, recorded: Number(keysOf(trace.keys[0]).notify_count) > 0 };
}

/** Throws unless MIDAS has done it. */
async function order(method: string, params: unknown): Promise<void> {
  const { status } = await call<{ status: number | number[] }>(method, params);
  // 1004 is AL_RESET.
  if ([status].flat().some((code) => code !== 1 && code !== 1004)) {
    throw new Error(`MIDAS status ${String(status)}`);
  }
}

const setSetting = (name: string, value: unknown) =>
  order('db_paste', { paths: [`${EQUIPMENT}/Settings/${name}`], values: [value] });

/** mhttpd marks each entry whose name is part of ours, such as Watchdog on Watchdog02. */
function markOwnMenuEntry(): void {
  document.querySelectorAll('#msidenav .mmenuitem').forEach((item) => {
    item.classList.toggle('mmenuitemsel', item.textContent?.trim() === config.title);
  });
}
