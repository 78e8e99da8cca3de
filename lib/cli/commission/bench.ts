// The box on the bench and the person beside it. All that either says goes into the transcript.
import { appendFileSync, writeFileSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { messageOf } from '../../format/errors.js';
import { DeviceLink, type Address, type LinkOptions } from '../../watchdog/device/link.js';
import { TRIGGERED, isEnd, judge, quote } from '../../watchdog/device/protocol.js';
import type { ReplyFormat } from '../../watchdog/device/reply-format.js';
import { visible } from '../probe.js';
import type { Wording } from './wording.js';

export class Bench {
  /** The last MASK that was sent. */
  mask: string | undefined;
  readonly #began = performance.now();
  readonly #input = createInterface({ input: process.stdin });
  readonly #answers = this.#input[Symbol.asyncIterator]();
  readonly #stop = new AbortController();
  #link: DeviceLink | undefined;
  /** An order has gone out, so the box may have changed. */
  #touched = false;
  #overheardEnds = 0;

  constructor(
    private readonly address: Address,
    private readonly options: LinkOptions,
    readonly transcript: string,
  ) {
    writeFileSync(transcript, '', { flag: 'wx' });
  }

  /** Makes whatever is being waited for fail. */
  interrupt(why: string): void {
    this.#stop.abort(new Error(why));
    this.#input.close();
  }

  tell(text: string): void {
    console.log(text);
    this.#note('#', text.trim());
  }

  async ask(question: string): Promise<string> {
    this.tell(`\n${question}`);
    const answer = await this.#answers.next();
    this.#stop.signal.throwIfAborted();
    if (answer.done) throw new Error('the input has ended');
    this.#note('#', `answer: ${answer.value}`);
    return answer.value.trim();
  }

  async send(command: string, format: ReplyFormat): Promise<string[]> {
    const { signal } = this.#stop;
    try {
      this.#link ??= await this.#connect(signal);
      this.#touched ||= command !== TRIGGERED;
      if (command.startsWith('MASK')) this.mask = command.slice('MASK '.length);
      return await this.#link.command(command, format);
    } catch (error) {
      throw signal.aborted ? signal.reason : error;
    }
  }

  /** What the box has said out of turn since the last call. */
  heard(): string[] {
    return this.#link?.takeHeard().flatMap(({ lines }) => lines) ?? [];
  }

  /** Whether we get the reply to a second client. Undefined if the box does not serve one. */
  async broadcasts(format: ReplyFormat): Promise<boolean | undefined> {
    const before = this.#overheardEnds;
    this.#note('#', 'a second client connects');
    try {
      const second = await DeviceLink.open(this.address, {
        ...this.options,
        signal: this.#stop.signal,
      });
      await second.command(TRIGGERED, format).finally(() => second.close());
      return this.#overheardEnds > before;
    } catch {
      this.#stop.signal.throwIfAborted();
      return undefined;
    }
  }

  /** Disarms the box if we have touched it, on a new connection, and says what state it is in. */
  async leave({ format, repeatErrors }: Wording): Promise<{ known: boolean; sentence: string }> {
    this.#input.close();
    this.#link?.close();
    await this.#link?.closed;
    if (!this.#touched) {
      return { known: true, sentence: 'The box is as it was: it has been sent no order.' };
    }
    let problem;
    try {
      const link = await this.#connect();
      const lines = await link.command('DISARM', format).finally(() => link.close());
      const news = lines.filter((line) => line !== repeatErrors.get('DISARM'));
      if (judge('DISARM', news, format).outcome === 'confirmed') {
        const mask = this.mask ? `, with the test mask ${this.mask}` : '';
        return {
          known: true,
          sentence: `The box is DISARMED${mask}. It guards nothing until it is armed again.`,
        };
      }
      problem = `it answered DISARM with ${quote(lines.join(' '))}`;
    } catch (error) {
      problem = messageOf(error);
    }
    return {
      known: false,
      sentence: `The box's state is UNKNOWN, and it may be armed with a test mask: ${problem}.`,
    };
  }

  #connect(signal?: AbortSignal): Promise<DeviceLink> {
    this.#note('#', 'connecting');
    const onLine = (way: string, line: string) => {
      this.#note(way, JSON.stringify(line));
      if (way === '!' && isEnd(line)) this.#overheardEnds++;
    };
    return DeviceLink.open(this.address, { ...this.options, signal, onLine });
  }

  #note(mark: string, text: string): void {
    const time = ((performance.now() - this.#began) / 1000).toFixed(3).padStart(8);
    appendFileSync(
      this.transcript,
      text
        .split('\n')
        .map((line) => `${time} ${mark} ${visible(line)}\n`)
        .join(''),
    );
  }
}
