import type { Schema } from '../client/odb/schema.js';
import type { Equipment } from '../frontend/definition.js';
import type { Instrument } from './types.js';

/** The equipment with an instrument's additions. Its functions survive destructuring. */
export function handleOf(
  equipment: Equipment,
  state: () => Instrument['state'],
  additions: Pick<Instrument<Schema>, 'use' | 'resend' | 'readNow'>,
): Instrument {
  const { name, path, index, midas, settings, variables, readback } = equipment;
  return {
    ...{ name, path, index, midas, settings, variables, readback },
    ...additions,
    get common() {
      return equipment.common;
    },
    get state() {
      return state();
    },
    publish: (update) => equipment.publish(update),
    setStatus: (text, color) => equipment.setStatus(text, color),
    send: (banks) => equipment.send(banks),
  };
}
