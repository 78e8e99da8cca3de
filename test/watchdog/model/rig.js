// The model against the simulated device, on artificial time and with no socket or ODB.
import { assess } from '../../../lib/watchdog/model/assess.js';
import { readJournal } from '../../../lib/watchdog/model/journal-format.js';
import { start } from '../../../lib/watchdog/model/start.js';
import { step } from '../../../lib/watchdog/model/step.js';
import { SimulatedDevice } from '../../../lib/watchdog/simulator/device.js';

export const NIGHT = new Date(2026, 2, 3, 3, 12, 4).getTime();
export const ALL = '0xFFFFFFFFFFFFFFFF';

const DESIRED = {
  place: 'box:5000',
  mask: ALL,
  armed: true,
  clear: false,
  reassertMs: 0,
  bitMonitors: true,
  rearmWhileTripped: true,
  commissioned: true,
  runNeedsGuard: false,
  format: {},
  names: [],
  alarmClass: 'Alarm',
};

const NOTHING = {
  journal: readJournal({}),
  lastNumber: 0,
  alive: null,
  lastPoll: null,
  live: [],
  unacknowledged: [],
  orderKnown: false,
  lastTrip: 0,
};

export class Rig {
  time = 0;
  device = new SimulatedDevice(() => this.time);
  /** What the device has printed out of turn, and the frontend has yet to read. */
  said = [];
  /** Replies by a command's first word, which take the place of the device's own. */
  says = {};
  log = [];
  journal = [];
  run;

  constructor({ traits = [], dialect = 'plain', stored, epoch = NIGHT, ...desired } = {}) {
    this.clockError = epoch - NIGHT;
    this.device.dialect = dialect;
    for (const trait of traits) this.device.traits.add(trait);
    this.device.say = (line) => this.said.push(line);
    this.start({ ...NOTHING, ...stored }, { ...DESIRED, ...desired });
  }

  get now() {
    return { wall: NIGHT + this.time + this.clockError, steady: this.time };
  }

  get snapshot() {
    return assess(this.state, this.now);
  }

  get line() {
    return this.snapshot.line.text;
  }

  get waiting() {
    return this.snapshot.alarms.trip?.seen ?? [];
  }

  start(stored, desired) {
    this.#take(start('Watchdog', stored, desired, this.now));
  }

  /** What the outputs would have left in the ODB. */
  get stored() {
    const { ledger, coverage, masks } = this.state;
    const { trips, unacknowledged, lastTrip, lastPoll, unconfirmed, memory } = this.snapshot;
    const text = (records) => records.map((one) => JSON.stringify(one)).join('\n');
    const live = trips.filter(({ gone }) => !gone);
    return {
      journal: readJournal({
        Current: text(ledger.current ? [ledger.current] : []),
        Past: text(ledger.past),
        Lapses: text(coverage.lapses),
        Masks: text(masks),
      }),
      ...{ live, unacknowledged, lastTrip, lastPoll, lastNumber: ledger.lastNumber },
      alive: this.now.wall,
      orderKnown: live.some(({ leads }) => leads),
      clearSpent: unconfirmed.includes('CLEAR'),
      memory: JSON.parse(JSON.stringify(memory)),
    };
  }

  restart(after = 0) {
    const { stored } = this;
    this.time += after;
    this.start(stored, this.state.desired);
  }

  send(event) {
    return this.#take(step(this.state, event, this.now));
  }

  set(changes, by) {
    this.send({ type: 'settings', desired: { ...this.state.desired, ...changes }, by });
  }

  acknowledge(seen = this.waiting, by = {}) {
    this.send({ type: 'acknowledge', seen, by });
  }

  clear(seen = this.waiting, by = {}) {
    this.set({ clear: true });
    this.send({ type: 'clear', seen, by });
  }

  drop(why = 'away') {
    this.said = [];
    const error = why === 'away' ? { message: 'connection closed' } : undefined;
    this.send({ type: 'disconnected', why, error });
  }

  /** Lets time pass, with the framework's ticks. */
  wait(ms) {
    for (let left = ms; left > 0; left -= 500) {
      this.time += Math.min(left, 500);
      this.send({ type: 'tick', run: this.run, tripAlarm: false });
    }
  }

  hear() {
    if (this.said.length > 0) this.send({ type: 'heard', lines: this.said.splice(0) });
  }

  /** One round, and those that the model asks for at once. Gives the commands' first words. */
  round() {
    if (this.state.dialogue.link !== 'up') this.send({ type: 'connected' });
    const sent = [];
    for (;;) {
      if (sent.length > 30) throw new Error(`the round never ends: ${sent.join(' ')}`);
      this.hear();
      const effects = this.send({ type: 'ready' });
      const { command } = effects.find(({ type }) => type === 'send') ?? {};
      if (!command && !effects.some(({ type }) => type === 'poll')) return sent.join(' ');
      if (!command) continue;
      const [word] = command.split(' ');
      sent.push(word);
      const usual = this.device.execute(command);
      this.send({ type: 'reply', lines: this.says[word] ?? usual });
    }
  }

  /** Waits, and then polls. */
  poll(ms = 1000) {
    this.wait(ms);
    return this.round();
  }

  #take({ state, effects }) {
    this.state = state;
    for (const { type, about, text } of effects) {
      if (type === 'journal') this.journal.push(`${about}: ${text}`);
      else if (text) this.log.push(text);
    }
    return effects;
  }
}

/** One that has connected and armed its device. */
export function armed(options) {
  const rig = new Rig(options);
  rig.round();
  return rig;
}
