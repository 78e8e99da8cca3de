import type { Schema } from '../client/odb/schema.js';
import type { Equipment } from '../frontend/definition.js';
import type { Agenda } from './rounds.js';
import type { Session, StepOptions } from './session.js';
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
    push: (banks) => equipment.push(banks),
  };
}

/** A step already has the device, so its own `use` does not wait, nor its `resend` hurry. */
export async function stepOn<T>(
  session: Session,
  agenda: Agenda,
  what: string,
  work: (device: unknown, own: Instrument) => T | Promise<T>,
  options?: StepOptions,
): Promise<T> {
  const { host, handle } = agenda;
  let active = true;
  const call = (device: unknown) => {
    const own = handleOf(host, () => agenda.state, {
      use: async (inner, options) => (active ? inner(device) : handle.use(inner, options)),
      resend: (key, index) =>
        active ? agenda.resend(key, index) : handle.resend(key as never, index),
      readNow: () => handle.readNow(),
    });
    return work(device, own);
  };
  try {
    return await session.step(what, call, options);
  } finally {
    active = false;
  }
}
