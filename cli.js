#!/usr/bin/env node
import { launch } from './scripts/launch.js';

launch('midas-daq', 'cli/main.js');
