// History through mhttpd, for a client that is not on the machine with the files.
import { ByteQueue } from '../../format/byte-queue.js';
import { MidasError, SUCCESS, messageOf, statusOf } from '../../format/errors.js';
import { foldCase } from '../../format/node.js';
import { callMhttpd, postMhttpd, resultOf } from '../mhttpd.js';
import type { AddPoint, HistorySource, SourceTag, Span, Variable } from '../../history/source.js';

const DAY = 86_400;
const WRONG_INDEX = statusOf('HS_WRONG_INDEX');

interface EventsReply {
  readonly events: string[];
}

interface TagsReply {
  readonly channel: string;
  readonly events: { tags: { name: string; type: number; n_data?: number }[] }[];
}

function requireSuccess(status: unknown): void {
  if (status === SUCCESS) return;
  throw new Error(`it reports status ${String(status)}; the MIDAS log says why`);
}

// mhttpd takes a time of 0 for now.
const since = (span: Span | undefined) => Math.max(Math.floor(span?.from ?? 0) - 1, 1);

export class MhttpdSource implements HistorySource {
  readonly omitsEvents = true;

  constructor(
    private readonly url: URL,
    private readonly channel: string | undefined,
    private readonly signal: AbortSignal,
  ) {}

  /**
   * For a FILE channel, a second hs_get_events crashes mhttpd, and hs_reopen leaves the channel
   * empty on its pages too. So all but the type MIDAS list only what mlogger is logging now.
   */
  async events(span: Span | undefined): Promise<string[]> {
    if (!(await this.#isOfTypeMidas())) {
      return (await this.#call<EventsReply>('hs_get_active_events', {})).events;
    }
    // mhttpd keeps these lists, and would not show what has been defined since.
    if (!span) await this.#call('hs_reopen', {});
    return (await this.#call<EventsReply>('hs_get_events', { time: since(span) })).events;
  }

  async tags(event: string, span: Span | undefined): Promise<SourceTag[]> {
    const reply = await this.#call<TagsReply>('hs_get_tags', {
      time: since(span),
      events: [event],
    });
    const tags = reply.events.flatMap((one) => one.tags);
    return tags.map(({ name, type, n_data = 1 }) => ({ name, type, length: n_data }));
  }

  read(variables: readonly Variable[], span: Span, add: AddPoint): Promise<void> {
    return this.#asking(async () => {
      const [from, to] = [since(span), Math.floor(span.to) + 1];
      // The times of the zeros that each variable starts with, which may be false.
      const zeros = variables.map((): number[] => []);
      const begun = variables.map(() => false);
      const take: AddPoint = (i, time, value) => {
        if ((begun[i] ||= value !== 0)) add(i, time, value);
        else zeros[i]?.push(time);
      };
      const status = await this.#readAnyhow(variables, from, to, take);
      if (status !== WRONG_INDEX) requireSuccess(status);
      const doubtful = zeros.some(({ length }) => length > 0) || status === WRONG_INDEX;
      const ofTypeMidas = doubtful && (await this.#isOfTypeMidas());
      for (const [i, variable] of variables.entries()) {
        if (status === WRONG_INDEX) {
          await this.#readResized(variable, from, to, (_, time, value) => take(i, time, value));
        }
        const times = zeros[i] ?? [];
        const first = ofTypeMidas ? await this.#firstWithTag(variable, times) : 0;
        for (const time of times.slice(first)) add(i, time, 0);
      }
    });
  }

  /**
   * From .hst files, libmidas gives zeros for the time before a tag was added. It does so for any
   * index, though, while a record that has the tag refuses one that is too large.
   */
  async #firstWithTag(variable: Variable, times: readonly number[]): Promise<number> {
    let [low, high] = [0, times.length];
    // Usually the first has it.
    for (let at = 0; low < high; at = Math.floor((low + high) / 2)) {
      const time = times[at] as number;
      let lacking = false;
      await this.#readAnyhow([{ ...variable, index: 2 ** 30 }], time, time, (_, found) => {
        lacking ||= found === time;
      });
      if (lacking) low = at + 1;
      else high = at;
    }
    return low;
  }

  /**
   * libmidas refuses a whole span if in one record of it the array is too short for the index. So
   * this reads up to the first such record and on from the last, and finds both by halving.
   */
  async #readResized(variable: Variable, from: number, to: number, add: AddPoint): Promise<void> {
    const read = (a: number, b: number, take: AddPoint) =>
      this.#readAnyhow([variable], Math.min(a, b), Math.max(a, b), take);
    const status = await read(from, to, add);
    if (status !== WRONG_INDEX) return requireSuccess(status);
    for (const [end, beyond] of [
      [from, to + 1],
      [to, from - 1],
    ] as const) {
      let [good, bad, points] = [end, beyond, 0];
      while (Math.abs(bad - good) > 1) {
        const middle = Math.floor((good + bad) / 2);
        if ((await read(good, middle, () => points++)) === WRONG_INDEX) bad = middle;
        else good = middle;
      }
      if (points > 0) requireSuccess(await read(end, good, add));
    }
  }

  async #readAnyhow(variables: readonly Variable[], from: number, to: number, add: AddPoint) {
    const settled = (status: number) => status === SUCCESS || status === WRONG_INDEX;
    let status = await this.#read(variables, from, to, add);
    if (settled(status) || !(await this.#isOfTypeMidas())) return status;
    // libmidas looks for the first .hst file in steps of a day, and misses today's if the last
    // step ends later than now.
    const recently = Math.floor(Date.now() / 1000) - 10;
    const earlier = recently - Math.max(Math.ceil((recently - from) / DAY), 0) * DAY;
    const start = Math.max(earlier, recently % DAY);
    status = await this.#read(variables, start, to, add);
    // It finds "equipment/variable" only in the file of the span's last day.
    return settled(status)
      ? status
      : this.#read(await this.#byEquipment(variables), start, to, add);
  }

  async #read(variables: readonly Variable[], from: number, to: number, add: AddPoint) {
    const method = 'hs_read_arraybuffer';
    const params = {
      channel: this.channel,
      start_time: from,
      end_time: to,
      events: variables.map(({ event }) => event),
      tags: variables.map(({ tag }) => tag),
      index: variables.map(({ index }) => index),
    };
    const response = await postMhttpd(this.url.href, method, params, this.signal);
    if (response.headers['content-type'] !== 'application/octet-stream') {
      requireSuccess(((await resultOf(response, method)) as { status: unknown }).status);
      throw new Error('its reply holds no data');
    }
    return readPoints(new ByteQueue(response), variables.length, add).finally(() =>
      response.destroy(),
    );
  }

  /** Names each event by its equipment alone, where no other of its events has the same tag. */
  async #byEquipment(variables: readonly Variable[]): Promise<Variable[]> {
    const named = [];
    for (const variable of variables) {
      const [event = ''] = variable.event.split('/');
      const alike = (await this.tags(event, undefined)).filter(
        ({ name }) => foldCase(name) === foldCase(variable.tag),
      );
      named.push(alike.length === 1 ? { ...variable, event } : variable);
    }
    return named;
  }

  async #isOfTypeMidas(): Promise<boolean> {
    // Any reply about tags names the channel that mhttpd has chosen.
    const { channel } = await this.#call<TagsReply>('hs_get_tags', { events: ['Run transitions'] });
    const params = { paths: [`/Logger/History/${channel}/Type`] };
    return this.#asking(async () => {
      const reply = await callMhttpd(this.url.href, 'db_get_values', params, this.signal);
      return /^midas$/i.test(String((reply as { data: unknown[] }).data[0]));
    });
  }

  #call<T>(method: string, params: object): Promise<T> {
    return this.#asking(async () => {
      const { channel, url, signal } = this;
      const result = await callMhttpd(url.href, method, { channel, ...params }, signal);
      requireSuccess((result as { status?: unknown } | undefined)?.status);
      return result as T;
    });
  }

  async #asking<T>(ask: () => Promise<T>): Promise<T> {
    try {
      return await ask();
    } catch (error) {
      if (error instanceof RangeError || error instanceof MidasError) throw error;
      // The origin has no password in it.
      const why = messageOf(error) || String((error as { code?: unknown }).code);
      throw new MidasError('HS_FILE_ERROR', `no history from mhttpd at ${this.url.origin}: ${why}`);
    }
  }
}

/**
 * Doubles: a status, the number of variables, a status and then a count for each, and their points.
 * Gives the first status that is a failure, before any point.
 */
async function readPoints(queue: ByteQueue, variables: number, add: AddPoint): Promise<number> {
  const need = async (doubles: number) => {
    if (!(await queue.need(8 * doubles))) throw new Error('its reply is cut off');
  };
  const next = () => queue.bytes.readDoubleLE((queue.at += 8) - 8);
  await need(2 + 2 * variables);
  const [status, , ...rest] = Array.from({ length: 2 + 2 * variables }, next);
  // The names have been checked, so "undefined" means: not within this span.
  const failure = [status, ...rest.slice(0, variables)].find(
    (one) => one !== SUCCESS && one !== statusOf('HS_UNDEFINED_VAR'),
  );
  if (failure !== undefined) return failure;
  for (const [variable, count] of rest.slice(variables).entries()) {
    for (let i = 0; i < count; i++) {
      if (queue.available < 16) await need(2);
      add(variable, next(), next());
    }
  }
  return SUCCESS;
}
