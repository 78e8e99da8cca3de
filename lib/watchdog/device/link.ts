// One connection to the device, which keeps commands and replies in step.
//
// Replies carry no tag. If a greeting that ends in END passes for the first reply, every later reply
// answers the command before, and ARM's empty reply would read as "no trip". So wherever that may
// have happened, the link listens on: if another END follows, that was the real reply.
import { LineClient, LineError } from '../../index.js';
import { isAnswer, isEnd, mayBeGreeting } from './protocol.js';
import type { ReplyFormat } from './reply-format.js';
import { isBlank, isGreeting, unprompted } from './wording/words.js';

const QUIET_MS = 30;
const MOST_HEARD = 256;
const LIKE_A_PROMPT = /^.{0,30}[>$#:]$/;

const bare = (line: string) => unprompted(line).trim();

export interface Address {
  readonly host: string;
  readonly port: number;
}

export class DeviceLink {
  /** The device may have rebooted, so its settings and our place in the dialogue are in doubt. */
  disturbed = false;
  #client!: LineClient;
  #ended: LineError | undefined;
  #inStep = false;
  /** The lines with which the device greeted on this connection. */
  readonly #greeting = new Set<string>();
  #replies = 0;
  readonly #prompts = new Set<string>();
  /** What came between replies, and has not been collected. */
  readonly #heard = new Set<string>();
  #spoken = false;
  /** Unrequested lines since the last END, and the last block of them that an END closed. */
  #stray: string[] = [];
  #extraReply: string[] | undefined;
  /** The last unrequested text, and what it was when the present reply began. */
  #fragment = '';
  #lead: string | undefined;

  private constructor(public timeout: number) {}

  static async open(address: Address, timeout: number, signal?: AbortSignal): Promise<DeviceLink> {
    const link = new DeviceLink(timeout);
    const onUnsolicited = (line: string) => link.#onUnsolicited(line);
    const terminator = (line: string) => {
      if (link.#lead === undefined) link.#beginReply(line);
      const end = isEnd(link.#mended(line));
      // Whatever came before a reply's end cannot be a later reply.
      if (end) link.#forgetStray();
      return end;
    };
    link.#client = await LineClient.connect({
      ...address,
      timeout,
      signal,
      terminator,
      onUnsolicited,
    });
    void link.closed.then((reason) => (link.#ended = reason));
    // Most devices that greet do so at once.
    await link.#listen(QUIET_MS);
    return link;
  }

  get closed(): Promise<LineError> {
    return this.#client.closed;
  }

  /**
   * The reply's lines, without the greeting. With `careful` saying so of them, they are checked like
   * the first reply.
   */
  async command(
    command: string,
    format?: ReplyFormat,
    careful?: (lines: string[]) => boolean,
  ): Promise<string[]> {
    if (this.#ended) throw this.#ended;
    this.#lead = undefined;
    const inDoubt = !this.#inStep || this.disturbed;
    let lines = await this.#client.request(command, { timeout: this.timeout });
    lines = lines.map((line, i) => (i === 0 ? this.#mended(line) : line));
    if (this.#inStep && lines.some((line) => this.#greets(line))) this.disturbed = true;
    if (inDoubt || this.disturbed || careful?.(lines)) {
      const deadline = performance.now() + 2 * this.timeout;
      for (;;) {
        const greeting = mayBeGreeting(command, lines, format);
        const extra = await this.#listen(greeting ? this.timeout : QUIET_MS);
        if (!extra) break;
        // The greeting can also come second, and must not replace a refusal or a trip.
        const replaced = greeting && !extra.some(isGreeting);
        if (replaced && !this.#inStep) this.#learnGreeting(lines.filter(isGreeting));
        lines = replaced ? extra : [...lines, ...extra];
        if (performance.now() > deadline) {
          throw new LineError('TOO_LONG', `the device keeps sending after its reply to ${command}`);
        }
      }
    }
    if (!this.#inStep) this.#learnGreeting(lines.filter(isGreeting));
    this.#inStep = true;
    this.#replies++;
    return lines.filter((line) => !this.#greets(line));
  }

  get hasNews(): boolean {
    return this.disturbed || this.#heard.size > 0;
  }

  /** The lines that nobody asked for, since the last call. Prompts and the greeting are left out. */
  takeHeard(): string[] {
    const lines = [...this.#heard];
    this.#heard.clear();
    return lines;
  }

  close(): void {
    this.#client.close();
  }

  /** On a slow line, a command can go out in the middle of the prompt, whose rest opens the reply. */
  #mended(line: string): string {
    const whole = `${this.#lead}${line}`;
    return unprompted(whole).length < unprompted(line).length ? whole : line;
  }

  #beginReply(line: string): void {
    this.#lead = this.#fragment;
    this.#fragment = '';
    const cutPrompt = unprompted(`${this.#lead}${line}`).length <= unprompted(line).length;
    if (cutPrompt) this.#heard.delete(this.#lead.trim());
  }

  #greets(line: string): boolean {
    return this.#greeting.has(bare(line));
  }

  #learnGreeting(lines: readonly string[]): void {
    for (const line of lines) this.#greeting.add(bare(line));
  }

  #forgetStray(): void {
    this.#stray = [];
    this.#extraReply = undefined;
    this.#spoken = true;
  }

  #onUnsolicited(line: string): void {
    const text = line.trim();
    this.#fragment = line;
    if (isEnd(text)) {
      this.#extraReply = this.#stray;
      this.#stray = [];
      this.disturbed ||= this.#inStep;
    } else if (this.#replies === 1 && LIKE_A_PROMPT.test(text) && !isAnswer(text.slice(0, -1))) {
      this.#greeting.delete(bare(text));
      this.#prompts.add(text);
    } else if (!isBlank(text) && !this.#prompts.has(text)) {
      this.#stray.push(line);
      // A reply left over from another connection is no greeting, and must count when it comes again.
      if (!this.#spoken) this.#learnGreeting(isAnswer(text) ? [] : [text]);
      // What also follows the first reply is a prompt, not a greeting.
      else if (!this.#inStep) this.#greeting.delete(bare(text));
      else if (this.#greets(text) || this.#heard.size >= MOST_HEARD) this.disturbed = true;
      else this.#heard.add(text);
    }
  }

  /** Waits up to `ms` for an unrequested reply. */
  async #listen(ms: number): Promise<string[] | undefined> {
    const deadline = performance.now() + ms;
    while (!this.#extraReply && performance.now() < deadline) {
      await this.#client.nextLine({ timeout: Math.ceil(deadline - performance.now()) || 1 });
    }
    const extra = this.#extraReply;
    this.#extraReply = undefined;
    return extra;
  }
}
