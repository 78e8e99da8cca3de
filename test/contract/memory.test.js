import { describe } from 'vitest';
import { memoryExperiment } from 'midas-daq/testing';
import { contract } from './suite.js';

describe('in memory', () => contract(memoryExperiment));
