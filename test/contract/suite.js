// One contract for every backend. Real MIDAS defines what is right.
import { afterAll, afterEach, beforeAll, beforeEach, describe } from 'vitest';
import { alarmsContract } from './alarms.js';
import { clientsContract } from './clients.js';
import { commandsContract } from './commands.js';
import { eventsContract } from './events.js';
import { filesContract } from './files.js';
import { frontendContract } from './frontend.js';
import { instrumentContract } from './instrument.js';
import { odbContract } from './odb.js';
import { receivingContract } from './receiving.js';
import { runsContract } from './runs.js';
import { schemaContract } from './schema.js';
import { scriptingContract } from './scripting.js';
import { watchContract } from './watch.js';

export function contract(makeExperiment) {
  const context = {};
  beforeAll(async () => {
    context.experiment = await makeExperiment();
  });
  afterAll(() => context.experiment.stop());

  describe('client', () => {
    beforeEach(async () => {
      context.midas = await context.experiment.connect('contract');
      context.odb = context.midas.odb;
      context.odb.delete('/T');
      await context.midas.runs.stop();
    });
    afterEach(() => context.midas.close());

    describe('ODB', () => odbContract(context));
    describe('watches', () => watchContract(context));
    describe('schemas', () => schemaContract(context));
    describe('files', () => filesContract(context));
    describe('runs', () => runsContract(context));
    describe('scripting', () => scriptingContract(context));
    describe('events', () => eventsContract(context));
    describe('alarms', () => alarmsContract(context));
    describe('messages, RPC and clients', () => clientsContract(context));
  });
  describe('frontend', () => frontendContract(context));
  describe('instrument', () => instrumentContract(context));
  describe('commands', () => commandsContract(context));
  describe('data that arrives by itself', () => receivingContract(context));
}
