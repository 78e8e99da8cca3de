// The experiments that tell a firmware's traits, with one channel that the person provokes.
import { ALL_CHANNELS, CHANNELS, maskOf } from '../../watchdog/channels.js';
import { TRIGGERED, denies, isRefusal, readTrips } from '../../watchdog/device/protocol.js';
import type { Bench } from './bench.js';
import type { Wording } from './wording.js';

/** Undefined where the trial cannot tell. */
export interface Findings {
  readonly bitMonitors: boolean;
  readonly latches: boolean;
  readonly armWipes: boolean;
  readonly tripDisarms: boolean | undefined;
  readonly clearDisarms: boolean;
  readonly saysDisarmed: boolean;
  readonly repeatsErr: boolean;
  readonly announces: boolean;
  readonly broadcasts: boolean | undefined;
}

export class Trial {
  #channel = 0;
  /** As we last asked. */
  #armed = false;
  #last = '';
  #erred = false;
  #saidDisarmed = false;
  #announced = false;
  /** The lists in which the provoked channel was not found. */
  readonly #unlisted: string[][] = [];

  constructor(
    private readonly bench: Bench,
    private readonly wording: Wording,
  ) {}

  async run(): Promise<Findings> {
    const { bench, wording } = this;
    const first = await bench.send(TRIGGERED, wording.format);
    bench.tell(
      `\nBefore anything is cleared, the box lists: ${first.map((line) => JSON.stringify(line)).join(' ') || 'nothing'}`,
    );
    this.#channel = await this.#chooseChannel();
    for (const command of ['DISARM', 'DISARM', 'CLEAR', 'CLEAR']) await this.#order(command);
    wording.learnQuiet(await bench.send(TRIGGERED, wording.format));

    // Each mask watches just this channel, if its guess at the polarity is right.
    const masks = [true, false].map((bit) =>
      maskOf(ALL_CHANNELS.filter((one) => (one === this.#channel) === bit)),
    );
    const [set = '', unset = ''] = masks;
    const bitMonitors = await this.#tripsWith(set);
    if (!bitMonitors && !(await this.#tripsWith(unset))) {
      for (const lines of this.#unlisted) wording.channelsIn(lines);
      throw new Error(
        `the box did not list CH${this.#channel} with either polarity of the mask. Check the wiring, and that it counts its channels from 0`,
      );
    }
    const [watching, masking] = bitMonitors ? [set, unset] : [unset, set];
    const latches = await this.#isListed();
    const saidForTrip = this.#saidDisarmed;

    // A latch hides a second trip, so there a CLEAR has to come between the two.
    if (latches) await this.#clear();
    const staysArmed = await this.#provoke();
    const clearDisarms = !(latches && staysArmed) && !(await this.#tripsAfter('ARM', 'CLEAR'));
    const tripDisarms =
      saidForTrip || (staysArmed ? false : latches && clearDisarms ? undefined : true);

    if (latches && !(await this.#isListed())) await this.#tripsAfter('ARM');
    for (const command of [`MASK ${masking}`, `MASK ${watching}`, 'DISARM', 'ARM']) {
      await this.#order(command);
    }
    const armWipes = latches && !(await this.#isListed());
    if (bitMonitors && (await this.#tripsWith(masking))) {
      throw new Error(
        `CH${this.#channel} trips with either polarity, so the box does not obey MASK`,
      );
    }
    await this.#order('DISARM');
    await this.#clear();
    const broadcasts = await bench.broadcasts(wording.format);
    const [saysDisarmed, repeatsErr, announces] = [
      this.#saidDisarmed,
      this.#erred,
      this.#announced,
    ];
    return {
      bitMonitors,
      latches,
      armWipes,
      tripDisarms,
      clearDisarms,
      saysDisarmed,
      repeatsErr,
      announces,
      broadcasts,
    };
  }

  /** 0 and 1 could be taken for a count or a state. */
  async #chooseChannel(): Promise<number> {
    for (;;) {
      const answer = await this.bench.ask(
        `Which channel will you provoke, from 2 to ${CHANNELS - 1}? Leave it in its good state for now.`,
      );
      const channel = Number(/^(?:ch ?)?(\d+)$/i.exec(answer)?.[1]);
      if (channel >= 2 && channel < CHANNELS) return channel;
    }
  }

  async #order(command: string): Promise<void> {
    const { bench, wording } = this;
    const lines = await bench.send(command, wording.format);
    this.#erred ||= lines.some(isRefusal);
    if (command === 'CLEAR') {
      this.#saidDisarmed ||= this.#armed && lines.some((line) => denies(line, true));
    }
    wording.learnAnswer(command, lines, command === this.#last, bench.mask);
    this.#last = command;
    if (command.endsWith('ARM')) this.#armed = command === 'ARM';
  }

  async #clear(): Promise<void> {
    await this.#order('CLEAR');
    if (await this.#isListed()) {
      throw new Error(
        `CH${this.#channel} is still listed after CLEAR, so it may not be back in its good state`,
      );
    }
  }

  async #isListed(): Promise<boolean> {
    return this.wording
      .channelsIn(await this.bench.send(TRIGGERED, this.wording.format))
      .includes(this.#channel);
  }

  async #tripsWith(mask: string): Promise<boolean> {
    return this.#tripsAfter('DISARM', `MASK ${mask}`, `MASK ${mask}`, 'CLEAR', 'ARM', 'ARM');
  }

  async #tripsAfter(...commands: string[]): Promise<boolean> {
    for (const command of commands) await this.#order(command);
    return this.#provoke();
  }

  /** Whether the box lists the channel while it is provoked. */
  async #provoke(): Promise<boolean> {
    const { bench, wording } = this;
    const channel = this.#channel;
    const poll = async (question: string) => {
      await bench.ask(question);
      const lines = await bench.send(TRIGGERED, wording.format);
      const heard = bench.heard();
      this.#saidDisarmed ||= heard.some((line) => denies(line, true));
      return { lines, heard: heard.filter((line) => !denies(line, true)) };
    };
    const bad = await poll(`Provoke CH${channel} and keep it so. Then press Enter.`);
    for (const lines of [bad.lines, bad.heard]) wording.learnTrip(lines, channel);
    // With the wrong guess at the polarity, other channels may trip in words that are not known yet.
    const listed = readTrips(bad.lines, wording.format).trips.some(
      (trip) => trip.channel === channel,
    );
    const good = await poll(`Put CH${channel} back to its good state. Then press Enter.`);
    wording.learnRecovery(good.heard, bad.heard, channel);
    this.#announced ||= listed && bad.heard.length > 0;
    if (listed) wording.channelsIn(bad.lines);
    else this.#unlisted.push(bad.lines);
    return listed;
  }
}
