import { realExperiment } from 'midas-daq/testing';
import { contract } from './suite.js';
import { describeReal } from '../support/midas.js';

describeReal('MIDAS through mserver', () => contract(() => realExperiment({ mserver: true })));
