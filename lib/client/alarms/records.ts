import { key } from '../odb/schema.js';

export const ALARMS = '/Alarms/Alarms';
export const CLASSES = '/Alarms/Classes';

// libmidas reads these as C structures, so their order and sizes matter.
export const ALARM_RECORD = {
  Active: key.bool(),
  Triggered: key.int32(),
  Type: key.int32(3),
  'Check interval': key.int32(60),
  'Checked last': key.uint32(),
  'Time triggered first': key.string('', { size: 32 }),
  'Time triggered last': key.string('', { size: 32 }),
  Condition: key.string('', { size: 256 }),
  'Alarm Class': key.string('', { size: 32 }),
  'Alarm Message': key.string('', { size: 80 }),
};
export const CLASS_RECORD = {
  'Write system message': key.bool(true),
  'Write Elog message': key.bool(),
  'System message interval': key.int32(60),
  'System message last': key.uint32(),
  'Execute command': key.string('', { size: 256 }),
  'Execute interval': key.int32(),
  'Execute last': key.uint32(),
  'Stop run': key.bool(),
  'Display BGColor': key.string('red', { size: 32 }),
  'Display FGColor': key.string('black', { size: 32 }),
};
