// Finds an experiment's history as libmidas does, but without creating the keys that it looks at.
import { resolve } from 'node:path';
import type { Backend } from '../../backend/backend.js';
import { MidasError } from '../../format/errors.js';
import { foldCase } from '../../format/node.js';
import type { Problems } from '../../format/problem.js';
import { DayFiles, dayFilesIn } from '../../history/day-files.js';
import { MhfFiles, mhfFilesIn } from '../../history/mhf-files.js';
import type { Odb } from '../odb/odb.js';
import { ProgramSource } from './program.js';
import type { HistorySource } from '../../history/source.js';

const CHANNELS = '/Logger/History';
const USE_MHTTPD =
  "read it through mhttpd: history.using({ mhttpd: 'http://host:8080' }), or --mhttpd";

const failure = (why: string) => new MidasError('HS_FILE_ERROR', why);

export async function openChannel(
  { remote, directory }: Backend,
  odb: Odb,
  asked: string | undefined,
  signal: AbortSignal,
  problems: Problems,
): Promise<HistorySource> {
  if (remote) throw failure(`the history is on the server, and this client is not; ${USE_MHTTPD}`);
  const value = (path: string) => (odb.exists(path) ? odb.get(path) : undefined);
  const text = (path: string) => {
    const found = value(path);
    return typeof found === 'string' ? found : '';
  };
  const typeOf = (channel: string) => text(`${CHANNELS}/${channel}/Type`).toUpperCase();
  const channels = odb.exists(CHANNELS)
    ? odb.list(CHANNELS).filter((name) => !['', 'IMAGE'].includes(typeOf(name)))
    : [];
  const wanted = asked || text('/History/LoggerHistoryChannel');
  const channel = channels.find((name) =>
    wanted ? foldCase(name) === foldCase(wanted) : value(`${CHANNELS}/${name}/Active`),
  );
  if (channel === undefined && (wanted || channels.length > 0)) {
    const what = wanted
      ? `there is no history channel "${wanted}"`
      : 'no history channel is active';
    throw failure(`${what}; ${CHANNELS} has ${channels.join(', ') || 'none: mlogger has not run'}`);
  }

  const setting = (name: string) => (channel ? text(`${CHANNELS}/${channel}/${name}`) : '');
  const folder = resolve(
    directory,
    setting('History dir') || text('/Logger/History dir') || text('/Logger/Data dir'),
  );
  // Before mlogger's first run there is no channel, but there may be files from elsewhere.
  const type = channel ? typeOf(channel) : 'MIDAS';
  if (type === 'MIDAS') {
    const files = await dayFilesIn(folder);
    if (!channel && files.length === 0) throw failure('there is no history: mlogger has not run');
    return new DayFiles(files, signal, problems, (id) =>
      text(`/History/Events/${id}`).replace(':', '/'),
    );
  }
  if (type === 'FILE') return new MhfFiles(await mhfFilesIn(folder), signal, problems);
  const location = {
    SQLITE: `${folder}/`,
    MYSQL: resolve(directory, setting('MYSQL Reader') || 'mysql_reader.txt'),
    ODBC: setting('Reader_ODBC_DSN') || 'history_reader',
  }[type];
  if (!location) {
    throw failure(`history of the type ${type} cannot be read directly; ${USE_MHTTPD}`);
  }
  return new ProgramSource(type, location, signal);
}
