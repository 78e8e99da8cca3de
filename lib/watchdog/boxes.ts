// Keeps two copies of the frontend from commanding one box. Each publishes the address it holds.
import { lookup } from 'node:dns/promises';
import type { Midas } from '../index.js';
import { valuesAt } from './alarms.js';
import type { Address } from './link.js';

const FAMILY = /^ARDUINO_WD\d*$/i;
const LOOPBACK = /^(?:127\.|::1$)/;

export const formatAddress = ({ host, port }: Address): string => `${host}:${port}`;

async function resolved(host: string): Promise<string[]> {
  const found = await lookup(host, { all: true }).catch(() => []);
  return found.map(({ address }) =>
    address.replace(/^::ffff:/i, '').replace(/^0\.0\.0\.0$/, '127.0.0.1'),
  );
}

/** `theirs` is `host:port`. A loopback address means one box only on one machine. */
async function isSameBox(ours: Address, theirs: string, sameMachine: boolean): Promise<boolean> {
  const [, host, port] = /^(.+):(\d+)$/.exec(theirs) ?? [];
  if (!host || Number(port) !== ours.port) return false;
  const sameName = host.toLowerCase() === ours.host.toLowerCase();
  if (sameName && sameMachine) return true;
  const [mine, others] = await Promise.all([resolved(ours.host), resolved(host)]);
  if (!sameMachine && mine.some((address) => LOOPBACK.test(address))) return false;
  return sameName || mine.some((address) => others.includes(address));
}

export class Boxes {
  /** The copy to which we last gave way. */
  #holder: string | undefined;

  constructor(private readonly equipment: { readonly midas: Midas; readonly name: string }) {}

  /**
   * Throws if another running copy uses the address. `hold` publishes the claim, between two looks,
   * so that of two copies which start together at least one sees the other.
   */
  async claim(address: Address, hold: (held: Address | undefined) => void): Promise<void> {
    let rival = (this.#holder = await this.#userOf(address));
    if (!rival) {
      hold(address);
      rival = await this.#userOf(address);
    }
    if (!rival) return;
    hold(undefined);
    throw new Error(`${formatAddress(address)} is in use by ${rival}, so nothing is sent to it`);
  }

  async #userOf(address: Address): Promise<string | undefined> {
    const { midas, name } = this.equipment;
    const others = midas.odb
      .list('/Equipment')
      .filter((other) => FAMILY.test(other) && other.toLowerCase() !== name.toLowerCase());
    for (const other of others) {
      const keys = ['Readback/Address', 'Settings/Host', 'Settings/Port', 'Common/Frontend host'];
      const [held, host, port, machine, ourMachine] = valuesAt(midas, [
        ...keys.map((key) => `/Equipment/${other}/${key}`),
        `/Equipment/${name}/Common/Frontend host`,
      ]);
      if (!midas.clients.exists(other.replace(/^ARDUINO_WD/i, 'fearduino_wd'))) continue;
      const wanted = `${String(host).trim()}:${String(port).trim()}`;
      // Older frontends publish no claim, and a loaded ODB wipes one for a moment.
      const trusted = typeof held === 'string' && (held !== '' || other !== this.#holder);
      const sameMachine = !machine || machine === ourMachine;
      if (await isSameBox(address, trusted ? held : wanted, sameMachine)) return other;
    }
    return undefined;
  }
}
