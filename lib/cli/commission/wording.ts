// Learns a firmware's wording from replies whose meaning the trial knows.
import { shapeOf } from '../../watchdog/device/advice/index.js';
import { acceptFor, ignoreFor, literal } from '../../watchdog/device/advice/patterns.js';
import { templateFor } from '../../watchdog/device/advice/template.js';
import { judge, quote, readTrips } from '../../watchdog/device/protocol.js';
import {
  compileAccept,
  compileIgnore,
  compileTemplate,
  type ReplyFormat,
} from '../../watchdog/device/reply-format.js';
import { unprompted } from '../../watchdog/device/wording/words.js';

const needsModule = (line: string, why: string) =>
  new Error(
    `no setting reads ${quote(line)}: ${why}. Write a --replies module for this firmware (see docs/replies.md), and try again with it`,
  );

export class Wording {
  format: ReplyFormat = {};
  /** The errors with which the box answers a command that changes nothing, by its first word. */
  readonly repeatErrors = new Map<string, string>();

  constructor(
    readonly settings: { ReplyFormat: string; ReplyIgnore: string; ReplyAccept: string },
  ) {
    this.#set({});
  }

  /** The reply to an order that should work. An error is no refusal if it answers a `repeat` too. */
  learnAnswer(command: string, lines: string[], repeat: boolean, mask?: string): void {
    const [order = ''] = command.split(' ');
    // A trip or the state may be announced in the middle of it.
    const own = lines.filter(
      (line) =>
        readTrips([line], this.format).trips.length === 0 &&
        (order.endsWith('ARM') || !/^\W*(?:dis)?armed\W*$/i.test(line)),
    );
    const { outcome, against, erred } = judge(command, own, this.format, mask);
    const [line = ''] = against;
    if (outcome === 'confirmed') return;
    // Before the first repeat, the box may already be as asked. Only what it then does can tell.
    if (erred && repeat) this.repeatErrors.set(order, line);
    if (erred && (this.repeatErrors.get(order) ?? line) === line) return;
    if (outcome === 'refused') throw new Error(`the box refused ${order}: ${quote(line)}`);
    const found = acceptFor([{ command, against }], this.format, mask);
    if ('unsafe' in found) throw needsModule(line, found.unsafe);
    this.#set({ ReplyAccept: found.value });
  }

  /** The list of a box that has just been cleared and disarmed. */
  learnQuiet(lines: string[]): void {
    for (let line; (line = readTrips(lines, this.format).unclear[0]) !== undefined;) {
      const found = ignoreFor(line, this.format);
      if ('unsafe' in found) throw needsModule(line, found.unsafe);
      if (this.format.ignore?.(line, 'TRIGGERED')) throw needsModule(line, 'it cannot be ignored');
      this.#set({ ReplyIgnore: found.value });
    }
    const { problem } = readTrips(lines, this.format);
    if (problem) throw new Error(problem);
  }

  /** Lines that came while `channel` was provoked. */
  learnTrip(lines: string[], channel: number): void {
    if (this.format.template) return;
    for (const line of readTrips(lines, this.format).unclear) {
      const suggested = templateFor(line);
      const reads = (template: string) =>
        readTrips([line], { template: compileTemplate(template) }).trips[0]?.channel === channel;
      const found = [
        suggested && 'value' in suggested && suggested.value,
        byKnownChannel(line, channel),
      ];
      // A list on one line would be read only while it has one trip.
      const value =
        !/^\s*[[{]|"/.test(line) && found.find((template) => template && reads(template));
      if (value) return this.#set({ ReplyFormat: value });
    }
  }

  /** Lines that came as `channel` was released, and not as it was provoked. */
  learnRecovery(lines: string[], provoked: string[], channel: number): void {
    for (const line of readTrips(lines, this.format).unclear.map(unprompted)) {
      const named = line.match(/\d+/g)?.includes(String(channel));
      if (
        !named ||
        !/[a-z]/i.test(line) ||
        provoked.some((other) => shapeOf(unprompted(other)) === shapeOf(line))
      ) {
        continue;
      }
      // A 0 or 1 may be the very state, and must stay as it is.
      const pattern = line
        .split(/(\d+)/)
        .map((part, i) => (i % 2 && Number(part) > 1 ? '\\d+' : literal(part)));
      this.#set({
        ReplyIgnore: [this.settings.ReplyIgnore, `^${pattern.join('')}$`].filter(Boolean).join('|'),
      });
    }
  }

  /** Throws unless the list is understood. Gives its channels. */
  channelsIn(lines: string[]): number[] {
    const { problem, unclear, trips } = readTrips(lines, this.format);
    if (problem) {
      throw unclear[0] === undefined
        ? new Error(problem)
        : needsModule(unclear[0], 'it does not name one channel');
    }
    return trips.map(({ channel }) => channel);
  }

  #set(changes: Partial<Wording['settings']>): void {
    const { ReplyFormat, ReplyIgnore, ReplyAccept } = Object.assign(this.settings, changes);
    this.format = {
      template: compileTemplate(ReplyFormat),
      ignore: compileIgnore(ReplyIgnore),
      accept: compileAccept(ReplyAccept),
    };
  }
}

/** A template for a line in which exactly one number is the channel. Large numbers are taken for its times. */
function byKnownChannel(line: string, channel: number): string | undefined {
  const text = unprompted(line);
  if (
    text.match(/\d+/g)?.filter((number) => Number(number) === channel).length !== 1 ||
    /0x|[{}]/i.test(text)
  ) {
    return undefined;
  }
  const times = ['first', 'last'];
  return text.replace(
    /\d+/g,
    (number) =>
      `{${Number(number) === channel ? 'ch' : (Number(number) >= 100 && times.shift()) || 'skip'}}`,
  );
}
