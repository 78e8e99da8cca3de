// What several copies of the frontend owe one another. Each publishes the address it holds.
import { lookup } from 'node:dns/promises';
import { SocketAddress, isIPv6 } from 'node:net';
import type { Midas } from '../../index.js';
import { valuesAt } from '../outputs/odb.js';
import type { Address } from './link.js';

const FAMILY = /^ARDUINO_WD\d*$/i;
const PROGRAM = 'fearduino_wd';
const LOOPBACK = /^127\./;
const THIS_MACHINE = ['0.0.0.0', '::', '::1'];

export const formatAddress = ({ host, port }: Address): string => `${host}:${port}`;

/** One spelling for each address. The resolver hands a numeric one back as it was typed. */
function canonical(address: string): string {
  const short = isIPv6(address) ? new SocketAddress({ address, family: 'ipv6' }).address : address;
  const plain = short.replace(/^::ffff:(?=.*\.)/, '');
  return THIS_MACHINE.includes(plain) ? '127.0.0.1' : plain;
}

const bareName = (host: string) => host.toLowerCase().replace(/\.$/, '');

async function resolved(host: string): Promise<string[]> {
  const found = await lookup(host, { all: true }).catch(() => []);
  return found.map(({ address }) => canonical(address));
}

/** `theirs` is `host:port`. A loopback address means one box only on one machine. */
async function isSameBox(ours: Address, theirs: string, sameMachine: boolean): Promise<boolean> {
  const [, host, port] = /^(.+):(\d+)$/.exec(theirs) ?? [];
  if (!host || Number(port) !== ours.port) return false;
  const sameName = bareName(host) === bareName(ours.host);
  if (sameName && sameMachine) return true;
  const [mine, others] = await Promise.all([resolved(ours.host), resolved(host)]);
  if (!sameMachine && mine.some((address) => LOOPBACK.test(address))) return false;
  return sameName || mine.some((address) => others.includes(address));
}

export class AddressClaim {
  /** The copy to which we last gave way. */
  #holder: string | undefined;
  readonly #missingSince = new Map<string, number>();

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
    const user = this.#runs(rival) ? rival : `${rival}, which has stopped with Armed set`;
    throw new Error(`${formatAddress(address)} is in use by ${user}, so nothing is sent to it`);
  }

  /**
   * MIDAS matches a program by the start of its name, so while this copy runs it misses none whose
   * name is the start of ours. Their alarm is then ours to raise.
   */
  lookAfterHidden(): void {
    const { midas } = this.equipment;
    for (let length = PROGRAM.length; length < midas.name.length; length++) {
      const name = midas.name.slice(0, length);
      const [alarmClass, interval, raised] = valuesAt(midas.odb, [
        `/Programs/${name}/Alarm class`,
        `/Programs/${name}/Check interval`,
        `/Alarms/Alarms/${name}/Triggered`,
      ]);
      if (typeof alarmClass !== 'string' || !alarmClass || midas.clients.exists(name)) {
        this.#missingSince.delete(name);
        continue;
      }
      const since = this.#missingSince.get(name) ?? performance.now();
      const due = performance.now() - since >= Number(interval);
      this.#missingSince.set(name, due ? performance.now() : since);
      if (due && !raised) {
        midas.alarms.trigger(name, `Program ${name} is not running`, { class: alarmClass });
      }
    }
  }

  #runs(other: string): boolean {
    return this.equipment.midas.clients.exists(other.replace(/^ARDUINO_WD/i, PROGRAM));
  }

  /** The copy to which we gave way may only be restarting, and we must not disarm its box. */
  #wouldDisarm(other: string): boolean {
    const { midas, name } = this.equipment;
    const paths = [other, name].map((box) => `/Equipment/${box}/Settings/Armed`);
    const [theirs, ours] = valuesAt(midas.odb, paths);
    return other === this.#holder && Boolean(Number(theirs)) && !Number(ours);
  }

  async #userOf(address: Address): Promise<string | undefined> {
    const { midas, name } = this.equipment;
    const others = midas.odb
      .list('/Equipment')
      .filter((other) => FAMILY.test(other) && other.toLowerCase() !== name.toLowerCase());
    for (const other of others) {
      const keys = ['Readback/Address', 'Settings/Host', 'Settings/Port', 'Common/Frontend host'];
      const [held, host, port, machine, ourMachine] = valuesAt(midas.odb, [
        ...keys.map((key) => `/Equipment/${other}/${key}`),
        `/Equipment/${name}/Common/Frontend host`,
      ]);
      if (!this.#runs(other) && !this.#wouldDisarm(other)) continue;
      const wanted = `${String(host).trim()}:${String(port).trim()}`;
      // Older frontends publish no claim, and a loaded ODB wipes one for a moment.
      const trusted = typeof held === 'string' && (held !== '' || other !== this.#holder);
      const sameMachine = !machine || machine === ourMachine;
      if (await isSameBox(address, trusted ? held : wanted, sameMachine)) return other;
    }
    return undefined;
  }
}
