// All that operators see. Nothing here decides anything, and nothing throws: polling must go on.
import type { Snapshot } from '../model/assess.js';
import type { Effect, State } from '../model/state.js';
import type { WatchdogEquipment } from '../settings.js';
import { AlarmOutput } from './alarms.js';
import { HistoryOutput } from './history.js';
import { JournalOutput } from './journal.js';
import { LogOutput } from './log.js';
import { OdbOutput } from './odb.js';

export class Outputs {
  readonly log: LogOutput;
  readonly odb: OdbOutput;
  readonly alarms: AlarmOutput;
  readonly journal: JournalOutput;
  readonly #history: HistoryOutput;

  constructor(private readonly equipment: WatchdogEquipment) {
    const { midas, name, path } = equipment;
    this.log = new LogOutput(midas.log, name);
    this.alarms = new AlarmOutput(midas.alarms, name);
    this.odb = new OdbOutput(equipment);
    this.journal = new JournalOutput(midas.odb, `${path}/Journal`, this.log);
    this.#history = new HistoryOutput(midas.odb, name);
    this.log.attempt('make the history panel', () => this.#history.createPanel());
  }

  carryOut(effect: Effect): void {
    const { log, alarms, equipment } = this;
    if (effect.type === 'info' || effect.type === 'error') log.say(effect.type, effect.text);
    else if (effect.type === 'journal') log.record(effect.about, effect.text);
    else if (effect.type === 'end trip alarm') {
      log.attempt('end the trip alarm', () => alarms.trip.end());
    } else if (effect.type === 'withdraw clear') {
      log.attempt('set Settings/Clear to 0', () => equipment.settings.write({ Clear: 0 }));
    }
  }

  /** With `check`, what others have written over is put right. */
  show(state: State, snapshot: Snapshot, check: boolean): void {
    const { log } = this;
    this.journal.show(state);
    log.attempt('publish', () => this.odb.show(snapshot, check));
    log.attempt('keep all of the Snapshot in the ODB', () => this.odb.store(snapshot));
    log.attempt('write the history traces', () => this.#history.show(snapshot));
    if (snapshot.status !== 'Stopped') {
      log.attempt('raise an alarm', () => this.alarms.show(snapshot));
    }
  }
}
