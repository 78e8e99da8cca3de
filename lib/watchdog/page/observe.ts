// What the page reads, and all that it works out: whether the Snapshot is fresh.
import { ageAt, call, getValues, isRunning, keysOf, textOf } from '../../page/mhttpd.js';
import { ALL_CHANNELS } from '../channels.js';
import type { Snapshot } from '../model/assess.js';
import type { Banner } from '../model/banner.js';
import { readJournal, type Contents, type Lapse } from '../model/journal-format.js';
import { DAY } from './times.js';

declare const PAGE_CONFIG: { title: string; equipment: string; client: string; history: string };
export const config = PAGE_CONFIG;
export const EQUIPMENT = `/Equipment/${config.equipment}`;
const HUNG_AFTER_MS = 4000;

const PATHS = {
  snapshot: `${EQUIPMENT}/Snapshot`,
  settings: `${EQUIPMENT}/Settings`,
  current: `${EQUIPMENT}/Journal/Current`,
  revision: `${EQUIPMENT}/Journal/Revision`,
  lastNumber: `${EQUIPMENT}/Journal/LastNumber`,
  trip: `/Alarms/Alarms/${config.equipment} trip`,
  link: `/Alarms/Alarms/${config.equipment} link`,
  guard: `/Alarms/Alarms/${config.equipment} guard`,
  programAlarm: `/Alarms/Alarms/${config.client}`,
  alarmClasses: '/Alarms/Classes',
  alarmsActive: '/Alarms/Alarm system active',
  online: '/Runinfo/Online Mode',
  program: `/Programs/${config.client}`,
};

export interface Observation {
  readonly odb: Partial<Record<keyof typeof PATHS, unknown>>;
  readonly snapshot?: Snapshot | undefined;
  /** Journal/Past and Journal/Lapses are large, and fetched only when they may have changed. */
  readonly archive: readonly unknown[];
  readonly journal: Contents;
  /** mlogger follows the history traces. */
  readonly recorded?: boolean;
  readonly running?: boolean;
  /** mhttpd's clock in milliseconds, modulo 2^32. The browser's own may be set wrong. */
  readonly millitime: number;
  /** When, by that clock, the Snapshot's time was last seen to go on. */
  readonly movedAt?: number | undefined;
}

export const UNSEEN: Observation = { odb: {}, archive: [], journal: readJournal({}), millitime: 0 };

function parse(text: unknown): Snapshot | undefined {
  try {
    const snapshot = JSON.parse(textOf(text)) as Snapshot;
    const lists = [snapshot.trips, snapshot.masked, snapshot.masks, snapshot.suspects];
    return snapshot.format === 1 && snapshot.banner.headline && lists.every(Array.isArray)
      ? snapshot
      : undefined;
  } catch {
    return undefined;
  }
}

export async function observe(before: Observation): Promise<Observation> {
  const [values, running, millitime, trace] = await Promise.all([
    getValues(Object.values(PATHS)),
    isRunning(config.client),
    call<number>('ss_millitime'),
    call<{ keys: unknown[] }>('db_key', {
      paths: [`/History/Links/${config.equipment} guard/Guarding`],
    }),
  ]);
  const odb: Observation['odb'] = Object.fromEntries(
    Object.keys(PATHS).map((name, i) => [name, values[i]]),
  );
  // Without the frontend, nothing announces an edit by hand.
  const archive =
    running && odb.revision === before.odb.revision
      ? before.archive
      : await getValues([`${EQUIPMENT}/Journal/Past`, `${EQUIPMENT}/Journal/Lapses`]);
  const [Past, Lapses] = archive;
  const same =
    odb.current === before.odb.current && archive.every((text, i) => text === before.archive[i]);
  const snapshot = parse(odb.snapshot);
  const step = (snapshot?.time ?? NaN) - (before.snapshot?.time ?? NaN);
  return {
    ...{ odb, snapshot, archive, running, millitime },
    journal: same ? before.journal : readJournal({ Current: odb.current, Past, Lapses }),
    recorded: Number(keysOf(trace.keys[0]).notify_count) > 0,
    movedAt: step > 0 && step < HUNG_AFTER_MS ? millitime : step === 0 ? before.movedAt : undefined,
  };
}

/** A loaded ODB can bring back a green Snapshot, so its own time counts. The frontend's clock may differ from mhttpd's. */
function isFresh({ snapshot, millitime, movedAt }: Observation): boolean {
  const age = ageAt(millitime, movedAt ?? snapshot?.time ?? NaN);
  return snapshot !== undefined && age > -1000 && age <= HUNG_AFTER_MS;
}

export interface PageState extends Observation {
  /** Undefined unless it is fresh, and the frontend is there to act on a request. */
  readonly fresh: Snapshot | undefined;
  readonly lost: boolean;
  readonly banner: Omit<Banner, 'lastKnown'>;
  readonly since: number | undefined;
  readonly names: readonly string[];
  readonly guidance: readonly string[];
  /** With the one that a frontend which is away cannot record. */
  readonly lapses: readonly Lapse[];
  readonly now: number;
}

function absence(seen: Observation, lost: boolean): [string, string, string] | undefined {
  const { client } = config;
  if (lost) {
    return [
      'NO CONTACT WITH MHTTPD',
      'This page is not being updated.',
      'Check the network and mhttpd.',
    ];
  }
  if (!seen.running || seen.snapshot?.status === 'Stopped') {
    return ['FRONTEND STOPPED', `${client} is not running.`, 'Start it on the Programs page.'];
  }
  if (isFresh(seen)) return undefined;
  return [
    'FRONTEND NOT RESPONDING',
    `${client} is listed, but has stopped writing to the ODB.`,
    'If this stays, restart it on the Programs page.',
  ];
}

function lapsesWhileAway({
  journal: { lapses },
  running,
  snapshot,
}: Observation): readonly Lapse[] {
  const last = lapses[lapses.length - 1];
  const open = last?.to === undefined && last;
  if (!last || (open && open.why === 'stopped')) return lapses;
  const from = Math.max(snapshot?.time ?? 0, last.to ?? last.from ?? 0);
  const closed = lapses.map((lapse) => (lapse === open ? { ...lapse, to: from } : lapse));
  return [...closed, { format: 1, why: running ? 'frozen' : 'gone', from }];
}

export function derive(seen: Observation, lost: boolean): PageState {
  const { snapshot, millitime } = seen;
  const [problem, what = '', advice = ''] = absence(seen, lost) ?? [];
  const known = snapshot?.banner.lastKnown;
  // An array of one element arrives as a plain value.
  const lines = (key: string) =>
    ALL_CHANNELS.map((channel) => textOf([keysOf(seen.odb.settings)[key]].flat()[channel]).trim());
  // mhttpd gives only its clock's low bits. The browser's gives the rest, unless it is set wrong.
  const origin =
    snapshot && Math.abs(ageAt(millitime, Date.now())) > DAY ? snapshot.time : Date.now();
  return {
    ...seen,
    lost,
    fresh: problem ? undefined : snapshot,
    banner: (!problem && snapshot?.banner) || {
      tone: 'unknown',
      headline: `${problem}: STATE UNKNOWN`,
      detail: known ? `${what} Last known: ${known}.` : what,
      advice,
    },
    since: snapshot?.since ?? (problem ? snapshot?.time : undefined),
    names: lines('names'),
    guidance: lines('guidance'),
    lapses: problem && !lost ? lapsesWhileAway(seen) : seen.journal.lapses,
    now: origin + ageAt(millitime, origin),
  };
}
