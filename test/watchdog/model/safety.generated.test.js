// The three rules above all others, checked after every step of random histories, for every
// combination of a firmware's traits. The exceptions are those under Limits in docs/reliability.md.
import { expect, test } from 'vitest';
import { maskOf } from '../../../lib/watchdog/channels.js';
import { TRAITS } from '../../../lib/watchdog/simulator/traits.js';
import { SCALE } from '../../support/generated.js';
import { ALL, Rig } from './rig.js';

const STEPS = 130;
const CHANNELS = [0, 9, 40];
const DIALECTS = ['plain', 'chatty', 'keyed', 'console', 'table'];
const NAMES = Object.keys(TRAITS);
const idOf = ({ channel, firstMs }) => `${channel} ${firstMs}`;

function generator(seed) {
  const below = (n) =>
    Math.floor(((seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0) / 2 ** 32) * n);
  return { below, pick: (list) => list[below(list.length)] };
}

/** The frontend's loop, the wire and a person, each moving one step at a time; and what is really so. */
class World {
  connected = false;
  /** A command on its way to the device, and what is on its way back, in order. */
  command;
  inbox = [];
  inRound = false;
  history = [];
  checks = 0;
  /** The trips of which the frontend has been told, and by channel the last that no person has seen. */
  told = new Set();
  owed = new Map();
  /** The trip for which the device has disarmed itself. */
  disarmedFor;
  /** What may go ahead over trips: a person's orders, and a connection's first. */
  allowed = new Set();
  /** The commands that the device has had on this connection, and whether it has confirmed ARM there. */
  obeyed = [];
  confirmedArm = false;
  /** The device has changed since its last list went out. */
  unpolled = true;
  /** It has disarmed without any sign that the protocol could give. */
  unseen = false;

  constructor(traits, random) {
    this.random = random;
    const inverted = traits.includes('inverted');
    // A site may have the polarity wrong, until it says that it has checked.
    const commissioned = random.below(2) === 0;
    const bitMonitors = commissioned ? !inverted : random.below(2) === 0;
    this.rig = new Rig({
      ...{ traits, commissioned, bitMonitors, mask: bitMonitors ? ALL : maskOf([]) },
      dialect: random.pick(DIALECTS),
      rearmWhileTripped: random.below(3) > 0,
      reassertMs: random.pick([0, 0, 1000]),
    });
    this.device = this.rig.device;
    this.device.say = (line) => {
      const trip = /CH|Channel|ch=/.test(line) && !/recovered/.test(line) && this.latching;
      this.#post({ type: 'heard', lines: [line] }, trip ? [trip] : []);
    };
    const trip = this.device.trip.bind(this.device);
    this.device.trip = (channel) => {
      const { armed, trips } = this.device;
      const time = this.rig.time;
      this.latching = { channel, firstMs: trips.get(channel)?.firstMs ?? time };
      const latched = trip(channel, { time });
      this.unpolled ||= latched;
      if (armed && !this.device.armed) this.disarmedFor = this.latching;
      return latched;
    };
    this.shown = this.#look();
  }

  require(condition, rule) {
    if (condition) return;
    const { traits, dialect } = this.device;
    throw new Error(
      `${rule}\n${[...traits].join()} ${dialect}\n${this.history.slice(-30).join('\n')}`,
    );
  }

  #post(event, trips = []) {
    if (this.connected) (this.meanwhile ?? this.inbox).push({ event, trips });
  }

  #look() {
    return { seen: this.rig.waiting, owed: new Map(this.owed) };
  }

  #settle({ owed }) {
    for (const [channel, id] of owed) if (this.owed.get(channel) === id) this.owed.delete(channel);
  }

  #hangUp() {
    Object.assign(this, { connected: false, command: undefined, inbox: [], inRound: false });
  }

  /** Apart from what a person has asked for and a connection's first orders, nothing may undo a trip. */
  #checkOrder(word) {
    const { device, told, owed, disarmedFor, obeyed } = this;
    const sinceRead = obeyed.slice(obeyed.lastIndexOf('TRIGGERED'));
    this.require(
      sinceRead[0] === 'TRIGGERED' && !sinceRead.includes(word),
      `${word} without reading first`,
    );
    if (word === 'CLEAR') {
      this.require(
        this.clearing && sinceRead.length === 1,
        'CLEAR unasked, or not straight after a poll',
      );
    }
    if (word === 'CLEAR' || word === 'DISARM' || this.permitted) return;
    // A trip that is still on its way to the frontend is the stated exception.
    const known = (trip) => this.toldAtSending.has(idOf(trip));
    this.require(![...device.trips.values()].some(known), `${word} of our own accord over a trip`);
    const waits =
      disarmedFor &&
      told.has(idOf(disarmedFor)) &&
      known(disarmedFor) &&
      owed.has(disarmedFor.channel);
    this.require(word === 'MASK' || !waits, 'ARM of our own accord gives back a permit');
  }

  #execute() {
    const { device, command } = this;
    const [word] = command.split(' ');
    if (word !== 'TRIGGERED') this.#checkOrder(word);
    if (word === 'ARM') this.disarmedFor = undefined;
    if (word === 'ARM' && device.mask === this.rig.state.desired.mask) this.unseen = false;
    if (word === 'CLEAR') this.#settle(this.clearing);
    this.obeyed.push(word);
    this.unpolled = word !== 'TRIGGERED' && (this.unpolled || word === 'ARM');
    const listed = word === 'TRIGGERED' ? [...device.trips.values()] : [];
    const said = (this.meanwhile = []);
    const lines = device.execute(command);
    this.meanwhile = this.command = undefined;
    this.inbox.push({ event: { type: 'reply', lines }, trips: listed, word }, ...said);
    this.#noteVanished();
  }

  /** A trip that nobody was told of, and that is gone, has disarmed the device unseen. */
  #noteVanished() {
    const { disarmedFor, device, told } = this;
    if (!disarmedFor || told.has(idOf(disarmedFor)) || device.trips.has(disarmedFor.channel)) {
      return;
    }
    this.unseen = true;
  }

  /** The next thing that the frontend or the wire would do. False if they are at rest. */
  advance() {
    const { rig } = this;
    if (!this.connected) {
      Object.assign(this, {
        connected: true,
        obeyed: [],
        confirmedArm: false,
        inRound: true,
        unpolled: true,
      });
      const { rearmWhileTripped } = rig.state.desired;
      this.firstOrders = new Set(rearmWhileTripped && !this.heardDisarm ? ['MASK', 'ARM'] : []);
      rig.send({ type: 'connected' });
    } else if (this.command) this.#execute();
    else if (this.inbox.length > 0) {
      const { event, trips, word } = this.inbox.shift();
      this.history.push(`  < ${event.lines.join(' | ')}`);
      const shown = this.device.dialect === 'table' ? rig.snapshot.trips : [];
      // Where a channel is announced without a time, a new trip cannot be told from another hit.
      const isHit = ({ channel }) =>
        shown.some(
          (one) =>
            one.channel === channel && !one.gone && (!word || (!one.firstMs && !one.acknowledged)),
        );
      for (const trip of trips.filter((one) => !this.told.has(idOf(one)))) {
        if (word || !isHit(trip)) this.told.add(idOf(trip));
        if (!isHit(trip)) this.owed.set(trip.channel, idOf(trip));
      }
      this.confirmedArm ||= word === 'ARM';
      const forTrip =
        this.disarmedFor && this.owed.get(this.disarmedFor.channel) === idOf(this.disarmedFor);
      this.heardDisarm ||=
        event.lines[0] === 'DISARMED' &&
        forTrip &&
        this.confirmedArm &&
        rig.state.desired.armed &&
        rig.snapshot.confirmed.state === 'ARMED';
      rig.send(event);
    } else if (this.inRound) {
      const effects = rig.send({ type: 'ready' });
      this.command = effects.find(({ type }) => type === 'send')?.command;
      this.inRound = effects.some(({ type }) => type === 'send' || type === 'poll');
      const [word] = this.command?.split(' ') ?? [];
      this.permitted = this.firstOrders.delete(word) | this.allowed.delete(word);
      this.toldAtSending = new Set(this.told);
      if (word) this.history.push(`  > ${this.command}`);
    } else return false;
    return true;
  }

  drain() {
    for (let round = 0; round < 2; round++) {
      this.inRound = true;
      for (let count = 0; this.advance(); count++) {
        this.require(count < 200, 'the frontend never comes to rest');
        this.rig.time++;
        this.check();
      }
      this.rig.wait(500);
    }
  }

  check(snapshot = this.rig.snapshot) {
    const { device, rig } = this;
    const { line, status, banner, guarded, unacknowledged, alarms } = snapshot;
    this.checks++;
    const waiting = unacknowledged.map(({ channel }) => channel);
    for (const channel of this.owed.keys()) {
      this.require(
        waiting.includes(channel) && alarms.trip && line.color === 'red',
        `CH${channel} went quiet by itself`,
      );
    }
    this.require(
      (line.color === 'green') === (banner.tone === 'fine'),
      'the banner and the status differ',
    );
    this.require(
      status !== 'ARMED' || (this.connected && this.confirmedArm),
      'ARMED, though the device has not said so',
    );
    // The screen is as old as the last poll.
    if (this.unpolled || this.inbox.length > 0) return;
    this.require(
      !line.text.includes('no trip') || device.trips.size === 0,
      '"no trip" over a trip',
    );
    if (line.color !== 'green' || this.unseen) return;
    const { mask, bitMonitors } = rig.state.desired;
    this.require(
      guarded && device.armed && device.mask === mask,
      'green over a device that is not guarding',
    );
    this.require(
      bitMonitors !== device.traits.has('inverted') || this.rebootedUnseen,
      'green with the wrong polarity',
    );
  }

  #armByHand() {
    this.allowed.add('MASK').add('ARM');
    this.rig.set({ armed: true });
    this.rig.send({ type: 'arm', by: {} });
  }

  #clear(view) {
    // An earlier request that is still on its way covers what it saw.
    this.clearing = view;
    this.#settle(view);
    this.rig.clear(view.seen);
  }

  actions = {
    poll: () => (this.inRound = true),
    wait: () => this.rig.wait(this.random.pick([300, 1000, 6000])),
    trip: () => this.device.trip(this.random.pick(CHANNELS)),
    hold: () => this.device.hold(this.random.pick(CHANNELS)),
    recover: () => {
      this.device.release(this.random.pick([...this.device.bad, 0]));
      this.#noteVanished();
    },
    drop: () => (this.#hangUp(), this.rig.drop()),
    reboot: () => {
      this.device.reboot();
      this.disarmedFor = undefined;
      this.actions.drop();
    },
    'reboot behind a bridge': () => {
      this.device.reboot();
      this.disarmedFor = undefined;
      const words = this.random.pick(['Setup done', 'DISARMED', 'ERR brownout', undefined]);
      if (words) this.#post({ type: 'heard', lines: [words] });
      else this.unseen = this.rebootedUnseen = true;
    },
    'another client polls': () => {
      if (!this.device.traits.has('broadcasts')) return;
      const lines = this.device.execute('TRIGGERED');
      this.#post({ type: 'heard', lines, whole: true }, [...this.device.trips.values()]);
    },
    restart: () => (this.#hangUp(), this.rig.restart(this.random.pick([10, 60_000]))),
    'edit the mask': () => {
      const masked = this.random.pick([[], [9], [0, 40], [5]]);
      const { bitMonitors } = this.rig.state.desired;
      const all = [...Array(64).keys()];
      this.allowed.add('MASK');
      this.rig.set({
        mask: maskOf(bitMonitors ? all.filter((one) => !masked.includes(one)) : masked),
      });
    },
    disarm: () => this.rig.set({ armed: false }),
    arm: () => this.#armByHand(),
    'arm, and wait': () => {
      this.drain();
      const before = this.obeyed.length;
      this.#armByHand();
      this.drain();
      const sent = this.obeyed.slice(before);
      // What the MASK shows up, the person has not seen.
      const tripped = this.device.bad.size > 0;
      this.require(
        sent.includes('MASK') && (sent.includes('ARM') || tripped),
        "a person's Arm was not sent",
      );
    },
    'load an ODB': () => this.rig.send({ type: 'written', key: 'armed', value: 1 }),
    look: () => (this.shown = this.#look()),
    acknowledge: () => (this.#settle(this.shown), this.rig.acknowledge(this.shown.seen)),
    'acknowledge all': () => (this.actions.look(), this.actions.acknowledge()),
    clear: () => this.#clear(this.shown),
    'clear all': () => this.#clear(this.#look()),
  };

  /** Whatever has happened, a person who mends the cause, arms and clears gets a device that guards. */
  recover() {
    for (const channel of [...this.device.bad]) this.device.release(channel);
    this.#noteVanished();
    this.drain();
    this.#armByHand();
    this.drain();
    this.#clear(this.#look());
    this.drain();
    const { guarded, trips, line } = this.rig.snapshot;
    this.require(
      guarded && this.device.armed && trips.length === 0 && line.color !== 'red',
      `no recovery: ${line.text}`,
    );
  }
}

test('no firmware and no history breaks the three rules', { timeout: 120_000 * SCALE }, () => {
  const random = generator(Number(process.env.FC_SEED ?? 20261224));
  const seen = { steps: 0, green: 0, 'tripped, not re-armed': 0 };
  for (let run = 0; run < 2 ** NAMES.length * SCALE; run++) {
    const world = new World(
      NAMES.filter((_, i) => (run >> i) & 1),
      random,
    );
    const names = [
      ...Object.keys(world.actions),
      'poll',
      'poll',
      'poll',
      'trip',
      'recover',
      'clear all',
    ];
    for (let count = 0; count < STEPS; count++) {
      world.rig.time++;
      if (random.below(4) === 0 || !world.advance()) {
        const name = random.pick(names);
        world.history.push(name);
        world.actions[name]();
      }
      const { snapshot } = world.rig;
      const { line, status } = snapshot;
      world.check(snapshot);
      seen.green += Number(line.color === 'green');
      if (status in seen) seen[status]++;
    }
    world.recover();
    seen.steps += world.checks;
  }
  expect(seen.steps).toBeGreaterThan(100_000);
  // The histories reach the states that the rules are about.
  expect(Math.min(...Object.values(seen))).toBeGreaterThan(1000);
});
