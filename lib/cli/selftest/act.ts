// node act.js <actor>
import { messageOf } from '../../format/errors.js';
import { ACTORS } from './actors.js';

try {
  await ACTORS[process.argv[2] as keyof typeof ACTORS]();
} catch (error) {
  console.error(messageOf(error));
  process.exit(1);
}
