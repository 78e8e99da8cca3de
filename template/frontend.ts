import { runFrontend } from 'midas-daq';
import { instrument } from './instrument.js';

await runFrontend({ name: 'FRONTEND_NAME', equipment: [instrument] });
