// What makes mlogger's open_history give up: it then exits if it is starting, or refuses the run.
import { Tid, foldCase, type OdbNode } from '../format/node.js';
import { TIDS, decodeElements } from '../format/codec.js';
import { NAME_BYTES } from '../format/text.js';

const UNLOGGABLE: number[] = [TIDS.string, TIDS.int64, TIDS.uint64];
/** mlogger reads a name into this many bytes, and takes one from a wider key as empty. */
const NAME_BUFFER = 256;

export interface HistoryLayout {
  readonly equipment: string;
  readonly variables: readonly OdbNode[];
  /** A key of Settings, with its data. */
  readonly setting: (name: string) => OdbNode | undefined;
  /** mlogger makes a history event of each variable. */
  readonly perVariable: boolean;
}

/** As mlogger's strlcpy leaves it, with a character for each byte. */
const cut = (name: string) => Buffer.from(name).toString('latin1', 0, NAME_BYTES);
const endsInSpace = (tag: string) => /[ \t-\r]$/.test(cut(tag));

function typeProblems({ name, type, children }: OdbNode, above = ''): string[] {
  const path = `Variables/${above}${name}`;
  if (UNLOGGABLE.includes(type)) return [`${path} is a string or a 64-bit integer`];
  if (type === Tid.directory && above) return [`${path} is a directory in a directory`];
  return children.flatMap((child) => typeProblems(child, `${name}/`));
}

/** With `Names`, a tag is `<name> <variable>`. With `Names <variable>`, it is the name alone. */
function nameProblems(names: OdbNode, variables: readonly OdbNode[], shared: boolean): string[] {
  const key = `Settings/${names.name}`;
  const needed = Math.max(...variables.map(({ length }) => length));
  if (names.length < needed) return [`${key} has ${names.length} entries and needs ${needed}`];
  const directory = variables.find(({ type, length }) => type === Tid.directory && length > 0);
  if (directory) return [`${key} applies to Variables/${directory.name}, which is a directory`];
  const readable = names.type === Tid.string && names.itemSize <= NAME_BUFFER;
  const given = readable ? decodeElements(names).map(String) : [];
  const seen = new Set<string>();
  return Array.from({ length: needed }, (_, i) => given[i] ?? '').flatMap((name, i) => {
    const subject = `${key}[${i}] "${name}"`;
    const longest = variables
      .filter(({ length }) => length > i)
      .map((variable) => variable.name)
      .reduce((a, b) => (Buffer.byteLength(b) > Buffer.byteLength(a) ? b : a));
    const room = NAME_BYTES - 1 - Buffer.byteLength(longest);
    if (shared && Buffer.byteLength(name || `${longest}_${i}`) > room) {
      return name
        ? `${subject} is too long, the limit is ${Math.max(room, 0)} bytes`
        : `${key}[${i}] is empty, which is too long a name beside Variables/${longest}`;
    }
    if (name === '') return [];
    if (!shared && endsInSpace(name)) {
      return `${subject} ends in a space, within ${NAME_BYTES} bytes`;
    }
    const tag = foldCase(cut(name));
    return seen.size === seen.add(tag).size ? `${subject} is used twice` : [];
  });
}

export function historyProblems({
  equipment,
  variables,
  setting,
  perVariable,
}: HistoryLayout): string[] {
  const problems = variables.flatMap((node) => typeProblems(node));
  const own = setting('PerVariableHistory');
  if (own && (own.type !== TIDS.int32 || own.length !== 1)) {
    problems.push('Settings/PerVariableHistory must be one INT32');
  }
  const unnamed = variables.filter((variable) => {
    const names = setting(`Names ${variable.name}`);
    if (names) problems.push(...nameProblems(names, [variable], false));
    return !names;
  });
  const shared = setting('Names');
  if (shared && unnamed.length > 0) problems.push(...nameProblems(shared, unnamed, true));
  for (const { name, children } of shared ? [] : unnamed) {
    for (const child of children.filter((one) => endsInSpace(`${name}_${one.name}`))) {
      problems.push(`Variables/${name}/${child.name} ends in a space, within ${NAME_BYTES} bytes`);
    }
  }
  const events = new Map<string, string>();
  for (const { name } of perVariable ? variables.filter(({ length }) => length > 0) : []) {
    const event = cut(`${equipment}/${name}`);
    const twin = events.get(event);
    if (twin) problems.push(`${equipment}/${twin} and ${name} are alike in ${NAME_BYTES} bytes`);
    events.set(event, name);
  }
  return problems;
}
