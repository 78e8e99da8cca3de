// One connection to the device, which keeps commands and replies in step.
//
// Replies carry no tag. A greeting that ends in END, or the reply to another client, can pass for
// ours, and ARM's empty reply would then read as "no trip". So wherever that may have happened, the
// link listens on, and chooses among what has come.
import { LineClient, LineError } from '../../index.js';
import { mayReportTrip } from './advice/patterns.js';
import { TRIGGERED, isAnswer, isEnd, judge, mayBeGreeting, readTrips } from './protocol.js';
import type { ReplyFormat } from './reply-format.js';
import type { Translate } from './translate.js';
import { isBlank, isGreeting, unprompted } from './wording/words.js';

const QUIET_MS = 30;
const LIKE_A_PROMPT = /^.{0,30}[>$#:]$/;

const bare = (line: string) => unprompted(line).trim();

export interface Address {
  readonly host: string;
  readonly port: number;
}

/** Lines that came out of turn. `whole` if END closed them, as it does another client's reply. */
export interface Overheard {
  readonly lines: readonly string[];
  readonly whole: boolean;
}

export interface LinkOptions {
  readonly timeout: number;
  readonly signal?: AbortSignal | undefined;
  readonly translate?: Translate | undefined;
  /** Called for each line out of turn, which `takeHeard` then gives. */
  readonly onHeard?: () => void;
  /** Sees every line as it goes out (`>`), comes in a reply (`<`) or comes out of turn (`!`). */
  readonly onLine?: (way: '>' | '<' | '!', line: string) => void;
}

/** How well some lines answer `command`. Bad news wins, and an empty reply may be anyone's. */
function fitness(command: string, lines: readonly string[], format?: ReplyFormat): number {
  if (lines.every(isBlank)) return 0;
  if (command !== TRIGGERED) {
    return { unconfirmed: -1, confirmed: 1, refused: 2 }[judge(command, lines, format).outcome];
  }
  const { problem, trips } = readTrips(lines, format);
  return problem ? 1 : 2 + trips.length;
}

export class DeviceLink {
  /** Milliseconds for one whole reply. */
  timeout: number;
  #client!: LineClient;
  #ended: LineError | undefined;
  #replies = 0;
  #spoken = false;
  #asking = false;
  /** The device sends us its replies to others too. */
  #shared = false;
  /** The lines with which the device greeted on this connection. */
  readonly #greeting = new Set<string>();
  readonly #prompts = new Set<string>();
  /** Lines out of turn since the last END, and what is waiting to be taken. */
  #stray: string[] = [];
  #heard: Overheard[] = [];
  /** Whole replies that have followed the present one. */
  #rivals: string[][] | undefined;
  /** The last unrequested text, and what it was when the present reply began. */
  #fragment = '';
  #lead: string | undefined;

  private constructor(private readonly options: LinkOptions) {
    this.timeout = options.timeout;
  }

  static async open(address: Address, options: LinkOptions): Promise<DeviceLink> {
    const link = new DeviceLink(options);
    link.#client = await LineClient.connect({
      ...address,
      timeout: options.timeout,
      signal: options.signal,
      terminator: (line) => link.#endsReply(line),
      onUnsolicited: (line) => link.#onUnsolicited(line),
    });
    void link.closed.then((reason) => (link.#ended = reason));
    // Most devices that greet do so at once.
    await link.#listen(() => QUIET_MS);
    return link;
  }

  get closed(): Promise<LineError> {
    return this.#client.closed.then((reason) => this.#ended ?? reason);
  }

  /** The reply's lines, without the greeting. If `suspicious` says so of them, the link listens on. */
  async command(
    command: string,
    format?: ReplyFormat,
    suspicious?: (lines: string[]) => boolean,
  ): Promise<string[]> {
    if (this.#ended) throw this.#ended;
    const first = this.#replies === 0;
    const plain = (lines: string[]) =>
      this.#translate(
        command,
        lines.filter((line) => !this.#greeting.has(bare(line))),
      );
    [this.#lead, this.#asking] = [undefined, true];
    this.options.onLine?.('>', command);
    try {
      const raw = await this.#client.request(command, { timeout: this.timeout });
      const replies = this.#rivals ?? [];
      replies.unshift(raw.map((line, i) => (i === 0 ? this.#mended(line) : line)));
      const answered = () => replies.some((lines) => !mayBeGreeting(command, plain(lines), format));
      if (first || this.#shared) await this.#listen(() => (answered() ? QUIET_MS : this.timeout));
      else if (suspicious?.(plain(replies[0] ?? []))) await this.#listen(() => QUIET_MS);
      // On a new connection, what comes before the reply is a greeting.
      const fits = replies.map((lines, i) => {
        if (lines.length > 0 && lines.every(isGreeting)) return -2;
        return first ? i : replies.length > 1 ? fitness(command, plain(lines), format) : 0;
      });
      const [reply = []] = replies.splice(fits.indexOf(Math.max(...fits)), 1);
      this.#rivals = undefined;
      for (const lines of replies) this.#overhear(lines, true, first);
      if (first) {
        this.#closeStray();
        for (const line of reply.filter(isGreeting)) this.#greeting.add(bare(line));
      } else if (reply.some((line) => this.#greeting.has(bare(line)))) throw this.#restart(reply);
      this.#replies++;
      return plain(reply);
    } catch (error) {
      for (const lines of this.#rivals ?? []) this.#overhear(lines, true, first);
      this.#rivals = undefined;
      if (!(error instanceof LineError)) throw error;
      const { code, message } = this.#ended ?? error;
      throw new LineError(code, message, error.lines.length > 0 ? plain([...error.lines]) : []);
    } finally {
      this.#asking = false;
    }
  }

  /** What came out of turn since the last call. Prompts and the greeting are left out. */
  takeHeard(): Overheard[] {
    // While a command is out, they may be the first half of a prompt, or of another client's reply.
    if (!this.#asking) this.#closeStray();
    return this.#heard.splice(0);
  }

  close(): void {
    this.#client.close();
  }

  #translate(command: string | undefined, lines: string[]): string[] {
    return this.options.translate?.(command, lines) ?? lines;
  }

  /** On a slow line, a command can go out in the middle of the prompt, whose rest opens the reply. */
  #mended(line: string): string {
    const whole = `${this.#lead}${line}`;
    return unprompted(whole).length < unprompted(line).length ? whole : line;
  }

  #endsReply(line: string): boolean {
    this.options.onLine?.('<', line);
    if (this.#lead === undefined) {
      [this.#lead, this.#fragment] = [this.#fragment, ''];
      const cutPrompt = unprompted(`${this.#lead}${line}`).length <= unprompted(line).length;
      if (cutPrompt && this.#stray.at(-1) === this.#lead) this.#stray.pop();
      this.#closeStray();
    }
    if (!isEnd(this.#mended(line))) return false;
    this.#rivals = [];
    return (this.#spoken = true);
  }

  #onUnsolicited(line: string): void {
    this.options.onLine?.('!', line);
    const text = line.trim();
    this.#fragment = line;
    if (isEnd(text)) {
      if (this.#rivals) this.#rivals.push(this.#stray.splice(0));
      else this.#overhear(this.#stray.splice(0), true, this.#replies === 0);
    } else if (this.#isPrompt(text)) {
      this.#greeting.delete(bare(text));
      this.#prompts.add(text);
    } else if (!isBlank(text) && !this.#prompts.has(text)) this.#stray.push(line);
    this.options.onHeard?.();
  }

  /** It follows the first reply, and looks like a prompt or came before that reply too. */
  #isPrompt(text: string): boolean {
    if (this.#replies === 1) return LIKE_A_PROMPT.test(text) && !isAnswer(text.slice(0, -1));
    return this.#replies === 0 && this.#spoken && this.#greeting.has(text) && !isGreeting(text);
  }

  #closeStray(): void {
    if (this.#stray.length > 0) this.#overhear(this.#stray.splice(0), false, this.#replies === 0);
  }

  /** `opening` lines greet, unless they are a reply left over from another connection, or bad news. */
  #overhear(lines: string[], whole: boolean, opening: boolean): void {
    const isNews = (line: string) =>
      isAnswer(line) ||
      mayReportTrip(line, 'greeting') ||
      (!isGreeting(line) && this.#translate(undefined, [line]).join() !== line);
    if (opening) for (const line of lines) if (!isNews(line)) this.#greeting.add(bare(line));
    const rest = lines.filter((line) => !this.#greeting.has(bare(line)));
    if (rest.length > 0) this.#heard.push({ lines: this.#translate(undefined, rest), whole });
    if (opening) return;
    this.#shared ||= whole;
    if (rest.length < lines.length || lines.some(isGreeting)) this.#restart([]);
  }

  #restart(lines: string[]): LineError {
    const message = 'the device may have rebooted: it greeted out of turn';
    this.#ended ??= new LineError('CONNECTION_LOST', message, lines);
    this.close();
    return this.#ended;
  }

  /** Waits until so many milliseconds have passed, which may change with what comes. */
  async #listen(ms: () => number): Promise<void> {
    const began = performance.now();
    for (let left; (left = began + ms() - performance.now()) > 0;) {
      await this.#client.nextLine({ timeout: Math.ceil(left) });
    }
  }
}
