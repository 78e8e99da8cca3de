// What an equipment declares of its commands, and the checks of that and of their arguments.
import { NUMBER_TYPES, TIDS, checkNumber, describe, type OdbScalar } from '../../format/codec.js';
import { messageOf } from '../../format/errors.js';
import { foldCase } from '../../format/node.js';
import { requireFunction, requireName, requireText, requireTimeout } from '../../format/text.js';
import { breachOf, elementName } from '../../client/odb/leaves.js';
import { Key } from '../../client/odb/schema.js';
import { isPlainObject } from '../../client/odb/values.js';

/** What a command has besides `run`. `A` is the schema of its arguments. */
export interface CommandOptions<A> {
  /** Keys such as `key.float32(0, { min: 0 })`. A caller must give every one. */
  readonly args?: A;
  /** An emergency stop: it waits for nothing, and cancels or holds whatever else was asked for. */
  readonly urgent?: boolean;
  /** It goes ahead although one of the instrument's settings has failed. */
  readonly anyway?: boolean;
  /** A page asks before it sends the command. */
  readonly confirm?: boolean;
  /** Milliseconds that it may take: by default an instrument's `timeout`, or else 5000. */
  readonly timeout?: number;
}

export interface Command extends CommandOptions<Readonly<Record<string, Key>>> {
  readonly name: string;
  readonly run: (...given: unknown[]) => unknown;
}

/** Commands' keys share their directory with these. */
const RESERVED = ['busy', 'result'];

export function commandsOf(declared: unknown = {}, equipment: string): Command[] {
  if (!isPlainObject(declared)) {
    throw new TypeError(`${equipment}: commands must be an object, not ${describe(declared)}`);
  }
  const taken = new Set(RESERVED);
  return Object.entries(declared).map(([name, given]) => {
    const what = `${equipment}: commands.${requireName(name, `${equipment}: the command`)}`;
    if (taken.has(foldCase(name))) throw new RangeError(`${what}: that name is taken in the ODB`);
    taken.add(foldCase(name));
    const command = (isPlainObject(given) ? given : { run: given }) as unknown as Command;
    const { run, args = {}, timeout } = command;
    requireFunction(run, `${what}: run`);
    if (timeout !== undefined) requireTimeout(timeout, `${what}: timeout`);
    if (!isPlainObject(args) || !Object.values(args).every((arg) => arg instanceof Key)) {
      throw new TypeError(`${what}: args is an object of keys, such as { X: key.float32() }`);
    }
    // A misspelt `urgent` would make an emergency stop wait for its turn.
    const known = ['run', 'args', 'urgent', 'anyway', 'confirm', 'timeout'];
    const stray = Object.keys(command).find((option) => !known.includes(option));
    if (stray) throw new TypeError(`${what} has no option ${describe(stray)}`);
    return { ...command, name, run: run.bind(command) };
  });
}

function checkValue(value: unknown, declared: Key, name: string): OdbScalar {
  const type = NUMBER_TYPES[TIDS[declared.type]];
  if (!type) return requireText(value, name);
  const number = checkNumber(value, type, name);
  // JSON.parse gives 1e999 as Infinity.
  const breach = Number.isFinite(Number(number)) ? breachOf(declared, number) : 'is not finite';
  if (breach) throw new RangeError(`${name} ${breach}`);
  return type.kind === 'bool' ? (value as boolean) : number;
}

/** A default never stands in for a missing argument: a move to 0 is not what was meant. */
export function parseArguments({ args = {} }: Command, text: string): object {
  let given: unknown;
  try {
    given = text.trim() === '' ? {} : JSON.parse(text);
  } catch (error) {
    throw new TypeError(`the arguments are not JSON: ${messageOf(error)}`, { cause: error });
  }
  if (!isPlainObject(given)) throw new TypeError('the arguments must be a JSON object');
  const stray = Object.keys(given).find((name) => !Object.hasOwn(args, name));
  if (stray !== undefined) throw new TypeError(`there is no argument ${describe(stray)}`);
  const entries = Object.entries(args).map(([name, declared]): [string, unknown] => {
    const [value, { initial }] = [given[name], declared];
    if (value === undefined) throw new TypeError(`the argument ${name} is missing`);
    if (!Array.isArray(initial)) return [name, checkValue(value, declared, name)];
    if (!Array.isArray(value) || value.length !== initial.length) {
      throw new TypeError(`${name} takes an array of ${initial.length} elements`);
    }
    return [name, value.map((one, i) => checkValue(one, declared, elementName(name, i)))];
  });
  return Object.fromEntries(entries);
}
