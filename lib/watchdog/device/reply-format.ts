// Settings/ReplyFormat, ReplyIgnore and ReplyAccept: a site's own wording, without touching code.
import { Script, createContext } from 'node:vm';
import { remembered } from './wording/remembered.js';

export type Field = 'ch' | 'pin' | 'first' | 'last';
export type Fields = Partial<Record<Field, number>>;

export interface ReplyFormat {
  readonly template?: (line: string) => Fields | undefined;
  readonly ignore?: Pattern;
  readonly accept?: Pattern;
}

export interface Pattern {
  /** `command` is the one that the line answers, if any. */
  (line: string, command?: string): boolean;
  readonly source: string;
}

const FIELDS = ['ch', 'pin', 'first', 'last', 'skip'];
const SLOWEST_MATCH_MS = 250;
// On the Arduino Mega and Due.
const PIN_A0 = 54;
const ANALOG_PINS = 16;

/** `12`, `D12` or `A0` as a number; NaN for an analog pin that no board has. */
export function pinNumber(name: string): number {
  const number = Number(name.replace(/^[ad]/i, ''));
  if (!/^a/i.test(name)) return number;
  return number < ANALOG_PINS ? PIN_A0 + number : NaN;
}

export const escapeRegExp = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');

/** A template such as `T,{ch},{pin},{first},{last}`. `{skip}` stands for a field of no interest. */
export function compileTemplate(template: string): ReplyFormat['template'] {
  if (template.trim() === '') return undefined;
  const refuse = (why: string) => new Error(`ReplyFormat "${template}" ${why}`);
  // The log shows < as ‹, and a template may have been copied from there.
  const parts = template
    .trim()
    .replaceAll('‹', '<')
    .split(/\{(\w*)\}/);
  const seen = new Set<string>();
  const source = parts.map((part, i) => {
    if (i % 2 === 0) {
      if (part === '' && i > 0 && i < parts.length - 1) {
        throw refuse('has two fields with nothing between them');
      }
      // A space between two fields is their separator, and has to be there.
      if (part !== '' && part.trim() === '') return '\\s+';
      return part === ''
        ? ''
        : `\\s*${part.trim().split(/\s+/).map(escapeRegExp).join('\\s*')}\\s*`;
    }
    const field = part.toLowerCase();
    if (!FIELDS.includes(field)) {
      throw refuse(`has the unknown field {${part}}; there are {${FIELDS.join('}, {')}}`);
    }
    if (field === 'skip') return '[\\w.+-]+(?![\\w.+-])';
    if (seen.has(field)) throw refuse(`has {${field}} twice`);
    seen.add(field);
    return `(?<${field}>0x[0-9a-f]+|${field === 'pin' ? '[ad]?' : ''}\\d+)(?!\\d)`;
  });
  if (!seen.has('ch')) throw refuse('has no {ch}');
  const pattern = new RegExp(`^${source.join('')}$`, 'i');
  return (line) => {
    const groups = pattern.exec(line)?.groups;
    return (
      groups &&
      Object.fromEntries(
        Object.entries(groups).map(([field, digits]) => [field, pinNumber(digits)]),
      )
    );
  };
}

/** A regular expression, in any letter case. */
function compileRegExp(source: string, refuse: () => Error): (line: string) => boolean {
  let pattern;
  try {
    pattern = new RegExp(source, 'i');
  } catch {
    throw refuse();
  }
  // A backtracking pattern could otherwise hang the frontend on one line.
  const context = createContext({ pattern, line: '' });
  const script = new Script('pattern.test(line)');
  let tooSlow = false;
  const matches = (line: string): boolean => {
    context.line = line;
    // One overrun can be a busy machine's.
    for (let tries = 0; tries < 2 && !tooSlow; tries++) {
      try {
        return script.runInContext(context, { timeout: SLOWEST_MATCH_MS }) === true;
      } catch {
        tooSlow = tries > 0;
      }
    }
    return false;
  };
  // Each timed run costs a thread.
  return remembered(matches);
}

/** As a plain regular expression, this could match nothing. */
const FOR_COMMAND = /\b(ARM|DISARM|MASK|CLEAR|TRIGGERED): *(?=\^)/gi;

/** An alternative such as `ARM:^Engaged$` matches only in the reply to that command. */
function compileScoped(setting: string, text: string): Pattern | undefined {
  const source = text.trim();
  if (source === '') return undefined;
  const only = (command: string) =>
    compileRegExp(
      source.replace(FOR_COMMAND, (_, name: string) =>
        name.toUpperCase() === command ? '' : '(?!)',
      ),
      () => new Error(`${setting} "${text}" is not a regular expression`),
    );
  const anywhere = only('');
  const names = [...source.matchAll(FOR_COMMAND)].map(([, name = '']) => name.toUpperCase());
  const scoped = new Map([...new Set(names)].map((name) => [name, only(name)]));
  const matches = (line: string, command = '') => (scoped.get(command) ?? anywhere)(line);
  return Object.assign(matches, { source });
}

/** For lines that carry no trip. */
export function compileIgnore(source: string): Pattern | undefined {
  const ignore = compileScoped('ReplyIgnore', source);
  if (ignore?.('0123456789', 'TRIGGERED')) {
    throw new Error(`ReplyIgnore "${source}" would hide any line, and with it trips`);
  }
  return ignore;
}

/** For lines that confirm an order. */
export const compileAccept = (source: string): Pattern | undefined =>
  compileScoped('ReplyAccept', source);
