// `Common`, with the keys, types, sizes and order that TMFE and mfe use.
import { hostname } from 'node:os';
import type { Binding } from '../client/odb/binding.js';
import type { Odb } from '../client/odb/odb.js';
import { key, type Key } from '../client/odb/schema.js';
import { head, requireOneOf } from '../format/text.js';
import type { AnyOptions } from './definition.js';

/** MIDAS's RO_ bits. */
export const READ_ON = {
  running: 1,
  stopped: 2,
  paused: 4,
  start: 8,
  stop: 16,
  pause: 32,
  resume: 64,
};
export const MIRROR_BANKS = 256;
const PERIODIC = 1;
const POLLED = 2;

type Keys<Names extends string, T> = { [Name in Names]: Key<T> };
export type CommonSchema = Keys<'Enabled' | 'Hidden', boolean> &
  Keys<
    | 'Buffer'
    | 'Format'
    | 'Frontend host'
    | 'Frontend name'
    | 'Frontend file name'
    | 'Status'
    | 'Status color',
    string
  > &
  Keys<
    | 'Event ID'
    | 'Trigger mask'
    | 'Type'
    | 'Source'
    | 'Read on'
    | 'Period'
    | 'Event limit'
    | 'Num subevents'
    | 'Log history'
    | 'Write cache size',
    number
  >;

/** The keys that say who runs the equipment, cut to their sizes. */
export const identityOf = (client: string) => ({
  'Frontend host': head(hostname(), 31),
  'Frontend name': client,
  'Frontend file name': head(process.argv[1] ?? '', 255),
});

/** @internal */
export function commonSchema(options: AnyOptions, buffer: string): CommonSchema {
  const polled = options.poll !== undefined;
  const inRuns = ['running', 'paused'] as const;
  const usual = polled ? (['running'] as const) : options.receive ? inRuns : [...inRuns, 'stopped'];
  const readOn = [...(options.readOn ?? usual)]
    .map((name) => requireOneOf(READ_ON, name, `${options.name}: readOn`))
    .reduce((bits, bit) => bits | bit, options.mirrorBanks ? MIRROR_BANKS : 0);
  return {
    'Event ID': key.uint16(options.eventId ?? 1),
    'Trigger mask': key.uint16(options.triggerMask ?? 0),
    Buffer: key.string(buffer, { size: 32 }),
    Type: key.int32(polled ? POLLED : PERIODIC),
    Source: key.int32(),
    Format: key.string('MIDAS', { size: 8 }),
    Enabled: key.bool(true),
    'Read on': key.int32(readOn),
    Period: key.int32(options.period ?? 1000),
    'Event limit': key.float64(),
    'Num subevents': key.uint32(),
    'Log history': key.int32(options.logHistory ?? 0),
    'Frontend host': key.string('', { size: 32 }),
    'Frontend name': key.string('', { size: 32 }),
    'Frontend file name': key.string('', { size: 256 }),
    Status: key.string('', { size: 256 }),
    'Status color': key.string('', { size: 32 }),
    Hidden: key.bool(),
    'Write cache size': key.int32(10_000_000),
  };
}

/** mlogger creates `Log history`, as 0, for any equipment that lacks it. That is nobody's choice. */
export function bindCommon(odb: Odb, path: string, schema: CommonSchema): Binding<CommonSchema> {
  const history = `${path}/Log history`;
  const stub =
    !odb.exists(`${path}/Frontend name`) && odb.exists(history) && odb.get(history) === 0;
  const alone = stub && odb.list(path).length === 1;
  const common = odb.bind(path, schema);
  if (stub) common.write({ 'Log history': schema['Log history'].initial });
  // C programs read Common as a structure.
  if (alone) odb.reorder(history, Object.keys(schema).indexOf('Log history'));
  return common;
}
