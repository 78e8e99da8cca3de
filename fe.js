#!/usr/bin/env node
import { launch } from './scripts/launch.js';

launch('fearduino_wd', 'watchdog/program.js');
